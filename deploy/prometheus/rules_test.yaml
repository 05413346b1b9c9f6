# Run by `promtool test rules`. Each rule fires on a lasting fault, and not on one that passes.
rule_files: [rules.yaml]
tests:
  - name: one worker goes, and then the other
    interval: 1m
    input_series:
      - {series: 'up{job="cellspan",instance="a"}', values: 1x4 0x30}
      - {series: 'up{job="cellspan",instance="b"}', values: 1x19 0x15}
    alert_rule_test:
      - {alertname: CellspanWorkerDown, eval_time: 8m}
      - alertname: CellspanWorkerDown
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, job: cellspan, instance: a}
            exp_annotations: {summary: "Worker a does not answer. The others have its partitions."}
      - {alertname: CellspanDown, eval_time: 15m}
      - alertname: CellspanDown
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "No worker answers, so no telemetry is taken and no alert about a cell is sent."}
      - {alertname: CellspanWorkerDown, eval_time: 30m}

  - name: a spare worker holds no partition, and then none does
    interval: 1m
    input_series:
      - {series: 'cellspan_partitions{job="cellspan",instance="a"}', values: 16x9 0x10}
      - {series: 'cellspan_partitions{job="cellspan",instance="b"}', values: 0x20}
    alert_rule_test:
      - {alertname: CellspanNoPartitions, eval_time: 9m}
      - alertname: CellspanNoPartitions
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: critical, job: cellspan}
            exp_annotations: {summary: "The workers run, but hold no partition. NATS may be away."}

  - name: one partition fails once, and another keeps failing
    interval: 1m
    input_series:
      - {series: 'cellspan_partition_failures_total{job="cellspan",instance="a"}', values: 0+3x30}
      - {series: 'cellspan_partition_failures_total{job="cellspan",instance="b"}', values: 0x5 1x25}
    alert_rule_test:
      - {alertname: CellspanPartitionFailing, eval_time: 10m}
      - alertname: CellspanPartitionFailing
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: critical, job: cellspan, instance: a}
            exp_annotations: {summary: "Worker a keeps starting a partition over. Its log says why."}

  - name: a backlog grows, and then drains
    interval: 1m
    input_series:
      - {series: 'cellspan_lag{job="cellspan",instance="a"}', values: 0+5000x40 200000-2000x40}
    alert_rule_test:
      - {alertname: CellspanBacklogGrowing, eval_time: 15m}
      - alertname: CellspanBacklogGrowing
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: warning, job: cellspan}
            exp_annotations: {summary: "Telemetry is waiting, and the backlog does not shrink. Gateways are refused once it is full."}
      - {alertname: CellspanBacklogGrowing, eval_time: 70m}

  - name: ClickHouse restarts, and later stays away
    interval: 1m
    input_series:
      - {series: 'cellspan_sink_errors_total{job="cellspan",instance="a"}', values: 0x2 4x17 4+10x40}
      - {series: 'cellspan_sink_backlog{job="cellspan",instance="a",stream="CELLSPAN_PROGRESS"}', values: 0x2 50000 0x16 20000+1000x40}
    alert_rule_test:
      - {alertname: CellspanSinkFailing, eval_time: 15m}
      - {alertname: CellspanSinkBehind, eval_time: 19m}
      - alertname: CellspanSinkFailing
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, job: cellspan}
            exp_annotations: {summary: "ClickHouse is not taking rows. They wait in the streams, and the views are out of date."}
      - alertname: CellspanSinkBehind
        eval_time: 58m
        exp_alerts:
          - exp_labels: {severity: warning, job: cellspan, stream: CELLSPAN_PROGRESS}
            exp_annotations: {summary: "ClickHouse is far behind stream CELLSPAN_PROGRESS."}

  - name: samples pass the limit of a cycle
    interval: 1m
    input_series:
      - {series: 'cellspan_samples_refused_total{job="cellspan",instance="a",fleet="buses"}', values: 5x10 5+100x10}
    alert_rule_test:
      - {alertname: CellspanSamplesLeftOut, eval_time: 10m}
      - alertname: CellspanSamplesLeftOut
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, job: cellspan, fleet: buses}
            exp_annotations: {summary: "Fleet buses sends more samples in a cycle than the limit."}

  - name: one index loads, and another does not
    interval: 1m
    input_series:
      - {series: 'cellspan_index_ready{job="cellspan",instance="a"}', values: 0x10}
      - {series: 'cellspan_index_ready{job="cellspan",instance="b"}', values: 0x2 1x8}
    alert_rule_test:
      - {alertname: CellspanIndexBehind, eval_time: 3m}
      - alertname: CellspanIndexBehind
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: warning, job: cellspan, instance: a}
            exp_annotations: {summary: "Worker a cannot read the streams for its pages, its API and its alerts."}

  - name: bad settings are mended on one worker, and left on another
    interval: 1m
    input_series:
      - {series: 'cellspan_settings_refused{job="cellspan",instance="a"}', values: 0 1x10}
      - {series: 'cellspan_settings_refused{job="cellspan",instance="b"}', values: 0 1x2 0x7}
    alert_rule_test:
      - {alertname: CellspanSettingsRefused, eval_time: 3m}
      - alertname: CellspanSettingsRefused
        eval_time: 9m
        exp_alerts:
          - exp_labels: {severity: warning, job: cellspan, instance: a}
            exp_annotations: {summary: "Worker a refused its new settings, and still goes by the old ones. Its log says why."}

  - name: a receiver fails once, and later stays away
    interval: 1m
    input_series:
      - {series: 'cellspan_alerts_failures_total{job="cellspan",instance="a",receiver="webhook"}', values: 0x2 1x7 1+30x10}
    alert_rule_test:
      - {alertname: CellspanAlertsNotDelivered, eval_time: 9m}
      - alertname: CellspanAlertsNotDelivered
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: critical, job: cellspan, receiver: webhook}
            exp_annotations: {summary: "Alerts for the webhook are waiting. The workers' logs say why."}

  - name: the alerts' bucket fills
    interval: 1m
    input_series:
      - {series: 'cellspan_alerts_unrecorded{job="cellspan",instance="a",receiver="webhook"}', values: 0x5 40x10}
    alert_rule_test:
      - {alertname: CellspanAlertsNotRecorded, eval_time: 7m}
      - alertname: CellspanAlertsNotRecorded
        eval_time: 14m
        exp_alerts:
          - exp_labels: {severity: warning, job: cellspan}
            exp_annotations: {summary: "The bucket of alerts is full. They are still sent, but a restart will repeat some and miss their ends."}

  - name: two workers count the same cells
    interval: 1m
    input_series:
      - {series: 'cellspan_cells_at_risk{job="cellspan",instance="a",fleet="buses"}', values: 7x5}
      - {series: 'cellspan_cells_at_risk{job="cellspan",instance="b",fleet="buses"}', values: 7x5}
    promql_expr_test:
      - expr: fleet:cellspan_cells_at_risk:max
        eval_time: 3m
        exp_samples: [{labels: 'fleet:cellspan_cells_at_risk:max{job="cellspan",fleet="buses"}', value: 7}]
