mcc: '001'
mnc: '01'
nci: '0x000000010'
tac: 0x10
linkIp: 127.0.0.1
slices:
  - sst: 1
  - sst: 2
    sd: 16
