# Three sites of one node each, on one machine. Run ./init once; it writes cluster/ and .env.
x-scpnode: &scpnode
  image: ${IMAGE:-scpnode:latest}
  user: ${SCPNODE_USER:?run ./init first}
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  # Only the containers' own names resolve, so a dead node's is never looked up outside.
  dns: [127.0.0.1]

x-node: &node
  <<: *scpnode
  restart: unless-stopped
  stop_grace_period: 30s
  healthcheck:
    test: [CMD, /usr/bin/scpnode, ready, --url, "https://localhost:7003", --ca, /etc/scpnode/ca.pem]
    interval: 10s
    start_period: 1m
  logging:
    driver: json-file
    options: {max-size: 10m, max-file: "3"}

services:
  london:
    <<: *node
    volumes: ["./cluster/london:/etc/scpnode:ro", "./cluster/data/london:/var/lib/scpnode"]
    ports: ["127.0.0.1:${LONDON_PORT-7103}:7003"]
  leeds:
    <<: *node
    volumes: ["./cluster/leeds:/etc/scpnode:ro", "./cluster/data/leeds:/var/lib/scpnode"]
    ports: ["127.0.0.1:${LEEDS_PORT-7203}:7003"]
  glasgow:
    <<: *node
    volumes: ["./cluster/glasgow:/etc/scpnode:ro", "./cluster/data/glasgow:/var/lib/scpnode"]
    ports: ["127.0.0.1:${GLASGOW_PORT-7303}:7003"]

  # The commands, and the simulated SSP: docker compose run --rm cli member list
  cli:
    <<: *scpnode
    profiles: [tools]
    command: [status]
    volumes: ["./cluster/ca.pem:/ca.pem:ro"]
    environment:
      SCPNODE_URL: https://london:7003,https://leeds:7003,https://glasgow:7003
      SCPNODE_TOKEN: ${SCPNODE_TOKEN}
      SCPNODE_CA: /ca.pem
