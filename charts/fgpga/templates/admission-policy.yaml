{{- if semverCompare ">=1.30-0" .Capabilities.KubeVersion.Version }}
{{- $limits := list . "limits" }}
{{- $name := include "fgpga.name" . }}
{{- $accounts := list }}
{{- range list "operator" "pre-delete" "post-delete" }}
{{- $accounts = append $accounts (printf "system:serviceaccount:%s:%s-%s" $.Release.Namespace $name .) }}
{{- end }}
# Narrows two rights that RBAC can only give whole.
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  {{- include "fgpga.metadata" $limits | nindent 2 }}
spec:
  failurePolicy: Fail
  matchConstraints:
    resourceRules:
      - {apiGroups: [""], apiVersions: [v1], operations: [UPDATE], resources: [services]}
      - {apiGroups: [""], apiVersions: [v1], operations: [DELETE], resources: [pods]}
  matchConditions:
    - name: by-fgpga
      expression: request.userInfo.username in {{ toJson $accounts }}
  variables:
    - {name: after, expression: dyn(object)}
    - {name: before, expression: dyn(oldObject)}
  validations:
    - message: fgpga removes pods only through the Eviction API
      expression: request.operation != "DELETE"
    - message: fgpga may change nothing on a Service but spec.trafficDistribution
      expression: >-
        request.operation == "DELETE" ||
        ([variables.after, variables.before].all(side, side.spec.all(field,
        field == "trafficDistribution" || variables.after.spec[?field] == variables.before.spec[?field])) &&
        ["labels", "annotations", "finalizers", "ownerReferences"].all(field,
        variables.after.metadata[?field] == variables.before.metadata[?field]))
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  {{- include "fgpga.metadata" $limits | nindent 2 }}
spec:
  policyName: {{ $name }}-limits
  validationActions: [Deny]
{{- end }}
