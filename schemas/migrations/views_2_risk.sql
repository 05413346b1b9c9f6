{{- /* The views that judge a cell by all that is known of it. */ -}}

CREATE OR REPLACE VIEW cell_summary {{.OnCluster}} AS
SELECT * EXCEPT (known, open_window)
FROM ({{template "cells"}}) AS cells
ANY LEFT JOIN (SELECT fleet, cell_id, labels FROM register) AS labelled USING (fleet, cell_id)
WHERE known;

CREATE OR REPLACE VIEW latest_results {{.OnCluster}} AS
SELECT
    fleet, cell_id, protocol, revision, model_id, status, flags, reason, mean, median, lower, upper, coverage,
    required_life, margin, probability_short, quantiles, features, unfamiliar, drivers, similar, published_at
{{- range .Features}}, `{{.}}`{{end}},
    mapFromArrays(extra_names, extra_values) AS extra_features,
    CAST(arrayZip(group_names, group_cycles), 'Array(Tuple(group String, cycles Float64))') AS driver_groups
FROM (
    SELECT * FROM predictions
    ANY LEFT JOIN (SELECT fleet, cell_id, required_life, margin, probability_short FROM cell_summary) AS judged USING (fleet, cell_id)
) AS results
ANY LEFT JOIN (SELECT * EXCEPT published_at FROM raw_result_details FINAL) AS details USING (fleet, cell_id, revision);

CREATE OR REPLACE VIEW latest_forecasts {{.OnCluster}} AS
SELECT *
FROM forecasts
ANY LEFT JOIN (SELECT fleet, cell_id, required_life, margin, probability_short, labels FROM cell_summary) AS judged USING (fleet, cell_id);

-- This and the next two first pick the cells that might qualify, so that only those are grouped.
CREATE OR REPLACE VIEW cells_at_risk {{.OnCluster}} AS
SELECT
    fleet, cell_id, toLowCardinality(protocol) AS protocol, toLowCardinality(model_id) AS model_id, toLowCardinality(status) AS status,
    lower, median, upper, required_life, margin, probability_short, urgent, source, basis, cycle, soh, labels
FROM cell_summary
WHERE at_risk AND (fleet, cell_id) IN (
    SELECT fleet, cell_id FROM raw_forecasts FINAL
    WHERE status != 'ended' AND greatest(ifNull(lower, 0), cycle) < {{template "required_life"}}
    UNION ALL
    SELECT fleet, cell_id FROM raw_latest_results FINAL WHERE lower < {{template "fleet_cycles"}}
);

CREATE OR REPLACE VIEW ended_cells {{.OnCluster}} AS
SELECT fleet, cell_id, cycle_life, required_life, retired
FROM cell_summary
WHERE ended AND (fleet, cell_id) IN (
    SELECT fleet, cell_id FROM raw_outcomes UNION ALL SELECT fleet, cell_id FROM raw_forecasts WHERE status = 'ended'
);

CREATE OR REPLACE VIEW silent_cells {{.OnCluster}} AS
SELECT fleet, cell_id, state, cycle, last_seen
FROM cell_summary
WHERE silent AND (fleet, cell_id) IN (SELECT fleet, cell_id FROM cell_progress WHERE {{template "overdue"}});

CREATE OR REPLACE VIEW open_windows {{.OnCluster}} AS
SELECT
    fleet, cell_id, protocol, cycle, least(cycle / 100, 1) AS share_done, late_samples, last_seen,
    toNullable({{template "overdue"}} AND NOT ifNull(ended, 0)) AS silent
FROM cell_progress
ANY LEFT JOIN (
    SELECT fleet, cell_id, max(out) AS no_window, max(NOT out) AS ended
    FROM (
        SELECT fleet, cell_id, 1 AS out FROM retired_cells
        UNION ALL SELECT fleet, cell_id, 1 FROM cell_profiles WHERE use = 'field'
        UNION ALL SELECT fleet, cell_id, 0 FROM outcomes
        UNION ALL SELECT fleet, cell_id, 0 FROM forecasts WHERE status = 'ended'
    )
    GROUP BY fleet, cell_id
) AS exceptions USING (fleet, cell_id)
WHERE state = 'open' AND NOT ifNull(no_window, 0);

