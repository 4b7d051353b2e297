{{- range $server, $values := include "sliceplane.servers" . | fromYaml }}
{{- if gt (int $values.replicas) 1 }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: {{ $values.name }}
  labels: {{- include "sliceplane.labels" (list $ $server) | nindent 4 }}
spec:
  maxUnavailable: {{ $.Values.podDisruptionBudget.maxUnavailable }}
  selector:
    matchLabels: {{- include "sliceplane.selector" (list $ $server) | nindent 6 }}
{{- end }}
{{- end }}
