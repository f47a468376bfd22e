# Alert rules for the pages of `stmfd --metrics`. Scrape every node, under the job name "twinstar".
groups:
  - name: twinstar
    rules:
      - alert: TwinstarDown
        expr: up{job="twinstar"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "stmfd on {{ $labels.instance }} does not answer"

      - alert: TwinstarDiskUnowned
        expr: max by (lu) (twinstar_lu_access_state{state="active"}) == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "LU {{ $labels.lu }} is active on no node; 'stmfadm status' says why"

      - alert: TwinstarDiskOwnedTwice
        # The two nodes are scraped at different moments, so a switch can look like this briefly.
        expr: sum by (lu) (twinstar_lu_access_state{state="active"}) > 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "LU {{ $labels.lu }} is active on two nodes; stop one of them"

      - alert: TwinstarPeerLost
        expr: twinstar_peer_connected == 0 and twinstar_paired == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is not connected to its peer"

      - alert: TwinstarDiskUnprotected
        expr: twinstar_lu_protected == 0 and ignoring (lu) twinstar_peer_connected == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "LU {{ $labels.lu }} would not fail over; 'stmfadm status' on {{ $labels.instance }} says why"

      - alert: TwinstarFailover
        # A failover is over before the next scrape, so no gauge shows it.
        expr: increase(twinstar_failovers_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "LUs have failed over to {{ $labels.instance }}; 'stmfadm events' says why"

      - alert: TwinstarProblems
        expr: twinstar_problems > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "'stmfadm status' on {{ $labels.instance }} lists a problem"

      - alert: TwinstarDiskErrors
        # Logins and switches fail a few commands by design, so only a steady stream counts.
        expr: rate(twinstar_lu_errors_total[2m]) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.op }}s of LU {{ $labels.lu }} keep failing on {{ $labels.instance }}"

      - alert: TwinstarDiskSlow
        expr: histogram_quantile(0.99, rate(twinstar_lu_latency_seconds_bucket[5m])) > 0.5
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "One in 100 {{ $labels.op }}s of LU {{ $labels.lu }} takes over 0.5 s on {{ $labels.instance }}"

      - alert: TwinstarVolumeUnowned
        expr: max by (volume, id) (twinstar_volume_active) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Volume {{ $labels.volume }} is active on no node; 'stmfadm list-volume' says why"

      - alert: TwinstarVolumeSplitBrain
        expr: max by (volume, id) (twinstar_volume_split_brain) == 1
        labels: {severity: critical}
        annotations:
          summary: "Both copies of volume {{ $labels.volume }} have changed; see 'stmfadm resync-volume --help'"

      - alert: TwinstarVolumeDiskFailed
        # A node that rejoins is without its disk for a moment.
        expr: max by (volume, id, node) (twinstar_volume_disk_state{state="missing"}) == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Node {{ $labels.node }} has no disk for volume {{ $labels.volume }}; run 'stmfadm replace-disk'"

      - alert: TwinstarVolumeUnprotected
        expr: twinstar_volume_protected == 0 and ignoring (volume, id) twinstar_peer_connected == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Volume {{ $labels.volume }} would not survive the loss of a machine; 'stmfadm list-volume' says why"

      - alert: TwinstarVolumeFilling
        expr: twinstar_volume_free_bytes / twinstar_volume_size_bytes < 0.1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Volume {{ $labels.volume }} has under 10% free, and hosts' writes fail once it is full"

      - alert: TwinstarWitnessDown
        expr: twinstar_witness_up == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot use its witness, so its mirrors would stop if a machine failed"
