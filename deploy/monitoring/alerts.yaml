# Prometheus alert rules. They expect the scrape jobs nssf, snsce and ursp, as the Helm chart's ServiceMonitor names them.
groups:
  - name: sliceplane
    rules:
      - alert: SliceplaneServerDown
        expr: up{job=~"nssf|snsce|ursp"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.job }} at {{ $labels.instance }} cannot be scraped."

      - alert: SliceplaneStoreDown
        expr: nssf_store_up == 0 or ursp_store_up == 0 or snsce_peer_up{peer="store"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.job }} cannot use its store, so it refuses changes."

      - alert: SliceplaneReloadRejected
        expr: '{__name__=~"(nssf|snsce|ursp)_config_last_reload_successful"} == 0'
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.job }} rejected its file, and would not start from it. Its log says why."

      - alert: SliceplaneCertificateExpiresSoon
        expr: '{__name__=~"(nssf|snsce|ursp)_certificate_expiry_timestamp_seconds"} - time() < 7 * 86400'
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The certificate {{ $labels.file }} expires within a week."

      - alert: NssfNotRegistered
        expr: nssf_nrf_registered == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "No NRF holds the profile of the NSSF at {{ $labels.instance }}, so AMFs cannot find it."

      - alert: NssfSliceUnavailable
        expr: nssf_unavailable_slices > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "A slice has no usable instance. `nssf status` names it."

      - alert: NssfRefusesSlice
        expr: |
          sum by (slice) (rate(nssf_slice_decisions_total{slice!="", outcome!~"granted|default|mapped"}[5m]))
            / sum by (slice) (rate(nssf_slice_decisions_total{slice!=""}[5m])) > 0.5
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Most queries for the slice {{ $labels.slice }} are refused. The console lists the reasons."

      - alert: NssfRequestsFail
        expr: sum by (instance) (rate(nssf_requests_total{outcome=~"failed|shed"}[5m])) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The NSSF at {{ $labels.instance }} keeps failing or shedding requests."

      - alert: NssfNotificationsStuck
        expr: nssf_notification_backlog > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "A subscriber has not taken its notification. `nssf status` names it."

      - alert: SnscePeerDown
        expr: snsce_peer_up{peer!="store"} == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The SNSCE server cannot reach its peer {{ $labels.peer }}."

      - alert: SnsceGuidanceRefused
        expr: snsce_nef_refused > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The NEF keeps refusing guidance of the service {{ $labels.service }}."

      - alert: UrspDeliveryFailed
        expr: ursp_devices{state="failed"} > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Some devices did not get their rules. `ursp show` says why."
