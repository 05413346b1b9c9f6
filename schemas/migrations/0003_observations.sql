{{- define "engine"}}{{if .Cluster}}Replicated{{end}}ReplacingMergeTree{{end -}}
{{- define "durable"}}SETTINGS fsync_after_insert = 1, fsync_part_directory = 1{{end -}}

-- A row holds a pack's observations from one source on one day, so that a later report can take some back.
CREATE TABLE IF NOT EXISTS raw_observations {{.OnCluster}} (
    fleet          LowCardinality(String),
    cell_id        String,
    source         LowCardinality(String),
    day            Int64,
    version        UInt64,
    reset_at       DateTime64(9, 'UTC'),
    time           Array(Nullable(DateTime64(3, 'UTC'))),
    method         Array(LowCardinality(String)),
    capacity_ah    Array(Nullable(Float64)),
    energy_kwh     Array(Nullable(Float64)),
    soh            Array(Nullable(Float64)),
    relative_error Array(Float64),
    cycle          Array(Nullable(Float64)),
    logged_cycles  Array(Nullable(Float64)),
    odometer_km    Array(Nullable(Float64)),
    temperature_c  Array(Nullable(Float64)),
    pooled         Array(Int64)
) ENGINE = {{template "engine" .}}(version) ORDER BY (fleet, cell_id, source, day) {{template "durable"}};

CREATE TABLE IF NOT EXISTS raw_exposure {{.OnCluster}} (
    fleet              LowCardinality(String),
    cell_id            String,
    version            UInt64,
    reset_at           DateTime64(9, 'UTC'),
    since              Nullable(DateTime64(3, 'UTC')),
    hours              Array(Array(Float64)),
    hot_share          Nullable(Float64),
    high_soc_share     Nullable(Float64),
    fast_charge_share  Nullable(Float64),
    charge_ah          Nullable(Float64),
    charge_kwh         Nullable(Float64),
    charge_cycles      Nullable(Float64),
    fast_charge_cycles Nullable(Float64),
    deep_discharges    Int64
) ENGINE = {{template "engine" .}}(version) ORDER BY (fleet, cell_id) {{template "durable"}};
