# Written by `make grafana` from internal/server/grafana. Change it there.
apiVersion: 1
groups:
- folder: cellspan
  interval: 1m
  name: cellspan
  orgId: 1
  rules:
  - annotations:
      summary: Cell {{ .Labels.cell_id }} in fleet {{ .Labels.fleet }} is at risk
        of falling short of its warranty.
    condition: B
    data:
    - datasourceUid: cellspan
      model:
        datasource:
          type: grafana-clickhouse-datasource
          uid: cellspan
        editorType: sql
        format: 1
        pluginVersion: 4.23.4
        queryType: table
        rawSql: |-
          SELECT fleet, cell_id, toFloat64(assumeNotNull(greatest(least(100 * ifNull(probability_short, 0), 99), 1))) AS value FROM cells_at_risk
          ORDER BY probability_short DESC, verdict != 'under_threshold', if(verdict = 'under_threshold', soh, lower / required_life), fleet, cell_id LIMIT assumeNotNull((SELECT any(max_cell_alerts) FROM settings))
        refId: A
      refId: A
      relativeTimeRange:
        from: 600
        to: 0
    - datasourceUid: __expr__
      model:
        conditions:
        - evaluator:
            params:
            - 0
            type: gt
        expression: A
        refId: B
        type: threshold
      refId: B
      relativeTimeRange:
        from: 0
        to: 0
    execErrState: KeepLast
    folderUID: ""
    for: 0s
    labels:
      severity: warning
    noDataState: OK
    orgID: 1
    ruleGroup: cellspan
    title: A cell may fall short of its warranty
    uid: cellspan-at-risk
  - annotations:
      summary: Cell {{ .Labels.cell_id }} in fleet {{ .Labels.fleet }} will almost
        certainly fall short of its warranty.
    condition: B
    data:
    - datasourceUid: cellspan
      model:
        datasource:
          type: grafana-clickhouse-datasource
          uid: cellspan
        editorType: sql
        format: 1
        pluginVersion: 4.23.4
        queryType: table
        rawSql: |-
          SELECT fleet, cell_id, toFloat64(assumeNotNull(greatest(least(100 * ifNull(probability_short, 0), 99), 1))) AS value FROM cells_at_risk WHERE urgent
          ORDER BY probability_short DESC, verdict != 'under_threshold', if(verdict = 'under_threshold', soh, lower / required_life), fleet, cell_id LIMIT assumeNotNull((SELECT any(max_cell_alerts) FROM settings))
        refId: A
      refId: A
      relativeTimeRange:
        from: 600
        to: 0
    - datasourceUid: __expr__
      model:
        conditions:
        - evaluator:
            params:
            - 0
            type: gt
        expression: A
        refId: B
        type: threshold
      refId: B
      relativeTimeRange:
        from: 0
        to: 0
    execErrState: KeepLast
    folderUID: ""
    for: 0s
    labels:
      severity: critical
    noDataState: OK
    orgID: 1
    ruleGroup: cellspan
    title: A cell will almost certainly fall short
    uid: cellspan-near-certain
  - annotations:
      summary: Cell {{ .Labels.cell_id }} in fleet {{ .Labels.fleet }} has ended short
        of its warranty, at cycle {{ printf "%.0f" .Values.A.Value }}. Retire it to
        end this alert.
    condition: B
    data:
    - datasourceUid: cellspan
      model:
        datasource:
          type: grafana-clickhouse-datasource
          uid: cellspan
        editorType: sql
        format: 1
        pluginVersion: 4.23.4
        queryType: table
        rawSql: |-
          SELECT fleet, cell_id, toFloat64(assumeNotNull(cycle_life)) AS value FROM ended_cells WHERE ended_short AND NOT retired
          ORDER BY cycle_life / ifNull(required_life, 1), fleet, cell_id LIMIT assumeNotNull((SELECT any(max_cell_alerts) FROM settings))
        refId: A
      refId: A
      relativeTimeRange:
        from: 600
        to: 0
    - datasourceUid: __expr__
      model:
        conditions:
        - evaluator:
            params:
            - 0
            type: gt
        expression: A
        refId: B
        type: threshold
      refId: B
      relativeTimeRange:
        from: 0
        to: 0
    execErrState: KeepLast
    folderUID: ""
    for: 0s
    labels:
      severity: critical
    noDataState: OK
    orgID: 1
    ruleGroup: cellspan
    title: A cell has ended before its required life
    uid: cellspan-ended-short
  - annotations:
      summary: Cell {{ .Labels.cell_id }} in fleet {{ .Labels.fleet }} has sent nothing
        for {{ printf "%.0f" .Values.A.Value }} minutes. If it is out of service,
        retire it.
    condition: B
    data:
    - datasourceUid: cellspan
      model:
        datasource:
          type: grafana-clickhouse-datasource
          uid: cellspan
        editorType: sql
        format: 1
        pluginVersion: 4.23.4
        queryType: table
        rawSql: |-
          SELECT fleet, cell_id, toFloat64(assumeNotNull(dateDiff('second', last_seen, now()) / 60)) AS value FROM silent_cells WHERE state = 'closed'
          ORDER BY last_seen DESC, fleet, cell_id LIMIT assumeNotNull((SELECT any(max_cell_alerts) FROM settings))
        refId: A
      refId: A
      relativeTimeRange:
        from: 600
        to: 0
    - datasourceUid: __expr__
      model:
        conditions:
        - evaluator:
            params:
            - 0
            type: gt
        expression: A
        refId: B
        type: threshold
      refId: B
      relativeTimeRange:
        from: 0
        to: 0
    execErrState: KeepLast
    folderUID: ""
    for: 0s
    labels:
      severity: warning
    noDataState: OK
    orgID: 1
    ruleGroup: cellspan
    title: A cell has fallen silent after cycle 100
    uid: cellspan-silent
  - annotations:
      summary: The data of cell {{ .Labels.cell_id }} in fleet {{ .Labels.fleet }}
        gives no capacities. Its page and its dashboard say why.
    condition: B
    data:
    - datasourceUid: cellspan
      model:
        datasource:
          type: grafana-clickhouse-datasource
          uid: cellspan
        editorType: sql
        format: 1
        pluginVersion: 4.23.4
        queryType: table
        rawSql: |-
          SELECT fleet, cell_id, toFloat64(assumeNotNull(1)) AS value FROM unusable_cells
          ORDER BY value, fleet, cell_id LIMIT assumeNotNull((SELECT any(max_cell_alerts) FROM settings))
        refId: A
      refId: A
      relativeTimeRange:
        from: 600
        to: 0
    - datasourceUid: __expr__
      model:
        conditions:
        - evaluator:
            params:
            - 0
            type: gt
        expression: A
        refId: B
        type: threshold
      refId: B
      relativeTimeRange:
        from: 0
        to: 0
    execErrState: KeepLast
    folderUID: ""
    for: 0s
    labels:
      severity: warning
    noDataState: OK
    orgID: 1
    ruleGroup: cellspan
    title: A cell's data cannot be used
    uid: cellspan-unusable
  - annotations:
      summary: The cells of pack {{ .Labels.cell_id }} in fleet {{ .Labels.fleet }}
        are up to {{ printf "%.0f" .Values.A.Value }} mV apart, far more than in the
        fleet's other packs.
    condition: B
    data:
    - datasourceUid: cellspan
      model:
        datasource:
          type: grafana-clickhouse-datasource
          uid: cellspan
        editorType: sql
        format: 1
        pluginVersion: 4.23.4
        queryType: table
        rawSql: |-
          SELECT fleet, cell_id, toFloat64(assumeNotNull(greatest(ifNull(spread_rest_mv, 0), ifNull(spread_load_mv, 0)))) AS value FROM pack_spreads WHERE spread_stands_out
          ORDER BY value DESC, fleet, cell_id LIMIT assumeNotNull((SELECT any(max_cell_alerts) FROM settings))
        refId: A
      refId: A
      relativeTimeRange:
        from: 600
        to: 0
    - datasourceUid: __expr__
      model:
        conditions:
        - evaluator:
            params:
            - 0
            type: gt
        expression: A
        refId: B
        type: threshold
      refId: B
      relativeTimeRange:
        from: 0
        to: 0
    execErrState: KeepLast
    folderUID: ""
    for: 0s
    labels:
      severity: warning
    noDataState: OK
    orgID: 1
    ruleGroup: cellspan
    title: A pack's spread stands out from its fleet's
    uid: cellspan-spread
  - annotations:
      summary: Pack {{ .Labels.cell_id }} in fleet {{ .Labels.fleet }} has a resistance
        of {{ printf "%.0f" .Values.A.Value }} mΩ, far over that of packs like it
        or its own earliest.
    condition: B
    data:
    - datasourceUid: cellspan
      model:
        datasource:
          type: grafana-clickhouse-datasource
          uid: cellspan
        editorType: sql
        format: 1
        pluginVersion: 4.23.4
        queryType: table
        rawSql: |-
          SELECT fleet, cell_id, toFloat64(assumeNotNull(1000 * resistance_ohm)) AS value FROM pack_resistances WHERE resistance_stands_out
          ORDER BY value DESC, fleet, cell_id LIMIT assumeNotNull((SELECT any(max_cell_alerts) FROM settings))
        refId: A
      refId: A
      relativeTimeRange:
        from: 600
        to: 0
    - datasourceUid: __expr__
      model:
        conditions:
        - evaluator:
            params:
            - 0
            type: gt
        expression: A
        refId: B
        type: threshold
      refId: B
      relativeTimeRange:
        from: 0
        to: 0
    execErrState: KeepLast
    folderUID: ""
    for: 0s
    labels:
      severity: warning
    noDataState: OK
    orgID: 1
    ruleGroup: cellspan
    title: A pack's resistance stands out
    uid: cellspan-resistance
  - annotations:
      summary: '{{ printf "%.0f" .Values.A.Value }} cells are at risk, and only some
        have alerts of their own. The status page and the view cells_at_risk list
        them all.'
    condition: B
    data:
    - datasourceUid: cellspan
      model:
        datasource:
          type: grafana-clickhouse-datasource
          uid: cellspan
        editorType: sql
        format: 1
        pluginVersion: 4.23.4
        queryType: table
        rawSql: SELECT toFloat64(count()) AS value FROM cells_at_risk HAVING value
          > assumeNotNull((SELECT any(max_cell_alerts) FROM settings))
        refId: A
      refId: A
      relativeTimeRange:
        from: 600
        to: 0
    - datasourceUid: __expr__
      model:
        conditions:
        - evaluator:
            params:
            - 0
            type: gt
        expression: A
        refId: B
        type: threshold
      refId: B
      relativeTimeRange:
        from: 0
        to: 0
    execErrState: KeepLast
    folderUID: ""
    for: 0s
    labels:
      severity: warning
    noDataState: OK
    orgID: 1
    ruleGroup: cellspan
    title: More cells are at risk than have alerts
    uid: cellspan-too-many-at-risk
  - annotations:
      summary: '{{ .Labels.rule }} holds for {{ printf "%.0f" .Values.A.Value }} cells,
        and only some have alerts of their own. The status page lists them all.'
    condition: B
    data:
    - datasourceUid: cellspan
      model:
        datasource:
          type: grafana-clickhouse-datasource
          uid: cellspan
        editorType: sql
        format: 1
        pluginVersion: 4.23.4
        queryType: table
        rawSql: |-
          SELECT rule, value FROM (
          SELECT 'CellEndedShort' AS rule, toFloat64(count()) AS value FROM ended_cells WHERE ended_short AND NOT retired
          UNION ALL SELECT 'CellSilent' AS rule, toFloat64(count()) AS value FROM silent_cells WHERE state = 'closed'
          UNION ALL SELECT 'CellDataUnusable' AS rule, toFloat64(count()) AS value FROM unusable_cells
          UNION ALL SELECT 'PackSpreadStandsOut' AS rule, toFloat64(count()) AS value FROM pack_spreads WHERE spread_stands_out
          UNION ALL SELECT 'PackResistanceStandsOut' AS rule, toFloat64(count()) AS value FROM pack_resistances WHERE resistance_stands_out
          ) WHERE value > assumeNotNull((SELECT any(max_cell_alerts) FROM settings))
        refId: A
      refId: A
      relativeTimeRange:
        from: 600
        to: 0
    - datasourceUid: __expr__
      model:
        conditions:
        - evaluator:
            params:
            - 0
            type: gt
        expression: A
        refId: B
        type: threshold
      refId: B
      relativeTimeRange:
        from: 0
        to: 0
    execErrState: KeepLast
    folderUID: ""
    for: 0s
    labels:
      severity: warning
    noDataState: OK
    orgID: 1
    ruleGroup: cellspan
    title: A rule holds for more cells than have alerts
    uid: cellspan-too-many-cells
  - annotations:
      summary: The intervals of model {{ .Labels.model_id }} miss {{ printf "%.0f"
        .Values.A.Value }}% of fleet {{ .Labels.fleet }}. Retrain it on the fleet.
    condition: B
    data:
    - datasourceUid: cellspan
      model:
        datasource:
          type: grafana-clickhouse-datasource
          uid: cellspan
        editorType: sql
        format: 1
        pluginVersion: 4.23.4
        queryType: table
        rawSql: |-
          SELECT fleet, model_id, assumeNotNull(100 * (1 - coverage)) AS value FROM live_accuracy
          WHERE decided >= assumeNotNull((SELECT any(min_cells) FROM settings)) AND coverage < promised_coverage - assumeNotNull((SELECT any(coverage_drop) FROM settings))
          AND (fleet, model_id) IN (SELECT DISTINCT fleet, model_id FROM predictions)
          UNION ALL
          SELECT fleet, model_id, 100 * (1 - coverage) FROM health_accuracy
          WHERE cells >= assumeNotNull((SELECT any(min_cells) FROM settings)) AND coverage < promised_coverage - assumeNotNull((SELECT any(coverage_drop) FROM settings))
        refId: A
      refId: A
      relativeTimeRange:
        from: 600
        to: 0
    - datasourceUid: __expr__
      model:
        conditions:
        - evaluator:
            params:
            - 0
            type: gt
        expression: A
        refId: B
        type: threshold
      refId: B
      relativeTimeRange:
        from: 0
        to: 0
    execErrState: KeepLast
    folderUID: ""
    for: 0s
    labels:
      severity: critical
    noDataState: OK
    orgID: 1
    ruleGroup: cellspan
    title: Coverage has dropped
    uid: cellspan-coverage
  - annotations:
      summary: '{{ printf "%.0f" .Values.A.Value }}% of fleet {{ .Labels.fleet }}
        is unlike the cells that its model was trained on.'
    condition: B
    data:
    - datasourceUid: cellspan
      model:
        datasource:
          type: grafana-clickhouse-datasource
          uid: cellspan
        editorType: sql
        format: 1
        pluginVersion: 4.23.4
        queryType: table
        rawSql: |-
          SELECT fleet, 100 * countIf(status = 'extrapolated') / count() AS value FROM predictions
          WHERE status IN ('ok', 'extrapolated') GROUP BY fleet
          HAVING count() >= assumeNotNull((SELECT any(min_cells) FROM settings)) AND countIf(status = 'extrapolated') / count() > assumeNotNull((SELECT any(extrapolated_share) FROM settings))
        refId: A
      refId: A
      relativeTimeRange:
        from: 600
        to: 0
    - datasourceUid: __expr__
      model:
        conditions:
        - evaluator:
            params:
            - 0
            type: gt
        expression: A
        refId: B
        type: threshold
      refId: B
      relativeTimeRange:
        from: 0
        to: 0
    execErrState: KeepLast
    folderUID: ""
    for: 0s
    labels:
      severity: warning
    noDataState: OK
    orgID: 1
    ruleGroup: cellspan
    title: Many cells are extrapolated
    uid: cellspan-extrapolated
  - annotations:
      summary: 'Fleet {{ .Labels.fleet }} has had messages refused as {{ .Labels.code
        }}: {{ printf "%.0f" .Values.A.Value }} of late. `cellspan rejected` and the
        view refusals say why.'
    condition: B
    data:
    - datasourceUid: cellspan
      model:
        datasource:
          type: grafana-clickhouse-datasource
          uid: cellspan
        editorType: sql
        format: 1
        pluginVersion: 4.23.4
        queryType: table
        rawSql: |-
          SELECT fleet, code, toFloat64(count()) AS value FROM refusals
          WHERE time > now() - toIntervalMinute(assumeNotNull((SELECT any(refusal_window_minutes) FROM settings)))
          GROUP BY fleet, code HAVING value >= assumeNotNull((SELECT any(refusals) FROM settings))
          ORDER BY fleet, code LIMIT assumeNotNull((SELECT any(max_cell_alerts) FROM settings))
        refId: A
      refId: A
      relativeTimeRange:
        from: 600
        to: 0
    - datasourceUid: __expr__
      model:
        conditions:
        - evaluator:
            params:
            - 0
            type: gt
        expression: A
        refId: B
        type: threshold
      refId: B
      relativeTimeRange:
        from: 0
        to: 0
    execErrState: KeepLast
    folderUID: ""
    for: 0s
    labels:
      severity: warning
    noDataState: OK
    orgID: 1
    ruleGroup: cellspan
    title: Telemetry is refused
    uid: cellspan-refused
  - annotations:
      summary: '{{ printf "%.0f" .Values.A.Value }} open windows of fleet {{ .Labels.fleet
        }} have fallen silent. The status page and the view open_windows list them.'
    condition: B
    data:
    - datasourceUid: cellspan
      model:
        datasource:
          type: grafana-clickhouse-datasource
          uid: cellspan
        editorType: sql
        format: 1
        pluginVersion: 4.23.4
        queryType: table
        rawSql: SELECT fleet, toFloat64(count()) AS value FROM open_windows WHERE
          silent GROUP BY fleet
        refId: A
      refId: A
      relativeTimeRange:
        from: 600
        to: 0
    - datasourceUid: __expr__
      model:
        conditions:
        - evaluator:
            params:
            - 0
            type: gt
        expression: A
        refId: B
        type: threshold
      refId: B
      relativeTimeRange:
        from: 0
        to: 0
    execErrState: KeepLast
    folderUID: ""
    for: 0s
    labels:
      severity: warning
    noDataState: OK
    orgID: 1
    ruleGroup: cellspan
    title: Telemetry has stopped
    uid: cellspan-stopped
  - annotations:
      summary: Grafana cannot query ClickHouse. Until it can, the other alerts stay
        as they were.
    condition: B
    data:
    - datasourceUid: cellspan
      model:
        datasource:
          type: grafana-clickhouse-datasource
          uid: cellspan
        editorType: sql
        format: 1
        pluginVersion: 4.23.4
        queryType: table
        rawSql: SELECT toFloat64(0) AS value FROM settings
        refId: A
      refId: A
      relativeTimeRange:
        from: 600
        to: 0
    - datasourceUid: __expr__
      model:
        conditions:
        - evaluator:
            params:
            - 0
            type: gt
        expression: A
        refId: B
        type: threshold
      refId: B
      relativeTimeRange:
        from: 0
        to: 0
    execErrState: Alerting
    folderUID: ""
    for: 0s
    labels:
      severity: critical
    noDataState: OK
    orgID: 1
    ruleGroup: cellspan
    title: Grafana cannot query ClickHouse
    uid: cellspan-clickhouse
