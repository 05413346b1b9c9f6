package grafana

var planPanels = []panel{
	{"Summary", "Packs under the threshold by the plan's last day, with the bounds of the interval. The service works these out from joint draws of the fleet model.", figures, 24, 4, `
		SELECT packs AS "Packs", toString(until_day) AS "Until", round(total) AS "Will fall under", total_lower AS "At least", total_upper AS "At most",
			round(under_warranty) AS "Under warranty", round(reserve) AS "Reserve", reserve_upper AS "Reserve, at most", left_out AS "Not counted"
		FROM plans WHERE ` + ofFleet},
	{"Packs that fall under the threshold, by year", "Expected counts. The first year includes packs that are under it already, with no end of life on record.", bars, 12, 10, `
		SELECT toString(year) AS calendar_year, falls AS "all packs", under_warranty AS "under warranty" FROM plan_years WHERE ` + ofFleet + ` ORDER BY year`},
	{"Packs under the threshold by the end of each year", "The expected count, within its interval.", fan, 12, 10, `
		SELECT year, cumulative_lower AS low, cumulative AS expected, cumulative_upper AS high FROM plan_years WHERE ` + ofFleet + ` ORDER BY year`},
	{"Each year, with its intervals", "Bounds do not add up over years. The reserve needs the fleet's replacement_cost.", rows, 24, 12, `
		SELECT toString(year) AS calendar_year, falls, falls_lower, falls_upper, under_warranty, under_warranty_lower, under_warranty_upper,
			reserve, reserve_lower, reserve_upper
		FROM plan_years WHERE ` + ofFleet + ` ORDER BY year`},
}
