{{- if .Values.networkPolicy.enabled }}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "fgpga.namespacedMetadata" (list . "operator") | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "fgpga.selectorLabels" (list . "operator") | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - ports: [{port: {{ .Values.operator.port }}}]
      {{- with .Values.networkPolicy.metricsFrom }}
      from: {{ toJson . }}
      {{- end }}
    {{- if .Values.webhook.enabled }}
    # The API server is no pod, so no selector can name it.
    - ports: [{port: {{ .Values.webhook.port }}}]
    {{- end }}
{{- if include "fgpga.runsProbe" . }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "fgpga.namespacedMetadata" (list . "probe") | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "fgpga.selectorLabels" (list . "probe") | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - ports: [{port: {{ .Values.probe.port }}}]
      from:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: fgpga, app.kubernetes.io/instance: {{ .Release.Name | quote }}}
{{- end }}
{{- end }}
