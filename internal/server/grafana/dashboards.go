package grafana

// Grafana pastes a variable into the SQL. Its quoting formats leave backslashes alone, which ClickHouse
// reads as escapes, so ids travel percent-encoded.
const (
	theFleet = `decodeURLComponent('${fleet:percentencode}')`
	ofFleet  = `fleet = ` + theFleet
	ofCell   = ofFleet + ` AND cell_id = decodeURLComponent('${cell:percentencode}')`
)

var boards = []board{
	{name: "fleet", title: "cellspan: fleet", panels: fleetPanels},
	{name: "vehicles", title: "cellspan: vehicles", panels: vehiclePanels},
	{name: "vehicle", title: "cellspan: one vehicle", panels: oneVehiclePanels, oneCell: true},
	{name: "plan", title: "cellspan: plan", panels: planPanels},
	{name: "cell", title: "cellspan: one cell", panels: cellPanels, oneCell: true},
	{name: "protocols", title: "cellspan: protocols", panels: protocolPanels},
	{name: "health", title: "cellspan: model and pipeline health", panels: healthPanels},
}

var fleetPanels = []panel{
	{"Summary", "By each cell's best present interval. One that is not judged is not known to be safe.", figures, 24, 4, `
		SELECT required_life AS "Required life", cells AS "Cells", with_range AS "With an interval", round(mean_life) AS "Mean life", at_risk AS "At risk",
			under_threshold AS "Under threshold", not_judged AS "Not judged",
			extrapolated AS "Extrapolated", open_windows AS "Open windows", ended AS "Ended", ended_short AS "Ended short", retired AS "Retired"
		FROM fleet_summary WHERE ` + ofFleet},
	{"Cells by expected life", "The median of each cell's best present interval, in steps of 100 cycles. The last step holds all from 10,000 on.", bars, 10, 11, `
		SELECT toString(step) AS cycles, countIf(NOT at_risk AND NOT ended AND NOT not_judged) AS "not at risk", countIf(at_risk) AS "at risk",
			countIf(not_judged) AS "not judged", countIf(ended) AS "has ended"
		FROM cell_summary WHERE ` + ofFleet + ` AND median IS NOT NULL
		GROUP BY least(floor(assumeNotNull(coalesce(cycle_life, median)), -2), 10000) AS step ORDER BY step`},
	{"Cells at risk", "The 100 likeliest to fall short. The margin is the lower bound less the required life.", rows, 14, 11, `
		SELECT cell_id, protocol, source, basis, round(cycle) AS age, round(lower) AS low, round(upper) AS high, round(margin) AS cycles_margin,
			round(100 * probability_short) AS percent_short
		FROM cells_at_risk WHERE ` + ofFleet + ` ORDER BY probability_short DESC, margin, cell_id LIMIT 100`},
	{"Windows in progress", "Open windows by the cycle they have reached. A window closes at 100.", bars, 10, 9, `
		SELECT toString(step) AS from_cycle, countIf(NOT silent) AS reporting, countIf(silent) AS "fallen silent"
		FROM open_windows WHERE ` + ofFleet + ` GROUP BY least(floor(cycle, -1), 100) AS step ORDER BY step`},
	{"Cells whose data is unusable", "The 100 newest, with what to fix.", rows, 14, 9, `
		SELECT cell_id, round(cycle) AS age, reason FROM unusable_cells WHERE ` + ofFleet + ` ORDER BY published_at DESC LIMIT 100`},
	{"Cells under another profile", "Cells that are followed under a profile other than their fleet's present one. The first 100.", rows, 10, 9, `
		SELECT cell_id, nominal_capacity_ah, voltage_low_v, voltage_high_v, end_of_life, use FROM cell_profiles
		WHERE ` + ofFleet + ` AND differs ORDER BY cell_id LIMIT 100`},
	{"Cells with no prediction at cycle 100", "The 100 newest results that are incomplete or have no model. Such a cell may still have a forecast.", rows, 14, 9, `
		SELECT cell_id, status, reason FROM predictions
		WHERE ` + ofFleet + ` AND mean IS NULL ORDER BY published_at DESC LIMIT 100`},
}

