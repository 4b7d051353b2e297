nfs:
  nrf: {host: 127.0.0.10, sbi: {port: 8080}}
snssais:
  - &broadband {sst: 1}
  - &factory {sst: 2, sd: 000010}
amf:
  support_features_options:
    enable_nssf: yes
  served_guami_list:
    - {mcc: 001, mnc: 01}
  plmn_support_list:
    - mcc: 001
      mnc: 01
      tac: 0x0010
      nssai: [*broadband, *factory]
smf:
  smf_info:
    sNssaiSmfInfoList:
      - {sNssai: *broadband, dnnSmfInfoList: [{dnn: internet}]}
      - {sNssai: *factory, dnnSmfInfoList: [{dnn: factory}]}
dnns:
  - dnn: internet
  - dnn: factory  # pool
