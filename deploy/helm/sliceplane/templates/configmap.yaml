{{- if not .Values.existingConfigMap.name }}
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "sliceplane.name" . }}
  labels: {{- include "sliceplane.labels" (list . "config") | nindent 4 }}
data:
  {{- dict .Values.existingConfigMap.key (required "networkFile is empty" .Values.networkFile) | toYaml | nindent 2 }}
{{- end }}