var protocolPanels = []panel{
	{"The best 20", "EBCL is the mean of the cells' predicted lives. The bounds are the medians of theirs.", bars, 24, 10, `
		SELECT protocol, round(lower) AS low, round(ebcl) AS EBCL, round(upper) AS high
		FROM protocol_ranking WHERE ` + ofFleet + ` ORDER BY rank LIMIT 20`},
	{"Ranking", "By EBCL. Protocols within 1% of a tie group's best are ordered by EBCLR, the width of their interval.", rows, 24, 14, `
		SELECT rank, protocol, cells, round(ebcl) AS EBCL, round(ebclr) AS EBCLR, tie_group, extrapolated_cells
		FROM protocol_ranking WHERE ` + ofFleet + ` ORDER BY rank LIMIT 1000`},
}

var healthPanels = []panel{
	{"Live coverage of health, six months ahead", "Each pack's latest observation, against the interval that its observations up to six months before give for it.", rows, 24, 4, `
		SELECT model_id, cells AS packs, under, over, round(100 * promised_coverage, 1) AS promised, round(100 * coverage, 1) AS held, round(100 * mean_width, 1) AS points_wide
		FROM health_accuracy WHERE ` + ofFleet + ` ORDER BY cells DESC`},
	{"Live coverage of forecasts", "Each cell's first forecast from an age on, against the life that followed. Living cells count as in the table below.", rows, 24, 7, `
		SELECT from_age, basis, model_id, cells, alive, decided, round(100 * promised_coverage, 1) AS promised, round(100 * coverage, 1) AS estimated,
			round(100 * coverage_at_least, 1) AS at_least, round(100 * coverage_at_most, 1) AS at_most, round(mape_ended, 1) AS mape_of_ended
		FROM forecast_accuracy WHERE ` + ofFleet + ` ORDER BY from_age, basis, cells DESC`},
	{"Live coverage and error of predictions", "Short lives end first, so coverage is a Kaplan-Meier estimate that counts the cells still alive. " +
		"The final figure will lie between at_least and at_most. Cells that had ended when they were scored may have trained the model.", rows, 24, 6, `
		SELECT model_id, cells, alive, ended, round(100 * promised_coverage, 1) AS promised, round(100 * coverage, 1) AS estimated,
			round(100 * coverage_at_least, 1) AS at_least, round(100 * coverage_at_most, 1) AS at_most,
			round(rmse_at_least) AS least_rmse, round(rmse_ended) AS rmse_of_ended, round(mape_ended, 1) AS mape_of_ended, known_when_scored
		FROM live_accuracy WHERE ` + ofFleet + ` ORDER BY cells DESC`},
	{"Latest results, by when they came", "By status.", overTime, 12, 8, `
		SELECT $__timeInterval(published_at) AS time, countIf(status = 'ok') AS ok, countIf(status = 'extrapolated') AS extrapolated,
			countIf(status = 'incomplete') AS incomplete, countIf(status = 'no_model') AS no_model
		FROM predictions WHERE ` + ofFleet + ` AND $__timeFilter(published_at) GROUP BY time ORDER BY time`},
	{"What makes cells extrapolated", "Cells that are unlike the training cells in each feature.", rows, 6, 8, `
		SELECT feature, count() AS cells FROM predictions ARRAY JOIN unfamiliar AS feature
		WHERE ` + ofFleet + ` GROUP BY feature ORDER BY cells DESC`},
	{"Flags", "Cells whose latest result has each flag.", rows, 6, 8, `
		SELECT flag, count() AS cells FROM predictions ARRAY JOIN flags AS flag WHERE ` + ofFleet + ` GROUP BY flag ORDER BY cells DESC`},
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
	{"Silent cells", "Living cells on a cycler with no report for longer than silent_minutes, the oldest 100.", rows, 6, 9, `
		SELECT cell_id, cycle, last_seen FROM silent_cells WHERE ` + ofFleet + ` ORDER BY last_seen LIMIT 100`},
}
