{{- define "engine"}}{{if .Cluster}}Replicated{{end}}ReplacingMergeTree{{end -}}
{{- define "durable"}}SETTINGS fsync_after_insert = 1, fsync_part_directory = 1{{end -}}

CREATE TABLE IF NOT EXISTS raw_register {{.OnCluster}} (
    fleet               LowCardinality(String),
    cell_id             String,
    nominal_capacity_ah Nullable(Float64),
    nominal_energy_kwh  Nullable(Float64),
    chemistry           LowCardinality(String),
    in_service          Nullable(DateTime64(3, 'UTC')),
    prior_cycles        Nullable(Float64),
    pack_replaced       Nullable(DateTime64(3, 'UTC')),
    labels              Map(String, String),
    published_at        DateTime64(9, 'UTC')
) ENGINE = {{template "engine" .}}(published_at) ORDER BY (fleet, cell_id) {{template "durable"}};

CREATE TABLE IF NOT EXISTS raw_replaced_packs {{.OnCluster}} (
    fleet       LowCardinality(String),
    cell_id     String,
    version     UInt64,
    reset_at    DateTime64(9, 'UTC'),
    replaced    DateTime64(3, 'UTC'),
    in_service  Nullable(DateTime64(3, 'UTC')),
    cycle       Float64,
    odometer_km Nullable(Float64),
    soh         Nullable(Float64),
    cycle_life  Nullable(Float64),
    source      LowCardinality(String)
) ENGINE = {{template "engine" .}}(version) ORDER BY (fleet, cell_id, replaced) {{template "durable"}};
