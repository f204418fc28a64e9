{{- if include "fgpga.runsProbe" . }}
{{- $probe := list . "probe" }}
apiVersion: apps/v1
kind: DaemonSet
metadata:
  {{- include "fgpga.namespacedMetadata" $probe | nindent 2 }}
spec:
  updateStrategy: {rollingUpdate: {maxUnavailable: 10%}}
  selector:
    matchLabels:
      {{- include "fgpga.selectorLabels" $probe | nindent 6 }}
  template:
    metadata:
      {{- include "fgpga.podMetadata" $probe | nindent 6 }}
    spec:
      {{- include "fgpga.podSettings" $probe | nindent 6 }}
      containers:
        - name: probe
          {{- include "fgpga.containerSettings" $probe | nindent 10 }}
          args:
            - probe
            {{- include "fgpga.probeArgs" . | nindent 12 }}
          env:
            - name: POD_NAMESPACE
              valueFrom: {fieldRef: {fieldPath: metadata.namespace}}
            - name: NODE_NAME
              valueFrom: {fieldRef: {fieldPath: spec.nodeName}}
---
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "fgpga.namespacedMetadata" $probe | nindent 2 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  {{- include "fgpga.namespacedMetadata" $probe | nindent 2 }}
rules:
  # Find the other agents.
  - apiGroups: [""]
    resources: [pods]
    verbs: [list]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  {{- include "fgpga.namespacedMetadata" $probe | nindent 2 }}
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: Role
  name: {{ include "fgpga.name" . }}-probe
subjects:
  - kind: ServiceAccount
    name: {{ include "fgpga.name" . }}-probe
    namespace: {{ .Release.Namespace | quote }}
{{- end }}
