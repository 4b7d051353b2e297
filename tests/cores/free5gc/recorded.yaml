# What free5GC's AMF 1.4.5 sent, and what its NSSF 1.4.3 answered from this configuration.
configuration:
  supportedPlmnList:
  - {mcc: '001', mnc: '01'}
  supportedNssaiInPlmnList:
  - plmnId: {mcc: '001', mnc: '01'}
    supportedSnssaiList:
    - {sst: 1, sd: '010203'}
    - {sst: 2, sd: 0000a2}
    - {sst: 3, sd: 0000a3}
    - {sst: 1, sd: '112233'}
  nsiList:
  - snssai: {sst: 1, sd: '010203'}
    nsiInformationList:
    - {nrfId: 'http://127.0.0.10:8000/nnrf-nfm/v1/nf-instances', nsiId: '10'}
  - snssai: {sst: 2, sd: 0000a2}
    nsiInformationList:
    - {nrfId: 'http://127.0.0.11:8000/nnrf-nfm/v1/nf-instances', nsiId: '11'}
  - snssai: {sst: 3, sd: 0000a3}
    nsiInformationList:
    - {nrfId: 'http://127.0.0.10:8000/nnrf-nfm/v1/nf-instances', nsiId: '12'}
  - snssai: {sst: 1, sd: '112233'}
    nsiInformationList:
    - {nrfId: 'http://127.0.0.10:8000/nnrf-nfm/v1/nf-instances', nsiId: '13'}
  taList:
  - tai:
      plmnId: {mcc: '001', mnc: '01'}
      tac: '000001'
    accessType: 3GPP_ACCESS
    supportedSnssaiList:
    - {sst: 1, sd: '010203'}
    - {sst: 2, sd: 0000a2}
    - {sst: 3, sd: 0000a3}
    - {sst: 1, sd: '112233'}
headers: {user-agent: OpenAPI-Generator/1.0.0/go, content-type: application/json, accept: 'application/json, application/problem+json',
  accept-encoding: gzip}
exchanges:
- target: /nnssf-nsselection/v2/network-slice-information?nf-id=0a0a0a0a-0000-4000-8000-000000000001&nf-type=AMF&slice-info-request-for-pdu-session=%7B%22sNssai%22%3A%7B%22sst%22%3A1%2C%22sd%22%3A%22010203%22%7D%2C%22roamingIndication%22%3A%22NON_ROAMING%22%7D&tai=%7B%22plmnId%22%3A%7B%22mcc%22%3A%22001%22%2C%22mnc%22%3A%2201%22%7D%2C%22tac%22%3A%22000001%22%7D
  status: 200
  answer:
    nsiInformation: {nrfId: 'http://127.0.0.10:8000/nnrf-nfm/v1/nf-instances', nsiId: '10'}
- target: /nnssf-nsselection/v2/network-slice-information?nf-id=0a0a0a0a-0000-4000-8000-000000000001&nf-type=AMF&slice-info-request-for-pdu-session=%7B%22sNssai%22%3A%7B%22sst%22%3A2%2C%22sd%22%3A%220000a2%22%7D%2C%22roamingIndication%22%3A%22NON_ROAMING%22%7D&tai=%7B%22plmnId%22%3A%7B%22mcc%22%3A%22001%22%2C%22mnc%22%3A%2201%22%7D%2C%22tac%22%3A%22000001%22%7D
  status: 200
  answer:
    nsiInformation: {nrfId: 'http://127.0.0.11:8000/nnrf-nfm/v1/nf-instances', nsiId: '11'}
- target: /nnssf-nsselection/v2/network-slice-information?nf-id=0a0a0a0a-0000-4000-8000-000000000001&nf-type=AMF&slice-info-request-for-pdu-session=%7B%22sNssai%22%3A%7B%22sst%22%3A2%2C%22sd%22%3A%220000a5%22%7D%2C%22roamingIndication%22%3A%22NON_ROAMING%22%7D&tai=%7B%22plmnId%22%3A%7B%22mcc%22%3A%22001%22%2C%22mnc%22%3A%2201%22%7D%2C%22tac%22%3A%22000001%22%7D
  status: 403
  answer: {title: Unsupported request resources, status: 403, detail: S-NSSAI in Requested NSSAI is not supported in PLMN,
    cause: SNSSAI_NOT_SUPPORTED}
- target: /nnssf-nsselection/v2/network-slice-information?nf-id=0a0a0a0a-0000-4000-8000-000000000001&nf-type=AMF&slice-info-request-for-registration=%7B%22subscribedNssai%22%3A%5B%7B%22subscribedSnssai%22%3A%7B%22sst%22%3A1%2C%22sd%22%3A%22010203%22%7D%2C%22defaultIndication%22%3Atrue%7D%2C%7B%22subscribedSnssai%22%3A%7B%22sst%22%3A3%2C%22sd%22%3A%220000a3%22%7D%7D%5D%2C%22requestedNssai%22%3A%5B%7B%22sst%22%3A1%2C%22sd%22%3A%22112233%22%7D%5D%7D&tai=%7B%22plmnId%22%3A%7B%22mcc%22%3A%22001%22%2C%22mnc%22%3A%2201%22%7D%2C%22tac%22%3A%22000001%22%7D
  status: 200
  answer:
    allowedNssaiList:
    - allowedSnssaiList:
      - allowedSnssai: {sst: 1, sd: '010203'}
        nsiInformationList:
        - {nrfId: 'http://127.0.0.10:8000/nnrf-nfm/v1/nf-instances', nsiId: '10'}
      accessType: 3GPP_ACCESS
    configuredNssai:
    - configuredSnssai: {sst: 1, sd: '010203'}
    - configuredSnssai: {sst: 3, sd: 0000a3}
    rejectedNssaiInPlmn:
    - {sst: 1, sd: '112233'}
