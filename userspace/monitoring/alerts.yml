# SPDX-License-Identifier: GPL-2.0
#
# Alert rules for the metrics of hybridctl. A "critical" alert means that data
# is lost, or soon may be. A volume in a pool repeats the figures of the pool's
# SSD, so the rules on those leave such volumes out.

groups:
  - name: dm-hybrid
    rules:
      - alert: HybridVolumeFailed
        expr: dm_hybrid_state{state="failed"} == 1
        labels: {severity: critical}
        annotations:
          summary: A failed device holds dirty data of {{ $labels.volume }}. See 'hybridctl status'.

      - alert: HybridPoolFailed
        expr: dm_hybrid_pool_state{state="failed"} == 1
        labels: {severity: critical}
        annotations:
          summary: A failed device of {{ $labels.pool }} holds dirty data. See 'hybridctl pool status'.

      - alert: HybridVolumeDegraded
        expr: dm_hybrid_state{state="degraded"} == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The volume {{ $labels.volume }} is degraded. See 'hybridctl status'.

      - alert: HybridPoolDegraded
        expr: dm_hybrid_pool_state{state="degraded"} == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The pool {{ $labels.pool }} is degraded. See 'hybridctl pool status'.

      - alert: HybridDataLost
        expr: dm_hybrid_lost_bytes > 0
        labels: {severity: critical}
        annotations:
          summary: Dirty data of {{ $labels.volume }} is damaged. 'hybridctl drain' lists it.

      - alert: HybridDataStuck
        expr: dm_hybrid_stuck_bytes > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Dirty data of {{ $labels.volume }} cannot reach the disk. 'hybridctl drain' lists it.

      - alert: HybridDirtyDataWaiting
        expr: >-
          sum without (tier) (dm_hybrid_dirty_bytes) > 0
          and ignoring (state) dm_hybrid_state{state="inactive"} == 1
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: The stopped volume {{ $labels.volume }} has dirty data in its pool. Activate it.

      - alert: HybridDirtyDataOverdue
        expr: dm_hybrid_dirty_seconds > 2 * (dm_hybrid_dirty_age_seconds > 0) + 60
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: Dirty data of {{ $labels.volume }} is far older than dirty_age. See 'hybridctl status'.

      - alert: HybridDeviceErrors
        expr: >-
          increase(dm_hybrid_io_errors_total[1h]) > 0
          or increase(dm_hybrid_checksum_errors_total[1h]) > 0
          or increase(dm_hybrid_pool_io_errors_total[1h]) > 0
          or increase(dm_hybrid_pool_checksum_errors_total[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: A device of {{ $labels.volume }}{{ $labels.pool }} gives errors or wrong data. See 'dmesg'.

      - alert: HybridScrubFoundDamage
        expr: dm_hybrid_scrub_unrepaired_blocks > 0
        labels: {severity: critical}
        annotations:
          summary: A scrub could not repair all of {{ $labels.volume }}. 'hybridctl scrub' lists the damage.

      - alert: HybridScrubFoundRot
        expr: dm_hybrid_scrub_rotted_blocks > 0
        labels: {severity: critical}
        annotations:
          summary: The disk of {{ $labels.volume }} has bad sectors. 'hybridctl scrub --origin' lists them.

      # The figure stays until the next scrub, so this ends by itself after a day.
      - alert: HybridScrubRepaired
        expr: >-
          dm_hybrid_scrub_repaired_blocks > 0
          unless dm_hybrid_scrub_repaired_blocks offset 1d == dm_hybrid_scrub_repaired_blocks
        labels: {severity: warning}
        annotations:
          summary: A scrub has repaired bad copies of {{ $labels.volume }}. Its SSD may be wearing out.

      - alert: HybridOverWriteBudget
        expr: >-
          (increase(dm_hybrid_cache_lifetime_written_bytes_total[1d])
            > 1.25 * (dm_hybrid_write_budget_bytes > 0)
            unless ignoring (pool) dm_hybrid_volume_info)
          or increase(dm_hybrid_pool_cache_lifetime_written_bytes_total[1d])
            > 1.25 * (dm_hybrid_pool_write_budget_bytes > 0)
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: The SSD of {{ $labels.volume }}{{ $labels.pool }} takes more writes than write_budget allows.

      - alert: HybridSnapshotStale
        expr: time() - dm_hybrid_snapshot_timestamp_seconds > 180
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The metrics of dm-hybrid are out of date. See 'systemctl status hybrid-snapshot'.
