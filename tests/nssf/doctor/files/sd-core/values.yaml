control-plane:
  amfcfg.yaml:
    configuration:
      amfName: AMF
      webuiUri: http://127.0.0.1:5001
provisioning:
  simapp.yaml:
    configuration:
      device-groups:
        - name: robots
          ip-domains: [{dnn: factory}]
      network-slices:
        - slice-id: {sst: 1}
          site-info: &site
            plmn: {mcc: "001", mnc: "01"}
            gNodeBs: [{name: gnb, tac: 16}]
        - slice-id: {sst: 2, sd: "000010"}
          site-device-group: [robots]
          site-info: *site
