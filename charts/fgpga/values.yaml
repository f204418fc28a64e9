image:
  # No image is published: build the Dockerfile, push it, and name it here.
  repository: fgpga
  # Defaults to the chart's appVersion.
  tag: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []

operator:
  # Serves /metrics, /healthz and /readyz.
  port: 8080
  # Seconds between plans when nothing that is watched has changed.
  replanIntervalSeconds: 60
  verbose: false
  resources:
    requests: {cpu: 100m, memory: 512Mi}
    limits: {memory: 1Gi}
  nodeSelector: {}
  tolerations: []

probe:
  # Without the probe, latency is estimated from zone and region labels.
  enabled: true
  # Agents time handshakes with each other on this TCP port, and the operator reads them there.
  port: 9797
  intervalSeconds: 10
  resources:
    requests: {cpu: 10m, memory: 96Mi}
    limits: {memory: 192Mi}
  nodeSelector: {}
  # Tainted nodes run workloads too.
  tolerations:
    - operator: Exists
