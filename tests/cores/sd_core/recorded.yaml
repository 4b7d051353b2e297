# What SD-Core's AMF 3.1.7 sent, and what its NSSF 3.1.0 answered from this configuration.
console:
- plmnId: {mcc: '001', mnc: '01'}
  sNssaiList:
  - {sd: '010203', sst: 1}
  - {sd: 0000a2, sst: 2}
  - {sd: 0000a3, sst: 3}
configuration:
  nsiList:
  - snssai: {sst: 1, sd: '010203'}
    nsiInformationList:
    - {nrfId: 'https://localhost:29510/nnrf-nfm/v1/nf-instances', nsiId: '10'}
  - snssai: {sst: 2, sd: 0000a2}
    nsiInformationList:
    - {nrfId: 'http://127.0.0.11:8000/nnrf-nfm/v1/nf-instances', nsiId: '11'}
headers: {accept: application/json, user-agent: OpenAPI-Generator/2.0.0/go, accept-encoding: gzip}
exchanges:
- target: /nnssf-nsselection/v2/network-slice-information?nf-id=8f028760-dd91-5b19-8181-b45e2f446da6&nf-type=AMF&slice-info-request-for-pdu-session[roamingIndication]=NON_ROAMING&slice-info-request-for-pdu-session[sNssai][sd]=010203&slice-info-request-for-pdu-session[sNssai][sst]=1
  status: 200
  answer:
    nsiInformation: {nrfId: 'https://localhost:29510/nnrf-nfm/v1/nf-instances', nsiId: '10'}
- target: /nnssf-nsselection/v2/network-slice-information?nf-id=8f028760-dd91-5b19-8181-b45e2f446da6&nf-type=AMF&slice-info-request-for-pdu-session[roamingIndication]=NON_ROAMING&slice-info-request-for-pdu-session[sNssai][sd]=0000a2&slice-info-request-for-pdu-session[sNssai][sst]=2
  status: 200
  answer:
    nsiInformation: {nrfId: 'http://127.0.0.11:8000/nnrf-nfm/v1/nf-instances', nsiId: '11'}
- target: /nnssf-nsselection/v2/network-slice-information?nf-id=8f028760-dd91-5b19-8181-b45e2f446da6&nf-type=AMF&slice-info-request-for-pdu-session[roamingIndication]=NON_ROAMING&slice-info-request-for-pdu-session[sNssai][sd]=0000a3&slice-info-request-for-pdu-session[sNssai][sst]=3
  status: 200
  answer: {}
- target: /nnssf-nsselection/v2/network-slice-information?nf-id=8f028760-dd91-5b19-8181-b45e2f446da6&nf-type=AMF&slice-info-request-for-pdu-session[roamingIndication]=NON_ROAMING&slice-info-request-for-pdu-session[sNssai][sd]=0000a4&slice-info-request-for-pdu-session[sNssai][sst]=4
  status: 200
  answer: {}
- target: /nnssf-nsselection/v2/network-slice-information?nf-id=8f028760-dd91-5b19-8181-b45e2f446da6&nf-type=AMF&slice-info-request-for-registration[requestedNssai][sd]=0000a2&slice-info-request-for-registration[requestedNssai][sst]=2&slice-info-request-for-registration[subscribedNssai][defaultIndication]=true&slice-info-request-for-registration[subscribedNssai][defaultIndication]=false&slice-info-request-for-registration[subscribedNssai][subscribedSnssai][sd]=010203&slice-info-request-for-registration[subscribedNssai][subscribedSnssai][sd]=010203&slice-info-request-for-registration[subscribedNssai][subscribedSnssai][sst]=1&slice-info-request-for-registration[subscribedNssai][subscribedSnssai][sst]=1
  status: 200
  answer:
    allowedNssaiList:
    - allowedSnssaiList:
      - allowedSnssai: {sst: 1, sd: '010203'}
        nsiInformationList:
        - {nrfId: 'https://localhost:29510/nnrf-nfm/v1/nf-instances', nsiId: '10'}
      accessType: 3GPP_ACCESS
    rejectedNssaiInPlmn:
    - {sst: 2, sd: 0000a2}
- target: /nnssf-nsselection/v2/network-slice-information?nf-id=8f028760-dd91-5b19-8181-b45e2f446da6&nf-type=AMF&slice-info-request-for-registration[requestedNssai][sd]=010203&slice-info-request-for-registration[requestedNssai][sd]=0000a2&slice-info-request-for-registration[requestedNssai][sst]=1&slice-info-request-for-registration[requestedNssai][sst]=2&slice-info-request-for-registration[subscribedNssai][defaultIndication]=true&slice-info-request-for-registration[subscribedNssai][defaultIndication]=false&slice-info-request-for-registration[subscribedNssai][subscribedSnssai][sd]=010203&slice-info-request-for-registration[subscribedNssai][subscribedSnssai][sd]=010203&slice-info-request-for-registration[subscribedNssai][subscribedSnssai][sst]=1&slice-info-request-for-registration[subscribedNssai][subscribedSnssai][sst]=1
  status: 200
  answer:
    allowedNssaiList:
    - allowedSnssaiList:
      - allowedSnssai: {sst: 1, sd: '010203'}
        nsiInformationList:
        - {nrfId: 'https://localhost:29510/nnrf-nfm/v1/nf-instances', nsiId: '10'}
      accessType: 3GPP_ACCESS
    rejectedNssaiInPlmn:
    - {sst: 2, sd: 0000a2}
