{{- /* What was last said of each cell, a kind of event at a time. */ -}}

CREATE OR REPLACE VIEW settings {{.OnCluster}} AS
SELECT *
FROM (SELECT * FROM raw_settings ORDER BY started_at DESC LIMIT 1) AS first_half
CROSS JOIN (SELECT * EXCEPT started_at FROM raw_forecast_settings ORDER BY started_at DESC LIMIT 1) AS second_half
CROSS JOIN (SELECT resistance_rise, resistance_share FROM raw_criteria ORDER BY started_at DESC LIMIT 1) AS third_part;

CREATE OR REPLACE VIEW cell_progress {{.OnCluster}} AS
SELECT fleet, cell_id, protocol, state, cycle, late_samples, last_seen, nullIf(reset_at, toDateTime64(0, 9, 'UTC')) AS last_reset
FROM raw_progress FINAL;

-- Resets only move forward, so the latest is the greatest, and the few rows that have one need no merging.
CREATE OR REPLACE VIEW resets {{.OnCluster}} AS
SELECT fleet, cell_id, max(reset_at) AS last_reset
FROM raw_progress
WHERE reset_at > toDateTime64(0, 9, 'UTC')
GROUP BY fleet, cell_id;

CREATE OR REPLACE VIEW predictions {{.OnCluster}} AS
SELECT
    fleet, cell_id, protocol, revision, model_id, status, flags, reason, mean, median, lower, upper, coverage,
    CAST(arrayZip(quantile_p, quantile_cycles), 'Array(Tuple(p Float64, cycles Float64))') AS quantiles,
    mapFromArrays(feature_names, feature_values) AS features,
    unfamiliar,
    CAST(arrayZip(driver_features, driver_cycles), 'Array(Tuple(feature String, cycles Float64))') AS drivers,
    CAST(arrayZip(similar_cells, similar_lives, similar_weights), 'Array(Tuple(cell_id String, cycle_life Float64, weight Float64))') AS similar,
    published_at
{{- range .Features}},
    feature_values[indexOf(feature_names, '{{.}}')] AS `{{.}}`
{{- end}}
FROM raw_latest_results FINAL;

CREATE OR REPLACE VIEW forecasts {{.OnCluster}} AS
SELECT
    fleet, cell_id, revision, model_id, status, flags, reason, basis, cycle, soh, soh_lower, soh_upper, median, lower, upper, coverage,
    CAST(arrayZip(quantile_p, quantile_cycles), 'Array(Tuple(p Float64, cycles Float64))') AS quantiles,
    date_lower, date_median, date_upper, km_lower, km_median, km_upper,
    time, odometer_km, in_service, days, cycles_per_day, km_per_cycle, logged_cycles,
    CAST(arrayZip(fan_cycle, fan_lower, fan_median, fan_upper), 'Array(Tuple(cycle Float64, lower Float64, median Float64, upper Float64))') AS capacity,
    spread_rest_mv, spread_load_mv, spread_trend AS spread_trend_mv_per_100_cycles, weakest_cell,
    {{template "profile"}},
    published_at,
    as_of, fade_median AS fade_per_year, fade_lower AS fade_per_year_lower, fade_upper AS fade_per_year_upper, chance_short,
    resistance_ohm, resistance_rise
FROM raw_forecasts AS _raw FINAL
ANY LEFT JOIN (
    SELECT fleet, cell_id, revision, as_of, fade_lower, fade_median, fade_upper, chance_short, resistance_ohm, resistance_rise FROM raw_outlooks FINAL
) AS outlooks USING (fleet, cell_id, revision)
LEFT JOIN resets USING (fleet, cell_id)
WHERE {{template "since_reset"}};

-- An age can be put back, when a cycle's number turns out to be stray.
CREATE OR REPLACE VIEW forecast_history {{.OnCluster}} AS
SELECT * EXCEPT (step, last_reset, present_age)
FROM (
    SELECT * FROM raw_forecast_history AS _raw FINAL LEFT JOIN resets USING (fleet, cell_id) WHERE {{template "since_reset"}}
) AS history
ANY LEFT JOIN (SELECT fleet, cell_id, cycle AS present_age FROM raw_forecasts FINAL) AS latest USING (fleet, cell_id)
WHERE cycle <= present_age;

-- A cycle past the age in a later report had a stray number.
CREATE OR REPLACE VIEW cycle_history {{.OnCluster}} AS
SELECT
    fleet, cell_id, cycle, discharge_capacity_ah, charge_capacity_ah, charge_time_min, resistance_ohm,
    discharge_current_a, min_voltage_v, start_time, end_time, flags
FROM raw_cycles AS _raw FINAL
ANY LEFT JOIN (
    SELECT fleet, cell_id, reset_at AS last_reset, cycle AS present_age, version AS last_version FROM raw_progress FINAL
) AS latest USING (fleet, cell_id)
WHERE last_reset IS NULL OR (reset_at >= last_reset AND (cycle <= present_age OR version >= last_version));

CREATE OR REPLACE VIEW outcomes {{.OnCluster}} AS
SELECT fleet, cell_id, cycle_life, source, published_at
FROM raw_outcomes AS _raw FINAL
LEFT JOIN (
    SELECT fleet, cell_id, max(since) AS void_until
    FROM (
        SELECT fleet, cell_id, last_reset AS since FROM resets
        UNION ALL
        SELECT fleet, cell_id, published_at FROM raw_changes WHERE kind = 'outcome_withdrawn'
    )
    GROUP BY fleet, cell_id
) AS voided USING (fleet, cell_id)
WHERE void_until IS NULL OR published_at >= void_until;

CREATE OR REPLACE VIEW retired_cells {{.OnCluster}} AS
SELECT fleet, cell_id, max(published_at) AS retired_at, argMax(reason, published_at) AS reason
FROM raw_changes AS c
LEFT JOIN resets USING (fleet, cell_id)
WHERE kind IN ('retired', 'reinstated') AND {{template "since_reset"}}
GROUP BY fleet, cell_id
HAVING argMax(kind, published_at) = 'retired';

CREATE OR REPLACE VIEW deletions {{.OnCluster}} AS
SELECT fleet, cell_id, deleted_at, stage > 0 AS erased FROM raw_deletions FINAL;

CREATE OR REPLACE VIEW cell_profiles {{.OnCluster}} AS
WITH
    (SELECT argMax(profiles, started_at) FROM raw_forecast_settings) AS own,
    if(mapContains(own, fleet), own[fleet], (SELECT argMax(default_profile, started_at) FROM raw_forecast_settings)) AS configured
SELECT
    fleet, cell_id,
    {{template "profile"}},
    -- Where the register gives nominal values or a chemistry, the fleet's do not count.
    notEmpty(configured) AND if(ifNull(has_own, 0),
        arraySlice(profile, 2, 4) != arraySlice(configured, 2, 4) OR profile[1] != ifNull(own_capacity, profile[1]), profile != configured) AS differs,
    nullIf(profile[6], 0) AS nominal_energy_kwh, ['', 'lfp', 'nmc', 'nca', 'lmo', 'lto', 'lco'][toUInt8(profile[7]) + 1] AS chemistry
FROM raw_profiles AS _raw FINAL
ANY LEFT JOIN (
    SELECT fleet, cell_id, nominal_capacity_ah AS own_capacity, 1 AS has_own FROM register
    WHERE coalesce(nominal_capacity_ah, nominal_energy_kwh) IS NOT NULL OR chemistry != ''
) AS registered USING (fleet, cell_id);

CREATE OR REPLACE VIEW refusals {{.OnCluster}} AS
SELECT * FROM raw_refusals FINAL;
