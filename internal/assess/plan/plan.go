// Package plan counts the packs of a fleet that will fall under their threshold, by year and under warranty.
//
// A fleet's packs err together, so each count is taken in every one of the fleet model's joint scenarios, and its
// interval is read from those. A sum of independent chances would have the same mean and far too narrow an interval.
package plan

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/cellspan/cellspan/internal/assess"
	"github.com/cellspan/cellspan/predictor/degradation"
	"github.com/cellspan/cellspan/schemas"
)

const (
	// DefaultYears is how many whole calendar years a plan covers after its first, unless it is given an end.
	DefaultYears = 10
	// MaxCoverage is the most that the scenarios can carry.
	MaxCoverage = 0.99
	maxYears    = 50
	// MaxCost is past any pack's in any currency.
	MaxCost = 1e12
)

// Options say what to plan for.
type Options struct {
	// From and Until are the first and last days, in UTC. From defaults to that of the fleet's latest data.
	From, Until time.Time
	// Cost is that of replacing one pack, in any currency, or 0.
	Cost float64
	// Coverage defaults to schemas.DefaultCoverage.
	Coverage float64
	Warranty []schemas.WarrantyStage
}

// Validate reports what is wrong with the options, whatever the fleet.
func (o Options) Validate() error {
	switch {
	case !(o.Cost >= 0 && o.Cost <= MaxCost):
		return fmt.Errorf("the cost is %v: give that of replacing one pack, from 0 to %g", o.Cost, MaxCost)
	case !(o.Coverage >= 0 && o.Coverage <= MaxCoverage):
		return fmt.Errorf("the coverage is %v: a plan's scenarios carry a share up to %v", o.Coverage, MaxCoverage)
	}
	return nil
}

// Estimate is a mean over the scenarios, with the bounds that hold the truth with the plan's coverage.
type Estimate struct {
	Expected float64 `json:"expected"`
	Lower    float64 `json:"lower"`
	Upper    float64 `json:"upper"`
}

// Plan is what a fleet can expect from one day to another.
type Plan struct {
	Fleet   string        `json:"fleet,omitzero"`
	ModelID string        `json:"model_id"`
	Basis   schemas.Basis `json:"basis"`
	// From and Until are the first and the last day.
	From      time.Time               `json:"from"`
	Until     time.Time               `json:"until"`
	Threshold float64                 `json:"threshold"`
	Warranty  []schemas.WarrantyStage `json:"warranty"`
	Cost      *float64                `json:"cost"`
	Coverage  float64                 `json:"coverage"`
	Scenarios int                     `json:"scenarios"`

	// Packs are those that are counted. Those whose end of life is on record, and those left out, are not.
	Packs   int              `json:"packs"`
	Ended   int              `json:"ended"`
	LeftOut assess.Omissions `json:"left_out"`
	// WarrantyUnknown counts the packs that lack what every term of the warranty needs. They make no claim.
	WarrantyUnknown int `json:"warranty_unknown"`

	// Total is the packs under the threshold by Until. AlreadyUnder is the part that is under it before From with no
	// end of life on record, and is in the first year too.
	Total        Estimate `json:"total"`
	AlreadyUnder Estimate `json:"already_under"`
	// UnderWarranty is the packs that are under a stage's threshold while it is in force. It is nil with no warranty, and
	// so is Reserve if no pack's can be judged.
	UnderWarranty *Estimate `json:"under_warranty"`
	// Reserve is the cost of UnderWarranty, or with no warranty that of Total. It is nil with no cost.
	Reserve *Estimate `json:"reserve"`
	Years   []Year    `json:"years"`
	// Notes are what a reader of the figures should know, in sentences.
	Notes []string `json:"notes"`
}

