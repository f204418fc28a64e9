{{- if .Values.webhook.enabled }}
{{- $webhook := list . "webhook" }}
{{- $name := printf "%s-webhook" (include "fgpga.name" .) }}
apiVersion: admissionregistration.k8s.io/v1
kind: MutatingWebhookConfiguration
metadata:
  {{- include "fgpga.metadata" $webhook | nindent 2 }}
  {{- if .Values.webhook.certManager }}
  annotations:
    cert-manager.io/inject-ca-from: {{ .Release.Namespace }}/{{ $name }}
  {{- end }}
webhooks:
  - name: gate.fgpga.dev
    admissionReviewVersions: [v1]
    sideEffects: None
    # Pods are created whether or not the operator answers.
    failurePolicy: Ignore
    timeoutSeconds: 2
    rules:
      - {apiGroups: [""], apiVersions: [v1], operations: [CREATE], resources: [pods], scope: Namespaced}
      # Before each move the operator checks, by a dry run on its graph, that it is reached.
      - {apiGroups: [fgpga.dev], apiVersions: [v1alpha1], operations: [UPDATE], resources: [componentgraphs], scope: Namespaced}
    namespaceSelector:
      matchExpressions:
        - key: kubernetes.io/metadata.name
          operator: NotIn
          values: {{ concat (list .Release.Namespace "kube-system" "kube-public" "kube-node-lease") .Values.webhook.excludedNamespaces | uniq | toJson }}
        {{- with .Values.watchNamespaces }}
        - {key: kubernetes.io/metadata.name, operator: In, values: {{ toJson . }}}
        {{- end }}
    matchConditions:
      - name: a-workloads-pod-or-a-check
        expression: >-
          request.resource.resource == "pods"
          ? has(object.metadata.ownerReferences) &&
          object.metadata.ownerReferences.exists(o, o.kind in ["ReplicaSet", "StatefulSet"])
          : has(object.metadata.annotations) && "fgpga.dev/webhook-check" in object.metadata.annotations
    clientConfig:
      {{- if .Values.webhook.url }}
      url: {{ .Values.webhook.url | quote }}
      {{- else }}
      service: {name: {{ $name }}, namespace: {{ .Release.Namespace | quote }}, path: /gate, port: 443}
      {{- end }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "fgpga.namespacedMetadata" $webhook | nindent 2 }}
spec:
  selector:
    {{- include "fgpga.selectorLabels" (list . "operator") | nindent 4 }}
  ports:
    - {name: https, port: 443, targetPort: webhook}
---
{{- if .Values.webhook.certManager }}
apiVersion: cert-manager.io/v1
kind: Issuer
metadata:
  {{- include "fgpga.namespacedMetadata" $webhook | nindent 2 }}
spec:
  selfSigned: {}
---
apiVersion: cert-manager.io/v1
kind: Certificate
metadata:
  {{- include "fgpga.namespacedMetadata" $webhook | nindent 2 }}
spec:
  secretName: {{ $name }}
  dnsNames: [{{ $name }}.{{ .Release.Namespace }}.svc]
  issuerRef: {name: {{ $name }}}
{{- else }}
# The operator fills it in.
apiVersion: v1
kind: Secret
metadata:
  {{- include "fgpga.namespacedMetadata" $webhook | nindent 2 }}
{{- end }}
{{- end }}
