{{- /* Forecast.RequiredLife, for a row of raw_forecasts. */ -}}
{{- define "required_life" -}}
nullIf(least(
        ifNull({{template "fleet_cycles"}}, inf),
        ifNull(if(days > 0 AND cycles_per_day > 0, if(days >= (365.25 * {{template "fleet_term" "years"}} AS term_days),
            cycle * term_days / days, cycle + (term_days - days) * cycles_per_day), NULL), inf),
        ifNull(if(odometer_km > 0 AND km_per_cycle > 0, if(odometer_km >= ({{template "fleet_term" "km"}} AS term_km),
            cycle * term_km / odometer_km, cycle + (term_km - odometer_km) * (1 / km_per_cycle)), NULL), inf)
    ), inf)
{{- end -}}

{{- /* The columns from its_model to its_chance, for a row that is no range. */ -}}
{{- define "no_range"}}'', '', '', -1., -1., -1., -1., -1., 0, -1.{{end -}}

{{- /*
All that is known of each id, judged against its fleet's warranty. Each kind of event gives a row, and of a cell's
ranges that with the highest priority counts. A condition on the fleet or the cell reaches every table.
Grouping is the cost. It is much less without nulls and text, so -1 is unknown, and each fact is a bit.
*/ -}}
{{- define "cells" -}}
WITH
    1 AS is_known, 2 AS is_retired, 4 AS is_field, 8 AS is_open, 16 AS is_overdue, 32 AS is_forecast, 64 AS is_prediction,
    groupBitOr(its_facts) AS facts
SELECT
    fleet, cell_id,
    max(its_protocol) AS protocol,
    if(bitAnd(facts, is_field) > 0, 'field', 'lab') AS use,
    multiIf(bitAnd(facts, is_forecast) > 0, 'forecast', bitAnd(facts, is_prediction) > 0, 'prediction', '') AS source,
    argMax(its_model, priority) AS model_id,
    argMax(its_status, priority) AS status,
    argMax(its_basis, priority) AS basis,
    max(its_cycle) AS cycle,
    nullIf(max(its_soh), -1) AS soh,
    nullIf(argMax(its_lower, priority), -1) AS lower,
    nullIf(argMax(its_median, priority), -1) AS median,
    nullIf(argMax(its_upper, priority), -1) AS upper,
    nullIf(argMax(its_mean, priority), -1) AS expected_life,
    ifNull(nullIf(max(its_required), -1), {{template "fleet_cycles"}}) AS required_life,
    lower - required_life AS margin,
    multiIf(required_life IS NULL, NULL, ended, toFloat64(cycle_life < required_life), cycle >= required_life, 0.,
        nullIf(argMax(its_chance, priority), -1)) AS probability_short,
    cycle_life IS NOT NULL AS ended,
    nullIf(argMax(its_life, its_life >= 0 ? 9 - priority : 0), -1) AS cycle_life,
    bitAnd(facts, is_retired) > 0 AS retired,
    ifNull(NOT ended AND NOT retired AND cycle < required_life AND margin < 0 AND NOT max(its_only_wide), 0) AS at_risk,
    ifNull(at_risk AND status = 'ok' AND (upper < required_life OR (
        upper - lower <= (SELECT argMax(narrow_range, started_at) FROM raw_settings) * median
        AND probability_short >= (SELECT argMax(near_certain, started_at) FROM raw_settings))), 0) AS urgent,
    max(its_state) AS state,
    max(its_last_seen) AS last_seen,
    bitAnd(facts, is_overdue + is_field + is_retired) = is_overdue AND NOT ended AS silent,
    bitAnd(facts, is_open + is_field + is_retired) = is_open AS open_window,
    bitAnd(facts, is_known) > 0 AS known
FROM (
    WITH
        {{template "required_life"}} AS required,
        {{template "chance_under" "required"}} AS chance
    SELECT
        fleet, cell_id, if(status IN ('ok', 'ended'), 33, 1) AS its_facts, if(status IN ('ok', 'ended'), 4, 2) AS priority,
        model_id AS its_model, status AS its_status, basis AS its_basis,
        ifNull(lower, -1) AS its_lower, ifNull(median, -1) AS its_median, ifNull(upper, -1) AS its_upper, its_median AS its_mean,
        ifNull(required, -1) AS its_required,
        status = 'ok' AND basis = 'general' AND NOT ifNull(chance >= (SELECT argMax(general_chance, started_at) FROM raw_forecast_settings), 0) AS its_only_wide,
        ifNull(chance, -1) AS its_chance,
        cycle AS its_cycle, ifNull(soh, -1) AS its_soh, if(status = 'ended', its_median, -1) AS its_life,
        '' AS its_protocol, '' AS its_state, CAST(NULL, 'Nullable(DateTime64(3, \'UTC\'))') AS its_last_seen
    FROM raw_forecasts AS _raw FINAL
    LEFT JOIN resets USING (fleet, cell_id)
    WHERE {{template "since_reset"}}
    UNION ALL
    -- A forecast with no range may still say when a term in years or km is reached.
    WITH ifNull(by_usage, {{template "fleet_cycles"}}) AS required
    SELECT
        fleet, cell_id, if(mean IS NULL, 1, 65), if(mean IS NULL, 1, 3), model_id, status, '',
        ifNull(lower, -1), ifNull(median, -1), ifNull(upper, -1), ifNull(mean, -1), -1., 0,
        ifNull({{template "chance_under" "required"}}, -1),
        0., -1., -1., protocol, '', NULL
    FROM (
        SELECT * FROM raw_latest_results AS _raw FINAL LEFT JOIN resets USING (fleet, cell_id) WHERE {{template "since_reset"}}
    ) AS predicted
    ANY LEFT JOIN (
        SELECT fleet, cell_id, {{template "required_life"}} AS by_usage FROM forecasts WHERE status NOT IN ('ok', 'ended')
    ) AS unranged USING (fleet, cell_id)
    UNION ALL
    SELECT
        fleet, cell_id, toUInt8(1 + 8 * (state = 'open') + 16 * (state IN ('open', 'closed') AND {{template "overdue"}})), 0,
        {{template "no_range"}}, toFloat64(cycle), -1., -1., protocol, state, last_seen
    FROM cell_progress
    UNION ALL
    SELECT fleet, cell_id, 0, 0, {{template "no_range"}}, 0., -1., toFloat64(cycle_life), '', '', NULL FROM outcomes
    UNION ALL
    SELECT fleet, cell_id, fact, 0, {{template "no_range"}}, 0., -1., -1., '', '', NULL
    FROM (SELECT fleet, cell_id, 2 AS fact FROM retired_cells UNION ALL SELECT fleet, cell_id, 4 FROM cell_profiles WHERE use = 'field')
)
GROUP BY fleet, cell_id
{{- end -}}
