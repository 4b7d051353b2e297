# Selection queries against ../network.yaml, and their right answers. Every scalar is text.
# A subscribed entry is an S-NSSAI, then optionally the word `default` and its NSSRG names.
# `serving<home` is an S-NSSAI with its mapped home value. What `want` leaves out must be absent.

registration:
  requested and subscribed is allowed:
    ask: {tac: 000001, registration: {requested: [1, 4], subscribed: [1 default, 4]}}
    want: {allowed: [1, 4], amf_set: 001-01-02-001}
  nothing requested gives the defaults and the configuration:
    ask: {tac: 000001, registration: {subscribed: [1 default, 2-000001, 9]}}
    want: {allowed: [1], configured: [1, 2-000001], amf_set: 001-01-02-001}
  a default is not added when a request succeeds:
    ask: {tac: 000001, registration: {requested: [4], subscribed: [1 default, 4]}}
    want: {allowed: [4], amf_set: 001-01-02-001}
  unsubscribed is rejected in the PLMN:
    ask: {tac: 000001, registration: {requested: [1, 4], subscribed: [1]}}
    want: {allowed: [1], rejected_plmn: [4], configured: [1], amf_set: 001-01-02-001}
  one unknown slice does not fail the rest:
    ask: {tac: 000001, registration: {requested: [9, 1], subscribed: [1, 9]}}
    want: {allowed: [1], rejected_plmn: [9], configured: [1], amf_set: 001-01-02-001}
  outside its area is rejected in the TA and the default steps in:
    ask: {tac: 0000ff, registration: {requested: [2-000001], subscribed: [1 default, 2-000001]}}
    want: {allowed: [1], rejected_ta: [2-000001], amf_set: 001-01-02-001}
  a default outside its area does not help:
    ask: {tac: 000001, registration: {subscribed: [2-000001 default, 1]}}
    want: {status: 403, cause: SNSSAI_NOT_SUPPORTED}
  an unlisted TA has the slices that are everywhere:
    ask: {tac: 00abcd, registration: {requested: [1, 4], subscribed: [1, 4]}}
    want: {allowed: [1], rejected_ta: [4], amf_set: 001-01-02-001}
  re-allocation to the set that serves the slice:
    ask: {tac: 00010F, registration: {requested: [1, 2-000001], subscribed: [1, 2-000001]}}
    want: {allowed: [1, 2-000001], amf_set: 001-01-02-002}
  the requester keeps a UE that it can serve:
    ask: {tac: 000100, nf_id: bbbbbbbb-0000-4000-8000-000000000002, registration: {requested: [1], subscribed: [1]}}
    want: {allowed: [1], amf_set: 001-01-02-002}
  no set serves everything and the requester wins the tie:
    ask: {tac: 000100, nf_id: bbbbbbbb-0000-4000-8000-000000000002, registration: {requested: [1-010203, 2-000001, 3-00000a], subscribed: [1-010203, 2-000001, 3-00000a]}}
    want: {allowed: [2-000001, 3-00000a], amf_set: 001-01-02-002}
  SD case and ffffff and repeats do not matter:
    ask: {tac: 000001, registration: {requested: [3-00000A, 1-FFFFFF, 1], subscribed: [1, 3-00000a]}}
    want: {allowed: [1, 3-00000a], amf_set: 001-01-02-001}
  SD zero is not the absence of an SD:
    ask: {tac: 000200, registration: {requested: [2, 2-000000], subscribed: [2, 2-000000]}}
    want: {allowed: [2-000000], rejected_plmn: [2], configured: [2-000000], amf_set: 001-01-02-001}
  default configured indication:
    ask: {tac: 000001, registration: {requested: [1], subscribed: [1, 4], flags: [defaultConfiguredSnssaiInd]}}
    want: {allowed: [1], configured: [1, 4], amf_set: 001-01-02-001}
  non-3GPP access comes from the area:
    ask: {tac: 00ff00, registration: {requested: [1], subscribed: [1]}}
    want: {allowed: [1], access: NON_3GPP_ACCESS, amf_set: 001-01-02-001}
  a PLMN that is not served:
    ask: {plmn: 001-001, tac: 000001, registration: {requested: [1], subscribed: [1]}}
    want: {status: 403, cause: SNSSAI_NOT_SUPPORTED}
  NSSRG keeps only compatible slices:
    ask: {tac: 000001, registration: {requested: [4, 3-00000a, 1], subscribed: [1 default a b, 4 a, 3-00000a b], flags: [ueSupNssrgInd]}}
    want: {allowed: [4, 1], configured: [1, 4, 3-00000a], amf_set: 001-01-02-001}
  NSSRG counts the other access:
    ask: {tac: 000001, registration: {requested: [4, 1], other: [3-00000a], subscribed: [1 default a b, 4 a, 3-00000a b], flags: [ueSupNssrgInd]}}
    want: {allowed: [1], configured: [1, 4, 3-00000a], amf_set: 001-01-02-001}
  a UE without NSSRG is configured only with slices that fit the defaults:
    ask: {tac: 000001, registration: {subscribed: [1 default a, 4 a b, 3-00000a b]}}
    want: {allowed: [1], configured: [1, 4], amf_set: 001-01-02-001}
  unless the UDM asks for all:
    ask: {tac: 000001, registration: {subscribed: [1 default a, 4 a b, 3-00000a b], flags: [suppressNssrgInd]}}
    want: {allowed: [1], configured: [1, 4, 3-00000a], amf_set: 001-01-02-001}
  NSAGs of the configured slices:
    ask: {tac: 000001, registration: {subscribed: [1 default, 4], flags: [nsagSupported]}}
    want: {allowed: [1], configured: [1, 4], nsags: [2=4], amf_set: 001-01-02-001}
  target NSSAI points to another TA:
    ask: {tac: 000001, features: 2, registration: {requested: [2-000001, 4, 3-00000a], subscribed: [2-000001, 4, 3-00000a]}}
    want: {allowed: [4, 3-00000a], rejected_ta: [2-000001], target: [2-000001, 3-00000a]}
  target NSSAI does not hide a needed re-allocation:
    ask: {tac: 000100, features: 2, registration: {requested: [2-000001, 4], subscribed: [2-000001, 4]}}
    want: {allowed: [2-000001], rejected_ta: [4], target: [4], amf_set: 001-01-02-002}

