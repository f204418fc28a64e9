{{/*
The values of conntrack as YAML, or nothing if it is off. The defaults are here again because
`helm upgrade --reuse-values` from a release without them leaves them out.
*/}}
{{- define "fgpga.conntrack" -}}
{{- $values := deepCopy (.Values.conntrack | default dict) -}}
{{- if $values.enabled -}}
{{- $resources := dict "requests" (dict "cpu" "20m" "memory" "128Mi") "limits" (dict "memory" "384Mi") -}}
{{- $defaults := dict "turnOnAccounting" true "port" 9798 "intervalSeconds" 10 "resources" $resources "tolerations" (list (dict "operator" "Exists")) -}}
{{- range $name, $value := $defaults -}}
{{- if not (hasKey $values $name) }}{{ $_ := set $values $name $value }}{{ end -}}
{{- end -}}
{{- $_ := set $values "makesNamespace" (empty $values.namespace) -}}
{{- $_ := set $values "namespace" ($values.namespace | default (printf "%s-conntrack" (include "fgpga.name" .))) -}}
{{- toYaml $values -}}
{{- end -}}
{{- end }}

{{- define "fgpga.conntrackArgs" -}}
- --conntrack-port={{ .port }}
- --conntrack-interval={{ .intervalSeconds }}
{{- end }}
