smf:
  sbi:
    client:
      nrf:
        - uri: http://127.0.0.30:7777
  session:
    - {subnet: 10.45.0.0/16, dnn: internet}
    - {subnet: 10.46.0.0/16, dnn: factory}
  info:
    - s_nssai:
        - sst: 1
          dnn: [internet]
        - sst: 2
          sd: 000010
          dnn:
            - factory
      tai:
        - plmn_id: {mcc: 001, mnc: 01}
          tac: 16
