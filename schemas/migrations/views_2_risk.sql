{{- /* The views that judge a cell by all that is known of it. */ -}}

CREATE OR REPLACE VIEW cell_summary {{.OnCluster}} AS
SELECT
    fleet, cell_id, protocol, use, source, model_id, status, basis, cycle, soh, lower, median, upper, expected_life, required_life, margin,
    probability_short, ended, cycle_life, retired, at_risk, urgent, state, last_seen, silent, labels, ended_short, {{template "verdict_columns"}}
FROM ({{template "cells"}}) AS cells
ANY LEFT JOIN (SELECT fleet, cell_id, labels FROM register) AS labelled USING (fleet, cell_id)
WHERE known;

CREATE OR REPLACE VIEW latest_results {{.OnCluster}} AS
SELECT
    fleet, cell_id, protocol, revision, model_id, status, flags, reason, mean, median, lower, upper, coverage,
    required_life, margin, probability_short, quantiles, features, unfamiliar, drivers, similar, published_at
{{- range .Features}}, `{{.}}`{{end}},
    mapFromArrays(extra_names, extra_values) AS extra_features,
    CAST(arrayZip(group_names, group_cycles), 'Array(Tuple(group String, cycles Float64))') AS driver_groups
FROM (
    SELECT * FROM predictions
    ANY LEFT JOIN (SELECT fleet, cell_id, required_life, margin, probability_short FROM cell_summary) AS judged USING (fleet, cell_id)
) AS results
ANY LEFT JOIN (SELECT * EXCEPT published_at FROM raw_result_details FINAL) AS details USING (fleet, cell_id, revision);

{{define "later_columns"}}as_of, fade_per_year, fade_per_year_lower, fade_per_year_upper, chance_short, resistance_ohm, resistance_rise{{end -}}

CREATE OR REPLACE VIEW latest_forecasts {{.OnCluster}} AS
SELECT * EXCEPT ({{template "later_columns"}}), {{template "later_columns"}}
FROM forecasts
ANY LEFT JOIN (SELECT fleet, cell_id, required_life, margin, probability_short, labels, verdict FROM cell_summary) AS judged USING (fleet, cell_id);

CREATE OR REPLACE VIEW cells_at_risk {{.OnCluster}} AS
SELECT
    fleet, cell_id, toLowCardinality(protocol) AS protocol, toLowCardinality(model_id) AS model_id, toLowCardinality(status) AS status,
    lower, median, upper, required_life, margin, probability_short, urgent, source, basis, cycle, soh, labels, verdict, term, term_ends, term_estimated
FROM ({{template "cells" "SELECT fleet, cell_id FROM raw_standings WHERE bitAnd(marks, 1) > 0"}}) AS cells
ANY LEFT JOIN (SELECT fleet, cell_id, labels FROM register) AS labelled USING (fleet, cell_id)
WHERE at_risk;

CREATE OR REPLACE VIEW ended_cells {{.OnCluster}} AS
SELECT fleet, cell_id, cycle_life, required_life, retired, ended_short
FROM ({{template "cells" "SELECT fleet, cell_id FROM raw_outcomes UNION ALL SELECT fleet, cell_id FROM raw_standings WHERE status = 'ended'"}})
WHERE ended AND known;

{{- /* The cells from which no report is awaited: those with no window to fill, and those that have ended. */ -}}
{{- define "exceptions" -}}
    SELECT fleet, cell_id, max(out) AS no_window, max(NOT out) AS ended
    FROM (
        SELECT fleet, cell_id, 1 AS out FROM retired_cells
        UNION ALL SELECT fleet, cell_id, 1 FROM raw_profiles FINAL WHERE profile[5] = 1
        UNION ALL SELECT fleet, cell_id, 0 FROM outcomes
        UNION ALL SELECT fleet, cell_id, 0 FROM {{template "standings" "forecast"}} WHERE status = 'ended'
    )
{{- end}}

CREATE OR REPLACE VIEW silent_cells {{.OnCluster}} AS
SELECT fleet, cell_id, CAST(p.state, 'String') AS state, toFloat64(p.cycle) AS cycle, toNullable(p.last_seen) AS last_seen
FROM (SELECT * FROM cell_progress WHERE state IN ('open', 'closed') AND {{template "overdue"}}) AS p
LEFT ANTI JOIN (
    {{template "exceptions"}}
    WHERE cityHash64(fleet, cell_id) IN (SELECT cityHash64(fleet, cell_id) FROM cell_progress WHERE {{template "overdue"}})
    GROUP BY fleet, cell_id
) AS exceptions USING (fleet, cell_id);

CREATE OR REPLACE VIEW open_windows {{.OnCluster}} AS
SELECT
    fleet, cell_id, protocol, cycle, least(cycle / 100, 1) AS share_done, late_samples, last_seen,
    toNullable({{template "overdue"}} AND NOT ifNull(ended, 0)) AS silent
FROM cell_progress
ANY LEFT JOIN (
    {{template "exceptions"}}
    WHERE cityHash64(fleet, cell_id) IN (SELECT cityHash64(fleet, cell_id) FROM raw_progress WHERE state = 'open')
    GROUP BY fleet, cell_id
) AS exceptions USING (fleet, cell_id)
WHERE state = 'open' AND NOT ifNull(no_window, 0);

CREATE OR REPLACE VIEW unusable_cells {{.OnCluster}} AS
SELECT fleet, cell_id, cycle, flags, reason, published_at
FROM {{template "standings" "forecast"}} AS latest
LEFT ANTI JOIN (SELECT fleet, cell_id FROM outcomes UNION ALL SELECT fleet, cell_id FROM retired_cells) AS done USING (fleet, cell_id)
WHERE status = 'incomplete';
