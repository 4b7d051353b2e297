amf:
  sbi:
    client:
      nrf:
        - uri: http://127.0.0.10:7777
  guami:
    - plmn_id: {mcc: 001, mnc: 01}  # guami
  tai:
    - plmn_id:
        mcc: 001
        mnc: 01
      tac: [16, 20-23]
  plmn_support:
    - plmn_id: {mcc: 001, mnc: 01}  # support
      s_nssai:
        - sst: 1
        - sst: 2
          sd: 10