- target: /nnssf-nsselection/v2/network-slice-information?nf-id=0a0a0a0a-0000-4000-8000-000000000001&nf-type=AMF&slice-info-request-for-registration=%7B%22subscribedNssai%22%3A%5B%7B%22subscribedSnssai%22%3A%7B%22sst%22%3A1%2C%22sd%22%3A%22010203%22%7D%2C%22defaultIndication%22%3Atrue%7D%2C%7B%22subscribedSnssai%22%3A%7B%22sst%22%3A3%2C%22sd%22%3A%220000a3%22%7D%7D%5D%2C%22requestedNssai%22%3A%5B%7B%22sst%22%3A1%2C%22sd%22%3A%22010203%22%7D%2C%7B%22sst%22%3A1%2C%22sd%22%3A%22112233%22%7D%5D%7D&tai=%7B%22plmnId%22%3A%7B%22mcc%22%3A%22001%22%2C%22mnc%22%3A%2201%22%7D%2C%22tac%22%3A%22000001%22%7D
  status: 200
  answer:
    allowedNssaiList:
    - allowedSnssaiList:
      - allowedSnssai: {sst: 1, sd: '010203'}
        nsiInformationList:
        - {nrfId: 'http://127.0.0.10:8000/nnrf-nfm/v1/nf-instances', nsiId: '10'}
      accessType: 3GPP_ACCESS
    configuredNssai:
    - configuredSnssai: {sst: 1, sd: '010203'}
    - configuredSnssai: {sst: 3, sd: 0000a3}
    rejectedNssaiInPlmn:
    - {sst: 1, sd: '112233'}
- target: /nnssf-nsselection/v2/network-slice-information?nf-id=0a0a0a0a-0000-4000-8000-000000000001&nf-type=AMF&slice-info-request-for-registration=%7B%22subscribedNssai%22%3A%5B%7B%22subscribedSnssai%22%3A%7B%22sst%22%3A1%2C%22sd%22%3A%22010203%22%7D%2C%22defaultIndication%22%3Atrue%7D%2C%7B%22subscribedSnssai%22%3A%7B%22sst%22%3A3%2C%22sd%22%3A%220000a3%22%7D%7D%5D%2C%22requestedNssai%22%3A%5B%7B%22sst%22%3A3%2C%22sd%22%3A%220000a3%22%7D%5D%7D&tai=%7B%22plmnId%22%3A%7B%22mcc%22%3A%22001%22%2C%22mnc%22%3A%2201%22%7D%2C%22tac%22%3A%22000001%22%7D
  status: 200
  answer:
    allowedNssaiList:
    - allowedSnssaiList:
      - allowedSnssai: {sst: 3, sd: 0000a3}
        nsiInformationList:
        - {nrfId: 'http://127.0.0.10:8000/nnrf-nfm/v1/nf-instances', nsiId: '12'}
      accessType: 3GPP_ACCESS
- target: /nnssf-nsselection/v2/network-slice-information?nf-id=0a0a0a0a-0000-4000-8000-000000000001&nf-type=AMF&slice-info-request-for-registration=%7B%22subscribedNssai%22%3A%5B%7B%22subscribedSnssai%22%3A%7B%22sst%22%3A1%2C%22sd%22%3A%22010203%22%7D%2C%22defaultIndication%22%3Atrue%7D%2C%7B%22subscribedSnssai%22%3A%7B%22sst%22%3A3%2C%22sd%22%3A%220000a3%22%7D%7D%5D%2C%22requestedNssai%22%3A%5B%7B%22sst%22%3A4%2C%22sd%22%3A%220000a4%22%7D%5D%7D&tai=%7B%22plmnId%22%3A%7B%22mcc%22%3A%22001%22%2C%22mnc%22%3A%2201%22%7D%2C%22tac%22%3A%22000001%22%7D
  status: 403
  answer: {title: Unsupported request resources, status: 403, detail: S-NSSAI in Requested NSSAI is not supported in PLMN,
    cause: SNSSAI_NOT_SUPPORTED}
- target: /nnssf-nsselection/v2/network-slice-information?nf-id=0a0a0a0a-0000-4000-8000-000000000001&nf-type=AMF&slice-info-request-for-registration=%7B%22subscribedNssai%22%3A%5B%7B%22subscribedSnssai%22%3A%7B%22sst%22%3A1%2C%22sd%22%3A%22010203%22%7D%2C%22defaultIndication%22%3Atrue%7D%2C%7B%22subscribedSnssai%22%3A%7B%22sst%22%3A3%2C%22sd%22%3A%220000a3%22%7D%7D%5D%2C%22requestedNssai%22%3A%5B%7B%22sst%22%3A1%2C%22sd%22%3A%22010203%22%7D%2C%7B%22sst%22%3A4%2C%22sd%22%3A%220000a4%22%7D%5D%7D&tai=%7B%22plmnId%22%3A%7B%22mcc%22%3A%22001%22%2C%22mnc%22%3A%2201%22%7D%2C%22tac%22%3A%22000001%22%7D
  status: 403
  answer: {title: Unsupported request resources, status: 403, detail: S-NSSAI in Requested NSSAI is not supported in PLMN,
    cause: SNSSAI_NOT_SUPPORTED}
