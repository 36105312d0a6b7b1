{{- define "scpnode.selector" -}}
app.kubernetes.io/name: scpnode
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "scpnode.labels" -}}
{{ include "scpnode.selector" . }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
helm.sh/chart: {{ .Chart.Name }}-{{ .Chart.Version }}
{{- end }}

{{/* One file for each pod, named after it. */}}
{{- define "scpnode.files" -}}
{{- if .Values.config.plaintext }}{{ fail "config.plaintext: the chart runs every port with TLS" }}{{ end }}
{{- $members := list }}
{{- range until (int .Values.replicas) }}
  {{- $pod := printf "%s-%d" $.Release.Name . }}
  {{- $host := printf "%s.%s-peers.%s.svc" $pod $.Release.Name $.Release.Namespace }}
  {{- $members = append $members (dict "id" $pod "site" $pod "raft" (print $host ":7001") "nats" (print $host ":7002")) }}
{{- end }}
{{- range $number, $member := $members }}
  {{- $fixed := dict "node" $member.id "members" $members "data_dir" "/var/lib/scpnode/data" "catalog" "catalog.yaml"
    "raft" (dict "listen" ":7001")
    "admin" (dict "listen" ":7003" "token_hash" $.Values.tokenHash)
    "tls" (dict "ca" "../tls/ca.pem" "certificate" (printf "../tls/%s.pem" $member.id) "key" (printf "../tls/%s-key.pem" $member.id)) }}
  {{- if not (dig "nats" "urls" "" $.Values.config) }}{{ $_ := set $fixed "nats" (dict "listen" ":7002") }}{{ end }}
  {{- $own := get $.Values.podConfig (toString $number) | default dict }}
{{ $member.id }}.yaml: |
  {{- mergeOverwrite (deepCopy $.Values.config) (deepCopy $own) $fixed | toYaml | nindent 2 }}
{{- end }}
{{- end }}
