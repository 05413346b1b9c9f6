CREATE OR REPLACE VIEW register {{.OnCluster}} AS
SELECT * FROM raw_register FINAL;

-- Each report of progress lists them all, so one that the last does not has been taken back.
CREATE OR REPLACE VIEW replaced_packs {{.OnCluster}} AS
SELECT fleet, cell_id, in_service, replaced, cycle, odometer_km, soh, cycle_life, source
FROM raw_replaced_packs AS _raw FINAL
ANY LEFT JOIN (SELECT fleet, cell_id, version AS last_version FROM raw_progress FINAL) AS latest USING (fleet, cell_id)
WHERE version >= ifNull(last_version, 0);