roaming:
  home values are mapped and standard ones kept:
    ask: {tac: 000001, home: 208-93, registration: {requested: [1-010203, 1], subscribed: [1-0000aa, 1]}}
    want: {allowed: [1-010203<1-0000aa, 1<1], amf_set: 001-01-02-001}
  closed everywhere is rejected in the PLMN:
    ask: {tac: 000100, home: 208-93, registration: {requested: [2-000001], subscribed: [2-0000cc, 1 default]}}
    want: {allowed: [1<1], rejected_plmn: [2-000001], configured: [1<1], amf_set: 001-01-02-001}
  closed in one area is rejected in the TA:
    ask: {tac: 000200, home: 208-93, registration: {requested: [3-00000a], subscribed: [3-0000bb, 1-0000aa default]}}
    want: {allowed: [1-010203<1-0000aa], rejected_ta: [3-00000a], amf_set: 001-01-02-001}
  a home value that merely looks like ours:
    ask: {tac: 000001, home: 208-93, registration: {requested: [1-010203], subscribed: [1-010203]}}
    want: {status: 403, cause: SNSSAI_NOT_SUPPORTED}
  no agreement:
    ask: {tac: 000001, home: 310-410, registration: {requested: [1], subscribed: [1]}}
    want: {status: 403, cause: SNSSAI_NOT_SUPPORTED}
  our own PLMN is not roaming:
    ask: {tac: 000001, home: 001-01, registration: {requested: [1-010203], subscribed: [1-010203]}}
    want: {allowed: [1-010203], amf_set: 001-01-02-001}
  mapping request:
    ask: {tac: 000001, home: 208-93, registration: {for_mapping: [1-0000aa, 7-000007], flags: [requestMapping]}}
    want: {allowed: [1-010203<1-0000aa]}
  mapping for a PDN connection:
    ask: {nf_type: SMF, features: 4, home: 208-93, pdn: [3-0000bb]}
    want: {mapping: [3-00000a<3-0000bb]}

