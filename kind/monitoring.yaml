# Values for kube-prometheus-stack.
alertmanager: {enabled: false}
nodeExporter: {enabled: false}
prometheus:
  prometheusSpec:
    # Take ServiceMonitors and rules whatever their labels.
    serviceMonitorSelectorNilUsesHelmValues: false
    ruleSelectorNilUsesHelmValues: false
grafana:
  grafana.ini:
    auth.anonymous: {enabled: true}
  sidecar:
    dashboards: {enabled: true, searchNamespace: ALL}
