package grafana

// Grafana pastes a variable into the SQL. Its quoting formats leave backslashes alone, which ClickHouse
// reads as escapes, so ids travel percent-encoded.
const (
	ofFleet = `fleet = decodeURLComponent('${fleet:percentencode}')`
	ofCell  = ofFleet + ` AND cell_id = decodeURLComponent('${cell:percentencode}')`
)

var boards = []board{
	{name: "fleet", title: "cellspan: fleet", panels: fleetPanels},
	{name: "cell", title: "cellspan: one cell", panels: cellPanels, oneCell: true},
	{name: "protocols", title: "cellspan: protocols", panels: protocolPanels},
	{name: "health", title: "cellspan: model and pipeline health", panels: healthPanels},
}

var fleetPanels = []panel{
	{"Summary", "A cell is at risk while its lower bound is under the required life and its fate is not yet known.", figures, 24, 4, `
		SELECT required_life AS "Required life", results AS "Results", round(mean_life) AS "Mean life", at_risk AS "At risk",
			extrapolated AS "Extrapolated", incomplete + no_model AS "No range", open_windows AS "Open windows",
			ended AS "Ended", ended_short AS "Ended short"
		FROM fleet_summary WHERE ` + ofFleet},
	{"Cells by predicted life", "Each cell's median, in steps of 100 cycles.", bars, 10, 11, `
		SELECT toString(step) AS cycles, countIf(ifNull(margin, 0) >= 0) AS "clear", countIf(margin < 0) AS "lower bound under the required life"
		FROM latest_results WHERE ` + ofFleet + ` AND median IS NOT NULL
		GROUP BY floor(assumeNotNull(median), -2) AS step ORDER BY step`},
	// The cells are chosen first, so that only their quantiles are read.
	{"Cells at risk", "The 100 with the least margin, which is the lower bound less the required life.", rows, 14, 11, `
		SELECT cell_id, protocol, status, round(lower) AS low, round(upper) AS high, round(margin) AS cycles_margin,
			round(100 * probability_short) AS percent_short
		FROM latest_results WHERE ` + ofFleet + ` AND cell_id IN (
			SELECT cell_id FROM cells_at_risk WHERE ` + ofFleet + ` ORDER BY margin, cell_id LIMIT 100
		) ORDER BY margin, cell_id`},
	{"Windows in progress", "Open windows by the cycle they have reached. A window closes at 100.", bars, 10, 9, `
		SELECT toString(step) AS from_cycle, countIf(NOT silent) AS reporting, countIf(silent) AS "fallen silent"
		FROM open_windows WHERE ` + ofFleet + ` GROUP BY least(floor(cycle, -1), 100) AS step ORDER BY step`},
	{"Cells with no range", "The 100 newest results that are incomplete or have no model.", rows, 14, 9, `
		SELECT cell_id, status, reason FROM latest_results
		WHERE ` + ofFleet + ` AND mean IS NULL ORDER BY published_at DESC LIMIT 100`},
}

var cellPanels = []panel{
	{"Prediction", "The latest revision, in cycles.", figures, 24, 4, `
		SELECT status AS "Status", round(lower) AS "Lower", round(median) AS "Median", round(upper) AS "Upper", required_life AS "Required life",
			round(margin) AS "Margin", round(100 * probability_short) AS "Falls short, %",
			(SELECT cycle FROM cell_progress WHERE ` + ofCell + `) AS "At cycle",
			(SELECT cycle_life FROM outcomes WHERE ` + ofCell + `) AS "Life reached"
		FROM latest_results WHERE ` + ofCell},
	{"Predicted distribution", "The chance that life ends before each cycle.", curve, 8, 9, `
		SELECT q.cycles AS cycles, 100 * max(q.p) AS percent
		FROM latest_results ARRAY JOIN quantiles AS q WHERE ` + ofCell + ` GROUP BY cycles ORDER BY cycles`},
	{"Capacity fade", "Discharge capacity in each cycle, as measured.", curve, 8, 9, `
		SELECT cycle, discharge_capacity_ah FROM cycle_history WHERE ` + ofCell + ` ORDER BY cycle`},
	{"Resistance", "The last reading of each cycle.", curve, 8, 9, `
		SELECT cycle, resistance_ohm FROM cycle_history WHERE ` + ofCell + ` ORDER BY cycle`},
	{"Main drivers", "Cycles by which each feature moved the prediction from that of a typical training cell.", bars, 10, 9, `
		SELECT d.feature AS feature, round(d.cycles) AS cycles FROM latest_results ARRAY JOIN drivers AS d WHERE ` + ofCell},
	{"Similar training cells", "Those with most weight in the forest.", rows, 7, 9, `
		SELECT s.cell_id AS training_cell, s.cycle_life AS cycle_life, round(s.weight, 3) AS weight
		FROM latest_results ARRAY JOIN similar AS s WHERE ` + ofCell},
	{"Features", "Empty where unknown.", rows, 7, 9, `
		SELECT feature, value FROM latest_results ARRAY JOIN mapKeys(features) AS feature, mapValues(features) AS value WHERE ` + ofCell},
	{"Revisions, flags and reasons", "New data or a new model gives a new revision.", rows, 24, 7, `
		SELECT revision, published_at, model_id, status, round(lower) AS low, round(upper) AS high, arrayStringConcat(flags, ', ') AS flagged, reason
		FROM raw_results WHERE ` + ofCell + ` ORDER BY revision DESC LIMIT 1 BY revision LIMIT 100`},
}

