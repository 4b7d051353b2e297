# A network of two slices. Check it with `nssf check`; after an edit, send the running NSSF a SIGHUP.

plmns: [001-01]                       # MCC-MNC

areas:                                # named sets of tracking areas; a TAC is six hex digits
  plant: {tacs: [000100-00010f]}

slices:
  broadband:
    snssai: 1                         # an SST, or SST-SD
    instances:                        # the NRF in which an AMF finds this slice's SMFs
      - {id: broadband-1, nrf: "http://127.0.0.10:7777"}
  factory:
    snssai: 2-000001
    areas: [plant]                    # leave this out to offer the slice everywhere
    alternative: broadband            # offered in its place while it is disabled
    instances:
      - {id: factory-1, nrf: "http://127.0.0.10:7777"}

nssf:
  listen: 127.0.0.1:7777
  store: nssf.db                      # reports, subscriptions and what is disabled
  engine: granian                     # OAI's AMF needs hypercorn
  # admin: {listen: 127.0.0.1:7778}   # the console, the metrics and `nssf status`
  # nrf: http://127.0.0.10:7777       # register here
