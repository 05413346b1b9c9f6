package compare

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/cellspan/cellspan/internal/assess"
	"github.com/cellspan/cellspan/schemas"
)

// Options say what to compare.
type Options struct {
	// By is a label, or one of Exposures.
	By string
	// Against is the reference group. By default it is the lowest of groups that are numbers, and else the largest.
	Against string
	// Labels are those that a cell must have to be compared.
	Labels map[string]string
	// At is the age up to which observations count: in cycles for a lab's cells, and in years for packs in service.
	// By default a pack's all count, and a lab's cell's up to an age that most groups have reached.
	At float64
	// Coverage defaults to schemas.DefaultCoverage.
	Coverage float64
}

// Validate reports what is wrong with the options, whatever the fleet.
func (o Options) Validate() error {
	switch {
	case strings.TrimSpace(o.By) == "":
		return fmt.Errorf("say what to compare by: a label, or one of %s", strings.Join(Exposures, ", "))
	case !(o.At >= 0 && o.At <= schemas.MaxCycle):
		return fmt.Errorf("the age to compare at is %v: give a lab's cycles or a fleet's years, up to %d", o.At, schemas.MaxCycle)
	case !(o.Coverage >= 0 && o.Coverage < 1):
		return fmt.Errorf("the coverage is %v: give a share between 0 and 1", o.Coverage)
	}
	return nil
}

// Verdict is how a group stands against the reference.
type Verdict string

// The verdicts. A group is Faster or Slower if its interval lies wholly on that side of 1.
const (
	Reference Verdict = "reference"
	Faster    Verdict = "faster"
	Slower    Verdict = "slower"
	Undecided Verdict = "undecided"
)

// Group is the cells that share a value.
type Group struct {
	Group string `json:"group"`
	Cells int    `json:"cells"`
	// Acceleration is how many times as much health the group loses as the reference, at equal age and use.
	// It is nil if the reference is not seen to lose any. Upper is nil if the reference may have lost none.
	Acceleration *float64 `json:"acceleration"`
	Lower        *float64 `json:"lower"`
	Upper        *float64 `json:"upper"`
	Verdict      Verdict  `json:"verdict"`
	// Loss is the points of health that its mean cell loses by the comparison's Age, at the median pace of use.
	Loss float64 `json:"loss"`
}

// Comparison has the reference first, and then the other groups: in rising order if they are numbers, and else
// from the fastest down.
type Comparison struct {
	Fleet    string      `json:"fleet,omitzero"`
	By       string      `json:"by"`
	Against  string      `json:"against"`
	Use      schemas.Use `json:"use"`
	Coverage float64     `json:"coverage"`
	// Age is the median of the cells' ages at the last observation that counted. AgeUnit is cycles or years.
	Age     float64          `json:"age"`
	AgeUnit string           `json:"age_unit"`
	Groups  []Group          `json:"groups"`
	LeftOut assess.Omissions `json:"left_out"`
	// Notes are what a reader of the figures should know, in sentences.
	Notes []string `json:"notes"`
}

// spareCells is how many more cells than groups it takes to tell how cells scatter.
const spareCells = 2

// New compares the cells' groups. It does not depend on the cells' order.
func New(cells []assess.Cell, o Options) (*Comparison, error) {
	if err := o.Validate(); err != nil {
		return nil, err
	}
	c := &Comparison{By: o.By, Coverage: cmp.Or(o.Coverage, schemas.DefaultCoverage), AgeUnit: "cycles", LeftOut: assess.Omissions{}}
	chosen, err := choose(cells, o.Labels)
	if err != nil {
		return nil, err
	}
	if c.Use = chosen[0].Profile.Use; c.Use == schemas.UseField {
		c.AgeUnit = "years"
	}
	groups, ordered, err := split(chosen, o.By, &c.LeftOut)
	if err != nil {
		return nil, err
	}
	groups, c.Age = measure(groups, c.Use, o.At, &c.LeftOut)
	reference, err := c.reference(groups, ordered, o.Against)
	if err != nil {
		return nil, err
	}
	groups = slices.Concat(groups[reference:reference+1], groups[:reference], groups[reference+1:])
	c.Against = groups[0].name

	for i, pair := range estimate(groups, c.Use, c.Age) {
		g := Group{Group: groups[i].name, Cells: len(groups[i].series), Loss: round(pair.loss)}
		if math.IsNaN(pair.loss + pair.variance + pair.covariance) {
			return nil, errors.New("the observations fit no course of ageing: check their ages and the nominal capacity")
		}
		if i == 0 {
			g.Verdict, g.Acceleration, g.Lower, g.Upper = Reference, new(1.0), new(1.0), new(1.0)
		} else {
			g.judge(pair, c.Coverage)
		}
		c.Groups = append(c.Groups, g)
	}
	if !ordered {
		slices.SortStableFunc(c.Groups[1:], func(a, b Group) int { return cmp.Compare(b.Loss, a.Loss) })
	}
	c.Age, c.Notes = round(c.Age), c.notes()
	return c, nil
}

