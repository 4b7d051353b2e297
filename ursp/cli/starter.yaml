# A URSP server beside free5GC, with the addresses and slices of its stock configuration.
plmns: [208-93]

slices:
  broadband: {snssai: 1-010203}           # the first slice takes the traffic that no guidance matches
  factory: {snssai: 1-112233}

ursp:
  listen: 127.0.0.1:8090                  # AFs call it here, and the AMF calls back
  admin: {listen: 127.0.0.1:8092}         # the metrics, `ursp status` and `ursp reload`
  amf: {url: "http://127.0.0.18:8000"}
  nrf: {url: "http://127.0.0.10:8000"}    # for tokens, if OAuth is on, and for devices that ues lacks
  ues:                                    # GPSI to SUPI
    msisdn-15550100001: imsi-208930000000001
  session_type: ipv4
