{{- /* Each fleet's plan, as the service worked it out. That of a fleet with no cells left is not shown. */ -}}
{{- define "estimate"}}if(empty(_{{.}}), NULL, _{{.}}[1]) AS {{.}}, if(empty(_{{.}}), NULL, _{{.}}[2]) AS {{.}}_lower, if(empty(_{{.}}), NULL, _{{.}}[3]) AS {{.}}_upper{{end -}}
{{- define "plans"}}raw_plans AS _raw FINAL WHERE packs + ended > 0 AND fleet IN (SELECT fleet FROM raw_progress){{end -}}

CREATE OR REPLACE VIEW plans {{.OnCluster}} AS
SELECT
    fleet, published_at, model_id, basis, toDate32(first_day) AS from_day, toDate32(last_day) AS until_day, threshold, coverage, cost,
    packs, ended, left_out, warranty_unknown,
    {{template "estimate" "total"}}, {{template "estimate" "already_under"}},
    {{template "estimate" "under_warranty"}}, {{template "estimate" "reserve"}}
FROM (
    SELECT
        fleet, published_at, model_id, basis, first_day, last_day, threshold, coverage, cost, packs, ended, left_out, warranty_unknown,
        total AS _total, already_under AS _already_under, under_warranty AS _under_warranty, reserve AS _reserve
    FROM {{template "plans"}}
) AS latest;

CREATE OR REPLACE VIEW plan_years {{.OnCluster}} AS
SELECT
    fleet, year, {{template "estimate" "falls"}}, {{template "estimate" "cumulative"}},
    {{template "estimate" "under_warranty"}}, {{template "estimate" "reserve"}}
FROM (SELECT fleet, years, year_falls, year_cumulative, year_under_warranty, year_reserve FROM {{template "plans"}}) AS latest
ARRAY JOIN years AS year, year_falls AS _falls, year_cumulative AS _cumulative, year_under_warranty AS _under_warranty, year_reserve AS _reserve;