// Year is the part of a calendar year that lies in a plan. Its own Estimate is of the packs that fall in it.
type Year struct {
	Year int `json:"year"`
	Estimate
	// Cumulative is the Total of a plan that ends with this year. Bounds do not add up, so it cannot be had by a sum.
	Cumulative    Estimate  `json:"cumulative"`
	UnderWarranty *Estimate `json:"under_warranty"`
	Reserve       *Estimate `json:"reserve"`
}

// ErrNoPacks says that there is nothing to plan for.
var ErrNoPacks = errors.New("a plan needs packs in service (use: field) with a dated measurement of their health")

// New returns a fleet's plan, by the model or, if that is nil, by one fitted to the packs. It does not depend on the packs' order.
func New(ctx context.Context, model *degradation.Model, packs []assess.Cell, o Options) (*Plan, error) {
	if err := o.Validate(); err != nil {
		return nil, err
	}
	p := &Plan{
		Coverage: cmp.Or(o.Coverage, schemas.DefaultCoverage),
		Warranty: append([]schemas.WarrantyStage{}, o.Warranty...), LeftOut: assess.Omissions{},
	}
	living, latest := p.sortOut(packs)
	if latest.IsZero() {
		return nil, ErrNoPacks
	}
	if err := p.setPeriod(cmp.Or(o.From, latest), o.Until); err != nil {
		return nil, err
	}
	if o.Cost > 0 {
		p.Cost = &o.Cost
	}
	if model == nil {
		var err error
		if model, err = degradation.Default().Fit(assess.Records(packs)); err != nil {
			return nil, err
		}
	}
	p.ModelID, p.Basis, p.Scenarios = model.ID(), model.Card().Basis, scenarioCount(len(living))
	c, err := count(ctx, model.Scenarios(p.Scenarios), living, p)
	if err != nil {
		return nil, err
	}
	for _, id := range c.unfit {
		p.LeftOut.Add(id, "its measurements fit no course of ageing")
	}
	slices.SortFunc(p.LeftOut, func(a, b assess.LeftOut) int { return cmp.Compare(a.Reason, b.Reason) })
	p.Packs, p.WarrantyUnknown = len(living)-len(c.unfit), c.warrantyUnknown
	p.summarize(c)
	p.Notes = p.notes()
	return p, nil
}

// sortOut returns the packs to count, and the time of the latest data of any pack that was measured.
func (p *Plan) sortOut(packs []assess.Cell) (living []*assess.Cell, latest time.Time) {
	for i := range packs {
		pack := &packs[i]
		switch n := len(pack.Points); {
		case pack.Profile.Use != schemas.UseField:
			p.LeftOut.Add(pack.ID, "it is a lab's cell")
			continue
		case pack.Retired:
			p.LeftOut.Add(pack.ID, "it is retired")
			continue
		case pack.Fault != "":
			p.LeftOut.Add(pack.ID, "its data has a fault, which its forecast or status names")
			continue
		case n == 0 || pack.Points[n-1].UnixMilli == 0:
			p.LeftOut.Add(pack.ID, "it has no dated measurement of its health")
			continue
		case pack.Life > 0 || !pack.EndedAt.IsZero():
			p.Ended++
		default:
			living = append(living, pack)
		}
		p.Threshold = max(p.Threshold, pack.Profile.EndOfLife)
		latest = slices.MaxFunc([]time.Time{latest, pack.Usage.Time, pack.Points[len(pack.Points)-1].Time()}, time.Time.Compare)
	}
	return living, latest
}

func (p *Plan) setPeriod(from, until time.Time) error {
	const day = 24 * time.Hour
	p.From = from.UTC().Truncate(day)
	p.Until = cmp.Or(until, time.Date(p.From.Year()+DefaultYears, time.December, 31, 0, 0, 0, 0, time.UTC)).UTC().Truncate(day)
	if p.Until.Before(p.From) || p.Until.Year()-p.From.Year() > maxYears {
		return fmt.Errorf("the plan is until %s: give a day within %d years after its start, %s, which by default is that of the latest data",
			p.Until.Format(time.DateOnly), maxYears, p.From.Format(time.DateOnly))
	}
	return nil
}

