# For `promtool test rules`. Each case lists every alert that is firing, so it also shows that the others are not.
rule_files: [../../packaging/prometheus/twinstar-alerts.yml]
evaluation_interval: 1m

tests:
  - name: a healthy pair through a switch and a burst of errors, and a lone node
    interval: 1m
    input_series:
      - {series: 'up{job="twinstar",instance="a"}', values: 1x20}
      - {series: 'up{job="other",instance="x"}', values: 0x20}
      - {series: 'twinstar_paired{instance="a"}', values: 1x20}
      - {series: 'twinstar_peer_connected{instance="a"}', values: 1x20}
      - {series: 'twinstar_problems{instance="a"}', values: 0x17 1 1 0}
      - {series: 'twinstar_lu_protected{instance="a",lu="G"}', values: 1x20}
      - {series: 'twinstar_lu_access_state{instance="a",lu="G",state="active"}', values: 1x19 0}
      - {series: 'twinstar_lu_access_state{instance="b",lu="G",state="active"}', values: 0x18 1 1}
      - {series: 'twinstar_lu_errors_total{instance="a",lu="G",op="read"}', values: 0x17 9 9 9}
      - {series: 'twinstar_lu_latency_seconds_bucket{instance="a",lu="G",op="read",le="0.256"}', values: 0+999x20}
      - {series: 'twinstar_lu_latency_seconds_bucket{instance="a",lu="G",op="read",le="1"}', values: 0+1000x20}
      - {series: 'twinstar_lu_latency_seconds_bucket{instance="a",lu="G",op="read",le="+Inf"}', values: 0+1000x20}
      - {series: 'twinstar_failovers_total{instance="a"}', values: 0 3x10 0x8}
      - {series: 'twinstar_paired{instance="lone"}', values: 0x20}
      - {series: 'twinstar_peer_connected{instance="lone"}', values: 0x20}
      - {series: 'twinstar_lu_protected{instance="lone",lu="L"}', values: 0x20}
    promql_expr_test:
      - {expr: &firing 'ALERTS{alertstate="firing"}', eval_time: 19m, exp_samples: []}
      - {expr: *firing, eval_time: 20m, exp_samples: []}

  - name: the owner dies and the standby has no proof
    interval: 1m
    input_series:
      - {series: 'up{job="twinstar",instance="a"}', values: 0x20}
      - {series: 'twinstar_paired{instance="b"}', values: 1x20}
      - {series: 'twinstar_peer_connected{instance="b"}', values: 0x20}
      - {series: 'twinstar_problems{instance="b"}', values: 2x20}
      - {series: 'twinstar_lu_protected{instance="b",lu="G"}', values: 0x20}
      - {series: 'twinstar_lu_access_state{instance="b",lu="G",state="active"}', values: 0x20}
      - {series: 'twinstar_lu_access_state{instance="b",lu="G",state="standby"}', values: 1x20}
    promql_expr_test:
      - expr: &summary 'sum without (alertstate, job) (ALERTS{alertstate="firing"})'
        eval_time: 20m
        exp_samples:
          - {value: 1, labels: '{alertname="TwinstarDown",severity="critical",instance="a"}'}
          - {value: 1, labels: '{alertname="TwinstarDiskUnowned",severity="critical",lu="G"}'}
          - {value: 1, labels: '{alertname="TwinstarPeerLost",severity="warning",instance="b"}'}
          - {value: 1, labels: '{alertname="TwinstarProblems",severity="warning",instance="b"}'}

  - name: a connected pair whose disks are in trouble
    interval: 1m
    input_series:
      - {series: 'twinstar_peer_connected{instance="a"}', values: 1x20}
      - {series: 'twinstar_lu_protected{instance="a",lu="G"}', values: 0x20}
      - {series: 'twinstar_failovers_total{instance="a"}', values: 0x10 2x9}
      - {series: 'twinstar_lu_protected{instance="a",lu="H"}', values: 1x20}
      - {series: 'twinstar_lu_access_state{instance="a",lu="G",state="active"}', values: 1x20}
      - {series: 'twinstar_lu_access_state{instance="b",lu="G",state="active"}', values: 1x20}
      - {series: 'twinstar_lu_errors_total{instance="a",lu="H",op="write"}', values: 0+5x20}
      - {series: 'twinstar_lu_latency_seconds_bucket{instance="a",lu="H",op="read",le="0.256"}', values: 0+90x20}
      - {series: 'twinstar_lu_latency_seconds_bucket{instance="a",lu="H",op="read",le="1"}', values: 0+100x20}
      - {series: 'twinstar_lu_latency_seconds_bucket{instance="a",lu="H",op="read",le="+Inf"}', values: 0+100x20}
    promql_expr_test:
      - expr: *summary
        eval_time: 20m
        exp_samples:
          - {value: 1, labels: '{alertname="TwinstarDiskUnprotected",severity="warning",instance="a",lu="G"}'}
          - {value: 1, labels: '{alertname="TwinstarFailover",severity="warning",instance="a"}'}
          - {value: 1, labels: '{alertname="TwinstarDiskOwnedTwice",severity="critical",lu="G"}'}
          - {value: 1, labels: '{alertname="TwinstarDiskErrors",severity="warning",instance="a",lu="H",op="write"}'}
          - {value: 1, labels: '{alertname="TwinstarDiskSlow",severity="warning",instance="a",lu="H",op="read"}'}

  - name: a volume through a switch, a short resync and a restart of its witness
    interval: 1m
    input_series:
      - {series: 'twinstar_peer_connected{instance="a"}', values: 1x20}
      - {series: 'twinstar_witness_up{instance="a"}', values: 1x17 0 0 0}
      - {series: 'twinstar_volume_active{instance="a",volume="pool",id="1"}', values: 1x19 0}
      - {series: 'twinstar_volume_active{instance="b",volume="pool",id="1"}', values: 0x20}
      - {series: 'twinstar_volume_protected{instance="a",volume="pool",id="1"}', values: 1x17 0 0 0}
      - {series: 'twinstar_volume_split_brain{instance="a",volume="pool",id="1"}', values: 0x20}
      - {series: 'twinstar_volume_disk_state{instance="a",volume="pool",id="1",node="1",state="missing"}', values: 0x19 1}
      - {series: 'twinstar_volume_disk_state{instance="a",volume="pool",id="1",node="0",state="up-to-date"}', values: 1x20}
      - {series: 'twinstar_volume_size_bytes{instance="a",volume="pool",id="1"}', values: 100x20}
      - {series: 'twinstar_volume_free_bytes{instance="a",volume="pool",id="1"}', values: 11x20}
    promql_expr_test:
      - {expr: *firing, eval_time: 20m, exp_samples: []}

  - name: two pairs whose volumes have the same name and different troubles
    interval: 1m
    input_series:
      - {series: 'twinstar_peer_connected{instance="a"}', values: 1x20}
      - {series: 'twinstar_witness_up{instance="a"}', values: 0x20}
      - {series: 'twinstar_volume_active{instance="a",volume="pool",id="1"}', values: 1x20}
      - {series: 'twinstar_volume_protected{instance="a",volume="pool",id="1"}', values: 0x20}
      - {series: 'twinstar_volume_disk_state{instance="a",volume="pool",id="1",node="1",state="missing"}', values: 1x20}
      - {series: 'twinstar_volume_size_bytes{instance="a",volume="pool",id="1"}', values: 100x20}
      - {series: 'twinstar_volume_free_bytes{instance="a",volume="pool",id="1"}', values: 9x20}
      - {series: 'twinstar_volume_active{instance="c",volume="pool",id="2"}', values: 0x20}
      - {series: 'twinstar_volume_split_brain{instance="c",volume="pool",id="2"}', values: 1x20}
    promql_expr_test:
      - expr: *summary
        eval_time: 20m
        exp_samples:
          - {value: 1, labels: '{alertname="TwinstarWitnessDown",severity="warning",instance="a"}'}
          - {value: 1, labels: '{alertname="TwinstarVolumeUnprotected",severity="warning",instance="a",volume="pool",id="1"}'}
          - {value: 1, labels: '{alertname="TwinstarVolumeDiskFailed",severity="critical",volume="pool",id="1",node="1"}'}
          - {value: 1, labels: '{alertname="TwinstarVolumeFilling",severity="warning",instance="a",volume="pool",id="1"}'}
          - {value: 1, labels: '{alertname="TwinstarVolumeUnowned",severity="critical",volume="pool",id="2"}'}
          - {value: 1, labels: '{alertname="TwinstarVolumeSplitBrain",severity="critical",volume="pool",id="2"}'}