configuration-update:
  always has the configuration:
    ask: {tac: 000001, update: {requested: [1], subscribed: [1, 4]}}
    want: {allowed: [1], configured: [1, 4]}
  a withdrawn subscription leaves the allowed slices:
    ask: {tac: 000001, update: {current: [1, 4], subscribed: [1 default]}}
    want: {allowed: [1], rejected_plmn: [4], configured: [1]}
  target NSSAI for rejected slices:
    ask: {tac: 000001, features: 2, update: {current: [1], rejected_ra: [2-000001], subscribed: [1, 2-000001]}}
    want: {target: [2-000001, 1], configured: [1, 2-000001]}

session:
  the instance and its NRF:
    ask: {tac: 000001, pdu: {snssai: 1}}
    want: {nrf: "http://127.0.0.10:7777"}
  without a TAI:
    ask: {pdu: {snssai: 2-000001}}
    want: {nrf: "http://127.0.0.11:7777"}
  the northern instance:
    ask: {tac: 000001, pdu: {snssai: 3-00000a}}
    want: {nrf: "http://127.0.0.12:7777"}
  the southern instance:
    ask: {tac: 000200, pdu: {snssai: 3-00000A}}
    want: {nrf: "http://127.0.0.13:7777"}
  outside the area:
    ask: {tac: 000001, pdu: {snssai: 2-000001}}
    want: {status: 403, cause: SNSSAI_NOT_SUPPORTED}
  unknown slice:
    ask: {tac: 000001, pdu: {snssai: 1-000000}}
    want: {status: 403, cause: SNSSAI_NOT_SUPPORTED}
  home-routed without the home value is the visited instance:
    ask: {tac: 000001, home: 208-93, pdu: {snssai: 1-010203, roaming: HOME_ROUTED_ROAMING}}
    want: {nrf: "http://127.0.0.10:7777"}
  as the home NSSF the visited TAI is ignored:
    ask: {nf_type: NSSF, plmn: 208-93, tac: 000007, pdu: {snssai: 4, roaming: HOME_ROUTED_ROAMING}}
    want: {nrf: "http://127.0.0.10:7777"}
  instances for the NWDAF:
    ask: {nf_type: NWDAF, features: 8, other_purpose: [3-00000a, 1]}
    want: {instances: [1=broadband-1, 3-00000a=sensors-north, 3-00000a=sensors-south]}

bad-input:
  no slice information:
    ask: {tac: 000001}
    want: {status: 400, cause: MANDATORY_QUERY_PARAM_MISSING}
  no nf-id:
    ask: {nf_id: "", tac: 000001, pdu: {snssai: 1}}
    want: {status: 400, cause: MANDATORY_QUERY_PARAM_MISSING}
  SST out of range:
    ask: {tac: 000001, pdu: {snssai: 256}}
    want: {status: 400}
  SD that is not hex:
    ask: {tac: 000001, pdu: {snssai: 1-zzzzzz}}
    want: {status: 400}
  truncated JSON:
    ask: {literal: {slice-info-request-for-pdu-session: '{"sNssai":'}}
    want: {status: 400}
  null for a required member:
    ask: {literal: {slice-info-request-for-registration: '{"subscribedNssai":[{"subscribedSnssai":null}]}'}}
    want: {status: 400}
  an unrelated parameter is ignored:
    ask: {tac: 000001, pdu: {snssai: 1}, literal: {colour: "{{{"}}
    want: {nrf: "http://127.0.0.10:7777"}

