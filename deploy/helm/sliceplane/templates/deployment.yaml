{{- $postgresql := .Values.postgresql.existingSecret }}
{{- range $server, $values := include "sliceplane.servers" . | fromYaml }}
{{- $prefix := upper $server }}
{{- $several := gt (int $values.replicas) 1 }}
{{- if and $several (not $postgresql) }}
{{- fail (printf "%s.replicas is above 1, so the replicas must share a store; set postgresql.existingSecret" $server) }}
{{- end }}
{{- /* Each NSSF replica registers with the NRF by itself, and its instance ID comes from its address. */}}
{{- $host := ternary "$(POD_IP)" (printf "%s.%s.svc" $values.serviceName $.Release.Namespace) (and $several (eq $server "nssf")) }}
{{- $probed := ternary "admin" "main" $values.tls }}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ $values.name }}
  labels: {{- include "sliceplane.labels" (list $ $server) | nindent 4 }}
spec:
  replicas: {{ int $values.replicas }}
  {{- if not $postgresql }}
  strategy: {type: Recreate}  # the volume can be mounted on one node at a time
  {{- end }}
  selector:
    matchLabels: {{- include "sliceplane.selector" (list $ $server) | nindent 6 }}
  template:
    metadata:
      labels: {{- include "sliceplane.labels" (list $ $server) | nindent 8 }}
      annotations: {{- toYaml $.Values.podAnnotations | nindent 8 }}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 20
      imagePullSecrets: {{- toYaml $.Values.image.pullSecrets | nindent 8 }}
      securityContext: {{- toYaml $.Values.podSecurityContext | nindent 8 }}
      nodeSelector: {{- toYaml $.Values.nodeSelector | nindent 8 }}
      tolerations: {{- toYaml $.Values.tolerations | nindent 8 }}
      affinity: {{- toYaml $.Values.affinity | nindent 8 }}
      containers:
        - name: {{ $server }}
          image: "{{ $.Values.image.repository }}:{{ $.Values.image.tag }}"
          imagePullPolicy: {{ $.Values.image.pullPolicy }}
          command: [{{ $server }}, serve, --watch]
          securityContext: {{- toYaml $.Values.securityContext | nindent 12 }}
          resources: {{- toYaml $values.resources | nindent 12 }}
          envFrom:
            {{- range $.Values.envFromSecrets }}
            - secretRef: {name: {{ quote . }}}
            {{- end }}
          env:
            - name: POD_IP
              valueFrom: {fieldRef: {fieldPath: status.podIP}}
            - name: {{ $prefix }}_CONFIG
              value: /etc/sliceplane/{{ $.Values.existingConfigMap.key }}
            - name: {{ $prefix }}_LISTEN
              value: "0.0.0.0:{{ int $values.port }}"
            - name: {{ $prefix }}_ADMIN_LISTEN
              value: "0.0.0.0:{{ int $values.adminPort }}"
            - name: {{ $prefix }}_ADVERTISE
              value: {{ $values.advertise | default (printf "%s://%s:%d" (ternary "https" "http" $values.tls) $host (int $values.port)) | quote }}
            - name: {{ $prefix }}_ADMIN_TOKEN
              valueFrom: {secretKeyRef: {name: {{ include "sliceplane.adminSecret" $ }}, key: {{ $.Values.adminToken.key }}}}
            - name: {{ $prefix }}_STORE
              {{- if $postgresql }}
              valueFrom: {secretKeyRef: {name: {{ $postgresql }}, key: {{ $.Values.postgresql.key }}}}
              {{- else }}
              value: /state/{{ $server }}.db
              {{- end }}
            {{- range $name, $value := $values.env }}
            - {name: {{ $name }}, value: {{ quote $value }}}
            {{- end }}
          ports:
            - {name: main, containerPort: {{ int $values.port }}}
            - {name: admin, containerPort: {{ int $values.adminPort }}}
            {{- if dig "coap" "enabled" false $values }}
            - {name: coap, containerPort: {{ int $values.coap.port }}, protocol: UDP}
            - {name: coaps, containerPort: {{ int $values.coap.dtlsPort }}, protocol: UDP}
            {{- end }}
          startupProbe:
            httpGet: {path: /healthz, port: {{ $probed }}}
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: {{ $probed }}}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: {{ $probed }}}
            periodSeconds: 5
            timeoutSeconds: 3
          volumeMounts:
            # Never a subPath: Kubernetes does not update those.
            - {name: config, mountPath: /etc/sliceplane, readOnly: true}
            - {name: state, mountPath: /state}
            {{- range $index, $secret := $.Values.mountedSecrets }}
            - {name: secret-{{ $index }}, mountPath: /etc/sliceplane-secrets/{{ $secret }}, readOnly: true}
            {{- end }}
      volumes:
        - name: config
          configMap: {name: {{ $.Values.existingConfigMap.name | default (include "sliceplane.name" $) }}}
        - name: state
          {{- if and $.Values.persistence.enabled (not $postgresql) }}
          persistentVolumeClaim: {claimName: {{ $values.name }}}
          {{- else }}
          emptyDir: {}
          {{- end }}
        {{- range $index, $secret := $.Values.mountedSecrets }}
        - {name: secret-{{ $index }}, secret: {secretName: {{ $secret }}}}
        {{- end }}
{{- end }}
