# Rules for cellspan's pipeline. Scrape each worker's /metrics under the job name "cellspan", and list this file
# under rule_files. Alerts about cells come from the service itself: see docs/guides/alerts.md.
groups:
  - name: cellspan
    rules:
      # Every worker reports every fleet.
      - record: fleet:cellspan_cells_at_risk:max
        expr: max by (job, fleet) (cellspan_cells_at_risk)

      - alert: CellspanDown
        expr: absent(up{job="cellspan"} == 1)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No worker answers, so no telemetry is taken and no alert about a cell is sent.

      - alert: CellspanWorkerDown
        expr: up{job="cellspan"} == 0 and on (job) up == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Worker {{ $labels.instance }} does not answer. The others have its partitions.

      - alert: CellspanNoPartitions
        expr: sum by (job) (cellspan_partitions) == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The workers run, but hold no partition. NATS may be away.

      - alert: CellspanPartitionFailing
        expr: sum by (job, instance) (increase(cellspan_partition_failures_total[5m])) > 0
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: Worker {{ $labels.instance }} keeps starting a partition over. Its log says why.

      - alert: CellspanBacklogGrowing
        expr: sum by (job) (cellspan_lag) > 10000 and sum by (job) (cellspan_lag) >= sum by (job) (cellspan_lag offset 10m)
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Telemetry is waiting, and the backlog does not shrink. Gateways are refused once it is full.

      - alert: CellspanSinkFailing
        expr: sum by (job) (increase(cellspan_sink_errors_total[5m])) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: ClickHouse is not taking rows. They wait in the streams, and the views are out of date.

      - alert: CellspanSinkBehind
        expr: max by (job, stream) (min_over_time(cellspan_sink_backlog[15m])) > 10000
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: ClickHouse is far behind stream {{ $labels.stream }}.

      - alert: CellspanSamplesLeftOut
        expr: sum by (job, fleet) (increase(cellspan_samples_refused_total[15m])) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Fleet {{ $labels.fleet }} sends more samples in a cycle than the limit.

      - alert: CellspanIndexBehind
        expr: cellspan_index_ready == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Worker {{ $labels.instance }} cannot read the streams for its pages, its API and its alerts.

      - alert: CellspanSettingsRefused
        expr: cellspan_settings_refused == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Worker {{ $labels.instance }} refused its new settings, and still goes by the old ones. Its log says why.

      - alert: CellspanAlertsNotDelivered
        expr: sum by (job, receiver) (increase(cellspan_alerts_failures_total[3m])) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Alerts for the {{ $labels.receiver }} are waiting. The workers' logs say why.

      - alert: CellspanAlertsNotRecorded
        expr: sum by (job) (cellspan_alerts_unrecorded) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The bucket of alerts is full. They are still sent, but a restart will repeat some and miss their ends.
