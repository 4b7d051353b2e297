info:
  version: 1.0.9
configuration:
  amfName: AMF
  servedGuamiList:
    - plmnId: {mcc: 001, mnc: 01}  # guami
  supportTaiList:
    - plmnId: {mcc: 001, mnc: 01}
      tac: 000010
  plmnSupportList:
    - plmnId: {mcc: 001, mnc: 01}
      snssaiList:
        - sst: 1
        - sst: 2
          sd: 000010
  nrfUri: http://127.0.0.10:8000
