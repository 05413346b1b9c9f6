// Package alerts says when an operator is to be told, and tells webhooks and Alertmanagers. Grafana's rules are
// made from the same table.
package alerts

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/cellspan/cellspan/internal/base/risk"
	"github.com/cellspan/cellspan/internal/server/index"
	"github.com/cellspan/cellspan/schemas"
)

// Rule is one reason to tell someone. It is written twice, side by side: in Go over the index, and in SQL over
// ClickHouse's views. A test holds the two to the same answers.
type Rule struct {
	// ID names the rule in Grafana, and Name is its alertname elsewhere.
	ID, Name, Title, Severity string
	// Summary may hold {value}, and any of the rule's labels in braces.
	Summary string
	// SQL gives a row for each alert. The text columns are its labels, so they hold nothing that changes while it
	// fires. The one number, which is above 0, is its value.
	SQL string

	// A rule has one of these two.
	cells *cellRule
	find  func(*scene) []instance
}

// cellRule gives an alert for each cell that it holds for, up to max_cell_alerts.
type cellRule struct {
	holds func(*index.Cell) bool
	// lasts, if not nil, says whether an alert that has started goes on although the rule no longer holds.
	lasts func(*index.Cell, *index.Fleet) bool
	// order decides who gets a free place under the cap: the lowest.
	order func(a, b *index.Cell) int
	value func(c *index.Cell, now time.Time) float64
	// describe adds what a label cannot hold, since it changes.
	describe func(*index.Cell, *index.Fleet) string
}

// setting reads a threshold from the table that the workers write.
func setting(name string) string { return "assumeNotNull((SELECT any(" + name + ") FROM settings))" }

func cellsSQL(value, from, order string) string {
	return `SELECT fleet, cell_id, toFloat64(assumeNotNull(` + value + `)) AS value FROM ` + from + `
		ORDER BY ` + order + `, fleet, cell_id LIMIT ` + setting("max_cell_alerts")
}

// riskSQL has the chance in percent as its value, which no model can put at 0 or 100.
func riskSQL(from string) string {
	return cellsSQL("greatest(least(100 * ifNull(probability_short, 0), 99), 1)", from, "probability_short DESC, verdict != 'under_threshold', if(verdict = 'under_threshold', soh, lower / required_life)")
}

// riskRule keeps an alert while the cell's data cannot be judged, since resolved must mean recovered.
func riskRule(alarm func(risk.Alarm) bool) *cellRule {
	return &cellRule{
		holds: func(c *index.Cell) bool { return alarm(c.Raised) },
		lasts: func(c *index.Cell, _ *index.Fleet) bool {
			return alarm(c.Held) || c.NotJudged && c.Forecast != nil && c.Forecast.Status != schemas.StatusTooEarly
		},
		order: func(a, b *index.Cell) int { return cmp.Or(cmp.Compare(b.Chance, a.Chance), index.WorstFirst(a, b)) },
		value: func(c *index.Cell, _ time.Time) float64 { return max(min(100*c.Chance, 99), 1) },
		describe: func(c *index.Cell, _ *index.Fleet) string {
			if c.IsVehicle() || !c.HasRange || c.RequiredLife == 0 {
				return c.Explain()
			}
			return fmt.Sprintf("At cycle %.0f its interval is %.0f to %.0f cycles, and %.0f are required. %s", c.Age, c.Range.Lower, c.Range.Upper, c.RequiredLife, c.Explain())
		},
	}
}

// lowestFirst makes an order of a figure.
func lowestFirst(figure func(*index.Cell) float64) func(a, b *index.Cell) int {
	return func(a, b *index.Cell) int { return cmp.Compare(figure(a), figure(b)) }
}

// The cells of the rules that too-many-cells watches.
const (
	endedShortSQL = "ended_cells WHERE ended_short AND NOT retired"
	silentSQL     = "silent_cells WHERE state = 'closed'"
	unusableSQL   = "unusable_cells"
	spreadSQL     = "pack_spreads WHERE spread_stands_out"
	resistanceSQL = "pack_resistances WHERE resistance_stands_out"
)

