# For `promtool test rules`. Each rule that computes something has a cluster on either side of its threshold.
rule_files: [../../../../../deploy/monitoring/alerts.yaml]
tests:
  - interval: 1m
    input_series:
      - {series: 'scpnode_ready{job="bad", instance="n1"}', values: 1+0x20}
      - {series: 'scpnode_calls_begun_total{job="bad", instance="n1", service="prepaid"}', values: 0+1000x20}
      - {series: 'scpnode_calls_begun_total{job="good", instance="n2", service="prepaid"}', values: 0+1000x20}
      - {series: 'scpnode_calls_failed_total{job="bad", instance="n1"}', values: 0+11x20}
      - {series: 'scpnode_calls_failed_total{job="good", instance="n2"}', values: 0+9x20}
      - {series: 'scpnode_reply_latency_seconds_bucket{job="bad", instance="n1", le="0.5"}', values: 0+980x20}
      - {series: 'scpnode_reply_latency_seconds_bucket{job="bad", instance="n1", le="1"}', values: 0+1000x20}
      - {series: 'scpnode_reply_latency_seconds_bucket{job="bad", instance="n1", le="+Inf"}', values: 0+1000x20}
      - {series: 'scpnode_reply_latency_seconds_bucket{job="good", instance="n2", le="0.5"}', values: 0+995x20}
      - {series: 'scpnode_reply_latency_seconds_bucket{job="good", instance="n2", le="+Inf"}', values: 0+1000x20}
      - {series: 'scpnode_leader_changes_total{job="bad", instance="n1"}', values: 0+1x20}
      - {series: 'scpnode_leader_changes_total{job="good", instance="n2"}', values: 0+1x20}
      - {series: 'scpnode_shard_leader{job="bad", instance="n1", shard="0"}', values: 1+0x20}
      - {series: 'scpnode_shard_leader{job="good", instance="n2", shard="0"}', values: 1+0x20}
      - {series: 'scpnode_shard_leader{job="good", instance="n2", shard="1"}', values: 1+0x20}
      - {series: 'scpnode_shard_leader{job="good", instance="n2", shard="2"}', values: 1+0x20}
      - {series: 'scpnode_alarms{job="bad", instance="n1", name="no_quorum", severity="critical"}', values: 1+0x20}
      - {series: 'scpnode_alarms{job="good", instance="n2", name="no_quorum", severity="critical"}', values: 0+0x20}
    promql_expr_test:
      - expr: count by (alertname, job) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="ScpnodeCallsFailing", job="bad"}', value: 1}
          - {labels: '{alertname="ScpnodeSlowReplies", job="bad"}', value: 1}
          - {labels: '{alertname="ScpnodeLeadersFlapping", job="bad"}', value: 1}
          - {labels: '{alertname="ScpnodeNoQuorum", job="bad"}', value: 1}
      - expr: count by (alertname) (ALERTS{alertstate="firing", alertname="ScpnodeAllNodesGone"})
        eval_time: 30m
        exp_samples:
          - {labels: '{alertname="ScpnodeAllNodesGone"}', value: 1}
