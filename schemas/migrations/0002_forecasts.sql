{{- /*
This only adds tables. So it needs no privilege that version 1 did not, and a new replica that runs every
migration gets tables of the very shape that Keeper holds.
*/ -}}
{{- define "engine"}}{{if .Cluster}}Replicated{{end}}ReplacingMergeTree{{end -}}
{{- define "durable"}}SETTINGS fsync_after_insert = 1, fsync_part_directory = 1{{end -}}
{{- define "forecast"}}
    fleet          LowCardinality(String),
    cell_id        String,
    revision       UInt64,
    model_id       LowCardinality(String),
    status         LowCardinality(String),
    basis          LowCardinality(String),
    cycle          Float64,
    soh            Nullable(Float64),
    soh_lower      Nullable(Float64),
    soh_upper      Nullable(Float64),
    median         Nullable(Float64),
    lower          Nullable(Float64),
    upper          Nullable(Float64),
    coverage       Nullable(Float64),
    date_lower     Nullable(DateTime64(3, 'UTC')),
    date_median    Nullable(DateTime64(3, 'UTC')),
    date_upper     Nullable(DateTime64(3, 'UTC')),
    km_lower       Nullable(Float64),
    km_median      Nullable(Float64),
    km_upper       Nullable(Float64),
    time           Nullable(DateTime64(3, 'UTC')),
    odometer_km    Nullable(Float64),
    spread_rest_mv Nullable(Float64),
    spread_load_mv Nullable(Float64),
    published_at   DateTime64(9, 'UTC')
{{- end -}}

CREATE TABLE IF NOT EXISTS raw_forecasts {{.OnCluster}} ({{template "forecast"}},
    flags           Array(LowCardinality(String)),
    reason          String,
    profile         Array(Float64) COMMENT 'as in raw_profiles',
    quantile_p      Array(Float64),
    quantile_cycles Array(Float64),
    fan_cycle       Array(Float64),
    fan_lower       Array(Float64),
    fan_median      Array(Float64),
    fan_upper       Array(Float64),
    in_service      Nullable(DateTime64(3, 'UTC')),
    days            Nullable(Float64),
    cycles_per_day  Nullable(Float64),
    km_per_cycle    Nullable(Float64),
    logged_cycles   Nullable(Float64),
    has_pack        Bool,
    spread_trend    Nullable(Float64) COMMENT 'mV in 100 cycles',
    weakest_cell    Nullable(Int64)
) ENGINE = {{template "engine" .}}(revision) ORDER BY (fleet, cell_id) {{template "durable"}}, index_granularity = 1024;

-- The last forecast of each ten cycles.
CREATE TABLE IF NOT EXISTS raw_forecast_history {{.OnCluster}} ({{template "forecast"}},
    step Int64
) ENGINE = {{template "engine" .}}(revision) ORDER BY (fleet, cell_id, step) {{template "durable"}};

CREATE MATERIALIZED VIEW IF NOT EXISTS raw_forecast_history_feed {{.OnCluster}} TO raw_forecast_history AS
SELECT
    fleet, cell_id, revision, model_id, status, basis, cycle, soh, soh_lower, soh_upper, median, lower, upper, coverage,
    date_lower, date_median, date_upper, km_lower, km_median, km_upper, time, odometer_km, spread_rest_mv, spread_load_mv,
    published_at, toInt64(cycle / 10) AS step
FROM raw_forecasts;

-- The ranges that coverage is judged by: a model's first from each of the ages 0, 50, 100, 200, 400 and so on.
-- The last would not do, since when that comes depends on the life.
CREATE TABLE IF NOT EXISTS raw_forecast_ranges {{.OnCluster}} (
    fleet        LowCardinality(String),
    cell_id      String,
    from_age     UInt64,
    model_id     LowCardinality(String),
    basis        LowCardinality(String),
    earliness    UInt64,
    cycle        Float64,
    median       Float64,
    lower        Float64,
    upper        Float64,
    coverage     Float64,
    published_at DateTime64(9, 'UTC')
) ENGINE = {{template "engine" .}}(earliness) ORDER BY (fleet, cell_id, from_age, model_id, basis) {{template "durable"}};

