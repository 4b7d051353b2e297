configuration:
  nsiInfoList:
    - snssai: {sst: 128, sd: '200'}
      nsiInformationList:
        nrfId: http://127.0.0.40:7000/nnrf-disc/v1/nf-instances
        nrfNfMgtUri: http://127.0.0.40:7000/nnrf-nfm/v1/nf-instances
        nsiId: '3'
    - snssai: {sst: 1}
      nsiInformationList:
        nrfId: http://127.0.0.41:7000/nnrf-disc/v1/nf-instances
  taInfoList:
    - tai: {plmnId: {mcc: '999', mnc: '70'}, tac: '40960'}
  amfInfoList:
    - targetAmfSet: core.mcc999.mnc70.regionid128.setid17.example
      nrfAmfSet: http://127.0.0.40:7000/nnrf-disc/v1/nf-instances
      amfList:
        - nfId: aaaaaaaa-0000-4000-8000-000000000001
          supportedNssaiAvailabilityData:
            supportedSnssaiList: [{sst: 128, sd: '200'}, {sst: 1}]
