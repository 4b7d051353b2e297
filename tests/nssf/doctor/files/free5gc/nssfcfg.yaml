configuration:
  nssfName: NSSF
  supportedPlmnList:
    - {mcc: 001, mnc: 01}
  supportedNssaiInPlmnList:
    - plmnId: {mcc: 001, mnc: 01}
      supportedSnssaiList:
        - {sst: 1}
        - {sst: 2, sd: 000010}  # offered
        - {sst: 2, sd: 3}
  nsiList:
    - snssai: {sst: 1}
      nsiInformationList: [{nrfId: "http://127.0.0.10:8000/nnrf-disc/v1/nf-instances"}]
    - snssai: {sst: 2, sd: 000010}  # instance
      nsiInformationList: [{nrfId: "http://127.0.0.10:8000/nnrf-disc/v1/nf-instances"}]
  taList:
    - tai: {plmnId: {mcc: 001, mnc: 01}, tac: 000010}
