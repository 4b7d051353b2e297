image:
  # Build the image from the project's Dockerfile, and push it to your registry.
  repository: sliceplane
  tag: latest
  pullPolicy: IfNotPresent
  pullSecrets: []

# The network file, as text, so that Helm does not read a TAC such as 000100 as a number. For the NSSF alone it may
# be your core's own file: --set-file networkFile=nssfcfg.yaml. The servers reload it when it changes.
networkFile: |
  plmns: [001-01]
  slices:
    broadband:
      snssai: 1
      instances:
        - {id: broadband-1, nrf: "http://nrf:7777"}
  nssf:
    engine: granian
# In place of networkFile: a ConfigMap of yours, and the key in it that holds the file.
existingConfigMap:
  name: ""
  key: network.yaml

adminToken:
  # A Secret with the admin listeners' bearer token. Without one, the chart makes a token and keeps it across upgrades.
  existingSecret: ""
  key: token

postgresql:
  # A Secret with a postgresql:// URL. It is needed for more than one replica. Without it each server keeps SQLite.
  existingSecret: ""
  key: url

# The volume of each server's SQLite store. With `enabled: false` the store is lost with its pod.
persistence:
  enabled: true
  size: 1Gi
  storageClass: ""

# Secrets whose keys become variables, for "${NAME}" in the network file.
envFromSecrets: []
# Secrets with certificates and keys. Each is mounted at /etc/sliceplane-secrets/NAME, and followed when it is renewed.
mountedSecrets: []

nssf:
  enabled: true
  replicas: 1
  port: 7777
  adminPort: 7778
  # How other functions reach it. Without this: the Service's name, or with several replicas each pod's IPv4 address.
  advertise: ""
  # Set this if the network file gives the listener TLS. The probes then use the admin port.
  tls: false
  # `name` lets the Service take over the name of your core's NSSF.
  service: {name: "", type: ClusterIP, annotations: {}}
  # More variables, as NSSF_PLMN: 001-01.
  env: {}
  resources:
    requests: {cpu: 100m, memory: 128Mi}

snsce:
  enabled: false
  replicas: 1
  port: 8080
  adminPort: 8081
  advertise: ""
  tls: false
  service: {name: "", type: ClusterIP, annotations: {}}
  env: {}
  resources:
    requests: {cpu: 100m, memory: 128Mi}
  # A UDP Service for CoAP. In the network file, set snsce.coap.listen and dtls to these ports on 0.0.0.0.
  coap: {enabled: false, type: ClusterIP, port: 5683, dtlsPort: 5684}

ursp:
  enabled: false
  replicas: 1
  port: 8090
  adminPort: 8091
  advertise: ""
  tls: false
  service: {name: "", type: ClusterIP, annotations: {}}
  env: {}
  resources:
    requests: {cpu: 100m, memory: 128Mi}

# For each server that has more than one replica.
podDisruptionBudget:
  maxUnavailable: 1

# Needs the Prometheus Operator.
serviceMonitor:
  enabled: false
  interval: 30s
  labels: {}

podSecurityContext:
  runAsNonRoot: true
  runAsUser: 10001
  runAsGroup: 10001
  fsGroup: 10001
  seccompProfile: {type: RuntimeDefault}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: {drop: [ALL]}

podAnnotations: {}
nodeSelector: {}
tolerations: []
affinity: {}