CREATE MATERIALIZED VIEW IF NOT EXISTS raw_forecast_ranges_feed {{.OnCluster}} TO raw_forecast_ranges AS
SELECT
    fleet, cell_id, toUInt64(50 * roundToExp2(toUInt32(cycle / 50))) AS from_age, model_id, basis, bitNot(revision) AS earliness, cycle,
    ifNull(median, 0) AS median, ifNull(lower, 0) AS lower, ifNull(upper, 0) AS upper, ifNull(coverage, 0) AS coverage, published_at
FROM raw_forecasts
WHERE status = 'ok';

-- What the latest result holds beyond the columns of raw_latest_results.
CREATE TABLE IF NOT EXISTS raw_result_details {{.OnCluster}} (
    fleet        LowCardinality(String),
    cell_id      String,
    revision     UInt64,
    extra_names  Array(LowCardinality(String)),
    extra_values Array(Nullable(Float64)),
    group_names  Array(LowCardinality(String)),
    group_cycles Array(Float64),
    published_at DateTime64(9, 'UTC')
) ENGINE = {{template "engine" .}}(revision) ORDER BY (fleet, cell_id) {{template "durable"}}, index_granularity = 1024;

CREATE TABLE IF NOT EXISTS raw_profiles {{.OnCluster}} (
    fleet        LowCardinality(String),
    cell_id      String,
    profile      Array(Float64) COMMENT 'nominal capacity, high and low voltage, end of life, and 1 for use in the field',
    published_at DateTime64(9, 'UTC')
) ENGINE = {{template "engine" .}}(published_at) ORDER BY (fleet, cell_id) {{template "durable"}};

CREATE MATERIALIZED VIEW IF NOT EXISTS raw_profiles_feed {{.OnCluster}} TO raw_profiles AS
SELECT fleet, cell_id, profile, published_at FROM raw_forecasts WHERE notEmpty(profile);

CREATE TABLE IF NOT EXISTS raw_changes {{.OnCluster}} (
    fleet        LowCardinality(String),
    cell_id      String,
    kind         LowCardinality(String),
    reason       String,
    sequence     UInt64,
    published_at DateTime64(9, 'UTC')
) ENGINE = {{template "engine" .}}(published_at) ORDER BY (fleet, cell_id, kind) {{template "durable"}};

CREATE TABLE IF NOT EXISTS raw_deletions {{.OnCluster}} (
    fleet      LowCardinality(String),
    cell_id    String,
    deleted_at DateTime64(9, 'UTC'),
    sequence   UInt64,
    stage      UInt8 COMMENT '0 asked for, 1 erased, 2 found clean when no older insert could still be under way',
    staged_at  DateTime('UTC') DEFAULT now()
) ENGINE = {{template "engine" .}}(stage) ORDER BY (fleet, cell_id, deleted_at) {{template "durable"}};

-- The other half of the row in raw_settings.
CREATE TABLE IF NOT EXISTS raw_forecast_settings {{.OnCluster}} (
    started_at             DateTime64(9, 'UTC'),
    required_years         Map(String, Float64),
    default_required_years Float64,
    required_km            Map(String, Float64),
    default_required_km    Float64,
    profiles               Map(String, Array(Float64)),
    default_profile        Array(Float64),
    general_chance         Float64,
    min_packs              UInt64,
    spread_deviations      Float64,
    spread_share           Float64,
    spread_mv              Float64
) ENGINE = {{template "engine" .}}(started_at) ORDER BY tuple() {{template "durable"}};

-- What the replicas of a cluster call their database. The earliest row counts.
CREATE TABLE IF NOT EXISTS raw_identity {{.OnCluster}} (
    id         String,
    created_at DateTime64(9, 'UTC') DEFAULT now64(9)
) ENGINE = {{template "engine" .}} ORDER BY (created_at, id) {{template "durable"}};
