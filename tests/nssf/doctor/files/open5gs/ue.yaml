supi: imsi-001010000000001
mcc: '001'
mnc: '01'
gnbSearchList: [127.0.0.1]
sessions:
  - type: IPv4
    apn: factory
    slice:
      sst: 2
      sd: 0x000010
configured-nssai:
  - sst: 1
  - {sst: 2, sd: 000016}
default-nssai:
  - {sst: 9, sd: 1}
