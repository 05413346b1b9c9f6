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

{{- define "no_range"}}0, '', '', '', NULL, NULL, NULL, NULL, NULL, NULL{{end -}}

{{- /*
All that is known of each id, judged against its fleet's warranty. Each kind of event gives a row, and of a cell's
ranges that with the highest priority counts. A condition on the fleet or the cell reaches every table.
*/ -}}
{{- define "cells" -}}
WITH
    (SELECT argMax(near_certain, started_at) FROM raw_settings) AS certain,
    (SELECT argMax(narrow_range, started_at) FROM raw_settings) AS narrow,
    (SELECT argMax(general_chance, started_at) FROM raw_forecast_settings) AS likely,
    (SELECT argMax(silent_minutes, started_at) FROM raw_settings) AS patience
SELECT
    fleet, cell_id,
    max(its_protocol) AS protocol,
    if(max(kind = 'field'), 'field', 'lab') AS use,
    multiIf(max(priority) = 4, 'forecast', max(priority) = 3, 'prediction', '') AS source,
    argMax(its_model, priority) AS model_id,
    argMax(its_status, priority) AS status,
    argMax(its_basis, priority) AS basis,
    max(its_cycle) AS cycle,
    max(its_soh) AS soh,
    argMax(its_lower, priority) AS lower,
    argMax(its_median, priority) AS median,
    argMax(its_upper, priority) AS upper,
    argMax(its_mean, priority) AS expected_life,
    ifNull(max(its_required), {{template "fleet_cycles"}}) AS required_life,
    lower - required_life AS margin,
    multiIf(required_life IS NULL, NULL, ended, toFloat64(cycle_life < required_life), cycle >= required_life, 0., argMax(its_chance, priority)) AS probability_short,
    cycle_life IS NOT NULL AS ended,
    argMax(its_life, kind = 'outcome') AS cycle_life,
    max(kind = 'retired') AS retired,
    ifNull(NOT ended AND NOT retired AND cycle < required_life AND margin < 0 AND (basis != 'general' OR probability_short >= likely), 0) AS at_risk,
    ifNull(at_risk AND status = 'ok' AND (upper < required_life OR (upper - lower <= narrow * median AND probability_short >= certain)), 0) AS urgent,
    max(its_state) AS state,
    max(its_last_seen) AS last_seen,
    ifNull(use = 'lab' AND state IN ('open', 'closed') AND NOT ended AND NOT retired AND NOT max(kind = 'reset')
        AND last_seen < now() - toIntervalMinute(patience), 0) AS silent,
    max(kind IN ('forecast', 'prediction', 'progress', 'reset')) AS known
FROM (
    SELECT
        fleet, cell_id, CAST('forecast', 'Enum(\'forecast\', \'prediction\', \'progress\', \'reset\', \'outcome\', \'retired\', \'field\')') AS kind,
        if(status IN ('ok', 'ended'), 4, 2) AS priority, model_id AS its_model, status AS its_status, basis AS its_basis,
        lower AS its_lower, median AS its_median, upper AS its_upper, median AS its_mean,
        {{template "required_life"}} AS its_required,
        {{template "chance_under" "its_required"}} AS its_chance,
        cycle AS its_cycle, soh AS its_soh, if(status = 'ended', median, NULL) AS its_life,
        '' AS its_protocol, '' AS its_state, CAST(NULL, 'Nullable(DateTime64(3, \'UTC\'))') AS its_last_seen
    FROM raw_forecasts AS _raw FINAL
    LEFT JOIN resets USING (fleet, cell_id)
    WHERE {{template "since_reset"}}
    UNION ALL
    -- A forecast with no range may still say when a term in years or km is reached.
    WITH ifNull(by_usage, {{template "fleet_cycles"}}) AS required
    SELECT
        fleet, cell_id, 'prediction', if(mean IS NULL, 1, 3), model_id, status, '', lower, median, upper, mean, NULL,
        {{template "chance_under" "required"}},
        0., NULL, NULL, protocol, '', NULL
    FROM (
        SELECT * FROM raw_latest_results AS _raw FINAL LEFT JOIN resets USING (fleet, cell_id) WHERE {{template "since_reset"}}
    ) AS predicted
    ANY LEFT JOIN (
        SELECT fleet, cell_id, {{template "required_life"}} AS by_usage FROM forecasts WHERE status NOT IN ('ok', 'ended')
    ) AS unranged USING (fleet, cell_id)
    UNION ALL
    SELECT fleet, cell_id, if(ifNull(last_seen <= last_reset, 0), 'reset', 'progress'), {{template "no_range"}}, toFloat64(cycle), NULL, NULL, protocol, state, last_seen
    FROM cell_progress
    UNION ALL
    SELECT fleet, cell_id, 'outcome', {{template "no_range"}}, 0., NULL, toFloat64(cycle_life), '', '', NULL FROM outcomes
    UNION ALL
    SELECT fleet, cell_id, 'retired', {{template "no_range"}}, 0., NULL, NULL, '', '', NULL FROM retired_cells
    UNION ALL
    SELECT fleet, cell_id, 'field', {{template "no_range"}}, 0., NULL, NULL, '', '', NULL FROM cell_profiles WHERE use = 'field'
)
GROUP BY fleet, cell_id
{{- end -}}
