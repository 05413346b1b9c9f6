{{- define "outlooks" -}}
(SELECT * FROM raw_outlooks AS _raw FINAL
INNER JOIN (SELECT fleet, cell_id, revision FROM {{template "standings" "forecast"}}) AS present USING (fleet, cell_id, revision))
{{- end -}}

CREATE OR REPLACE VIEW health_ahead {{.OnCluster}} AS
SELECT fleet, cell_id, as_of, date, km, lower, median, upper, reading_lower, reading_median, reading_upper
FROM {{template "outlooks"}} AS latest
ARRAY JOIN
    ahead_date AS date, ahead_km AS km, ahead_lower AS lower, ahead_median AS median, ahead_upper AS upper,
    ahead_reading_lower AS reading_lower, ahead_reading_median AS reading_median, ahead_reading_upper AS reading_upper;

CREATE OR REPLACE VIEW warranty_stages {{.OnCluster}} AS
SELECT
    fleet, cell_id, stage, threshold, nullIf(stage_years, 0) AS years, nullIf(stage_km, 0) AS km, nullIf(stage_cycles, 0) AS cycles,
    stage_chance_short AS chance_short, reason, ends, binds, expired, estimated
FROM (SELECT * EXCEPT chance_short FROM {{template "outlooks"}}) AS latest
ARRAY JOIN
    arrayEnumerate(stage_threshold) AS stage, stage_threshold AS threshold, stage_years, stage_km, stage_cycles, stage_chance_short,
    stage_reason AS reason, stage_ends AS ends, stage_binds AS binds, stage_expired AS expired, stage_estimated AS estimated;
