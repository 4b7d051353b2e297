# One application service on a network of two slices. Check it with `snsce check`; after an edit, run `snsce reload`.
# To try it without a core, run `testbed core`: it plays the NEF and the token issuer, for any GPSI msisdn-1555….

plmns: [001-01]                       # MCC-MNC

slices:
  broadband: {snssai: 1}              # an SST, or SST-SD
  factory:
    snssai: 2-000001
    alternative: broadband            # UEs move here while it is unavailable

snsce:
  listen: 127.0.0.1:8080              # the API for applications
  admin: {listen: 127.0.0.1:8081}     # the console, the metrics, `snsce status` and `snsce ue`
  store: snsce.db                     # configurations, and the UEs that `snsce ue` adds
  nef: {url: "http://127.0.0.1:8090"}   # a NEF, or the URSP server
  # nssf: {url: "http://127.0.0.1:7777"}  # follow the slices that it disables
  auth:                               # whose access tokens are accepted
    issuer: testbed
    jwks: http://127.0.0.1:8090/jwks
  services:
    robots:                           # a token with the scope snsce:robots may adapt it
      slices: [factory, broadband]
      traffic: {domains: [robots.example.com]}
      ues: {robot-1: msisdn-15550100001}
      callbacks: [127.0.0.1]          # where a notifUri may point
