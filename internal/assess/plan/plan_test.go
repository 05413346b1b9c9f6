package plan

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/internal/assess"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/realdata"
	"github.com/cellspan/cellspan/internal/testkit/simfleet"
	"github.com/cellspan/cellspan/predictor/degradation"
	"github.com/cellspan/cellspan/schemas"
)

const threshold = 0.8

func logged(packs []simfleet.Pack, from, to, step float64) (cells []assess.Cell) {
	for i, p := range packs {
		r := p.Record(from, to, step)
		r.Profile.EndOfLife = threshold
		cells = append(cells, assess.Cell{ID: fmt.Sprint("sim-", i), Record: r})
	}
	return cells
}

func simulated(n int) []assess.Cell {
	random := rand.New(rand.NewPCG(3, 3))
	return logged(simfleet.RandomLaw(random, false).Packs(random, n), 0, 4, 0.25)
}

func fit(t testing.TB, packs []assess.Cell) *degradation.Model {
	t.Helper()
	m, err := degradation.Default().Fit(assess.Records(packs))
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func must(t testing.TB, m *degradation.Model, packs []assess.Cell, o Options) *Plan {
	t.Helper()
	p, err := New(t.Context(), m, packs, o)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func (e Estimate) holds(n int) bool { return e.Lower <= float64(n) && float64(n) <= e.Upper }

// Half of the fleets have a knee, and half were not logged from new, so their BMS's bias is unknown.
func TestIntervalsHoldTheTrueCountsOfSimulatedFleets(t *testing.T) {
	testkit.Long(t)
	const fleets, size, now, until, warrantyYears = 60, 60, 4.0, 9.0, 8
	var total, warranty, years, yearCount, independent, width float64
	tally := func(sum *float64, held bool) {
		if held {
			*sum++
		}
	}
	for seed := range uint64(fleets) {
		random := rand.New(rand.NewPCG(seed, 23))
		truth := simfleet.RandomLaw(random, seed%2 == 0).Packs(random, size)
		under := func(at func(simfleet.Pack) float64) int {
			return len(slices.DeleteFunc(slices.Clone(truth), func(p simfleet.Pack) bool { return p.Health(at(p)) >= threshold }))
		}
		underBy := func(day time.Time) int {
			return under(func(simfleet.Pack) float64 { return day.Sub(simfleet.Start).Hours() / 24 / 365.25 })
		}
		packs := logged(truth, float64(seed/2%2)*2.5, now, 0.25)
		m := fit(t, packs)
		p := must(t, m, packs, Options{Until: simfleet.After(until), Warranty: []schemas.WarrantyStage{{Years: warrantyYears}}})

		fell := underBy(p.Until)
		tally(&total, p.Total.holds(fell))
		tally(&warranty, p.UnderWarranty.holds(under(func(p simfleet.Pack) float64 { return min(until, p.Born()+warrantyYears) })))
		before := 0
		for _, y := range p.Years {
			by := underBy(slices.MinFunc([]time.Time{p.Until, time.Date(y.Year+1, 1, 1, 0, 0, 0, 0, time.UTC)}, time.Time.Compare))
			tally(&years, y.holds(by-before))
			before, yearCount = by, yearCount+1
		}
		// The widest interval that independent chances with this mean could have.
		tally(&independent, math.Abs(float64(fell)-p.Total.Expected) <= 0.5+1.96*math.Sqrt(p.Total.Expected*(1-p.Total.Expected/size)))
		width += (p.Total.Upper - p.Total.Lower) / size / fleets
	}
	t.Logf("held: total %.0f%%, under warranty %.0f%%, each year %.0f%%; mean width %.0f%% of the fleet; independent chances hold %.0f%%",
		100*total/fleets, 100*warranty/fleets, 100*years/yearCount, 100*width, 100*independent/fleets)
	if min(total/fleets, warranty/fleets, years/yearCount) < 0.9 || width > 0.75 {
		t.Error("the intervals should hold in 90% of fleets, and span well under the whole fleet")
	}
}

// What became of a Leaf is known only if its owner reported again, so the plan is of the cars that read over the
// threshold at the cut, and whose later readings say on which side of it they were two years on.
func TestPlansOfRealLeafsFromEachCut(t *testing.T) {
	testkit.Long(t)
	all := realdata.Fleet(t, "fleets/leaf")
	for _, year := range []int{2014, 2015, 2016} {
		cut := time.Date(year, 1, 1, 0, 0, 0, 0, time.UTC)
		until := cut.AddDate(2, 0, 0)
		var known, planned, silent []assess.Cell
		fell := 0
		for _, r := range all {
			points := r.Points
			r.Profile.EndOfLife = threshold
			r.Points = slices.DeleteFunc(slices.Clone(points), func(o health.Observation) bool { return o.Time().After(cut) })
			if len(r.Points) == 0 {
				continue
			}
			pack := assess.Cell{ID: r.Identity.Labels["cell_id"], Record: r}
			known = append(known, pack)
			under := slices.ContainsFunc(points, func(o health.Observation) bool { return o.SOH < threshold && !o.Time().After(until) })
			switch {
			case r.Points[len(r.Points)-1].SOH < threshold:
			case under:
				planned, fell = append(planned, pack), fell+1
			case points[len(points)-1].Time().After(until):
				planned = append(planned, pack)
			default:
				silent = append(silent, pack)
			}
		}
		m, o := fit(t, known), Options{From: cut, Until: until}
		p, whole := must(t, m, planned, o), must(t, m, slices.Concat(planned, silent), o)
		t.Logf("%d: of %d cars with a known outcome, %d fell, and the plan has %+v; with %d silent cars it has %+v", year, len(planned), fell, p.Total, len(silent), whole.Total)
		if !p.Total.holds(fell) || whole.Total.Upper < float64(fell) {
			t.Errorf("%d: the interval misses", year)
		}
	}
}

func TestCountsAreTheSumsOfTheForecastsChances(t *testing.T) {
	packs := simulated(40)
	m, stages := fit(t, packs), []schemas.WarrantyStage{{Threshold: 0.88, Years: 5, Km: 1e6}, {Threshold: 0.82, Years: 8}}
	p := must(t, m, packs, Options{Warranty: stages, Cost: 9000})
	chances := 0.0
	for _, pack := range packs {
		chances += *m.Answer(pack.Record, health.Query{Coverage: 0.95, Warranty: stages}).Warranty.ChanceShort
	}
	if chances < 3 || math.Abs(p.UnderWarranty.Expected-chances) > 0.5 {
		t.Errorf("%v claims are planned, and the forecasts' chances add up to %v", p.UnderWarranty.Expected, chances)
	}
	var falls, claims float64
	for _, y := range p.Years {
		falls, claims = falls+y.Expected, claims+y.UnderWarranty.Expected
	}
	if math.Abs(falls-p.Total.Expected) > 0.06 || math.Abs(claims-p.UnderWarranty.Expected) > 0.06 || p.Years[len(p.Years)-1].Cumulative != p.Total {
		t.Errorf("the years add up to %v and %v: %+v", falls, claims, p)
	}
	if len(p.Years) != DefaultYears+1 || p.Reserve.Upper != 9000*p.UnderWarranty.Upper {
		t.Errorf("%d years, and a reserve of %+v for %+v", len(p.Years), p.Reserve, p.UnderWarranty)
	}
	slices.Reverse(packs)
	if again := must(t, m, packs, Options{Warranty: stages, Cost: 9000}); !reflect.DeepEqual(p, again) {
		t.Error("the plan depends on the packs' order")
	}
}

func TestWhatIsNotCountedIsSaid(t *testing.T) {
	packs := simulated(8)
	packs[0].Life = 900
	packs[1].Points = nil
	packs[2].Fault = "the current is in mA"
	for i := range packs[3].Points {
		packs[3].Points[i].OdometerKm = 0
	}
	p := must(t, degradation.Default(), packs, Options{From: simfleet.After(30), Warranty: []schemas.WarrantyStage{{Km: 160_000}}})
	if p.Packs != 5 || p.Ended != 1 || len(p.LeftOut) != 2 || p.WarrantyUnknown != 1 || len(p.Notes) != 6 {
		t.Errorf("%+v\n%s", p, strings.Join(p.Notes, "\n"))
	}
	if p.AlreadyUnder.Expected < 4 || p.Years[0].Expected < p.AlreadyUnder.Expected || p.UnderWarranty.Upper != 0 {
		t.Errorf("thirty years on, the packs should be under the threshold and out of warranty: %+v", p)
	}
	if p = must(t, degradation.Default(), packs[3:4], Options{Cost: 10, Warranty: p.Warranty}); p.UnderWarranty != nil || p.Reserve != nil {
		t.Errorf("with no warranty that can be judged: %+v", p)
	}
	if p = must(t, degradation.Default(), packs, Options{Cost: 10}); p.UnderWarranty != nil || p.Reserve.Upper != 10*p.Total.Upper {
		t.Errorf("with no warranty: %+v", p)
	}
}

func TestPlansThatCannotBeMadeAreRefused(t *testing.T) {
	packs := simulated(3)
	for want, o := range map[string]Options{
		"the cost is NaN":     {Cost: math.NaN()},
		"the coverage is 1":   {Coverage: 1},
		"until 2021-01-":      {Until: simfleet.After(1.01)},
		"within 50 years aft": {Until: simfleet.After(200)},
	} {
		if _, err := New(t.Context(), degradation.Default(), packs, o); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
	if _, err := New(t.Context(), degradation.Default(), []assess.Cell{{ID: "lab"}}, Options{}); !errors.Is(err, ErrNoPacks) {
		t.Error(err)
	}
	stopped, stop := context.WithCancel(t.Context())
	stop()
	if _, err := New(stopped, degradation.Default(), packs, Options{}); !errors.Is(err, context.Canceled) {
		t.Error(err)
	}
}

// Each pack has up to four years of monthly readings, and a warranty of two stages. The peer is one forecast a pack.
func BenchmarkPlan(b *testing.B) {
	random := rand.New(rand.NewPCG(1, 1))
	packs := logged(simfleet.RandomLaw(random, true).Packs(random, 100_000), 0, 4, 1.0/12)
	m, stages := fit(b, packs[:1000]), []schemas.WarrantyStage{{Threshold: 0.8, Years: 5, Km: 100_000}, {Threshold: 0.7, Years: 8, Km: 160_000}}
	b.Run("100000 packs", func(b *testing.B) {
		for b.Loop() {
			must(b, m, packs, Options{Warranty: stages, Cost: 9000})
		}
	})
	b.Run("forecasts of 1000", func(b *testing.B) {
		for b.Loop() {
			for _, pack := range packs[:1000] {
				m.Answer(pack.Record, health.Query{Coverage: 0.95, Warranty: stages})
			}
		}
	})
}
