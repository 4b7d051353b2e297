{{- if and .Values.persistence.enabled (not .Values.postgresql.existingSecret) }}
{{- range $server, $values := include "sliceplane.servers" . | fromYaml }}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: {{ $values.name }}
  labels: {{- include "sliceplane.labels" (list $ $server) | nindent 4 }}
  annotations:
    # The store outlives an uninstall, and a move to PostgreSQL.
    helm.sh/resource-policy: keep
spec:
  accessModes: [ReadWriteOnce]
  {{- with $.Values.persistence.storageClass }}
  storageClassName: {{ . }}
  {{- end }}
  resources:
    requests: {storage: {{ $.Values.persistence.size }}}
{{- end }}
{{- end }}
