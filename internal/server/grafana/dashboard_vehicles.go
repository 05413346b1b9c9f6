package grafana

import (
	"strings"

	"github.com/cellspan/cellspan/internal/base/risk"
)

// worstFirst orders the rows of a view as the pages do.
var worstFirst = func() string {
	var verdicts []string
	for _, v := range risk.Verdicts {
		verdicts = append(verdicts, "'"+string(v)+"'")
	}
	return "indexOf([" + strings.Join(verdicts, ", ") + "], verdict), probability_short DESC"
}()

var vehiclePanels = []panel{
	{"Summary", "Of the vehicles in service. One that is not judged is not known to be safe.", figures, 24, 4, `
		SELECT count() AS "Vehicles", round(100 * quantileExactInclusive(0.5)(soh), 1) AS "Median health, %", round(100 * min(soh), 1) AS "Lowest health, %",
			countIf(under_threshold) AS "Under threshold", countIf(at_risk) AS "At risk", countIf(not_judged) AS "Not judged",
			countIf(old_health) AS "Health long unmeasured", countIf(spread_stands_out) AS "Spread stands out", countIf(resistance_stands_out) AS "Resistance stands out"
		FROM vehicles WHERE ` + ofFleet + ` AND NOT retired GROUP BY fleet`},
	{"Vehicles", "The worst 200. The warranty ends by whichever term comes first. Place 1 is the healthiest.", packRows, 24, 11, `
		SELECT cell_id, verdict, round(100 * soh, 1) AS health, round(100 * soh_lower, 1) AS health_low, round(100 * soh_upper, 1) AS health_high,
			concat(toString(health_rank), ' of ', toString(peers)) AS place, round(days / 365.25, 1) AS years, round(odometer_km) AS km,
			round(100 * probability_short) AS percent_short, substring(toString(term_ends), 1, 7) AS warranty_ends, if(term_estimated, concat(term, ', estimated'), term) AS by_term,
			substring(toString(date_lower), 1, 7) AS life_ends_from, substring(toString(date_upper), 1, 7) AS life_ends_by, substring(toString(time), 1, 10) AS last_data
		FROM (SELECT * FROM vehicles WHERE ` + ofFleet + ` AND NOT retired ORDER BY ` + worstFirst + `, soh, cell_id LIMIT 200)`},
	{"Health by age", "Present health in percent, among the vehicles of each half year in service: the lowest, the median and the highest.", fan, 12, 9, `
		SELECT round(days / 365.25 * 2) / 2 AS years, 100 * min(soh) AS low, 100 * quantileExactInclusive(0.5)(soh) AS median, 100 * max(soh) AS high
		FROM forecasts WHERE ` + ofFleet + ` AND use = 'field' AND soh IS NOT NULL AND days IS NOT NULL GROUP BY years ORDER BY years`},
	{"Vehicles by health", "In whole percent.", bars, 12, 9, `
		SELECT toString(step) AS health, count() AS packs FROM forecasts WHERE ` + ofFleet + ` AND use = 'field' AND soh IS NOT NULL
		GROUP BY round(100 * assumeNotNull(soh)) AS step ORDER BY step`},
	{"Pack spread", "How far a pack's highest cell is above its lowest, in mV. The 100 widest, with those that stand out from the fleet first.", packRows, 14, 9, `
		SELECT cell_id, if(spread_stands_out, 'yes', '') AS stands_out, round(spread_rest_mv) AS at_rest, round(fleet_spread_rest_mv) AS fleet_at_rest,
			round(spread_load_mv) AS under_load, round(fleet_spread_load_mv) AS fleet_under_load,
			round(spread_trend_mv_per_100_cycles, 1) AS growth_in_100_cycles, weakest_cell
		FROM pack_spreads WHERE ` + ofFleet + `
		ORDER BY spread_stands_out DESC, spread_rest_mv DESC, spread_load_mv DESC LIMIT 100`},
	{"Pack resistance", "In mΩ at 25 °C, beside the median of packs of its size. The 100 that have risen most, with those that stand out first.", packRows, 10, 9, `
		SELECT cell_id, if(resistance_stands_out, 'yes', '') AS stands_out, round(1000 * resistance_ohm, 1) AS resistance,
			round(1000 * fleet_resistance_ohm, 1) AS peers, round(resistance_rise, 2) AS times_its_earliest
		FROM pack_resistances WHERE ` + ofFleet + ` ORDER BY resistance_stands_out DESC, resistance_rise DESC LIMIT 100`},
	{"Vehicles that are not judged", "Those with no forecast, or no chance of falling short: what each is waiting for, or what to fix. The first 100.", packRows, 24, 9, `
		SELECT cell_id, status, not_judged_reason, reason FROM vehicles
		WHERE ` + ofFleet + ` AND NOT retired AND (not_judged OR status NOT IN ('ok', 'ended')) ORDER BY status, cell_id LIMIT 100`},
}

