# Each remedy is a place in the manual, which the package installs under /usr/share/doc/scpnode/.
groups:
  # What only an observer can see. The thresholds are a start; set your own.
  - name: scpnode
    rules:
      - alert: ScpnodeNotScraped
        expr: up{job="scpnode"} == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not answer Prometheus"
          remedy: docs/operators/monitoring.md#member_down
      - alert: ScpnodeAllNodesGone
        expr: absent(scpnode_ready)
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "No node answers Prometheus"
          remedy: docs/operators/monitoring.md#no_quorum
      - alert: ScpnodeCallsFailing
        expr: sum by (job) (rate(scpnode_calls_failed_total[5m])) > 0.01 * sum by (job) (rate(scpnode_calls_begun_total[5m]))
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "Over 1% of calls fail"
          remedy: docs/operators/monitoring.md#calls_failing
      - alert: ScpnodeSlowReplies
        expr: histogram_quantile(0.99, sum by (job, instance, le) (rate(scpnode_reply_latency_seconds_bucket[5m]))) > 0.5
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} takes over 500 ms for 1% of its first replies"
          remedy: docs/operators/monitoring.md#slow_replies
      - alert: ScpnodeLeadersFlapping
        expr: sum by (job) (increase(scpnode_leader_changes_total[15m])) > 6 * count by (job) (count by (job, shard) (scpnode_shard_leader))
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Shards have changed leader over 6 times each in 15 minutes"
          remedy: docs/operators/monitoring.md#leaders_flapping

  # The nodes' own alarms, as `scpnode alarms` lists them with their causes.
  - name: scpnode-alarms
    rules:
      - alert: ScpnodeNoQuorum
        expr: scpnode_alarms{name="no_quorum"} > 0
        for: 15s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot reach a leader with a quorum"
          remedy: docs/operators/monitoring.md#no_quorum
      - alert: ScpnodeNoSignalling
        expr: scpnode_alarms{name="no_signalling"} > 0
        for: 15s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has no signalling link up"
          remedy: docs/operators/monitoring.md#no_signalling
      - alert: ScpnodeCallsShed
        expr: scpnode_alarms{name="calls_shed"} > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is shedding new calls"
          remedy: docs/operators/monitoring.md#calls_shed
      - alert: ScpnodeServiceFailing
        expr: scpnode_alarms{name="calls_failing"} > 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} sees a service's calls fail; `scpnode alarms` has the cause"
          remedy: docs/operators/monitoring.md#calls_failing
      - alert: ScpnodeScheduledCatalogBlocked
        expr: scpnode_alarms{name="scheduled_catalog_blocked"} > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "A scheduled catalog cannot be applied"
          remedy: docs/operators/monitoring.md#scheduled_catalog_blocked
      - alert: ScpnodeCdrsLost
        expr: scpnode_alarms{name="cdrs_lost"} > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has lost CDRs"
          remedy: docs/operators/monitoring.md#cdrs_lost
      - alert: ScpnodeReplicaDiverged
        expr: scpnode_alarms{name="replica_diverged"} > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has found replicas whose states differ"
          remedy: docs/operators/monitoring.md#replica_diverged
      - alert: ScpnodeDecisionFailed
        expr: scpnode_alarms{name="decision_failed"} > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} could not decide a message or a timer"
          remedy: docs/operators/monitoring.md#decision_failed
      - alert: ScpnodeCatalogUnreadable
        expr: scpnode_alarms{name="catalog_unreadable"} > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot parse a committed catalog"
          remedy: docs/operators/monitoring.md#catalog_unreadable
      - alert: ScpnodeSpoolFailing
        expr: scpnode_alarms{name="spool_failing"} > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot use its CDR spool"
          remedy: docs/operators/monitoring.md#spool_failing
      - alert: ScpnodeMemberDown
        expr: scpnode_alarms{name="member_down"} > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot reach another member"
          remedy: docs/operators/monitoring.md#member_down
      - alert: ScpnodeMemberLagging
        expr: scpnode_alarms{name="member_lagging"} > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has a replica that is behind"
          remedy: docs/operators/monitoring.md#member_lagging
      - alert: ScpnodeSiteMajority
        expr: scpnode_alarms{name="site_majority"} > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} finds that one site holds a majority"
          remedy: docs/operators/monitoring.md#site_majority
      - alert: ScpnodeLinkDown
        expr: scpnode_alarms{name="link_down"} > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has a signalling link or path down"
          remedy: docs/operators/monitoring.md#link_down
      - alert: ScpnodeDiameterPeerDown
        expr: scpnode_alarms{name="diameter_peer_down"} > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has a Diameter peer down"
          remedy: docs/operators/monitoring.md#diameter_peer_down
      - alert: ScpnodeTerminationsUndelivered
        expr: scpnode_alarms{name="terminations_undelivered"} > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} holds reports that the charging server has not taken"
          remedy: docs/operators/monitoring.md#terminations_undelivered
      - alert: ScpnodeScriptFailing
        expr: scpnode_alarms{name="script_failing"} > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has a script that keeps failing"
          remedy: docs/operators/monitoring.md#script_failing
      - alert: ScpnodeSpoolFilling
        expr: scpnode_alarms{name="spool_filling"} > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has CDRs waiting in its spool"
          remedy: docs/operators/monitoring.md#spool_filling
      - alert: ScpnodeCdrsExpiring
        expr: scpnode_alarms{name="cdrs_expiring"} > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} will soon delete CDRs that no export has read"
          remedy: docs/operators/monitoring.md#cdrs_expiring
      - alert: ScpnodeFileDamaged
        expr: scpnode_alarms{name="file_damaged"} > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has set a damaged file aside"
          remedy: docs/operators/monitoring.md#file_damaged
      - alert: ScpnodeCertificateExpiring
        expr: scpnode_alarms{name="certificate_expiring"} > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has a certificate near its expiry"
          remedy: docs/operators/monitoring.md#certificate_expiring
      - alert: ScpnodeCertificateNotReloaded
        expr: scpnode_alarms{name="certificate_not_reloaded"} > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot use its new certificate files"
          remedy: docs/operators/monitoring.md#certificate_not_reloaded