CREATE OR REPLACE VIEW unusable_cells {{.OnCluster}} AS
SELECT fleet, cell_id, cycle, flags, reason, published_at
FROM forecasts
LEFT ANTI JOIN (SELECT fleet, cell_id FROM outcomes UNION ALL SELECT fleet, cell_id FROM retired_cells) AS done USING (fleet, cell_id)
WHERE status = 'incomplete';

{{/* The spread over which a pack stands out, from a list of its fleet's and their median. */}}
{{- define "spread_limit" -}}
if(length({{.}}) >= (SELECT argMax(min_packs, started_at) FROM raw_forecast_settings), {{.}}_median + greatest(
            (SELECT argMax(spread_deviations, started_at) FROM raw_forecast_settings) * 1.4826 * arrayReduce('quantileExactInclusive(0.5)', arrayMap(x -> abs(x - {{.}}_median), {{.}})),
            (SELECT argMax(spread_share, started_at) FROM raw_forecast_settings) * {{.}}_median,
            (SELECT argMax(spread_mv, started_at) FROM raw_forecast_settings)), NULL)
{{- end -}}

{{- define "usual_spreads"}}
    WITH
        groupArray(spread_rest_mv) AS rest, quantileExactInclusive(0.5)(spread_rest_mv) AS rest_median,
        groupArray(spread_load_mv) AS load, quantileExactInclusive(0.5)(spread_load_mv) AS load_median
    SELECT
        fleet, rest_median AS fleet_spread_rest_mv, load_median AS fleet_spread_load_mv,
        {{template "spread_limit" "rest"}} AS rest_limit,
        {{template "spread_limit" "load"}} AS load_limit
    FROM forecasts
    LEFT ANTI JOIN retired_cells USING (fleet, cell_id)
    WHERE use = 'field'
    GROUP BY fleet
{{- end -}}

{{- define "stands_out"}}(ifNull(spread_rest_mv > rest_limit, 0) OR ifNull(spread_load_mv > load_limit, 0)){{end -}}

CREATE OR REPLACE VIEW pack_spreads {{.OnCluster}} AS
SELECT
    fleet, cell_id,
    spread_rest_mv, spread_load_mv, spread_trend_mv_per_100_cycles, weakest_cell, fleet_spread_rest_mv, fleet_spread_load_mv,
    {{template "stands_out"}} AS spread_stands_out
FROM (
    SELECT * FROM forecasts LEFT ANTI JOIN retired_cells USING (fleet, cell_id)
    WHERE use = 'field' AND coalesce(spread_rest_mv, spread_load_mv) IS NOT NULL
) AS packs
ANY LEFT JOIN ({{template "usual_spreads"}}) AS usual USING (fleet);

CREATE OR REPLACE VIEW vehicles {{.OnCluster}} AS
SELECT
    fleet, cell_id, status, reason, flags, basis, model_id, cycle, days, odometer_km, time, soh, soh_lower, soh_upper,
    lower, median, upper, date_lower, date_median, date_upper, km_lower, km_median, km_upper,
    required_life, margin, probability_short, at_risk, ended, retired,
    countIf(NOT retired AND soh IS NOT NULL) OVER (PARTITION BY fleet) AS peers,
    if(retired OR soh IS NULL, NULL, rank() OVER (PARTITION BY fleet ORDER BY retired, soh DESC)) AS health_rank,
    if(retired OR median IS NULL, NULL, rank() OVER (PARTITION BY fleet ORDER BY retired, median DESC)) AS life_rank,
    spread_rest_mv, spread_load_mv, spread_trend_mv_per_100_cycles, weakest_cell, fleet_spread_rest_mv, fleet_spread_load_mv,
    NOT retired AND {{template "stands_out"}} AS spread_stands_out, labels
FROM (
    SELECT *
    FROM forecasts
    ANY LEFT JOIN (
        SELECT fleet, cell_id, required_life, margin, probability_short, at_risk, ended, retired, labels FROM cell_summary
        WHERE fleet IN (SELECT DISTINCT fleet FROM raw_forecasts WHERE profile[5] = 1) -- which spares the fleets that have none
    ) AS judged USING (fleet, cell_id)
    WHERE use = 'field'
) AS packs
ANY LEFT JOIN ({{template "usual_spreads"}}) AS usual USING (fleet);