var oneVehiclePanels = []panel{
	{"Verdict", "The chance is that health is, or was, under the threshold when the warranty ends.", figures, 24, 4, `
		SELECT verdict AS "Verdict", round(100 * soh, 1) AS "Health, %", round(100 * probability_short) AS "Falls short, %",
			substring(toString(term_ends), 1, 7) AS "Warranty ends", if(term_estimated, concat(term, ', estimated'), term) AS "By its term in",
			not_judged_reason AS "Not judged, since"
		FROM cell_summary WHERE ` + ofCell},
	{"Health so far, and to come", "In percent, by years in service, or since its first observation. Observations are as measured. " +
		"The fan is the forecast, and peers are the median present health of the fleet's packs of each age.", fan, 24, 12, `
		WITH
			coalesce((SELECT in_service FROM forecasts WHERE ` + ofCell + `), (SELECT min(time) FROM observations WHERE ` + ofCell + `)) AS new,
			365.25 * 86400 AS year
		SELECT round(at, 2) AS years, 100 * avg(o) AS observed, 100 * max(l) AS low, 100 * max(c) AS median, 100 * max(u) AS high, 100 * max(p) AS peers, 100 * max(w) AS required
		FROM (
			SELECT dateDiff('second', new, time) / year AS at, soh AS o, NULL AS l, NULL AS c, NULL AS u, NULL AS p, NULL AS w FROM observations WHERE ` + ofCell + `
			UNION ALL SELECT dateDiff('second', new, coalesce(as_of, time)) / year, NULL, soh_lower, soh, soh_upper, NULL, NULL FROM forecasts WHERE ` + ofCell + `
			UNION ALL SELECT dateDiff('second', new, date) / year, NULL, lower, median, upper, NULL, NULL FROM health_ahead WHERE ` + ofCell + `
			UNION ALL SELECT round(days / 365.25 * 2) / 2 AS age, NULL, NULL, NULL, NULL, quantileExactInclusive(0.5)(soh), NULL FROM forecasts
				WHERE ` + ofFleet + ` AND use = 'field' AND days IS NOT NULL GROUP BY age
			UNION ALL SELECT arrayJoin([since, until]), NULL, NULL, NULL, NULL, NULL, threshold FROM (
				SELECT threshold, dateDiff('second', new, ends) / year AS until, ifNull(lagInFrame(until) OVER (ORDER BY ends) + 0.01, 0) AS since
				FROM warranty_stages WHERE ` + ofCell + ` AND ends IS NOT NULL
			)
		) WHERE at IS NOT NULL GROUP BY years ORDER BY years`},
	{"Warranty", "Each stage ends by whichever of its terms comes first.", rows, 14, 6, `
		SELECT 100 * threshold AS percent_promised, years, km, cycles, round(100 * chance_short) AS percent_short, substring(toString(ends), 1, 10) AS ends_on,
			concat(binds, if(estimated, ', estimated', ''), if(expired, ', expired', '')) AS by_term, reason
		FROM warranty_stages WHERE ` + ofCell + ` ORDER BY stage`},
	{"Health ahead", "In percent, at each anniversary and at the end of each stage.", rows, 10, 6, `
		SELECT substring(toString(date), 1, 10) AS on_date, round(km) AS odometer, round(100 * lower, 1) AS low, round(100 * h.median, 1) AS median, round(100 * upper, 1) AS high
		FROM health_ahead AS h WHERE ` + ofCell + ` ORDER BY date`},
	{"Forecast", "The end of life, and the points of health that the next year will take.", rows, 24, 4, `
		SELECT status, substring(toString(time), 1, 10) AS last_data, substring(toString(as_of), 1, 10) AS last_measured, round(fade_per_year, 1) AS fade,
			substring(toString(date_lower), 1, 10) AS ends_from, substring(toString(date_upper), 1, 10) AS ends_by, round(km_lower) AS km_low, round(km_upper) AS km_high,
			round(spread_rest_mv) AS spread_mv, round(1000 * resistance_ohm, 1) AS resistance_milliohm, arrayStringConcat(flags, ', ') AS flagged, reason
		FROM forecasts WHERE ` + ofCell},
}
