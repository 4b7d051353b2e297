register_nf: {general: yes}
nfs:
  nrf: {host: nrf.example, sbi: {port: 8080}}
  nssf: {host: nssf.example, sbi: {port: 8081, interface_name: eth0}}
