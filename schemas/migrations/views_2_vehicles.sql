{{- /* Packs in service, beside their peers. A pack has no prediction, so its forecast's standing is its own. */ -}}

{{- define "setting"}}(SELECT argMax({{.}}, started_at) FROM raw_forecast_settings){{end -}}

{{- define "peers" -}}
(SELECT * FROM {{template "standings" "forecast"}} WHERE in_field AND NOT {{template "is_retired"}})
{{- end -}}

{{- /* From a list of figures and their median: how far over it spread_deviations are, or NULL if the packs are too few. */ -}}
{{- define "deviations" -}}
if(length({{.}}) < {{template "setting" "min_packs"}}, NULL,
            {{template "setting" "spread_deviations"}} * 1.4826 * arrayReduce('quantileExactInclusive(0.5)', arrayMap(x -> abs(x - {{.}}_median), {{.}})))
{{- end -}}

{{- /* greatest passes over a NULL, which the addition brings back. */ -}}
{{- define "spread_limit" -}}
{{.}}_median + 0 * ({{template "deviations" .}} AS {{.}}_far)
            + greatest({{.}}_far, {{template "setting" "spread_share"}} * {{.}}_median, {{template "setting" "spread_mv"}})
{{- end -}}

{{- define "usual_spreads"}}
    WITH
        groupArray(spread_rest_mv) AS rest, quantileExactInclusive(0.5)(spread_rest_mv) AS rest_median,
        groupArray(spread_load_mv) AS load, quantileExactInclusive(0.5)(spread_load_mv) AS load_median
    SELECT
        fleet, rest_median AS fleet_spread_rest_mv, load_median AS fleet_spread_load_mv,
        {{template "spread_limit" "rest"}} AS rest_limit,
        {{template "spread_limit" "load"}} AS load_limit
    FROM {{template "peers"}}
    GROUP BY fleet
{{- end -}}

{{- define "usual_resistances"}}
    WITH groupArray(resistance_ohm) AS ohms, quantileExactInclusive(0.5)(resistance_ohm) AS ohms_median
    SELECT
        fleet, nominal_capacity_ah, nominal_energy_kwh, ohms_median AS fleet_resistance_ohm,
        ohms_median + 0 * ({{template "deviations" "ohms"}} AS far)
            + greatest(far, (SELECT argMax(resistance_share, started_at) FROM raw_criteria) * ohms_median) AS resistance_limit
    FROM {{template "peers"}}
    WHERE resistance_ohm IS NOT NULL
    GROUP BY fleet, nominal_capacity_ah, nominal_energy_kwh
{{- end -}}

{{- define "wide_spread"}}(ifNull(spread_rest_mv > rest_limit, 0) OR ifNull(spread_load_mv > load_limit, 0)){{end -}}

{{- define "high_resistance" -}}
(ifNull(resistance_ohm > resistance_limit, 0) OR ifNull(resistance_rise > nullIf((SELECT argMax(resistance_rise, started_at) FROM raw_criteria), 0), 0))
{{- end -}}

CREATE OR REPLACE VIEW pack_spreads {{.OnCluster}} AS
SELECT
    fleet, cell_id,
    spread_rest_mv, spread_load_mv, spread_trend AS spread_trend_mv_per_100_cycles, weakest_cell, fleet_spread_rest_mv, fleet_spread_load_mv,
    {{template "wide_spread"}} AS spread_stands_out
FROM {{template "peers"}} AS packs
ANY LEFT JOIN ({{template "usual_spreads"}}) AS usual USING (fleet)
WHERE coalesce(spread_rest_mv, spread_load_mv) IS NOT NULL;

CREATE OR REPLACE VIEW pack_resistances {{.OnCluster}} AS
SELECT fleet, cell_id, resistance_ohm, resistance_rise, fleet_resistance_ohm, {{template "high_resistance"}} AS resistance_stands_out
FROM {{template "peers"}} AS packs
ANY LEFT JOIN ({{template "usual_resistances"}}) AS usual USING (fleet, nominal_capacity_ah, nominal_energy_kwh)
WHERE resistance_ohm IS NOT NULL;

CREATE OR REPLACE VIEW vehicles {{.OnCluster}} AS
SELECT
    fleet, cell_id, toLowCardinality(if(ended, 'ended', own_status)) AS status, if(superseded, '', own_reason) AS reason, flags, basis, model_id,
    cycle, days, odometer_km, time, soh, soh_lower, soh_upper, lower, median, upper,
    if(superseded, NULL, packs.date_lower) AS date_lower, if(superseded, NULL, packs.date_median) AS date_median, if(superseded, NULL, packs.date_upper) AS date_upper,
    if(superseded, NULL, packs.km_lower) AS km_lower, if(superseded, NULL, packs.km_median) AS km_median, if(superseded, NULL, packs.km_upper) AS km_upper,
    required_life, margin, probability_short, at_risk, ended, retired,
    countIf(NOT retired AND soh IS NOT NULL) OVER (PARTITION BY fleet) AS peers,
    if(retired OR soh IS NULL, NULL, rank() OVER (PARTITION BY fleet ORDER BY retired, soh DESC)) AS health_rank,
    if(retired OR median IS NULL, NULL, rank() OVER (PARTITION BY fleet ORDER BY retired, median DESC)) AS life_rank,
    spread_rest_mv, spread_load_mv, spread_trend AS spread_trend_mv_per_100_cycles, weakest_cell, fleet_spread_rest_mv, fleet_spread_load_mv,
    NOT retired AND {{template "wide_spread"}} AS spread_stands_out, labels, urgent, {{template "verdict_columns"}},
    resistance_ohm, resistance_rise, fleet_resistance_ohm, NOT retired AND {{template "high_resistance"}} AS resistance_stands_out
FROM (
    SELECT *
    FROM (
        WITH {{template "marks"}}, CAST(NULL, 'Nullable(UInt8)') AS outlived, 1 AS from_forecast
        SELECT *, {{template "is_retired"}} AS retired, {{template "standing"}}
        FROM (
            SELECT
                * EXCEPT (status, reason, lower, median, upper, verdict, term), status AS own_status, reason AS own_reason, lower AS own_lower, median AS own_median,
                upper AS own_upper, verdict AS own_verdict, marks AS own_marks, chance AS own_chance, why AS own_why, CAST(latest.term, 'String') AS term
            FROM {{template "standings" "forecast"}} AS latest
            WHERE in_field
        ) AS own
        ANY LEFT JOIN {{template "lives"}} AS finished USING (fleet, cell_id)
        {{template "by_merging"}}
    ) AS judged
    ANY LEFT JOIN ({{template "usual_spreads"}}) AS usual USING (fleet)
) AS packs
ANY LEFT JOIN (SELECT fleet, cell_id, labels FROM register) AS labelled USING (fleet, cell_id)
ANY LEFT JOIN ({{template "usual_resistances"}}) AS usual USING (fleet, nominal_capacity_ah, nominal_energy_kwh);
