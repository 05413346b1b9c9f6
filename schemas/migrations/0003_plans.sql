{{- define "engine"}}{{if .Cluster}}Replicated{{end}}ReplacingMergeTree{{end -}}

-- A row holds a fleet's latest plan. An estimate is its expected value and its two bounds, or empty if there is none.
CREATE TABLE IF NOT EXISTS raw_plans {{.OnCluster}} (
    fleet               LowCardinality(String),
    published_at        DateTime64(9, 'UTC'),
    model_id            String,
    basis               LowCardinality(String),
    first_day           DateTime64(3, 'UTC'),
    last_day            DateTime64(3, 'UTC'),
    threshold           Float64,
    coverage            Float64,
    cost                Nullable(Float64),
    packs               Int64,
    ended               Int64,
    left_out            Int64,
    warranty_unknown    Int64,
    total               Array(Float64),
    already_under       Array(Float64),
    under_warranty      Array(Float64),
    reserve             Array(Float64),
    years               Array(Int64),
    year_falls          Array(Array(Float64)),
    year_cumulative     Array(Array(Float64)),
    year_under_warranty Array(Array(Float64)),
    year_reserve        Array(Array(Float64))
) ENGINE = {{template "engine" .}}(published_at) ORDER BY fleet SETTINGS fsync_after_insert = 1, fsync_part_directory = 1;
