info: {version: 1.0.2}
configuration:
  nssfName: NSSF
  sbi: {scheme: http, registerIPv4: 127.0.0.45, bindingIPv4: 127.0.0.44, port: 7000}
  nrfUri: http://127.0.0.40:7000
  supportedPlmnList:
    - {mcc: 999, mnc: 70}
  supportedNssaiInPlmnList:
    - plmnId: {mcc: 999, mnc: 70}
      supportedSnssaiList:
        - {sst: 1, sd: 000010}
        - {sst: 2, sd: 00000A}
        - {sst: 4, sd: 000004}
  nsiList:
    - snssai: {sst: 1, sd: 000010}
      nsiInformationList:
        - {nrfId: "http://127.0.0.40:7000/nnrf-nfm/v1/nf-instances", nsiId: 7}
        - {nrfId: "http://127.0.0.40:7000/nnrf-disc/v1/nf-instances", nsiId: 7}
        - {nrfId: "http://127.0.0.41:7000/nnrf-disc/v1/nf-instances", nsiId: 8}
    - snssai: {sst: 2, sd: 00000A}
      nsiInformationList:
        - {nrfId: "http://127.0.0.42:7000/nnrf-disc/v1/nf-instances", nsiId: 7}
  taList:
    - tai: {plmnId: {mcc: 999, mnc: 70}, tac: 256}
      supportedSnssaiList: [{sst: 1, sd: 000010}]
    - tai: {plmnId: {mcc: 999, mnc: 70}, tac: 000101}
      supportedSnssaiList: [{sst: 1, sd: 000010}]
    - tai: {plmnId: {mcc: 999, mnc: 70}, tac: 000200}
      accessType: NON_3GPP_ACCESS
      supportedSnssaiList: [{sst: 1, sd: 000010}, {sst: 2, sd: 00000a}]
      restrictedSnssaiList:
        - homePlmnId: {mcc: 001, mnc: 01}
          sNssaiList: [{sst: 2, sd: 00000a}]
  amfSetList:
    - amfSetId: 17
      amfList: [AAAAAAAA-0000-4000-8000-000000000001]
      nrfAmfSet: http://127.0.0.40:7000/nnrf-disc/v1/nf-instances
      supportedNssaiAvailabilityData:
        - tai: {plmnId: {mcc: 999, mnc: 70}, tac: 000200}
          supportedSnssaiList: [{sst: 1, sd: 000010}]
  mappingListFromPlmn:
    - homePlmnId: {mcc: 001, mnc: 01}
      mappingOfSnssai:
        - servingSnssai: {sst: 1, sd: 000010}
          homeSnssai: {sst: 1, sd: 5}
