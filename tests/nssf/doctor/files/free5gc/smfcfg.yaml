configuration:
  smfName: SMF
  snssaiInfos:
    - sNssai: {sst: 1}
      dnnInfos: [{dnn: internet}]
    - sNssai: {sst: 2, sd: 000010}  # served
      dnnInfos: [{dnn: factory}]
  plmnList:
    - {mcc: 001, mnc: 01}
  userplaneInformation:
    upNodes:
      gNB: {type: AN}
      UPF:
        sNssaiUpfInfos:
          - sNssai: {sst: 1}
            dnnUpfInfoList: [{dnn: internet}]
          - sNssai: {sst: 2, sd: 000010}  # upf
            dnnUpfInfoList: [{dnn: factory}]
  nrfUri: http://127.0.0.10:8000
