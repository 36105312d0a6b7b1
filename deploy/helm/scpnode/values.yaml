# Required: the image of `deploy/build --image`, pushed to your own registry.
image: ""
imagePullSecrets: []

# Required: a Secret with ca.pem, and POD.pem and POD-key.pem for each pod.
tlsSecret: ""
# Required: sha256:HEX of the first admin token.
tokenHash: ""
# Required: version 1 of the catalog, by --set-file.
catalog: ""

# 3 or 5. Every pod votes, and is a site of its own. It only bootstraps the cluster: later, use `scpnode member`.
replicas: 3
# The pods are spread evenly over the values of this label of the machines.
zoneLabel: topology.kubernetes.io/zone

# Goes into every node's file. The chart sets node, members, the paths, the listening addresses and tls.
config:
  cluster: scpnode
  shards: 1
  log_format: json
  signalling:
    point_code: 200
    # Connect to your STPs with links, or list a listener with its allowed peers and set m3ua.service.
    listeners:
      - address: 127.0.0.1:2905
# Merged over config for one pod, by its number: {"0": {signalling: {links: [...]}}}
podConfig: {}

m3ua:
  # A Service of this type in front of the listeners, or none if empty.
  service: ""
  port: 2905
  protocol: TCP

storage:
  size: 100Gi
  className: ""
resources:
  requests: {cpu: "2", memory: 2Gi}
nodeSelector: {}
tolerations: []
podAnnotations:
  prometheus.io/scrape: "true"
  prometheus.io/scheme: https
  prometheus.io/port: "7003"
