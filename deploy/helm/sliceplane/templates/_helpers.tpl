{{/* The prefix of every object's name. It leaves room for a suffix such as -snsce-coap within 63 characters. */}}
{{- define "sliceplane.name" -}}
{{- ternary .Release.Name (printf "%s-sliceplane" .Release.Name) (contains "sliceplane" .Release.Name) | trunc 50 | trimSuffix "-" -}}
{{- end -}}

{{/* The enabled servers' values, by name, as YAML. */}}
{{- define "sliceplane.servers" -}}
{{- range $server := list "nssf" "snsce" "ursp" -}}
{{- $values := get $.Values $server -}}
{{- if $values.enabled -}}
{{- $name := printf "%s-%s" (include "sliceplane.name" $) $server -}}
{{- dict $server (merge (dict "name" $name "serviceName" (default $name $values.service.name)) $values) | toYaml | nindent 0 -}}
{{- end -}}
{{- end -}}
{{- end -}}

{{/* Takes a list of the root context and a server's name. */}}
{{- define "sliceplane.selector" -}}
app.kubernetes.io/name: sliceplane
app.kubernetes.io/instance: {{ (first .).Release.Name | quote }}
app.kubernetes.io/component: {{ last . }}
{{- end -}}

{{- define "sliceplane.labels" -}}
{{ include "sliceplane.selector" . }}
app.kubernetes.io/version: {{ (first .).Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ (first .).Release.Service }}
{{- end -}}

{{- define "sliceplane.adminSecret" -}}
{{- default (printf "%s-admin" (include "sliceplane.name" .)) .Values.adminToken.existingSecret -}}
{{- end -}}
