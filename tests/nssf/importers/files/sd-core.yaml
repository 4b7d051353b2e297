configuration:
  nssfName: NSSF
  nrfUri: http://127.0.0.40:7000
  webuiUri: http://console.example:5001
  sbi: {scheme: http, bindingIPv4: POD_IP, registerIPv4: nssf.example}
  nsiList:
    - snssai: {sst: 1, sd: "0a0b0c"}
      nsiInformationList:
        - nrfId: http://127.0.0.40:7000/nnrf-disc/v1/nf-instances
          nsiId: 5
