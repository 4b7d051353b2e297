{{- if .Values.serviceMonitor.enabled }}
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: {{ include "sliceplane.name" . }}
  labels:
    {{- include "sliceplane.labels" (list . "metrics") | nindent 4 }}
    {{- with .Values.serviceMonitor.labels }}{{ toYaml . | nindent 4 }}{{ end }}
spec:
  # The job is then nssf, snsce or ursp, as the alert rules expect.
  jobLabel: app.kubernetes.io/component
  selector:
    matchLabels:
      app.kubernetes.io/name: sliceplane
      app.kubernetes.io/instance: {{ .Release.Name | quote }}
  endpoints:
    - port: admin
      interval: {{ .Values.serviceMonitor.interval }}
      authorization:
        credentials: {name: {{ include "sliceplane.adminSecret" . }}, key: {{ .Values.adminToken.key }}}
{{- end }}
