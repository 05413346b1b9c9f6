package grafana

// cellProfile gives a query the cell's nominal capacity and threshold. A cell that has not said is taken to be as its fleet.
const cellProfile = `WITH
	(SELECT if(mapContains(profiles, ` + theFleet + `), profiles[` + theFleet + `], default_profile) FROM settings) AS configured,
	ifNull((SELECT nominal_capacity_ah FROM cell_profiles WHERE ` + ofCell + `), nullIf(configured[1], 0)) AS nominal,
	ifNull((SELECT end_of_life FROM cell_profiles WHERE ` + ofCell + `), nullIf(configured[4], 0)) AS threshold`

var cellPanels = []panel{
	{"Best present interval", "Whole life in cycles: by the forecast if that has an interval, and otherwise by the prediction from cycle 100.", figures, 24, 4, `
		SELECT multiIf(retired, 'retired', ended, 'ended', at_risk, 'at risk', status) AS "Status", round(cycle) AS "At cycle", round(100 * soh, 1) AS "Health, %",
			round(lower) AS "Lower", round(median) AS "Median", round(upper) AS "Upper", round(required_life) AS "Required life",
			round(margin) AS "Margin", round(100 * probability_short) AS "Falls short, %", round(cycle_life) AS "Life reached"
		FROM cell_summary WHERE ` + ofCell},
	{"Capacity so far, and to come", "In percent of nominal. The fan is the forecast's interval at each age to come.", fan, 12, 11, cellProfile + `
		SELECT age, 100 * max(m) AS measured, 100 * max(h) AS health, 100 * max(l) AS low, 100 * max(c) AS median, 100 * max(u) AS high, 100 * threshold AS "end of life"
		FROM (
			SELECT toFloat64(cycle) AS age, discharge_capacity_ah / nominal AS m, NULL AS h, NULL AS l, NULL AS c, NULL AS u FROM cycle_history WHERE ` + ofCell + `
			UNION ALL SELECT cycle, NULL, soh, NULL, NULL, NULL FROM forecast_history WHERE ` + ofCell + `
			UNION ALL SELECT cycle, NULL, NULL, soh_lower, soh, soh_upper FROM forecasts WHERE ` + ofCell + ` AND notEmpty(capacity)
			UNION ALL SELECT f.cycle, NULL, NULL, f.lower, f.median, f.upper FROM forecasts ARRAY JOIN capacity AS f WHERE ` + ofCell + `
		) GROUP BY age ORDER BY age`},
	{"How the interval has moved", "Whole life in cycles, as it was forecast at each age.", fan, 12, 11, `
		SELECT cycle AS age, round(lower) AS low, round(h.median) AS median, round(upper) AS high,
			(SELECT round(required_life) FROM cell_summary WHERE ` + ofCell + `) AS required
		FROM forecast_history AS h WHERE ` + ofCell + ` AND lower IS NOT NULL ORDER BY age`},
	{"Forecast", "The end of life at the recent pace of use, and what the forecast was learnt from.", rows, 24, 4, `
		SELECT status, transform(basis, ['general', 'fleet', 'prediction'], [
				'other cells alone: run cellspan retrain once about ten of this fleet have ended, to narrow it', 'this fleet too', 'its prediction at cycle 100 too'
			], basis) AS learnt_from,
			substring(toString(date_lower), 1, 10) AS ends_from, substring(toString(date_upper), 1, 10) AS ends_by,
			round(km_lower) AS km_low, round(km_upper) AS km_high, arrayStringConcat(flags, ', ') AS flagged, reason
		FROM forecasts WHERE ` + ofCell},
	{"Profile", "The one that this cell is followed under.", figures, 24, 3, `
		SELECT nominal_capacity_ah AS "Nominal, Ah", voltage_low_v AS "Low, V", voltage_high_v AS "High, V", 100 * end_of_life AS "End of life, %",
			use AS "Use", if(differs, 'yes', 'no') AS "Differs from its fleet"
		FROM cell_profiles WHERE ` + ofCell},
	{"Distribution", "The chance that life ends before each cycle, by the best present interval.", curve, 8, 9, `
		SELECT q.cycles AS cycles, 100 * max(q.p) AS percent
		FROM (
			SELECT quantiles FROM (
				SELECT 1 AS choice, quantiles FROM forecasts WHERE ` + ofCell + ` AND median IS NOT NULL
				UNION ALL SELECT 2, quantiles FROM predictions WHERE ` + ofCell + `
			) ORDER BY choice LIMIT 1
		) ARRAY JOIN quantiles AS q GROUP BY cycles ORDER BY cycles`},
	{"Resistance", "The last reading of each cycle.", curve, 8, 9, `
		SELECT cycle, resistance_ohm FROM cycle_history WHERE ` + ofCell + ` ORDER BY cycle`},
	{"Pack spread", "How far the highest cell is above the lowest, in mV.", curve, 8, 9, `
		SELECT cycle, spread_rest_mv AS "at rest", spread_load_mv AS "under load" FROM forecast_history WHERE ` + ofCell + ` ORDER BY cycle`},
	{"What moved the prediction", "Cycles by which each kind of measurement moved the prediction at cycle 100 from that of a typical training cell.", bars, 10, 9, `
		SELECT d.1 AS driver, round(d.2) AS cycles FROM latest_results
		ARRAY JOIN if(empty(driver_groups), arrayMap(x -> (x.1, x.2), drivers), arrayMap(x -> (x.1, x.2), driver_groups)) AS d WHERE ` + ofCell},
	{"Similar training cells", "Those with most weight in the forest.", rows, 7, 9, `
		SELECT s.cell_id AS training_cell, s.cycle_life AS cycle_life, round(s.weight, 3) AS weight
		FROM predictions ARRAY JOIN similar AS s WHERE ` + ofCell},
	{"Features", "Empty where unknown.", rows, 7, 9, `
		SELECT feature, value FROM predictions ARRAY JOIN mapKeys(features) AS feature, mapValues(features) AS value WHERE ` + ofCell},
	{"Predictions at cycle 100", "New data or a new model gives a new revision.", rows, 24, 7, `
		SELECT revision, published_at, model_id, status, round(lower) AS low, round(upper) AS high, arrayStringConcat(flags, ', ') AS flagged, reason
		FROM raw_results WHERE ` + ofCell + ` ORDER BY revision DESC LIMIT 1 BY revision LIMIT 100`},
}