dialects:
  free5GC 3 asks under v1:
    ask: {version: v1, tac: 000001, pdu: {snssai: 1-010203}}
    want: {nrf: "http://127.0.0.10:7777"}
  SD-Core bracket keys:
    ask: {style: brackets, pdu: {snssai: 1-010203}}
    want: {nrf: "http://127.0.0.10:7777"}
  SD-Core bracket keys with lists:
    ask: {style: brackets, registration: {requested: [1-010203, 3-00000a], subscribed: [1-010203 default, 3-00000a default]}}
    want: {allowed: [1-010203, 3-00000a], amf_set: 001-01-02-001}
  OAI unescaped JSON (Hypercorn engine only):
    ask: {version: v1, style: raw, pdu: {snssai: 2-000001}}
    want: {nrf: "http://127.0.0.11:7777"}

edges:
  at handover nothing is subscribed and no configuration is sent:
    ask: {tac: 000001, registration: {requested: [1, 4, 9]}}
    want: {allowed: [1, 4], rejected_plmn: [9], amf_set: 001-01-02-001}
  with no TAI the areas are not tested:
    ask: {registration: {requested: [2-000001], subscribed: [2-000001]}}
    want: {allowed: [2-000001], amf_set: 001-01-02-002}
  a four-digit TAC is the same TA:
    ask: {tac: 0100, pdu: {snssai: 2-000001}}
    want: {nrf: "http://127.0.0.11:7777"}
  an unknown TAI is no error:
    ask: {tac: fffffe, pdu: {snssai: 1}}
    want: {nrf: "http://127.0.0.10:7777"}
  a long unrelated parameter is ignored:
    ask: {pdu: {snssai: 1}, literal: {x%zz: "%ff%"}}
    want: {nrf: "http://127.0.0.10:7777"}
  a roamer's session on a closed slice:
    ask: {tac: 000200, home: 208-93, pdu: {snssai: 3-00000a, roaming: LOCAL_BREAKOUT}}
    want: {status: 403, cause: SNSSAI_NOT_SUPPORTED}
  bracket keys that mix slices with and without an SD, where one reading fits:
    ask: {style: brackets, registration: {requested: [4, 3-00000a], subscribed: [4 default, 3-00000a default]}}
    want: {allowed: [4, 3-00000a], amf_set: 001-01-02-001}
  bracket keys whose readings all allow the same name no slice that is a guess:
    ask: {style: brackets, registration: {requested: [5, 6-0000a9], subscribed: [1-010203 default]}}
    want: {allowed: [1-010203], configured: [1-010203], amf_set: 001-01-02-001}
  bracket keys with one default indication for two slices, when no default is needed:
    ask: {style: brackets, registration: {requested: [4], subscribed: [1 default, 4]}}
    want: {allowed: [4], amf_set: 001-01-02-001}
  bracket keys with one default indication for two slices, when it decides:
    ask: {style: brackets, registration: {subscribed: [1 default, 4]}}
    want: {status: 400, cause: MANDATORY_QUERY_PARAM_INCORRECT}
  bracket keys whose readings differ in what is allowed:
    ask: {style: brackets, registration: {requested: [4, 6-0000a9], subscribed: [4]}}
    want: {status: 400, cause: MANDATORY_QUERY_PARAM_INCORRECT}
  bracket keys of which no reading allows anything:
    ask: {style: brackets, registration: {requested: [9, 8-000001]}}
    want: {status: 403, cause: SNSSAI_NOT_SUPPORTED}
  bracket keys with too many readings:
    ask: {style: brackets, registration: {requested: [9, 9, 9, 9, 9, 8-000001, 8-000002, 8-000003, 8-000004]}}
    want: {status: 400, cause: MANDATORY_QUERY_PARAM_INCORRECT}
  a malformed TAI:
    ask: {pdu: {snssai: 1}, literal: {tai: '{"plmnId":null,"tac":"000001"}'}}
    want: {status: 400, cause: OPTIONAL_QUERY_PARAM_INCORRECT}
  a duplicate key:
    ask: {literal: {slice-info-request-for-pdu-session: '{"sNssai":{"sst":1,"sst":4},"roamingIndication":"NON_ROAMING"}'}}
    want: {status: 400, cause: MANDATORY_QUERY_PARAM_INCORRECT}
  two procedures at once:
    ask: {pdu: {snssai: 1}, registration: {requested: [1]}}
    want: {status: 400, cause: MANDATORY_QUERY_PARAM_INCORRECT}
