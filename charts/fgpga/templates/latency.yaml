{{- $latency := list . "latency" }}
# The operator keeps its round trips here, for its next start and for `fgpga plan`.
apiVersion: v1
kind: ConfigMap
metadata:
  name: fgpga-latency
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "fgpga.labels" $latency | nindent 4 }}
