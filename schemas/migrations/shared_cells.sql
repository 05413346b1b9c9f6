{{- /* The bits of the column marks in raw_standings. */ -}}
{{- define "marks" -}}
1 AS is_at_risk, 2 AS is_urgent, 4 AS is_under, 8 AS is_old, 16 AS is_lapsed, 32 AS is_estimated, 64 AS is_ended
{{- end -}}

{{- /* The standings of one source that no reset has made void. */ -}}
{{- define "standings" -}}
(SELECT * FROM raw_standings FINAL WHERE source = '{{.}}' AND {{template "not_void" "raw_standings"}})
{{- end -}}

{{- /*
The columns of a cell's standing, as risk.Standing's End, Outlive and Retire leave it. The names own_* are from the row that it is
judged by. It also reads from_forecast, required_life, outcome, retired, and outlived: NULL, or whether a lab cell that has passed its required life held.
*/ -}}
{{- define "standing" -}}
    coalesce(outcome, if(bitAnd(own_marks, is_ended) > 0, own_median, NULL)) AS cycle_life,
    cycle_life IS NOT NULL AS ended,
    ended AND NOT ifNull(bitAnd(own_marks, is_ended) > 0 AND own_median = cycle_life, 0) AS superseded,
    if(ended OR retired, 0, if(outlived IS NULL, own_marks, bitOr(bitAnd(own_marks, is_under + is_old), is_lapsed))) AS live_marks,
    if(ended AND from_forecast AND own_lower IS NOT NULL, cycle_life, own_lower) AS lower,
    if(ended AND from_forecast AND own_median IS NOT NULL, cycle_life, own_median) AS median,
    if(ended AND from_forecast AND own_upper IS NOT NULL, cycle_life, own_upper) AS upper,
    lower - required_life AS margin,
    multiIf(superseded, toFloat64(cycle_life < required_life), outlived IS NULL, own_chance, outlived, 0., NULL) AS probability_short,
    ended AND ifNull(probability_short >= 0.5, 0) AS ended_short,
    bitAnd(live_marks, is_at_risk) > 0 AS at_risk,
    bitAnd(live_marks, is_urgent) > 0 AS urgent,
    bitAnd(live_marks, is_under) > 0 AS under_threshold,
    bitAnd(live_marks, is_old) > 0 AS old_health,
    bitAnd(live_marks, is_lapsed) > 0 AS out_of_warranty,
    bitAnd(own_marks, is_estimated) > 0 AS term_estimated,
    {{template "warranted"}} AND NOT ended AND NOT retired AND probability_short IS NULL AS not_judged,
    CAST(multiIf(NOT not_judged, '', outlived IS NOT NULL, 'its health when the warranty ended is not known',
        own_verdict = '', 'it has no forecast yet', own_why), 'String') AS not_judged_reason,
    CAST(multiIf(retired, 'retired', ended_short, 'ended_short', ended, 'ended', under_threshold, 'under_threshold', not_judged AND NOT at_risk, 'not_judged',
        outlived IS NOT NULL, 'out_of_warranty', own_verdict = '', 'no_warranty', own_verdict), 'String') AS verdict
{{- end -}}

{{- /* What the views add at their ends. */ -}}
{{- define "verdict_columns" -}}
verdict, not_judged, not_judged_reason, under_threshold, out_of_warranty, old_health, term, term_ends, term_estimated
{{- end -}}

{{- /* A set of hashes takes a third of the time of one of ids, and a collision only adds a cell to be looked at. */ -}}
{{- define "candidate"}}cityHash64(fleet, cell_id) IN (SELECT cityHash64(fleet, cell_id) FROM ({{.}})){{end -}}

{{- /*
Every table is stored in order of id, so a join needs no hash table of a fleet, which costs three times as much.
A reader's condition on both sides of a join can rule merging out.
*/ -}}
{{- define "by_merging"}}SETTINGS join_algorithm = 'full_sorting_merge,hash'{{end -}}

{{- define "lives"}}(SELECT fleet, cell_id, toNullable(toFloat64(cycle_life)) AS outcome, published_at AS ended_at FROM outcomes){{end -}}

{{- /* Unlike a join, this costs nothing while no cell is retired. */ -}}
{{- define "is_retired"}}((fleet, cell_id) IN (SELECT fleet, cell_id FROM retired_cells)){{end -}}

