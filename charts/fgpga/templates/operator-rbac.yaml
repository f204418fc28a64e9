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
  # Capacity, labels and taints. A move's target is read afresh.
  - apiGroups: [""]
    resources: [nodes]
    verbs: [get, list, watch]
  # Where pods run and what they request, and the probe agents' addresses. Then grants between
  # namespaces, routing, and where volumes can be mounted.
  - apiGroups: [""]
    resources: [pods, namespaces, services, persistentvolumeclaims, persistentvolumes]
    verbs: [list, watch]
  # The overhead of pods that do not exist yet.
  - apiGroups: [node.k8s.io]
    resources: [runtimeclasses]
    verbs: [list, watch]
  - apiGroups: [policy]
    resources: [poddisruptionbudgets]
    verbs: [list, watch]
  {{- with .Values.latency.networkTopology }}
  # Latency between zones, from Diktyo.
  - apiGroups: [networktopology.diktyo.x-k8s.io]
    resources: [networktopologies]
    resourceNames: [{{ base . | quote }}]
    verbs: [get]
  {{- end }}
  {{- if .Values.webhook.enabled }}
  # Lift gates, orphan a pod for its move, and set deletion costs.
  - apiGroups: [""]
    resources: [pods]
    verbs: [get, patch]
  # Nominate a pod for its node.
  - apiGroups: [""]
    resources: [pods/status]
    verbs: [patch]
  - apiGroups: [""]
    resources: [pods/eviction]
    verbs: [create]
  # See that its own webhook is registered, and give it the certificate to trust.
  - apiGroups: [admissionregistration.k8s.io]
    resources: [mutatingwebhookconfigurations]
    resourceNames: [{{ include "fgpga.name" . }}-webhook]
    verbs: [get{{ if not .Values.webhook.certManager }}, patch{{ end }}]
  {{- end }}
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
