package statuspage

import (
	"cmp"
	"html/template"
	"maps"
	"net/http"
	"net/url"
	"slices"

	"github.com/cellspan/cellspan/internal/assess/compare"
	"github.com/cellspan/cellspan/internal/server/api"
	"github.com/cellspan/cellspan/internal/server/index"
)

type comparePage struct {
	frame
	Choices    []choice
	HasLabels  bool
	Comparison *compare.Comparison
	Axis       axis
	Problem    string
	CSV        template.URL

	params url.Values
}

type choice struct {
	link
	Current bool
}

var exposureWords = map[string]string{"heat": "heat", "high_soc": "time at a high state of charge", "fast_charging": "fast charging"}

// groupVerdict words a compare.Verdict, and gives its CSS class.
type groupVerdict struct{ Label, Tone string }

var groupVerdicts = map[compare.Verdict]groupVerdict{
	compare.Reference: {"reference", "unknown"},
	compare.Faster:    {"ages faster", "bad"},
	compare.Slower:    {"ages slower", "fine"},
	compare.Undecided: {"no clear difference", "unknown"},
}

// varyingLabels returns the names of those that tell some of a fleet's cells apart, with the fewest values first.
func varyingLabels(f *index.Fleet) []string {
	const manyValues = 100
	values := map[string]map[string]bool{}
	note := func(name, value string) {
		if values[name] == nil {
			values[name] = map[string]bool{}
		}
		if value != "" && len(values[name]) < manyValues {
			values[name][value] = true
		}
	}
	for i := range f.Cells {
		for name, value := range f.Cells[i].Labels() {
			note(name, value)
		}
		note("protocol", f.Cells[i].Protocol())
	}
	maps.DeleteFunc(values, func(_ string, seen map[string]bool) bool { return len(seen) < 2 })
	return slices.SortedFunc(maps.Keys(values), func(a, b string) int { return cmp.Or(len(values[a])-len(values[b]), cmp.Compare(a, b)) })
}

func (s *site) compare(r *request) (*compare.Comparison, error) {
	o, err := api.CompareOptions(with(r.params, "fleet", ""))
	if err != nil {
		return nil, err
	}
	return s.Answers.Compare(r.ctx, r.Fleet.Name, o)
}

// serveCompare begins with the first label, if the visitor has not chosen.
func (s *site) serveCompare(w http.ResponseWriter, r *request) error {
	labels := varyingLabels(r.Fleet)
	if len(labels) > 0 && r.params.Get("by") == "" {
		r.params.Set("by", labels[0])
	}
	p := &comparePage{frame: r.frame, HasLabels: len(labels) > 0, CSV: address("compare.csv", r.params), params: r.params}
	add := func(by, text string) {
		p.Choices = append(p.Choices, choice{link{text, address("compare", with(r.params, "by", by, "against", ""))}, by == r.params.Get("by")})
	}
	for _, name := range labels {
		add(name, name)
	}
	for _, name := range compare.Exposures {
		if !slices.Contains(labels, name) {
			add(name, cmp.Or(exposureWords[name], name))
		}
	}
	status := http.StatusOK
	if r.params.Get("by") != "" {
		var err error
		if p.Comparison, err = s.compare(r); err == nil {
			p.Axis = accelerationAxis(p.Comparison.Groups)
		} else if refusal := refused(err); refusal != nil {
			status, p.Problem = refusal.Status, sentence(refusal.Message)
		} else {
			return err
		}
	}
	render(w, status, "compare.html", p)
	return nil
}

func (s *site) serveCompareCSV(w http.ResponseWriter, r *request) error {
	c, err := s.compare(r)
	if err != nil {
		return err
	}
	return sendCSV(w, r.Fleet.Name+"-comparison", c, api.WriteComparison)
}

// accelerationAxis lets a very wide interval run off the end.
func accelerationAxis(groups []compare.Group) axis {
	highest := 1.5
	for _, g := range groups {
		if g.Acceleration != nil && g.Upper != nil {
			highest = max(highest, min(*g.Upper, 2**g.Acceleration))
		} else if g.Acceleration != nil {
			highest = max(highest, *g.Acceleration)
		}
	}
	return newAxis(0, highest)
}

// Upper lies past the axis's end for a group whose interval has no upper bound.
func (p *comparePage) Upper(g compare.Group) float64 { return *cmp.Or(g.Upper, new(2*p.Axis.high)) }

func (p *comparePage) Against(g compare.Group) template.URL {
	return address("compare", with(p.params, "against", g.Group))
}

func (*comparePage) Verdict(g compare.Group) groupVerdict { return groupVerdicts[g.Verdict] }
