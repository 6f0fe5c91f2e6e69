groups:
  - name: gcpace
    rules:
      - alert: CollectingTooMuch
        expr: rate(gcpace_gc_cpu_seconds_total[10m]) / rate(gcpace_process_cpu_seconds_total[10m]) > 0.25
      - alert: NearTheMemoryLimit
        expr: >
          gcpace_group_used_bytes > 0.9 * gcpace_group_limit_bytes
          or gcpace_resident_bytes > 0.9 * (gcpace_memory_limit_bytes > 0)
      - alert: MemoryKeepsGrowing
        expr: >
          sum without (part) (delta(gcpace_part_bytes{part=~"live|managed_heap|other_anonymous"}[1h])) > 100 * 2^20
        for: 90m
      - alert: FullCollectionsHeldBack
        expr: gcpace_withheld_pause_seconds > 0
        for: 30m
