apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ .Release.Name }}
  labels: {{- include "scpnode.labels" . | nindent 4 }}
data:
  catalog.yaml: {{ .Values.catalog | quote }}
  {{- include "scpnode.files" . | trim | nindent 2 }}
