package statuspage

import (
	"cmp"
	"html/template"
	"net/url"

	"github.com/cellspan/cellspan/internal/base/risk"
	"github.com/cellspan/cellspan/internal/server/index"
	"github.com/cellspan/cellspan/schemas"
)

// mostInAttention is how many cells each concern names. Its link leads to all of them.
const mostInAttention = 12

// attention has the cells that are or may be short of their life, and then, folded up, each lesser concern.
type attention struct{ Grave, Lesser []concern }

type concern struct {
	Title, Tone string
	Rows        []remark
	Total       int
	// Above counts more cells of which it holds, and which an earlier concern has.
	Above int
	All   template.URL
}

type remark struct {
	row
	Text string
}

func newAttention(f *index.Fleet, params url.Values) (a attention) {
	first := index.Query{Limit: mostInAttention}
	add := func(to *[]concern, c concern, condition string, holds func(*index.Cell) bool, explain func(*index.Cell) string) {
		var cells []*index.Cell
		if cells, c.Total = f.Select(first, holds); c.Total == 0 {
			return
		}
		if condition != "" {
			c.All = fleetLink(f.Name, condition, "true")
		}
		for _, r := range newRows(cells, params) {
			c.Rows = append(c.Rows, remark{r, explain(r.Cell)})
		}
		*to = append(*to, c)
	}
	_, both := f.Select(index.Query{}, func(c *index.Cell) bool { return c.AtRisk && c.Verdict != risk.AtRisk })
	for _, kind := range []struct {
		verdict risk.Verdict
		concern
		explain func(*index.Cell) string
	}{
		{risk.UnderThreshold, concern{Title: "Probably under the threshold"}, func(c *index.Cell) string { return "health " + soh(*c.Forecast.SOH) }},
		{risk.AtRisk, concern{Title: "At risk of falling short", Above: both}, func(c *index.Cell) string { return cmp.Or(c.ChanceText(), "unknown") + " chance" }},
		{risk.EndedShort, concern{Title: "Ended short"}, func(c *index.Cell) string { return "at " + whole(c.Life) + " cycles" }},
	} {
		kind.Tone = kind.verdict.Tone()
		add(&a.Grave, kind.concern, string(kind.verdict), func(c *index.Cell) bool { return c.Verdict == kind.verdict }, kind.explain)
	}
	first.Order.By = "end_date"
	soon := concern{Title: "Others likely to reach " + percent(f.Profile.EndOfLife) + " within a year", Tone: "spent", All: anchored(with(params, "order", "end_date"), "list")}
	add(&a.Grave, soon, "", func(c *index.Cell) bool { return endsSoon(c) && !c.AtRisk && !c.UnderThreshold }, func(c *index.Cell) string { return month(c.EndDates().Median) })

	first.Order.By = ""
	for _, kind := range []struct {
		title, condition string
		holds            func(*index.Cell) bool
		explain          func(*index.Cell) string
	}{
		{"Data that cannot be used", "unusable", func(c *index.Cell) bool { return c.Unusable }, func(c *index.Cell) string { return sentence(c.Forecast.Reason) }},
		{"Not judged against the warranty", "not_judged", func(c *index.Cell) bool { return c.NotJudged && !c.Unusable && !c.WindowOpen }, (*index.Cell).Explain},
		{"Wide spread of cell voltages", "spread_stands_out", func(c *index.Cell) bool { return c.SpreadStandsOut }, func(c *index.Cell) string { return f.DescribeSpread(c.Forecast.Pack) }},
		{"Reporting, with no recent measurement of health", "old_health", func(c *index.Cell) bool { return c.OldHealth }, (*index.Cell).Explain},
		{"Silent", "silent", func(c *index.Cell) bool { return c.Silent }, func(c *index.Cell) string {
			return "Last seen " + ago(c.Progress.LastSeen) + ", at cycle " + whole(c.Age) + "."
		}},
		{"Stored state set aside", "", func(c *index.Cell) bool { return setAside(c) != "" && !c.Retired }, setAside},
	} {
		add(&a.Lesser, concern{Title: kind.title}, kind.condition, kind.holds, kind.explain)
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