{{- define "judged" -}}
SELECT
        fleet, cell_id, 1 AS present, ranged, in_field, protocol, model_id, status, basis, cycle, soh, lower, median, upper, expected_life, required_life,
        chance, marks, verdict, why, term, term_ends
    FROM raw_standings FINAL {{if .}}PREWHERE {{template "candidate" .}}{{end}}
    WHERE {{template "not_void" "raw_standings"}}
{{- end -}}

{{- /*
All that is known of each id. A cell is judged by its forecast, unless only its prediction has an interval.
A condition on the fleet or the cell reaches every table. An id may lack a progress report for the moment that it takes to arrive.
Given a query for the ids of some candidates, it has only those, and takes a cell's use from its forecast alone.
*/ -}}
{{- define "cells" -}}
WITH
    {{template "marks"}},
    f.ranged AS from_forecast,
    NOT from_forecast AND (r.ranged OR NOT f.present) AS by_prediction,
    if(by_prediction, r.marks, f.marks) AS own_marks,
    if(by_prediction, r.verdict, f.verdict) AS own_verdict,
    if(by_prediction, r.why, f.why) AS own_why,
    if(by_prediction, r.lower, f.lower) AS own_lower,
    if(by_prediction, r.median, f.median) AS own_median,
    if(by_prediction, r.upper, f.upper) AS own_upper,
    if(by_prediction, r.chance, f.chance) AS own_chance,
    f.in_field{{if not .}} OR profiled.in_field{{end}} AS is_field,
    if(ifNull(NOT ended AND (from_forecast OR r.ranged) AND NOT is_field AND bitAnd(own_marks, is_lapsed) = 0 AND cycle >= required_life, 0),
        bitAnd(own_marks, is_under) = 0 AND (from_forecast OR NOT f.present), NULL) AS outlived
SELECT
    p.fleet AS fleet, p.cell_id AS cell_id,
    CAST(greatest(p.protocol, r.protocol), 'String') AS protocol,
    if(is_field, 'field', 'lab') AS use,
    multiIf(from_forecast, 'forecast', r.ranged, 'prediction', '') AS source,
    CAST(if(by_prediction, r.model_id, f.model_id), 'String') AS model_id,
    CAST(multiIf(ended, 'ended', by_prediction, r.status, f.status), 'String') AS status,
    CAST(if(by_prediction, r.basis, f.basis), 'String') AS basis,
    greatest(toFloat64(p.cycle), f.cycle, r.cycle) AS cycle,
    f.soh AS soh,
    multiIf(ended AND from_forecast AND own_median IS NOT NULL, cycle_life, by_prediction, r.expected_life, f.expected_life) AS expected_life,
    ifNull(if(by_prediction, r.required_life, f.required_life), {{template "fleet_cycles"}}) AS required_life,
    {{template "is_retired"}} AS retired,
    {{template "standing"}},
    CAST(if(by_prediction, r.term, f.term), 'String') AS term,
    coalesce(f.term_ends, r.term_ends) AS term_ends,
    CAST(p.state, 'String') AS state,
    p.seen AS last_seen,
    toUInt8(p.overdue AND NOT is_field AND NOT retired AND NOT ended) AS silent,
    p.state = 'open' AND NOT is_field AND NOT retired AS open_window,
    r.status AS prediction_status,
    p.state != '' OR f.present OR r.present AS known
FROM (
    SELECT fleet, cell_id, protocol, state, cycle, toNullable(last_seen) AS seen, state IN ('open', 'closed') AND {{template "overdue"}} AS overdue
    FROM cell_progress {{if .}}WHERE {{template "candidate" .}}{{end}}
    UNION ALL
    SELECT DISTINCT fleet, cell_id, '', '', 0, NULL, 0
    FROM ({{or . "SELECT fleet, cell_id FROM raw_standings UNION ALL SELECT fleet, cell_id FROM raw_outcomes UNION ALL SELECT fleet, cell_id FROM raw_changes"}})
    WHERE cityHash64(fleet, cell_id) NOT IN (SELECT cityHash64(fleet, cell_id) FROM raw_progress)
) AS p
ANY LEFT JOIN {{template "lives"}} AS finished USING (fleet, cell_id)
{{- if not .}}
ANY LEFT JOIN (SELECT fleet, cell_id, 1 AS in_field FROM raw_profiles FINAL WHERE profile[5] = 1) AS profiled USING (fleet, cell_id)
{{- end}}
ANY LEFT JOIN ({{template "judged" .}} AND source = 'prediction') AS r USING (fleet, cell_id)
ANY LEFT JOIN ({{template "judged" .}} AND source = 'forecast') AS f USING (fleet, cell_id)
{{template "by_merging"}}
{{- end -}}