// scenarioCount falls as a fleet grows, since what is each pack's own averages out. Only the shared part is left,
// which the model spreads evenly over the scenarios.
func scenarioCount(packs int) int {
	switch {
	case packs <= 2000:
		return 1024
	case packs <= 20_000:
		return 256
	}
	return 128
}

func (p *Plan) summarize(c *counts) {
	fallen, claimed := make([]int32, p.Scenarios), make([]int32, p.Scenarios)
	for y := range c.falls {
		add(fallen, c.falls[y])
		add(claimed, c.claims[y])
		year := Year{Year: p.From.Year() + y, Estimate: p.estimate(c.falls[y]), Cumulative: p.estimate(fallen)}
		year.UnderWarranty, year.Reserve = p.liability(year.Estimate, c.claims[y])
		p.Years = append(p.Years, year)
	}
	p.Total, p.AlreadyUnder = p.estimate(fallen), p.estimate(c.already)
	p.UnderWarranty, p.Reserve = p.liability(p.Total, claimed)
}

// ClaimsKnown is false if no pack's warranty can be judged, when a count of 0 would only mean that.
func (p *Plan) ClaimsKnown() bool { return p.WarrantyUnknown == 0 || p.WarrantyUnknown < p.Packs }

func (p *Plan) liability(liable Estimate, claims []int32) (underWarranty, reserve *Estimate) {
	if !p.ClaimsKnown() {
		return nil, nil
	}
	if len(p.Warranty) > 0 {
		liable = p.estimate(claims)
		underWarranty = &liable
	}
	if p.Cost != nil {
		cost := func(packs float64) float64 { return math.Round(100*packs**p.Cost) / 100 }
		reserve = &Estimate{cost(liable.Expected), cost(liable.Lower), cost(liable.Upper)}
	}
	return underWarranty, reserve
}

// estimate gives whole numbers as bounds. They reach at least to the mean, which a rare event can put beyond a quantile.
func (p *Plan) estimate(byScenario []int32) Estimate {
	sorted, sum := slices.Sorted(slices.Values(byScenario)), 0.0
	for _, n := range sorted {
		sum += float64(n)
	}
	mean := math.Round(100*sum/float64(len(sorted))) / 100
	tail := max(0, int((1-p.Coverage)/2*float64(len(sorted)+1))-1)
	return Estimate{mean, min(float64(sorted[tail]), math.Floor(mean)), max(float64(sorted[len(sorted)-1-tail]), math.Ceil(mean))}
}

func (p *Plan) notes() []string {
	notes := []string{}
	if p.AlreadyUnder.Expected >= 0.5 {
		notes = append(notes, fmt.Sprintf("%d includes %.0f packs (%.0f to %.0f) that are under the threshold already, with no end of life on record.",
			p.From.Year(), p.AlreadyUnder.Expected, p.AlreadyUnder.Lower, p.AlreadyUnder.Upper))
	}
	if p.Ended > 0 {
		notes = append(notes, fmt.Sprintf("Not counted: %d whose end of life is on record.", p.Ended))
	}
	for _, l := range p.LeftOut {
		notes = append(notes, fmt.Sprintf("Not counted: %d, such as %s: %s.", l.Cells, l.Example, l.Reason))
	}
	if p.WarrantyUnknown > 0 {
		notes = append(notes, fmt.Sprintf("The warranty of %d cannot be judged, so claims are understated: give their dates in service or odometers.", p.WarrantyUnknown))
	}
	if len(p.Warranty) == 0 && p.Cost != nil {
		notes = append(notes, "No warranty is given, so the reserve is for every pack that falls.")
	}
	if p.Basis == schemas.BasisGeneral {
		notes = append(notes, "The model is the general one: a fit to the fleet's own packs would narrow the intervals.")
	}
	return notes
}
