{{- if not .Values.adminToken.existingSecret }}
{{- $name := include "sliceplane.adminSecret" . }}
{{- $kept := lookup "v1" "Secret" .Release.Namespace $name | dig "data" .Values.adminToken.key "" }}
apiVersion: v1
kind: Secret
metadata:
  name: {{ $name }}
  labels: {{- include "sliceplane.labels" (list . "config") | nindent 4 }}
data:
  {{ .Values.adminToken.key }}: {{ $kept | default (randAlphaNum 32 | b64enc) | quote }}
{{- end }}
