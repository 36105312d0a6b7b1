version: "2"

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - errorlint
    - exhaustive
    - forbidigo
    - gocognit
    - gocritic
    - misspell
    - modernize
    - nilerr
    - nolintlint
    - revive
    - unconvert
    - unparam
    - usetesting
  settings:
    exhaustive:
      default-signifies-exhaustive: true
    gocognit:
      min-complexity: 25
    misspell:
      ignore-rules: [unitdata]
    nolintlint:
      require-explanation: true
      require-specific: true
    forbidigo:
      analyze-types: true
      forbid:
        - pattern: ^time\.(Now|Since|Until|Sleep|After|AfterFunc|NewTimer|NewTicker|Tick)$
          msg: the core is pure; take the time as an argument
    # Imports run one way: cmd > internal > cluster > services > dialogue > stack, and cluster > eventlog.
    depguard:
      rules:
        stack:
          files: ["${base-path}/stack/**", "!$test"]
          deny:
            - { pkg: scpnode/dialogue, desc: the stack is the lowest layer }
            - { pkg: scpnode/services, desc: the stack is the lowest layer }
            - { pkg: scpnode/eventlog, desc: the stack is the lowest layer }
            - { pkg: scpnode/cluster, desc: the stack is the lowest layer }
            - { pkg: scpnode/internal, desc: the stack is the lowest layer }
        pure:
          files: ["${base-path}/dialogue/**", "${base-path}/services/**"]
          deny:
            - { pkg: scpnode/eventlog, desc: the core does no I/O }
            - { pkg: scpnode/cluster, desc: the cluster runs the core }
        pure-code:
          files: ["${base-path}/dialogue/**", "${base-path}/services/**", "!$test"]
          list-mode: lax
          allow: [scpnode/internal/yamlfile, net/url] # they only read and write text
          deny:
            - { pkg: scpnode/internal, desc: internal sits above the core }
            - { pkg: os, desc: the core does no I/O }
            - { pkg: net, desc: the core does no I/O }
            - { pkg: math/rand, desc: the core is deterministic }
            - { pkg: crypto/rand, desc: the core is deterministic }
        dialogue:
          files: ["${base-path}/dialogue/**"]
          deny:
            - { pkg: scpnode/services, desc: services sit above the dialogue }
        eventlog:
          files: ["${base-path}/eventlog/**", "!$test"]
          deny:
            - { pkg: scpnode/stack, desc: the event log knows no telephony }
            - { pkg: scpnode/dialogue, desc: the event log knows no telephony }
            - { pkg: scpnode/services, desc: the event log knows no telephony }
            - { pkg: scpnode/cluster, desc: the cluster sits above the event log }
            - { pkg: scpnode/internal, desc: internal sits above the event log }
        cluster:
          files: ["${base-path}/cluster/**", "!$test"]
          list-mode: lax
          allow: [scpnode/internal/recent] # a bounded map, which imports nothing
          deny:
            - { pkg: scpnode/internal, desc: internal sits above the cluster }
        engine:
          files: ["${base-path}/cluster/internal/{kv,engine,ingress,leader,shard,edge}/**", "!$test"]
          deny:
            - { pkg: scpnode/stack, desc: the engine knows no protocol }
            - { pkg: scpnode/dialogue, desc: the engine knows no protocol }
            - { pkg: scpnode/cluster/internal/ss7, desc: the engine knows no protocol }
            - { pkg: scpnode/services/, desc: the engine knows only the contract of a service }
        storage:
          files: ["${base-path}/cluster/internal/kv/**"]
          deny:
            - { pkg: scpnode/, desc: storage knows nothing of what it holds }
        kinds:
          files: ["${base-path}/{cluster,services/catalog,internal/server}/**", "!**/deprecated.go", "!**/builtin.go", "!$test"]
          list-mode: lax
          allow: [scpnode/services/catalog, scpnode/services/chain, scpnode/services/internal, scpnode/services/table]
          deny:
            - { pkg: scpnode/services/, desc: only a kind's module names the kind }
            - { pkg: scpnode/internal/modules, desc: only the programs list the modules }
        consensus:
          files: ["$all", "!${base-path}/cluster/**", "!${base-path}/internal/bench/**"]
          deny:
            - { pkg: github.com/hashicorp/raft, desc: Raft lives in the cluster alone }
            - { pkg: github.com/nats-io, desc: NATS lives in the cluster alone }
  exclusions:
    presets: [std-error-handling]
    rules:
      - linters: [forbidigo]
        path-except: ^(dialogue|services|cluster/internal/(kv|engine|ingress|leader|ss7))/

formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [scpnode]

run:
  allow-parallel-runners: true