// reference returns the place of the reference group, or why the groups cannot be compared.
func (c *Comparison) reference(groups []group, ordered bool, against string) (int, error) {
	var names []string
	cells, largest := 0, 0
	for i, g := range groups {
		if names, cells = append(names, g.name), cells+len(g.series); len(g.series) > len(groups[largest].series) {
			largest = i
		}
	}
	if len(groups) < 2 || cells < len(groups)+spareCells {
		return 0, errors.New(strings.Join(append([]string{fmt.Sprintf(
			"%s puts %d usable cells in %d groups, and a comparison needs two groups or more, and %d more cells than groups.", c.By, cells, len(groups), spareCells,
		)}, c.omissions()...), " "))
	}
	switch i := find(names, against); {
	case against == "" && ordered:
		return 0, nil
	case against == "":
		return largest, nil
	case i >= 0:
		return i, nil
	}
	return 0, fmt.Errorf("%s has no group %q with a usable cell: give one of %s", c.By, against, some(names))
}

// judge gives Fieller's interval for the ratio: the values r at which loss − r·reference is not significantly other than 0.
func (g *Group) judge(p pair, coverage float64) {
	t := distuv.StudentsT{Sigma: 1, Nu: p.degrees}.Quantile((1 + coverage) / 2)
	g.Verdict = Undecided
	if gap := p.loss - p.reference; gap*gap > t*t*(p.variance+p.referenceVariance-2*p.covariance) {
		if g.Verdict = Slower; gap > 0 {
			g.Verdict = Faster
		}
	}
	a, b, c := p.reference*p.reference-t*t*p.referenceVariance, p.loss*p.reference-t*t*p.covariance, p.loss*p.loss-t*t*p.variance
	root := math.Sqrt(max(0, b*b-a*c))
	ratio := func(v float64) *float64 { return new(round(max(0, v))) }
	if p.reference > 0 {
		g.Acceleration = ratio(p.loss / p.reference)
	}
	switch {
	case p.reference > 0 && a > 0:
		g.Lower, g.Upper = ratio((b-root)/a), ratio((b+root)/a)
	case a < 0 && c > 0 && p.loss > 0:
		g.Lower = ratio((b - root) / a)
	case p.reference > 0:
		g.Lower = ratio(0)
	}
}

func round(v float64) float64 { return math.Round(v*1000) / 1000 }

func (c *Comparison) notes() []string {
	notes := []string{}
	if c.Use == schemas.UseField {
		notes = append(notes, "In a fleet this shows an association, not a cause: the groups may differ in more than "+c.By+".")
	}
	if slices.ContainsFunc(c.Groups, func(g Group) bool { return g.Upper == nil }) {
		notes = append(notes, fmt.Sprintf("%s has not clearly lost any health yet, so a ratio to it has no upper bound: go by the verdict and the loss.", c.Against))
	}
	if byChance := float64(len(c.Groups)-1) * (1 - c.Coverage); byChance > 0.21 {
		notes = append(notes, fmt.Sprintf("Each group is judged alone: if none differed, %.1f of them would be called faster or slower by chance.", byChance))
	}
	return append(notes, c.omissions()...)
}

func (c *Comparison) omissions() (notes []string) {
	for _, l := range c.LeftOut {
		notes = append(notes, fmt.Sprintf("Left out: %d, such as %s: %s.", l.Cells, l.Example, l.Reason))
	}
	return notes
}
