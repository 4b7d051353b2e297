{{- range $server, $values := include "sliceplane.servers" . | fromYaml }}
---
apiVersion: v1
kind: Service
metadata:
  name: {{ $values.serviceName }}
  labels: {{- include "sliceplane.labels" (list $ $server) | nindent 4 }}
  annotations: {{- toYaml $values.service.annotations | nindent 4 }}
spec:
  type: {{ $values.service.type }}
  selector: {{- include "sliceplane.selector" (list $ $server) | nindent 4 }}
  ports:
    - {name: main, port: {{ int $values.port }}, targetPort: main}
---
# A Service of its own, so that a load balancer for the main port does not expose the admin port.
apiVersion: v1
kind: Service
metadata:
  name: {{ $values.name }}-admin
  labels: {{- include "sliceplane.labels" (list $ $server) | nindent 4 }}
spec:
  selector: {{- include "sliceplane.selector" (list $ $server) | nindent 4 }}
  ports:
    - {name: admin, port: {{ int $values.adminPort }}, targetPort: admin}
{{- if dig "coap" "enabled" false $values }}
---
apiVersion: v1
kind: Service
metadata:
  name: {{ $values.name }}-coap
  labels: {{- include "sliceplane.labels" (list $ $server) | nindent 4 }}
spec:
  type: {{ $values.coap.type }}
  # OSCORE contexts and DTLS sessions stay with one replica.
  sessionAffinity: ClientIP
  {{- if ne $values.coap.type "ClusterIP" }}
  externalTrafficPolicy: Local
  {{- end }}
  selector: {{- include "sliceplane.selector" (list $ $server) | nindent 4 }}
  ports:
    - {name: coap, port: {{ int $values.coap.port }}, targetPort: coap, protocol: UDP}
    - {name: coaps, port: {{ int $values.coap.dtlsPort }}, targetPort: coaps, protocol: UDP}
{{- end }}
{{- end }}
