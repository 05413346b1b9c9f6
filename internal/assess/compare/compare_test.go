package compare

import (
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/internal/assess"
	"github.com/cellspan/cellspan/internal/files/dataset"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/realdata"
	"github.com/cellspan/cellspan/internal/testkit/simfleet"
	"github.com/cellspan/cellspan/schemas"
)

// read returns those of a folder's cells that keep accepts, as the command reads them.
func read(t *testing.T, folder string, p schemas.Profile, keep func(dataset.Cell) bool) []assess.Cell {
	all, err := dataset.Open([]string{realdata.Path(t, folder)}, dataset.Options{Profile: p, ListedNominal: true})
	if err != nil {
		t.Fatal(err)
	}
	cells, err := dataset.Map(slices.DeleteFunc(all, func(c dataset.Cell) bool { return !keep(c) }), func(c dataset.Cell) (assess.Cell, error) {
		h, err := c.History()
		return assess.NewCell(c.ID, h.Protocol, h.Capacities(), len(all)), err
	})
	if err != nil {
		t.Fatal(err)
	}
	return cells
}

func fleet(t *testing.T, folder string) []assess.Cell {
	p := schemas.DefaultProfile()
	p.Use, p.NominalCapacityAh = schemas.UseField, 0
	return read(t, folder, p, func(dataset.Cell) bool { return true })
}

// severson has the label batch, which is the first two letters of a cell's id.
func severson(t *testing.T) []assess.Cell {
	cells := read(t, "histories", schemas.DefaultProfile(), func(c dataset.Cell) bool { return c.Labels["study"] == "severson2019" })
	for i, c := range cells {
		cells[i].Identity.Labels = map[string]string{"batch": c.ID[:2]}
	}
	return cells
}

