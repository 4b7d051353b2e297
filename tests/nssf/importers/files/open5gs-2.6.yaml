sbi:
  server: {no_tls: true}
  client: {no_tls: true}
nssf:
  sbi:
    - addr: 127.0.0.44
      port: 7000
  nsi:
    - addr: 127.0.0.40
      port: 7000
      s_nssai: {sst: 1}
    - addr: ::1
      s_nssai: {sst: 3, sd: 00ABCD}
nrf:
  sbi:
    - addr: ["::1", 127.0.0.40]
      port: 7000
