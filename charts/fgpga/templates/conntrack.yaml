{{- with $values := include "fgpga.conntrack" . | fromYaml }}
{{- $name := include "fgpga.name" $ }}
{{- /* The shared templates look a component's settings up in .Values. */}}
{{- $root := dict "Release" $.Release "Chart" $.Chart "Values" (set (deepCopy $.Values.AsMap) "conntrack" $values) }}
{{- $agent := list $root "conntrack" }}
{{- $reader := list $ "conntrack-reader" }}
{{- if .makesNamespace }}
# Apart, so that the release's own namespace can stay at the restricted level.
apiVersion: v1
kind: Namespace
metadata:
  name: {{ .namespace }}
  labels:
    {{- include "fgpga.labels" $agent | nindent 4 }}
    pod-security.kubernetes.io/enforce: privileged
    pod-security.kubernetes.io/warn: privileged
    pod-security.kubernetes.io/audit: privileged
{{- end }}
---
apiVersion: apps/v1
kind: DaemonSet
metadata:
  {{- include "fgpga.metadata" $agent | nindent 2 }}
  namespace: {{ .namespace | quote }}
spec:
  updateStrategy: {rollingUpdate: {maxUnavailable: 10%}}
  selector:
    matchLabels:
      {{- include "fgpga.selectorLabels" $agent | nindent 6 }}
  template:
    metadata:
      {{- include "fgpga.podMetadata" $agent | nindent 6 }}
    spec:
      {{- include "fgpga.podSettings" $agent | nindent 6 }}
      # The table of connections belongs to the node's network namespace.
      hostNetwork: true
      containers:
        - name: conntrack
          {{- $container := include "fgpga.containerSettings" $agent | fromYaml }}
          {{- /* The kernel shows the table only to CAP_NET_ADMIN, which Kubernetes gives only to root. */}}
          {{- $_ := set $container.securityContext.capabilities "add" (list "NET_ADMIN") }}
          {{- $_ := set $container.securityContext "runAsUser" 0 }}
          {{- $_ := set $container.securityContext "runAsNonRoot" false }}
          {{- toYaml $container | nindent 10 }}
          args:
            - conntrack
            - --address=$(NODE_ADDRESS)
            - --reader=system:serviceaccount:{{ $.Release.Namespace }}:{{ $name }}-operator
            {{- include "fgpga.conntrackArgs" . | nindent 12 }}
            {{- if .turnOnAccounting }}
            - --accounting-switch=/var/run/fgpga/nf_conntrack_acct
            {{- end }}
          env:
            - name: NODE_ADDRESS
              valueFrom: {fieldRef: {fieldPath: status.podIP}}
          {{- if .turnOnAccounting }}
          volumeMounts:
            - {name: accounting, mountPath: /var/run/fgpga/nf_conntrack_acct}
      volumes:
        # A container's own /proc/sys is read-only, unless it is privileged.
        - name: accounting
          hostPath: {path: /proc/sys/net/netfilter/nf_conntrack_acct, type: File}
          {{- end }}
---
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "fgpga.metadata" $agent | nindent 2 }}
  namespace: {{ .namespace | quote }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  {{- include "fgpga.metadata" $agent | nindent 2 }}
rules:
  # Learn who asks for counts.
  - apiGroups: [authentication.k8s.io]
    resources: [tokenreviews]
    verbs: [create]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  {{- include "fgpga.metadata" $agent | nindent 2 }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: {{ $name }}-conntrack}
subjects:
  - {kind: ServiceAccount, name: {{ $name }}-conntrack, namespace: {{ .namespace | quote }}}
  - {kind: ServiceAccount, name: {{ $name }}-operator, namespace: {{ $.Release.Namespace | quote }}}
---
# It has no rights. The operator tells measured flows to whoever can get a token of it.
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "fgpga.namespacedMetadata" $reader | nindent 2 }}
automountServiceAccountToken: false
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  {{- include "fgpga.namespacedMetadata" $reader | nindent 2 }}
rules:
  # Find the operator, get that token, and ask.
  - apiGroups: [""]
    resources: [services]
    verbs: [list]
  - apiGroups: [""]
    resources: [serviceaccounts/token]
    resourceNames: [{{ $name }}-conntrack-reader]
    verbs: [create]
  - apiGroups: [""]
    resources: [services/proxy]
    resourceNames: ["{{ $name }}-operator:metrics"]
    verbs: [create]
{{- with .readers }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  {{- include "fgpga.namespacedMetadata" $reader | nindent 2 }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: {{ $name }}-conntrack-reader}
subjects: {{ toJson . }}
{{- end }}
{{- end }}