func must(t testing.TB, cells []assess.Cell, o Options) *Comparison {
	t.Helper()
	c, err := New(cells, o)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func (c *Comparison) group(t *testing.T, name string) Group {
	t.Helper()
	i := slices.IndexFunc(c.Groups, func(g Group) bool { return g.Group == name })
	if i < 0 {
		t.Fatalf("no group %q in %v", name, c.Groups)
	}
	return c.Groups[i]
}

func (g Group) String() string {
	text, _ := json.Marshal(g)
	return string(text)
}

func TestLeafsInHotStatesAgeFaster(t *testing.T) {
	c := must(t, fleet(t, "fleets/leaf"), Options{By: "climate", Against: "cool"})
	t.Log(c.Groups)
	if hot := c.group(t, "hot"); hot.Verdict != Faster || *hot.Lower <= 1 || *hot.Acceleration < 1.4 || *hot.Acceleration > 2.6 {
		t.Errorf("want about twice as fast: %v", hot)
	}
	if !strings.Contains(c.Notes[0], "association, not a cause") {
		t.Error(c.Notes)
	}
}

func TestHeatAndStateOfChargeSpeedUpCalendarAgeing(t *testing.T) {
	for _, c := range []struct{ study, by, against, group, fixed, at string }{
		{"luh2024", "temperature_c", "25", "40", "ageing", "calendar"},
		{"luh2024", "mean_soc", "0.1", "1", "ageing", "calendar"},
		{"luh2024", "mean_soc", "0.1", "0.9", "ageing", "calendar"},
		{"naumann2018", "temperature_c", "25", "60", "ageing", "calendar"},
		{"lam2025", "temperature_c", "24", "60", "ageing", "calendar"},
	} {
		got := must(t, fleet(t, "calendar/"+c.study), Options{By: c.by, Against: c.against, Labels: map[string]string{c.fixed: c.at}})
		t.Log(c.study, c.by, got.Groups)
		if g := got.group(t, c.group); g.Verdict != Faster || *g.Lower <= 1 {
			t.Errorf("%s by %s: %v", c.study, c.by, g)
		}
	}
}

func TestSeversonsSecondBatchIsWorseThanTheThirdByCycle300(t *testing.T) {
	testkit.Long(t)
	cells := severson(t)
	for _, at := range []float64{300, 0} {
		c := must(t, cells, Options{By: "batch", Against: "b3", At: at})
		t.Log(c.Age, c.Groups)
		if g := c.group(t, "b2"); g.Verdict != Faster || *g.Lower <= 1 || at > 0 && c.Age != at {
			t.Errorf("at cycle %v: %v", c.Age, g)
		}
	}
}

func TestRandomHalvesAreSeldomCalledDifferent(t *testing.T) {
	testkit.Long(t)
	only := func(cells []assess.Cell, name, value string) []assess.Cell {
		return slices.DeleteFunc(cells, func(c assess.Cell) bool { return c.Identity.Labels[name] != value })
	}
	for name, cells := range map[string][]assess.Cell{
		"hot Leafs": only(fleet(t, "fleets/leaf"), "climate", "hot"), "Teslas": only(fleet(t, "fleets/tesla"), "model", "Model S 85"),
		"taxis": fleet(t, "fleets/taxis"), "home storage": fleet(t, "fleets/home_storage"),
		"stored cells": only(fleet(t, "calendar/luh2024"), "ageing", "calendar"), "Severson's second batch": only(severson(t), "batch", "b2"),
	} {
		const trials = 200
		random, called := rand.New(rand.NewPCG(23, 0)), 0
		for range trials {
			for i, place := range random.Perm(len(cells)) {
				cells[i].Identity.Labels = map[string]string{"half": fmt.Sprint(place % 2)}
			}
			if must(t, cells, Options{By: "half"}).Groups[1].Verdict != Undecided {
				called++
			}
		}
		if t.Logf("%s (%d cells): called in %d of %d", name, len(cells), called, trials); called > trials/10 {
			t.Errorf("%s: too many", name)
		}
	}
}

// simulated returns packs of a law that were new so many years ago, and have been logged for the last two.
func simulated(random *rand.Rand, law simfleet.Law, n int, years float64, batch string) (cells []assess.Cell) {
	for i, p := range law.Packs(random, n) {
		r := p.Record(years-2, years, 1.0/12)
		r.Identity.Labels = map[string]string{"batch": batch}
		cells = append(cells, assess.Cell{ID: fmt.Sprint(batch, i), Record: r})
	}
	return cells
}

// The second batch is older and driven harder, so by a plain ratio it has lost far more, whatever its cells are like.
func TestIntervalsHoldTheTrueAccelerationThoughAgeAndUseDiffer(t *testing.T) {
	testkit.Long(t)
	const trials = 50
	for _, truth := range []float64{1, 1.6} {
		held, called := 0, 0
		for seed := range uint64(trials) {
			random := rand.New(rand.NewPCG(seed, 5))
			a := simfleet.RandomLaw(random, false)
			b := a
			b.Calendar, b.Cycling, b.KmPerYear = truth*a.Calendar, truth*a.Cycling, 1.5*a.KmPerYear
			cells := append(simulated(random, a, 40, 3, "a"), simulated(random, b, 40, 5, "b")...)
			g := must(t, cells, Options{By: "batch", Against: "a"}).Groups[1]
			if g.Lower != nil && *g.Lower <= truth && (g.Upper == nil || truth <= *g.Upper) {
				held++
			}
			if g.Verdict != Undecided {
				called++
			}
		}
		if t.Logf("%v times as fast: held in %d and called in %d of %d", truth, held, called, trials); held < 0.9*trials || truth > 1 && called < 0.8*trials {
			t.Error("too few")
		}
	}
}

func TestExposureIsCutIntoThirds(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	law := simfleet.RandomLaw(random, false)
	var cells []assess.Cell
	for third, hot := range []float64{0, 20, 60} {
		for i, c := range simulated(random, law, 20, 4, fmt.Sprint(third)) {
			hours := hot * (1 + float64(i%2)/2)
			c.Exposure.AddTime(hours, 35, 50)
			c.Exposure.AddTime(100-hours, 15, 50)
			cells = append(cells, c)
		}
		law.Calendar, law.Cycling = 1.5*law.Calendar, 1.5*law.Cycling
	}
	cells[0].Exposure = schemas.Exposure{}
	c := must(t, cells, Options{By: "Heat"})
	if g := c.group(t, "60% to 90%"); c.Against != "0%" || g.Verdict != Faster || len(c.LeftOut) != 1 {
		t.Errorf("%+v", c)
	}
	slices.Reverse(cells)
	if !reflect.DeepEqual(c, must(t, cells, Options{By: "Heat"})) {
		t.Error("the comparison depends on the cells' order")
	}
}

func TestFiellersIntervalHasNoUpperBoundWhenTheReferenceMayHaveLostNothing(t *testing.T) {
	var g Group
	if g.judge(pair{loss: 5, variance: 0.01, reference: 0.1, referenceVariance: 0.04, degrees: 1e6}, 0.95); g.Upper != nil || g.Verdict != Faster ||
		math.Abs(5-*g.Lower*0.1-1.96*math.Sqrt(0.01+*g.Lower**g.Lower*0.04)) > 0.01 {
		t.Error(g)
	}
	g = Group{}
	if g.judge(pair{loss: -0.1, variance: 1, reference: -0.2, referenceVariance: 1, degrees: 10}, 0.95); g.Acceleration != nil || g.Lower != nil || g.Verdict != Undecided {
		t.Error(g)
	}
}

func TestComparisonsThatCannotBeMadeAreRefused(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	law := simfleet.RandomLaw(random, false)
	cells := append(simulated(random, law, 3, 4, "a"), simulated(random, law, 3, 4, "b")...)
	for want, o := range map[string]Options{
		"say what to compare by":                {},
		"one of heat, high_soc, fast_charging,": {By: "bach"},
		`no group "c" with a usable cell`:       {By: "batch", Against: "c"},
		"3 usable cells in 1 groups":            {By: "batch", Labels: map[string]string{"Batch": "A"}},
		"has the label depot=x":                 {By: "batch", Labels: map[string]string{"depot": "x"}},
		"its fast_charging was not logged":      {By: "fast-charge"},
		"too few measurements by that age":      {By: "batch", At: 0.001},
		"the age to compare at is NaN":          {By: "batch", At: math.NaN()},
	} {
		if _, err := New(cells, o); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
}

func BenchmarkCompare(b *testing.B) {
	random := rand.New(rand.NewPCG(1, 1))
	law := simfleet.RandomLaw(random, false)
	cells := append(simulated(random, law, 50_000, 4, "a"), simulated(random, law, 50_000, 4, "b")...)
	for b.Loop() {
		must(b, cells, Options{By: "batch"})
	}
}
