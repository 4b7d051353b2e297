configuration:
  nsiInfoList:
    - snssai: {sst: 1}
      nsiInformationList: {nrfId: "http://127.0.0.10:8080/nnrf-disc/v1/nf-instances"}
    - snssai: {sst: 2}
      nsiInformationList: {nrfId: "http://127.0.0.10:8080/nnrf-disc/v1/nf-instances"}
  taInfoList:
    - tai: {plmnId: {mcc: '208', mnc: '95'}, tac: '99'}
