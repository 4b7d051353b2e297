# promtool test rules alerts.test.yaml
rule_files: [alerts.yaml]
tests:
  - name: Healthy servers, and faults that last only a minute, raise nothing.
    interval: 1m
    input_series:
      - {series: 'up{job="nssf"}', values: 1x18 0 1}
      - {series: 'up{job="another"}', values: 0x20}
      - {series: nssf_store_up, values: 1x18 0 1}
      - {series: nssf_nrf_registered, values: 1x19 0}
      - {series: nssf_config_last_reload_successful, values: 1x20}
      - {series: nssf_certificate_expiry_timestamp_seconds, values: 700000x20}
      - {series: nssf_unavailable_slices, values: 0x20}
      - {series: nssf_notification_backlog, values: 0x19 5}
      - {series: 'nssf_slice_decisions_total{slice="factory", outcome="granted"}', values: 0+9x20}
      - {series: 'nssf_slice_decisions_total{slice="factory", outcome="disabled"}', values: 0+1x20}
      - {series: 'nssf_requests_total{outcome="refused"}', values: 0+1x20}
      - {series: 'nssf_requests_total{outcome="failed"}', values: 3x20}
      - {series: 'snsce_peer_up{peer="nef"}', values: 1x20}
      - {series: snsce_nef_refused, values: 0x20}
      - {series: 'ursp_devices{state="accepted"}', values: 7x20}
    promql_expr_test:
      - {expr: 'ALERTS{alertstate="firing"}', eval_time: 20m, exp_samples: []}

  - name: Each fault that lasts raises its alert.
    interval: 1m
    input_series:
      - {series: 'up{job="ursp"}', values: 0x20}
      - {series: 'nssf_store_up{job="nssf"}', values: 0x20}
      - {series: 'ursp_store_up{job="ursp"}', values: 0x20}
      - {series: 'snsce_peer_up{job="snsce", peer="store"}', values: 0x20}
      - {series: 'nssf_config_last_reload_successful{job="nssf"}', values: 0x20}
      - {series: 'snsce_config_last_reload_successful{job="snsce"}', values: 0x20}
      - {series: nssf_certificate_expiry_timestamp_seconds, values: 500000x20}
      - {series: nssf_nrf_registered, values: 0x20}
      - {series: nssf_unavailable_slices, values: 1x20}
      - {series: nssf_notification_backlog, values: 5x20}
      - {series: 'nssf_slice_decisions_total{slice="factory", outcome="granted"}', values: 0+1x20}
      - {series: 'nssf_slice_decisions_total{slice="factory", outcome="disabled"}', values: 0+9x20}
      - {series: 'nssf_requests_total{outcome="shed"}', values: 0+1x20}
      - {series: 'snsce_peer_up{peer="nef"}', values: 0x20}
      - {series: snsce_nef_refused, values: 2x20}
      - {series: 'ursp_devices{state="failed"}', values: 7x20}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="SliceplaneServerDown"}', value: 1}
          - {labels: '{alertname="SliceplaneStoreDown"}', value: 3}
          - {labels: '{alertname="SliceplaneReloadRejected"}', value: 2}
          - {labels: '{alertname="SliceplaneCertificateExpiresSoon"}', value: 1}
          - {labels: '{alertname="NssfNotRegistered"}', value: 1}
          - {labels: '{alertname="NssfSliceUnavailable"}', value: 1}
          - {labels: '{alertname="NssfRefusesSlice"}', value: 1}
          - {labels: '{alertname="NssfRequestsFail"}', value: 1}
          - {labels: '{alertname="NssfNotificationsStuck"}', value: 1}
          - {labels: '{alertname="SnscePeerDown"}', value: 1}
          - {labels: '{alertname="SnsceGuidanceRefused"}', value: 1}
          - {labels: '{alertname="UrspDeliveryFailed"}', value: 1}