var (
	atRisk = Rule{
		ID: "at-risk", Name: "CellAtRisk", Title: "A cell may fall short of its warranty", Severity: "warning",
		Summary: "Cell {cell_id} in fleet {fleet} is at risk of falling short of its warranty.",
		SQL:     riskSQL("cells_at_risk"),
		cells:   riskRule(func(a risk.Alarm) bool { return a.AtRisk }),
	}
	endedShort = Rule{
		ID: "ended-short", Name: "CellEndedShort", Title: "A cell has ended before its required life", Severity: "critical",
		Summary: "Cell {cell_id} in fleet {fleet} has ended short of its warranty, at cycle {value}. Retire it to end this alert.",
		SQL:     cellsSQL("cycle_life", endedShortSQL, "cycle_life / ifNull(required_life, 1)"),
		cells: &cellRule{
			holds:    func(c *index.Cell) bool { return c.EndedShort && !c.Retired },
			order:    index.WorstFirst,
			value:    func(c *index.Cell, _ time.Time) float64 { return c.Life },
			describe: func(c *index.Cell, _ *index.Fleet) string { return c.Explain() },
		},
	}
	silent = Rule{
		ID: "silent", Name: "CellSilent", Title: "A cell has fallen silent after cycle 100", Severity: "warning",
		Summary: "Cell {cell_id} in fleet {fleet} has sent nothing for {value} minutes. If it is out of service, retire it.",
		SQL:     cellsSQL("dateDiff('second', last_seen, now()) / 60", silentSQL, "last_seen DESC"),
		cells: &cellRule{
			holds: func(c *index.Cell) bool { return c.Silent && c.Progress.State == schemas.WindowClosed },
			order: func(a, b *index.Cell) int { return b.Progress.LastSeen.Compare(a.Progress.LastSeen) },
			value: func(c *index.Cell, now time.Time) float64 { return now.Sub(c.Progress.LastSeen).Minutes() },
			describe: func(c *index.Cell, _ *index.Fleet) string {
				return fmt.Sprintf("It was last seen at cycle %.0f, at %s.", c.Age, c.Progress.LastSeen.UTC().Format(time.RFC3339))
			},
		},
	}
	unusable = Rule{
		ID: "unusable", Name: "CellDataUnusable", Title: "A cell's data cannot be used", Severity: "warning",
		Summary: "The data of cell {cell_id} in fleet {fleet} gives no capacities. Its page and its dashboard say why.",
		SQL:     cellsSQL("1", unusableSQL, "value"),
		cells: &cellRule{
			holds:    func(c *index.Cell) bool { return c.Unusable },
			order:    func(_, _ *index.Cell) int { return 0 },
			value:    func(*index.Cell, time.Time) float64 { return 1 },
			describe: func(c *index.Cell, _ *index.Fleet) string { return c.Forecast.Reason },
		},
	}
	spread = Rule{
		ID: "spread", Name: "PackSpreadStandsOut", Title: "A pack's spread stands out from its fleet's", Severity: "warning",
		Summary: "The cells of pack {cell_id} in fleet {fleet} are up to {value} mV apart, far more than in the fleet's other packs.",
		SQL:     cellsSQL("greatest(ifNull(spread_rest_mv, 0), ifNull(spread_load_mv, 0))", spreadSQL, "value DESC"),
		cells: &cellRule{
			holds:    func(c *index.Cell) bool { return c.SpreadStandsOut },
			lasts:    func(c *index.Cell, f *index.Fleet) bool { return f.SpreadOver(c, 1-f.Thresholds.HysteresisShare) },
			order:    lowestFirst(func(c *index.Cell) float64 { return -widestSpread(c) }),
			value:    func(c *index.Cell, _ time.Time) float64 { return widestSpread(c) },
			describe: func(c *index.Cell, f *index.Fleet) string { return f.DescribeSpread(c.Forecast.Pack) },
		},
	}
	resistance = Rule{
		ID: "resistance", Name: "PackResistanceStandsOut", Title: "A pack's resistance stands out", Severity: "warning",
		Summary: "Pack {cell_id} in fleet {fleet} has a resistance of {value} mΩ, far over that of packs like it or its own earliest.",
		SQL:     cellsSQL("1000 * resistance_ohm", resistanceSQL, "value DESC"),
		cells: &cellRule{
			holds:    func(c *index.Cell) bool { return c.ResistanceStandsOut },
			lasts:    func(c *index.Cell, f *index.Fleet) bool { return f.ResistanceOver(c, 1-f.Thresholds.HysteresisShare) },
			order:    lowestFirst(func(c *index.Cell) float64 { return -*c.Forecast.Pack.ResistanceOhm }),
			value:    func(c *index.Cell, _ time.Time) float64 { return 1000 * *c.Forecast.Pack.ResistanceOhm },
			describe: func(c *index.Cell, f *index.Fleet) string { return f.DescribeResistance(c) },
		},
	}
	capped = []struct {
		Rule
		from string
	}{{endedShort, endedShortSQL}, {silent, silentSQL}, {unusable, unusableSQL}, {spread, spreadSQL}, {resistance, resistanceSQL}}
)

