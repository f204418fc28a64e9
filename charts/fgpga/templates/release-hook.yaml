{{- $release := list . "release" }}
{{- $name := printf "%s-release" (include "fgpga.name" .) }}
{{- $hook := dict "helm.sh/hook" "pre-delete,post-delete" "helm.sh/hook-delete-policy" "before-hook-creation,hook-succeeded" }}
# Before an uninstall: take the webhook away, then lift every gate and hand back every orphan.
# And again after it, when no operator is left to put a finalizer back.
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "fgpga.namespacedMetadata" $release | nindent 2 }}
  annotations: {{ toJson $hook }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  {{- include "fgpga.metadata" $release | nindent 2 }}
  annotations: {{ toJson $hook }}
rules:
  - apiGroups: [""]
    resources: [pods]
    verbs: [get, list, patch]
  - apiGroups: [admissionregistration.k8s.io]
    resources: [mutatingwebhookconfigurations]
    resourceNames: [{{ include "fgpga.name" . }}-webhook]
    verbs: [delete]
  - apiGroups: [fgpga.dev]
    resources: [componentgraphs]
    verbs: [list, patch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  {{- include "fgpga.metadata" $release | nindent 2 }}
  annotations: {{ toJson $hook }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: {{ $name }}}
subjects:
  - {kind: ServiceAccount, name: {{ $name }}, namespace: {{ .Release.Namespace | quote }}}
---
apiVersion: batch/v1
kind: Job
metadata:
  {{- include "fgpga.namespacedMetadata" $release | nindent 2 }}
  annotations: {{ merge (dict "helm.sh/hook-weight" "1") $hook | toJson }}
spec:
  backoffLimit: 3
  template:
    metadata:
      {{- include "fgpga.podMetadata" $release | nindent 6 }}
    spec:
      {{- include "fgpga.podSettings" $release | nindent 6 }}
      restartPolicy: Never
      containers:
        - name: release
          {{- include "fgpga.containerSettings" $release | nindent 10 }}
          args: [release, --finalizers, --unregister={{ include "fgpga.name" . }}-webhook]
