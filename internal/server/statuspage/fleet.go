package statuspage

import (
	"html/template"
	"maps"
	"math"
	"net/url"
	"slices"
	"strconv"

	"github.com/cellspan/cellspan/internal/server/index"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/sink"
	"github.com/cellspan/cellspan/windowing"
)

const fleetsShown = 100

type fleetPage struct {
	*index.Fleet
	Fleets     []string
	FleetCount int
	Live       bool
	Filtered   bool
	Filters    []filterLink

	Attention, Ranges, Vehicles, Windows, Unscored list
	LifeAxis, HealthAxis                           axis
	ForecastCoverage                               []sink.ForecastCoverage

	params url.Values
}

// list is one page of the cells that belong under a heading.
type list struct {
	Rows           []*index.Cell
	First, Total   int
	Previous, Next template.URL
}

func (l list) Last() int { return l.First + len(l.Rows) - 1 }
func (l list) Cut() bool { return l.Total > len(l.Rows) }

type filterLink struct {
	index.Condition
	Count   int
	Link    template.URL
	Current bool
}

// newFleetPage shows the fleet that is asked for, or else the first.
func newFleetPage(x *index.Index, params url.Values) (*fleetPage, error) {
	filters, known := maps.Clone(params), index.Parameters()
	maps.DeleteFunc(filters, func(name string, _ []string) bool { return !slices.Contains(known, name) })
	q, err := index.ParseQuery(filters)
	if err != nil {
		return nil, err
	}
	names := x.FleetNames()
	name := params.Get("fleet")
	if name == "" {
		name = append(names, schemas.DefaultFleet)[0]
	}
	p := &fleetPage{
		Fleet: x.Fleet(name), Fleets: names[:min(len(names), fleetsShown)], FleetCount: len(names),
		Live: params.Has("live"), Filtered: len(filters) > 0, params: params,
	}
	params.Set("fleet", name)
	for i, count := range p.Counts.Fields() {
		c := index.AllConditions[i]
		if link := (url.Values{"fleet": {name}, c.Name: {"true"}}); *count > 0 {
			p.Filters = append(p.Filters, filterLink{c, *count, pageLink(link), q.Wanted[i]})
		}
	}
	p.addLists(q)
	p.addAxes()
	return p, nil
}

func pageLink(params url.Values) template.URL { return template.URL("./?" + params.Encode()) }

// RefreshLink turns refreshing on, or off.
func (p *fleetPage) RefreshLink() template.URL {
	params := maps.Clone(p.params)
	if params.Del("live"); !p.Live {
		params.Set("live", "")
	}
	return pageLink(params)
}

func (p *fleetPage) HasWarranty() bool { return len(p.Warranty) > 0 }

func (p *fleetPage) Empty() bool {
	return len(p.Attention.Rows)+len(p.Ranges.Rows)+len(p.Vehicles.Rows)+len(p.Windows.Rows)+len(p.Unscored.Rows) == 0
}

// Decided returns the models' live coverage, where any cell says something of it.
func (p *fleetPage) Decided() []index.Accuracy {
	return slices.DeleteFunc(slices.Clone(p.Accuracy()), func(a index.Accuracy) bool { return a.Coverage == nil })
}

// Done is how far a window has come, in percent.
func (*fleetPage) Done(c *index.Cell) int {
	return min(max(c.Progress.Cycle, 0), windowing.LastCycle) * 100 / windowing.LastCycle
}

func needsAttention(c *index.Cell) bool {
	setAside := c.Progress != nil && (c.Progress.State == schemas.WindowDamaged || c.Progress.State == schemas.WindowExpired)
	return c.Unusable || c.Silent || c.SpreadStandsOut || setAside && !c.Retired
}

func hasHealth(c *index.Cell) bool {
	return c.IsVehicle() && c.Forecast != nil && c.Forecast.SOH != nil
}

// addLists puts every cell in at least one list. A later page of one list shows no other.
func (p *fleetPage) addLists(q index.Query) {
	for name, l := range map[string]struct {
		*list
		holds func(*index.Cell) bool
	}{
		"attention": {&p.Attention, needsAttention},
		"ranges":    {&p.Ranges, func(c *index.Cell) bool { return c.HasRange && !hasHealth(c) }},
		"vehicles":  {&p.Vehicles, hasHealth},
		"windows":   {&p.Windows, func(c *index.Cell) bool { return c.WindowOpen }},
		"unscored":  {&p.Unscored, func(c *index.Cell) bool { return !c.HasRange && !c.WindowOpen && !needsAttention(c) }},
	} {
		if only := p.params.Get("list"); only != "" && only != name {
			continue
		}
		l.Rows, l.Total = p.Select(q, l.holds)
		l.First = q.Offset + 1
		link := func(offset int) template.URL {
			params := maps.Clone(p.params)
			params.Set("list", name)
			params.Set("offset", strconv.Itoa(offset))
			return pageLink(params)
		}
		if q.Offset > 0 {
			l.Previous = link(max(q.Offset-q.Limit, 0))
		}
		if l.Total-q.Offset > q.Limit {
			l.Next = link(q.Offset + q.Limit)
		}
	}
}

// addAxes lets a very wide range run off the end, where it would squeeze all the others.
func (p *fleetPage) addAxes() {
	var longest float64
	for _, c := range p.Ranges.Rows {
		longest = max(longest, min(c.Range.Upper, 1.5*c.Range.Median), c.Life, c.RequiredLife)
	}
	p.LifeAxis = newAxis(0, longest)

	lowest, highest := p.Profile.EndOfLife-0.01, 1.0
	for _, c := range p.Vehicles.Rows {
		for _, soh := range []*float64{c.Forecast.SOH, c.Forecast.SOHLower, c.Forecast.SOHUpper} {
			if soh != nil {
				lowest, highest = min(lowest, *soh), max(highest, *soh)
			}
		}
	}
	p.HealthAxis = newAxis(math.Floor(100*lowest), math.Ceil(100*highest))
}
