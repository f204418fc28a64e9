{{- $latency := list . "latency" }}
# The operator keeps its round trips here, for its next start and for `fgpga plan`.
apiVersion: v1
kind: ConfigMap
metadata:
  name: fgpga-latency
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "fgpga.selectorLabels" $latency | nindent 4 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  {{- include "fgpga.namespacedMetadata" $latency | nindent 2 }}
rules:
  - apiGroups: [""]
    resources: [configmaps]
    resourceNames: [fgpga-latency]
    verbs: [get, patch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  {{- include "fgpga.namespacedMetadata" $latency | nindent 2 }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: {{ include "fgpga.name" . }}-latency}
subjects:
  - kind: ServiceAccount
    name: {{ include "fgpga.name" . }}-operator
    namespace: {{ .Release.Namespace | quote }}