- target: /nnssf-nsselection/v2/network-slice-information?nf-id=8f028760-dd91-5b19-8181-b45e2f446da6&nf-type=AMF&slice-info-request-for-registration[requestedNssai][sd]=0000a4&slice-info-request-for-registration[requestedNssai][sst]=4&slice-info-request-for-registration[subscribedNssai][defaultIndication]=true&slice-info-request-for-registration[subscribedNssai][defaultIndication]=false&slice-info-request-for-registration[subscribedNssai][subscribedSnssai][sd]=010203&slice-info-request-for-registration[subscribedNssai][subscribedSnssai][sd]=010203&slice-info-request-for-registration[subscribedNssai][subscribedSnssai][sst]=1&slice-info-request-for-registration[subscribedNssai][subscribedSnssai][sst]=1
  status: 200
  answer:
    allowedNssaiList:
    - allowedSnssaiList:
      - allowedSnssai: {sst: 1, sd: '010203'}
        nsiInformationList:
        - {nrfId: 'https://localhost:29510/nnrf-nfm/v1/nf-instances', nsiId: '10'}
      accessType: 3GPP_ACCESS
    rejectedNssaiInPlmn:
    - {sst: 4, sd: 0000a4}
- target: /nnssf-nsselection/v2/network-slice-information?nf-id=8f028760-dd91-5b19-8181-b45e2f446da6&nf-type=AMF&slice-info-request-for-registration[requestedNssai][sd]=0000a9&slice-info-request-for-registration[requestedNssai][sst]=5&slice-info-request-for-registration[requestedNssai][sst]=6&slice-info-request-for-registration[subscribedNssai][defaultIndication]=true&slice-info-request-for-registration[subscribedNssai][defaultIndication]=false&slice-info-request-for-registration[subscribedNssai][subscribedSnssai][sd]=010203&slice-info-request-for-registration[subscribedNssai][subscribedSnssai][sd]=010203&slice-info-request-for-registration[subscribedNssai][subscribedSnssai][sst]=1&slice-info-request-for-registration[subscribedNssai][subscribedSnssai][sst]=1
  status: 200
  answer:
    allowedNssaiList:
    - allowedSnssaiList:
      - allowedSnssai: {sst: 1, sd: '010203'}
        nsiInformationList:
        - {nrfId: 'https://localhost:29510/nnrf-nfm/v1/nf-instances', nsiId: '10'}
      accessType: 3GPP_ACCESS
    rejectedNssaiInPlmn:
    - {sst: 5, sd: 0000a9}
    - {sst: 6}
- target: /nnssf-nsselection/v2/network-slice-information?nf-id=8f028760-dd91-5b19-8181-b45e2f446da6&nf-type=AMF&slice-info-request-for-registration[requestedNssai][sd]=010203&slice-info-request-for-registration[requestedNssai][sst]=1&slice-info-request-for-registration[subscribedNssai][defaultIndication]=true&slice-info-request-for-registration[subscribedNssai][defaultIndication]=false&slice-info-request-for-registration[subscribedNssai][subscribedSnssai][sd]=0000a3&slice-info-request-for-registration[subscribedNssai][subscribedSnssai][sd]=0000a3&slice-info-request-for-registration[subscribedNssai][subscribedSnssai][sst]=3&slice-info-request-for-registration[subscribedNssai][subscribedSnssai][sst]=3
  status: 200
  answer:
    allowedNssaiList:
    - allowedSnssaiList:
      - allowedSnssai: {sst: 3, sd: 0000a3}
      accessType: 3GPP_ACCESS
    rejectedNssaiInPlmn:
    - {sst: 1, sd: '010203'}
- target: /nnssf-nsselection/v2/network-slice-information?nf-id=8f028760-dd91-5b19-8181-b45e2f446da6&nf-type=AMF&slice-info-request-for-registration[requestedNssai][sd]=010203&slice-info-request-for-registration[requestedNssai][sd]=0000a3&slice-info-request-for-registration[requestedNssai][sst]=1&slice-info-request-for-registration[requestedNssai][sst]=3&slice-info-request-for-registration[subscribedNssai][defaultIndication]=true&slice-info-request-for-registration[subscribedNssai][defaultIndication]=false&slice-info-request-for-registration[subscribedNssai][subscribedSnssai][sd]=0000a3&slice-info-request-for-registration[subscribedNssai][subscribedSnssai][sd]=0000a3&slice-info-request-for-registration[subscribedNssai][subscribedSnssai][sst]=3&slice-info-request-for-registration[subscribedNssai][subscribedSnssai][sst]=3
  status: 200
  answer:
    allowedNssaiList:
    - allowedSnssaiList:
      - allowedSnssai: {sst: 3, sd: 0000a3}
      accessType: 3GPP_ACCESS
    rejectedNssaiInPlmn:
    - {sst: 1, sd: '010203'}
