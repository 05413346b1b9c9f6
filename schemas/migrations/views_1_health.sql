{{- /* The health record: each measurement as it was made, and the stress that a cell has undergone. */ -}}

CREATE OR REPLACE VIEW observations {{.OnCluster}} AS
SELECT
    fleet, cell_id, time, method, capacity_ah, energy_kwh,
    coalesce(reported_soh, capacity_ah / nullIf(profile[1], 0), energy_kwh / nullIf(profile[6], 0)) AS soh,
    relative_error, capacity_ah * relative_error AS error_ah, cycle, logged_cycles, odometer_km, temperature_c, pooled
FROM (
    SELECT
        fleet, cell_id, o.1 AS time, toString(o.2) AS method, o.3 AS capacity_ah, o.4 AS energy_kwh, o.5 AS reported_soh,
        toNullable(o.6) AS relative_error, o.7 AS cycle, o.8 AS logged_cycles, o.9 AS odometer_km, o.10 AS temperature_c, o.11 AS pooled
    FROM (
        SELECT
            fleet, cell_id,
            arrayJoin(arrayZip(time, method, capacity_ah, energy_kwh, soh, relative_error, cycle, logged_cycles, odometer_km, temperature_c, pooled)) AS o
        FROM raw_observations AS _raw FINAL
        LEFT JOIN resets USING (fleet, cell_id)
        WHERE last_reset IS NULL OR reset_at >= last_reset
    ) AS days
    UNION ALL
    SELECT
        fleet, cell_id, if(end_time >= 946684800, toDateTime64(end_time, 3, 'UTC'), NULL), 'cycle', discharge_capacity_ah, NULL, NULL, NULL,
        toFloat64(cycle), NULL, NULL, NULL, toInt64(1)
    FROM cycle_history
    WHERE discharge_capacity_ah IS NOT NULL
) AS measured
ANY LEFT JOIN (SELECT fleet, cell_id, profile FROM raw_profiles FINAL) AS profiles USING (fleet, cell_id);

CREATE OR REPLACE VIEW exposure {{.OnCluster}} AS
SELECT * EXCEPT (version, reset_at, last_reset)
FROM raw_exposure AS _raw FINAL
LEFT JOIN resets USING (fleet, cell_id)
WHERE last_reset IS NULL OR reset_at >= last_reset;