// Rules are all that there are.
var Rules = []Rule{atRisk, {
	ID: "near-certain", Name: "CellAlmostCertainlyShort", Title: "A cell will almost certainly fall short", Severity: "critical",
	Summary: "Cell {cell_id} in fleet {fleet} will almost certainly fall short of its warranty.",
	SQL:     riskSQL("cells_at_risk WHERE urgent"),
	cells:   riskRule(func(a risk.Alarm) bool { return a.Urgent }),
}, endedShort, silent, unusable, spread, resistance, {
	ID: "too-many-at-risk", Name: "TooManyCellsAtRisk", Title: "More cells are at risk than have alerts", Severity: "warning",
	Summary: "{value} cells are at risk, and only some have alerts of their own. The status page and the view cells_at_risk list them all.",
	SQL:     `SELECT toFloat64(count()) AS value FROM cells_at_risk HAVING value > ` + setting("max_cell_alerts"),
	find:    func(s *scene) []instance { return s.overflow(atRisk, Labels{}) },
}, {
	ID: "too-many-cells", Name: "TooManyCellAlerts", Title: "A rule holds for more cells than have alerts", Severity: "warning",
	Summary: "{rule} holds for {value} cells, and only some have alerts of their own. The status page lists them all.",
	SQL:     overflowSQL(),
	find: func(s *scene) (found []instance) {
		for _, r := range capped {
			found = append(found, s.overflow(r.Rule, Labels{Rule: r.Name})...)
		}
		return found
	},
}, {
	ID: "coverage", Name: "CoverageDropped", Title: "Coverage has dropped", Severity: "critical",
	Summary: "The intervals of model {model_id} miss {value}% of fleet {fleet}. Retrain it on the fleet.",
	SQL: `SELECT fleet, model_id, assumeNotNull(100 * (1 - coverage)) AS value FROM live_accuracy
		WHERE decided >= ` + setting("min_cells") + ` AND coverage < promised_coverage - ` + setting("coverage_drop") + `
		AND (fleet, model_id) IN (SELECT DISTINCT fleet, model_id FROM predictions)
		UNION ALL
		SELECT fleet, model_id, 100 * (1 - coverage) FROM health_accuracy
		WHERE cells >= ` + setting("min_cells") + ` AND coverage < promised_coverage - ` + setting("coverage_drop"),
	find: eachFleet(func(f *index.Fleet, s *scene) (found []instance) {
		check := func(model string, decided int, promised, coverage float64) {
			if uint64(decided) >= s.MinCells && coverage < promised-s.limit("CoverageDropped", member{f.Name, model}, s.CoverageDrop) {
				found = append(found, instance{Labels: Labels{Fleet: f.Name, ModelID: model}, value: 100 * (1 - coverage)})
			}
		}
		for _, a := range f.Accuracy() {
			if a.Coverage != nil {
				check(a.ModelID, a.Decided, a.Promised, *a.Coverage)
			}
		}
		for _, a := range f.HealthAccuracy() {
			check(a.ModelID, a.Cells, a.Promised, a.Coverage)
		}
		return found
	}),
}, {
	ID: "extrapolated", Name: "ManyCellsExtrapolated", Title: "Many cells are extrapolated", Severity: "warning",
	Summary: "{value}% of fleet {fleet} is unlike the cells that its model was trained on.",
	SQL: `SELECT fleet, 100 * countIf(status = 'extrapolated') / count() AS value FROM predictions
		WHERE status IN ('ok', 'extrapolated') GROUP BY fleet
		HAVING count() >= ` + setting("min_cells") + ` AND countIf(status = 'extrapolated') / count() > ` + setting("extrapolated_share"),
	find: eachFleet(func(f *index.Fleet, s *scene) []instance {
		limit := s.limit("ManyCellsExtrapolated", member{fleet: f.Name}, s.ExtrapolatedShare)
		predicted := count(f, func(c *index.Cell) bool { return c.Prediction != nil && c.Prediction.HasRange })
		if share := float64(f.Counts.Extrapolated) / float64(predicted); uint64(predicted) >= max(s.MinCells, 1) && share > limit {
			return []instance{{Labels: Labels{Fleet: f.Name}, value: 100 * share}}
		}
		return nil
	}),
}, {
	ID: "refused", Name: "TelemetryRefused", Title: "Telemetry is refused", Severity: "warning",
	Summary: "Fleet {fleet} has had messages refused as {code}: {value} of late. `cellspan rejected` and the view refusals say why.",
	SQL: `SELECT fleet, code, toFloat64(count()) AS value FROM refusals
		WHERE time > now() - toIntervalMinute(` + setting("refusal_window_minutes") + `)
		GROUP BY fleet, code HAVING value >= ` + setting("refusals") + `
		ORDER BY fleet, code LIMIT ` + setting("max_cell_alerts"),
	find: func(s *scene) (found []instance) {
		for kind, n := range s.refusals {
			if uint64(n) >= s.Refusals {
				found = append(found, instance{Labels: Labels{Fleet: kind.Fleet, Code: kind.Code}, value: float64(n)})
			}
		}
		slices.SortFunc(found, func(a, b instance) int { return cmp.Or(cmp.Compare(a.Fleet, b.Fleet), cmp.Compare(a.Code, b.Code)) })
		return applyCap(s, "TelemetryRefused", found, func(i instance) member { return member{i.Fleet, i.Code} })
	},
}, {
	ID: "stopped", Name: "TelemetryStopped", Title: "Telemetry has stopped", Severity: "warning",
	Summary: "{value} open windows of fleet {fleet} have fallen silent. The status page and the view open_windows list them.",
	SQL:     `SELECT fleet, toFloat64(count()) AS value FROM open_windows WHERE silent GROUP BY fleet`,
	find: eachFleet(func(f *index.Fleet, _ *scene) []instance {
		if n := count(f, func(c *index.Cell) bool { return c.Silent && c.WindowOpen }); n > 0 {
			return []instance{{Labels: Labels{Fleet: f.Name}, value: float64(n)}}
		}
		return nil
	}),
}}

func overflowSQL() string {
	var counts string
	for i, r := range capped {
		if i > 0 {
			counts += "\nUNION ALL "
		}
		counts += "SELECT '" + r.Name + "' AS rule, toFloat64(count()) AS value FROM " + r.from
	}
	return "SELECT rule, value FROM (\n" + counts + "\n) WHERE value > " + setting("max_cell_alerts")
}

func widestSpread(c *index.Cell) (mV float64) {
	for _, v := range []*float64{c.Forecast.Pack.RestMV, c.Forecast.Pack.LoadMV} {
		if v != nil {
			mV = max(mV, *v)
		}
	}
	return mV
}
