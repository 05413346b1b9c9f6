{{- define "engine"}}{{if .Cluster}}Replicated{{end}}ReplacingMergeTree{{end -}}
{{- define "durable"}}SETTINGS fsync_after_insert = 1, fsync_part_directory = 1{{end -}}

-- What the latest forecast of a pack holds beyond the columns of raw_forecasts. Join the two on the revision.
CREATE TABLE IF NOT EXISTS raw_outlooks {{.OnCluster}} (
    fleet                LowCardinality(String),
    cell_id              String,
    revision             UInt64,
    as_of                Nullable(DateTime64(3, 'UTC')),
    fade_lower           Nullable(Float64),
    fade_median          Nullable(Float64),
    fade_upper           Nullable(Float64),
    ahead_date           Array(DateTime64(3, 'UTC')),
    ahead_km             Array(Nullable(Float64)),
    ahead_lower          Array(Float64),
    ahead_median         Array(Float64),
    ahead_upper          Array(Float64),
    ahead_reading_lower  Array(Float64),
    ahead_reading_median Array(Float64),
    ahead_reading_upper  Array(Float64),
    chance_short         Nullable(Float64),
    stage_threshold      Array(Float64),
    stage_years          Array(Float64),
    stage_km             Array(Float64),
    stage_cycles         Array(Float64),
    stage_chance_short   Array(Nullable(Float64)),
    stage_reason         Array(LowCardinality(String)),
    stage_ends           Array(Nullable(DateTime64(3, 'UTC'))),
    stage_binds          Array(LowCardinality(String)),
    stage_expired        Array(Bool),
    stage_estimated      Array(Bool),
    resistance_ohm       Nullable(Float64),
    resistance_rise      Nullable(Float64),
    hindcast_from        Nullable(DateTime64(3, 'UTC')),
    hindcast_reading     Nullable(Float64),
    hindcast_lower       Nullable(Float64),
    hindcast_upper       Nullable(Float64),
    published_at         DateTime64(9, 'UTC')
) ENGINE = {{template "engine" .}}(revision) ORDER BY (fleet, cell_id) {{template "durable"}}, index_granularity = 1024;
