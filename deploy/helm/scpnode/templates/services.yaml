# The pods must find each other before any is ready, and an operator must reach one that is not.
apiVersion: v1
kind: Service
metadata:
  name: {{ .Release.Name }}-peers
  labels: {{- include "scpnode.labels" . | nindent 4 }}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {{- include "scpnode.selector" . | nindent 4 }}
  ports:
    - {name: raft, port: 7001}
    - {name: nats, port: 7002}
    - {name: api, port: 7003}
---
apiVersion: v1
kind: Service
metadata:
  name: {{ .Release.Name }}
  labels: {{- include "scpnode.labels" . | nindent 4 }}
spec:
  # A pod whose signalling links are down is not ready, and still serves the API.
  publishNotReadyAddresses: true
  selector: {{- include "scpnode.selector" . | nindent 4 }}
  ports:
    - {name: api, port: 7003, appProtocol: https}
{{- with .Values.m3ua }}
{{- if .service }}
---
apiVersion: v1
kind: Service
metadata:
  name: {{ $.Release.Name }}-m3ua
  labels: {{- include "scpnode.labels" $ | nindent 4 }}
spec:
  type: {{ .service }}
  {{- if ne .service "ClusterIP" }}
  # A listener allows peers by their own addresses.
  externalTrafficPolicy: Local
  {{- end }}
  selector: {{- include "scpnode.selector" $ | nindent 4 }}
  ports:
    - {name: m3ua, port: {{ .port }}, protocol: {{ .protocol }}}
{{- end }}
{{- end }}
