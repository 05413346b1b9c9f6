{{- /* The bits of the column marks in raw_standings. */ -}}
{{- define "marks" -}}
1 AS is_at_risk, 2 AS is_urgent, 4 AS is_under, 8 AS is_old, 16 AS is_lapsed, 32 AS is_estimated, 64 AS is_ended
{{- end -}}

{{- /* The standings of one source that no reset has made void. */ -}}
{{- define "standings" -}}
(SELECT * FROM raw_standings AS _raw FINAL LEFT JOIN resets USING (fleet, cell_id) WHERE source = '{{.}}' AND {{template "since_reset"}})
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

{{- /* The columns from priority to its_protocol, for a row that is no standing. */ -}}
{{- define "no_standing"}}0, '', '', '', -1., -1., -1., -1., -1., -1., 0, '', '', '', NULL, -1.{{end -}}

{{- /*
All that is known of each id. Each kind of event gives a row, and of a cell's standings that with the highest priority counts.
A condition on the fleet or the cell reaches every table. Grouping is the cost, and is less without nulls, so -1 is unknown.
*/ -}}
{{- define "cells" -}}
WITH
    {{template "marks"}},
    1 AS is_known, 2 AS is_retired, 4 AS is_field, 8 AS is_open, 16 AS is_overdue, 32 AS is_forecast, 64 AS is_prediction, 128 AS has_forecast,
    groupBitOr(its_facts) AS facts,
    argMax(its_marks, priority) AS own_marks,
    argMax(its_verdict, priority) AS own_verdict,
    argMax(its_why, priority) AS own_why,
    nullIf(argMax(its_lower, priority), -1) AS own_lower,
    nullIf(argMax(its_median, priority), -1) AS own_median,
    nullIf(argMax(its_upper, priority), -1) AS own_upper,
    nullIf(argMax(its_chance, priority), -1) AS own_chance,
    nullIf(max(its_outcome), -1) AS outcome,
    bitAnd(facts, is_forecast) > 0 AS from_forecast,
    if(ifNull(NOT ended AND bitAnd(facts, is_forecast + is_prediction) > 0 AND bitAnd(facts, is_field) = 0 AND bitAnd(own_marks, is_lapsed) = 0 AND cycle >= required_life, 0),
        bitAnd(own_marks, is_under) = 0 AND bitAnd(facts, is_forecast + has_forecast) != has_forecast, NULL) AS outlived
SELECT
    fleet, cell_id,
    CAST(max(its_protocol), 'String') AS protocol,
    if(bitAnd(facts, is_field) > 0, 'field', 'lab') AS use,
    multiIf(from_forecast, 'forecast', bitAnd(facts, is_prediction) > 0, 'prediction', '') AS source,
    CAST(argMax(its_model, priority), 'String') AS model_id,
    CAST(if(ended, 'ended', argMax(its_status, priority)), 'String') AS status,
    CAST(argMax(its_basis, priority), 'String') AS basis,
    max(its_cycle) AS cycle,
    nullIf(max(its_soh), -1) AS soh,
    if(ended AND from_forecast AND own_median IS NOT NULL, cycle_life, nullIf(argMax(its_mean, priority), -1)) AS expected_life,
    ifNull(nullIf(argMax(its_required, priority), -1), {{template "fleet_cycles"}}) AS required_life,
    bitAnd(facts, is_retired) > 0 AS retired,
    {{template "standing"}},
    CAST(argMax(its_term, priority), 'String') AS term,
    max(its_term_ends) AS term_ends,
    CAST(max(its_state), 'String') AS state,
    max(its_last_seen) AS last_seen,
    bitAnd(facts, is_overdue + is_field + is_retired) = is_overdue AND NOT ended AS silent,
    bitAnd(facts, is_open + is_field + is_retired) = is_open AS open_window,
    bitAnd(facts, is_known) > 0 AS known
FROM (
    SELECT
        fleet, cell_id, toUInt8(1 + 4 * in_field + if(source = 'forecast', 128 + 32 * ranged, 64 * ranged)) AS its_facts,
        toUInt8(2 * ranged + toInt8(source)) AS priority, model_id AS its_model, status AS its_status, basis AS its_basis,
        ifNull(lower, -1) AS its_lower, ifNull(median, -1) AS its_median, ifNull(upper, -1) AS its_upper, ifNull(expected_life, -1) AS its_mean,
        ifNull(required_life, -1) AS its_required, ifNull(chance, -1) AS its_chance, marks AS its_marks, verdict AS its_verdict, why AS its_why,
        term AS its_term, term_ends AS its_term_ends, ifNull(soh, -1) AS its_soh,
        cycle AS its_cycle, -1. AS its_outcome, protocol AS its_protocol, '' AS its_state, CAST(NULL, 'Nullable(DateTime64(3, \'UTC\'))') AS its_last_seen
    FROM raw_standings AS _raw FINAL
    LEFT JOIN resets USING (fleet, cell_id)
    WHERE {{template "since_reset"}}
    UNION ALL
    SELECT
        fleet, cell_id, toUInt8(1 + 8 * (state = 'open') + 16 * (state IN ('open', 'closed') AND {{template "overdue"}})),
        {{template "no_standing"}}, toFloat64(cycle), -1., protocol, state, last_seen
    FROM cell_progress
    UNION ALL
    SELECT fleet, cell_id, 0, {{template "no_standing"}}, 0., toFloat64(cycle_life), '', '', NULL FROM outcomes
    UNION ALL
    SELECT fleet, cell_id, fact, {{template "no_standing"}}, 0., -1., '', '', NULL
    FROM (SELECT fleet, cell_id, 2 AS fact FROM retired_cells UNION ALL SELECT fleet, cell_id, 4 FROM raw_profiles FINAL WHERE profile[5] = 1)
)
GROUP BY fleet, cell_id
{{- end -}}
