{{- $operator := list . "operator" }}
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "fgpga.namespacedMetadata" $operator | nindent 2 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  {{- include "fgpga.metadata" $operator | nindent 2 }}
rules:
  # Read graphs, and patch them to add and remove the finalizer.
  - apiGroups: [fgpga.dev]
    resources: [componentgraphs]
    verbs: [get, list, watch, patch]
  - apiGroups: [fgpga.dev]
    resources: [componentgraphs/status]
    verbs: [patch]
  # Follow rollouts, and write node affinity into pod templates.
  - apiGroups: [apps]
    resources: [deployments, statefulsets]
    verbs: [get, list, watch, patch]
  # Capacity, labels and taints.
  - apiGroups: [""]
    resources: [nodes]
    verbs: [list, watch]
  # Where pods run and what they request, and the probe agents' addresses.
  - apiGroups: [""]
    resources: [pods]
    verbs: [list]
  - apiGroups: [""]
    resources: [events]
    verbs: [create]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  {{- include "fgpga.metadata" $operator | nindent 2 }}
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: ClusterRole
  name: {{ include "fgpga.name" . }}-operator
subjects:
  - kind: ServiceAccount
    name: {{ include "fgpga.name" . }}-operator
    namespace: {{ .Release.Namespace | quote }}
