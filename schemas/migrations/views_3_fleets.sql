-- An outcome alone makes no fleet: it may have been imported under a mistyped name.
CREATE OR REPLACE VIEW fleet_summary {{.OnCluster}} AS
SELECT
    fleet, {{template "fleet_cycles"}} AS required_life,
    results, ok, extrapolated, incomplete, no_model, mean_life, at_risk, open_windows, silent, ended, ended_short,
    cells, with_range, vehicles, retired, not_judged, under_threshold, out_of_warranty, old_health
FROM (
    SELECT
        fleet, countIf(c.prediction_status != '') AS results, countIf(c.prediction_status = 'ok') AS ok,
        countIf(c.prediction_status = 'extrapolated') AS extrapolated, countIf(c.prediction_status = 'incomplete') AS incomplete,
        countIf(c.prediction_status = 'no_model') AS no_model,
        avg(c.expected_life) AS mean_life, countIf(c.at_risk) AS at_risk,
        countIf(c.open_window) AS open_windows, countIf(c.open_window AND c.silent) AS silent,
        countIf(c.ended) AS ended, countIf(c.ended_short) AS ended_short,
        countIf(c.known) AS cells, countIf(c.source != '') AS with_range, countIf(c.use = 'field') AS vehicles, countIf(c.retired) AS retired,
        countIf(c.known AND c.not_judged) AS not_judged, countIf(c.under_threshold) AS under_threshold,
        countIf(c.out_of_warranty) AS out_of_warranty, countIf(c.old_health) AS old_health
    FROM ({{template "cells"}}) AS c
    GROUP BY fleet
    HAVING cells > 0
);

-- The best protocol left leads a tie group, which takes all within 1% of it and is ordered by EBCLR.
CREATE OR REPLACE VIEW protocol_ranking {{.OnCluster}} AS
WITH
    protocols AS (
        SELECT
            fleet, protocol, count() AS cells, countIf(status = 'extrapolated') AS extrapolated_cells,
            avg(assumeNotNull(mean)) AS ebcl,
            quantileExactInclusive(0.5)(assumeNotNull(lower)) AS median_lower,
            quantileExactInclusive(0.5)(assumeNotNull(upper)) AS median_upper
        FROM predictions
        WHERE mean IS NOT NULL AND protocol != ''
        GROUP BY fleet, protocol
    ),
    fleets AS (
        SELECT
            fleet,
            groupArray((protocol, cells, extrapolated_cells, ebcl, median_lower, median_upper)) AS members,
            arrayFold(
                (found, life) -> if(empty(found) OR life < found[-1] * 0.99, arrayPushBack(found, life), found),
                arrayReverseSort(groupArray(ebcl)), emptyArrayFloat64()
            ) AS leaders
        FROM protocols
        GROUP BY fleet
    )
SELECT
    fleet,
    row_number() OVER (PARTITION BY fleet ORDER BY tie_group, ebclr, ebcl DESC, protocol) AS rank,
    member.1 AS protocol, member.2 AS cells, member.4 AS ebcl, abs(upper - lower) AS ebclr,
    member.5 AS lower, member.6 AS upper,
    arrayCount(leader -> leader >= member.4, leaders) AS tie_group,
    member.3 AS extrapolated_cells
FROM fleets
ARRAY JOIN members AS member;
