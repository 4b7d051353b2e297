logger:
  level: info
nssf:
  serving:
    - plmn_id: {mcc: 999, mnc: 70}
  sbi:
    server:
      - address: 127.0.0.44
        port: 7000
        advertise: nssf.example:7001
    client:
      nrf:
        - uri: http://127.0.0.40:7000
      scp:
        - uri: http://127.0.0.41:7000
      nsi:
        - uri: http://127.0.0.40:7000
          s_nssai:
            sst: 1
        - uri: http://127.0.0.42:7000
          s_nssai:
            sst: 2
            sd: 80
