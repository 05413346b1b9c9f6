package statuspage

import (
	"cmp"
	"html/template"
	"net/url"
	"slices"

	"github.com/cellspan/cellspan/internal/base/risk"
	"github.com/cellspan/cellspan/internal/server/index"
	"github.com/cellspan/cellspan/schemas"
)

// mostInAttention is how many cells each concern names. Its link leads to all of them.
const mostInAttention = 12

// attention has the cells that are or may soon be at their end, and then, folded up, each lesser concern.
type attention struct{ Grave, Lesser []*concern }

type concern struct {
	Title string
	// Tone is empty for a lesser concern.
	Tone    string
	All     template.URL
	holds   func(*index.Cell) bool
	explain func(*index.Cell) string

	cells []*index.Cell
	Rows  []remark
	// Above counts more cells of which it holds, and which an earlier concern has.
	Above int
}

func (c *concern) Total() int { return len(c.cells) }

type remark struct {
	row
	Text string
}

func newAttention(f *index.Fleet, params url.Values) (a attention) {
	type cell = *index.Cell
	only := func(condition string) template.URL { return fleetLink(f.Name, condition, "true") }
	byVerdict := func(v risk.Verdict, title string, explain func(cell) string) *concern {
		return &concern{Title: title, Tone: v.Tone(), All: only(string(v)), holds: func(c cell) bool { return c.Verdict == v }, explain: explain}
	}
	lesser := func(title string, all template.URL, holds func(cell) bool, explain func(cell) string) *concern {
		return &concern{Title: title, All: all, holds: holds, explain: explain}
	}
	atRisk := byVerdict(risk.AtRisk, "At risk of falling short", func(c cell) string { return cmp.Or(c.ChanceText(), "unknown") + " chance" })
	soon := &concern{
		Title: "Others likely to reach " + percent(f.Profile.EndOfLife) + " within a year", Tone: "spent", All: anchored(with(params, "order", "end_date"), "list"),
		holds:   func(c cell) bool { return endsSoon(c) && !c.AtRisk && !c.UnderThreshold },
		explain: func(c cell) string { return month(c.EndDates().Median) },
	}
	concerns := []*concern{
		byVerdict(risk.UnderThreshold, "Probably under the threshold", func(c cell) string { return "health " + soh(*c.Forecast.SOH) }),
		atRisk,
		byVerdict(risk.EndedShort, "Ended short", func(c cell) string { return "at " + whole(c.Life) + " cycles" }),
		soon,
		lesser("Data that cannot be used", only("unusable"), func(c cell) bool { return c.Unusable }, func(c cell) string { return sentence(c.Forecast.Reason) }),
		lesser("Not judged against the warranty", only("not_judged"), func(c cell) bool { return c.NotJudged && !c.Unusable && !c.WindowOpen }, cell.Explain),
		lesser("Wide spread of cell voltages", only("spread_stands_out"), func(c cell) bool { return c.SpreadStandsOut }, func(c cell) string { return f.DescribeSpread(c.Forecast.Pack) }),
		lesser("High resistance", only("resistance_stands_out"), func(c cell) bool { return c.ResistanceStandsOut }, f.DescribeResistance),
		lesser("Reporting, with no recent measurement of health", only("old_health"), func(c cell) bool { return c.OldHealth }, cell.Explain),
		lesser("Silent", only("silent"), func(c cell) bool { return c.Silent }, func(c cell) string {
			return "Last seen " + ago(c.Progress.LastSeen) + ", at cycle " + whole(c.Age) + "."
		}),
		lesser("Stored state set aside", "", func(c cell) bool { return setAside(c) != "" && !c.Retired }, setAside),
	}
	for _, c := range f.WorstFirst() {
		for _, concern := range concerns {
			if concern.holds(c) {
				concern.cells = append(concern.cells, c)
			}
		}
	}
	atRisk.Above = f.Counts.AtRisk - atRisk.Total()
	slices.SortStableFunc(soon.cells, func(a, b cell) int { return a.EndDates().Median.Compare(b.EndDates().Median) })
	for _, c := range concerns {
		for _, r := range newRows(c.cells[:min(c.Total(), mostInAttention)], params) {
			c.Rows = append(c.Rows, remark{r, c.explain(r.Cell)})
		}
		if c.Total() > 0 && c.Tone != "" {
			a.Grave = append(a.Grave, c)
		} else if c.Total() > 0 {
			a.Lesser = append(a.Lesser, c)
		}
	}
	return a
}

// setAside says why a cell's window is not in use, or is empty.
func setAside(c *index.Cell) string {
	switch {
	case c.Progress == nil:
	case c.Progress.State == schemas.WindowDamaged:
		return "Its stored state cannot be read. Reset it, then send its data again."
	case c.Progress.State == schemas.WindowExpired:
		return "Its window was discarded after a long silence. New data starts a new one."
	}
	return ""
}