var protocolPanels = []panel{
	{"The best 20", "EBCL is the mean of the cells' predicted lives. The bounds are the medians of theirs.", bars, 24, 10, `
		SELECT protocol, round(lower) AS low, round(ebcl) AS EBCL, round(upper) AS high
		FROM protocol_ranking WHERE ` + ofFleet + ` ORDER BY rank LIMIT 20`},
	{"Ranking", "By EBCL. Protocols within 1% of a tie group's best are ordered by EBCLR, the width of their range.", rows, 24, 14, `
		SELECT rank, protocol, cells, round(ebcl) AS EBCL, round(ebclr) AS EBCLR, tie_group, extrapolated_cells
		FROM protocol_ranking WHERE ` + ofFleet + ` ORDER BY rank LIMIT 1000`},
}

var healthPanels = []panel{
	{"Live coverage and error", "Short lives end first, so coverage is a Kaplan-Meier estimate that counts the cells still alive. " +
		"The final figure will lie between at_least and at_most. Cells that had ended when they were scored may have trained the model.", rows, 24, 6, `
		SELECT model_id, cells, alive, ended, round(100 * promised_coverage, 1) AS promised, round(100 * coverage, 1) AS estimated,
			round(100 * coverage_at_least, 1) AS at_least, round(100 * coverage_at_most, 1) AS at_most,
			round(rmse_at_least) AS least_rmse, round(rmse_ended) AS rmse_of_ended, round(mape_ended, 1) AS mape_of_ended, known_when_scored
		FROM live_accuracy WHERE ` + ofFleet + ` ORDER BY cells DESC`},
	{"Latest results, by when they came", "By status.", overTime, 12, 8, `
		SELECT $__timeInterval(published_at) AS time, countIf(status = 'ok') AS ok, countIf(status = 'extrapolated') AS extrapolated,
			countIf(status = 'incomplete') AS incomplete, countIf(status = 'no_model') AS no_model
		FROM latest_results WHERE ` + ofFleet + ` AND $__timeFilter(published_at) GROUP BY time ORDER BY time`},
	{"What makes cells extrapolated", "Cells that are unlike the training cells in each feature.", rows, 6, 8, `
		SELECT feature, count() AS cells FROM latest_results ARRAY JOIN unfamiliar AS feature
		WHERE ` + ofFleet + ` GROUP BY feature ORDER BY cells DESC`},
	{"Flags", "Cells whose latest result has each flag.", rows, 6, 8, `
		SELECT flag, count() AS cells FROM latest_results ARRAY JOIN flags AS flag WHERE ` + ofFleet + ` GROUP BY flag ORDER BY cells DESC`},
	{"Pipeline", "A report comes about once a cycle. If all are old, look at the gateways, NATS and the workers.", figures, 24, 4, `
		SELECT dateDiff('minute', max(last_seen), now()) AS "Minutes since the last report", countIf(state = 'open') AS "Open",
			countIf(state = 'closed') AS "Closed", countIf(state = 'expired') AS "Expired", countIf(state = 'damaged') AS "Damaged",
			sum(late_samples) AS "Late samples"
		FROM cell_progress WHERE ` + ofFleet + ` GROUP BY fleet`},
	{"Refused messages", "`cellspan rejected` lists them, and sends them again after a fix.", overTime, 8, 9, `
		SELECT $__timeInterval(time) AS period, count() AS refused
		FROM refusals WHERE ` + ofFleet + ` AND $__timeFilter(time) GROUP BY period ORDER BY period`},
	{"Latest refusals", "The newest 100.", rows, 10, 9, `
		SELECT time, cell_id, code, reason FROM refusals WHERE ` + ofFleet + ` AND $__timeFilter(time) ORDER BY time DESC LIMIT 100`},
	{"Silent cells", "Open windows with no report for longer than silent_minutes, the oldest 100.", rows, 6, 9, `
		SELECT cell_id, cycle, last_seen FROM open_windows WHERE ` + ofFleet + ` AND silent ORDER BY last_seen LIMIT 100`},
}
