-- Each model's latest prediction for each cell, beside what the cell has done since.
CREATE OR REPLACE VIEW range_checks {{.OnCluster}} AS
SELECT
    r.fleet AS fleet, r.cell_id AS cell_id, model_id,
    assumeNotNull(r.mean) AS mean, assumeNotNull(r.lower) AS lower, assumeNotNull(r.upper) AS upper, assumeNotNull(r.coverage) AS coverage,
    ifNull(life, 0) > 0 AS ended,
    if(ended, assumeNotNull(life), ifNull(cycle, 0)) AS cycles_lived,
    ended AND ended_at < r.published_at AS known_when_scored
FROM (SELECT * FROM raw_ranges FINAL) AS r
ANY LEFT JOIN (SELECT fleet, cell_id, cycle, last_reset FROM cell_progress) AS followed USING (fleet, cell_id)
ANY LEFT JOIN (SELECT fleet, cell_id, cycle_life AS life, published_at AS ended_at FROM outcomes) AS finished USING (fleet, cell_id)
WHERE r.mean IS NOT NULL AND (last_reset IS NULL OR r.published_at >= last_reset)
{{template "by_merging"}};

-- The forecasts that were made while a cell was alive, beside what it has done since.
CREATE OR REPLACE VIEW forecast_checks {{.OnCluster}} AS
SELECT
    ranges.fleet AS fleet, ranges.cell_id AS cell_id, model_id, basis, from_age, cycle, median, lower, upper, coverage,
    coalesce(outcome, own_life) IS NOT NULL AS ended, coalesce(outcome, own_life, greatest(judged_age, reported_age)) AS cycles_lived,
    outcome IS NOT NULL AND ended_at < published_at AS known_when_scored
FROM (SELECT * FROM raw_forecast_ranges FINAL WHERE {{template "not_void" "raw_forecast_ranges"}}) AS ranges
ANY LEFT JOIN {{template "lives"}} AS finished USING (fleet, cell_id)
ANY LEFT JOIN (SELECT fleet, cell_id, toFloat64(cycle) AS reported_age FROM cell_progress) AS followed USING (fleet, cell_id)
ANY LEFT JOIN (
    SELECT fleet, cell_id, cycle AS judged_age, if(status = 'ended', median, NULL) AS own_life FROM {{template "standings" "forecast"}}
) AS judged USING (fleet, cell_id)
WHERE cycle <= cycles_lived
{{template "by_merging"}};

{{/*
Short lives end first, so the cells that have ended are no fair sample. The estimate is Kaplan and
Meier's (1958), with each cell's age measured in fiftieths of its own range: step 0 starts at the lower
bound, and step 50 holds all past the upper one. A living cell counts in every step that it has come
through, and as half a cell in the step it is in. This reads "checks", and is given the columns to group by.
*/}}
{{- define "accuracy" -}}
by_step AS (
        SELECT
            {{.}},
            if(cycles_lived > upper, 50, greatest(least(floor(50 * (cycles_lived - lower) / greatest(upper - lower, 1)), 49), -1000)) AS step,
            count() AS here, countIf(ended) AS deaths, countIf(known_when_scored) AS known, sum(coverage) AS promised,
            sumIf(pow(cycles_lived - mean, 2), ended) AS squares,
            sumIf(abs(cycles_lived - mean) / cycles_lived, ended) AS shares,
            sumIf(pow(cycles_lived - mean, 2), NOT ended AND cycles_lived > mean) AS squares_so_far
        FROM checks
        GROUP BY {{.}}, step
    ),
    survival AS (
        SELECT *, 1 - deaths / (sum(here) OVER (PARTITION BY {{.}} ORDER BY step DESC) - (here - deaths) / 2) AS passed
        FROM by_step
    )
SELECT
    {{.}},
    sum(here) AS cells,
    sum(deaths) AS ended,
    cells - ended AS alive,
    sumIf(deaths, step < 0) AS ended_under,
    sumIf(here, step = 50) AS outlived,
    sumIf(deaths, step < 50) + outlived AS decided,
    sum(promised) / cells AS promised_coverage,
    if(decided = 0, NULL, arrayProduct(arrayPushBack(groupArrayIf(passed, step < 0), 1))
        - if(outlived = 0, 0, arrayProduct(arrayPushBack(groupArrayIf(passed, step < 50), 1)))) AS coverage,
    (decided - ended_under - outlived) / cells AS coverage_at_least,
    1 - (ended_under + outlived) / cells AS coverage_at_most,
    sqrt((sum(squares) + sum(squares_so_far)) / cells) AS rmse_at_least,
    sqrt(sum(squares) / nullIf(ended, 0)) AS rmse_ended,
    100 * sum(shares) / nullIf(ended, 0) AS mape_ended,
    sum(known) AS known_when_scored
FROM survival
GROUP BY {{.}}
{{- end -}}

CREATE OR REPLACE VIEW live_accuracy {{.OnCluster}} AS
WITH
    checks AS (SELECT * FROM range_checks),
    {{template "accuracy" "fleet, model_id"}};

CREATE OR REPLACE VIEW forecast_accuracy {{.OnCluster}} AS
WITH
    checks AS (SELECT *, median AS mean FROM forecast_checks),
    {{template "accuracy" "fleet, model_id, basis, from_age"}};

-- Each pack in service counts once, by its latest reading, so this needs none to have ended.
CREATE OR REPLACE VIEW health_accuracy {{.OnCluster}} AS
SELECT
    fleet, model_id, count() AS cells, countIf(hindcast_reading < hindcast_lower) AS under, countIf(hindcast_reading > hindcast_upper) AS over,
    avg(assumeNotNull(checks.coverage)) AS promised_coverage, (cells - under - over) / cells AS coverage,
    avg(assumeNotNull(hindcast_upper - hindcast_lower)) AS mean_width
FROM {{template "standings" "forecast"}} AS checks
WHERE hindcast_reading IS NOT NULL
GROUP BY fleet, model_id;
