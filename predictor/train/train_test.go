package train

import (
	"context"
	"errors"
	"math"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/internal/base/accuracy"
	"github.com/cellspan/cellspan/internal/testkit/synthetic"
	"github.com/cellspan/cellspan/predictor"
)

func mustFit(t *testing.T, set features.Set, o Options) *predictor.Model {
	t.Helper()
	m, err := Fit(t.Context(), set, o)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

// tally pools predictions.
type tally struct {
	lives        []float64
	ranges       []accuracy.Range
	extrapolated int
}

func (p *tally) add(t *testing.T, m *predictor.Model, cells features.Set, coverage float64) {
	t.Helper()
	for i, row := range cells.Rows {
		r, err := m.Predict(synthetic.Features(cells, i), coverage)
		if err != nil {
			t.Fatal(err)
		}
		p.lives, p.ranges = append(p.lives, row.Life), append(p.ranges, accuracy.Range{Mean: r.Mean, Lower: r.Lower, Upper: r.Upper})
		if r.Extrapolated {
			p.extrapolated++
		}
	}
}

func (p *tally) scores(coverage float64) accuracy.Scores {
	return accuracy.Score(p.lives, p.ranges, coverage)
}

func TestRangesHoldTheirCoverageOnSmallTablesOfAnyScale(t *testing.T) {
	coverages := []float64{0.5, 0.8, 0.9, 0.95}
	for _, size := range []struct{ cells, columns int }{{20, 12}, {60, 6}} {
		pooled := make([]tally, len(coverages))
		for seed := range uint64(20) {
			m := mustFit(t, synthetic.Table(seed, size.cells, size.columns), Options{Trees: 100, BatchError: new(0.0)})
			for i, coverage := range coverages {
				pooled[i].add(t, m, synthetic.Table(1000+seed, 40, size.columns), coverage)
			}
		}
		for i, coverage := range coverages {
			s, slack := pooled[i].scores(coverage), 20*math.Sqrt(coverage*(1-coverage))
			t.Logf("%+v at %v: %+v, %d extrapolated", size, coverage, s, pooled[i].extrapolated)
			if math.Abs(s.PICP-100*coverage) > slack || s.MAPE > 200*synthetic.Noise || pooled[i].extrapolated > len(pooled[i].lives)/10 {
				t.Errorf("%+v at %v: %+v, %d extrapolated", size, coverage, s, pooled[i].extrapolated)
			}
		}
	}
}

func TestOnlyTheCalibratedMethodAnswersOutsideTheLivesItSaw(t *testing.T) {
	all := synthetic.Table(1, 300, 4)
	seen := where(all, func(r features.Row) bool { return r.Values[0] > 0.5e-4 })
	beyond := where(all, func(r features.Row) bool { return r.Values[0] < 0.25e-4 })
	var calibrated, paper tally
	calibrated.add(t, mustFit(t, seen, Options{Trees: 100}), beyond, 0.95)
	paper.add(t, mustFit(t, seen, Options{Trees: 100, Method: Paper}), beyond, 0.95)
	if c, p := calibrated.scores(0.95), paper.scores(0.95); c.PICP < 85 || c.RMSE > 0.6*p.RMSE {
		t.Errorf("calibrated %+v, paper %+v", c, p)
	}
}

func where(set features.Set, keep func(features.Row) bool) features.Set {
	set.Rows = slices.DeleteFunc(slices.Clone(set.Rows), func(r features.Row) bool { return !keep(r) })
	return set
}

func TestHeldOutScoresAreWhatNewCellsGet(t *testing.T) {
	for _, method := range []string{Calibrated, Paper} {
		m := mustFit(t, synthetic.Table(1, 400, 5), Options{Method: method, Trees: 100})
		var fresh tally
		fresh.add(t, m, synthetic.Table(2, 600, 5), 0.95)
		if got, want := m.Card().HeldOut, fresh.scores(0.95); got.Cells != 400 || math.Abs(got.MAPE/want.MAPE-1) > 0.15 || math.Abs(got.PICP-want.PICP) > 4 {
			t.Errorf("%s: the card says %+v, new cells get %+v", method, got, want)
		}
	}
}

func TestTheModelDependsNeitherOnRowOrderNorOnCores(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	for _, o := range []Options{{Trees: 40}, {Method: Paper, Trees: 40, Select: true, Tune: "ais", Trials: 12}, {Trees: 20, Tune: "alw", Trials: 12}} {
		set := synthetic.Table(1, 24, 4)
		runtime.GOMAXPROCS(1)
		want := mustFit(t, set, o).ID()
		runtime.GOMAXPROCS(5)
		slices.Reverse(set.Rows)
		if got := mustFit(t, set, o).ID(); got != want {
			t.Errorf("%+v: %s, then %s", o, want, got)
		}
	}
}

func TestTheSeedChangesPredictionsAndSkippingScoresDoesNot(t *testing.T) {
	set := synthetic.Table(1, 40, 4)
	for _, method := range []string{Calibrated, Paper} {
		predict := func(o Options) []accuracy.Range {
			o.Method, o.Trees = method, 30
			var p tally
			p.add(t, mustFit(t, set, o), synthetic.Table(2, 5, 4), 0.9)
			return p.ranges
		}
		if want := predict(Options{}); !slices.Equal(predict(Options{SkipHeldOut: true}), want) || slices.Equal(predict(Options{Seed: 7}), want) {
			t.Errorf("%s fails", method)
		}
	}
}

func TestSelectionKeepsWhatMattersAndDropsMostNoise(t *testing.T) {
	for _, method := range []string{Calibrated, Paper} {
		kept, err := Features(t.Context(), synthetic.Table(1, 60, 8), Options{Method: method, Select: true})
		if err != nil || !slices.Contains(kept, "fade") || !slices.Contains(kept, "mass") || len(kept) > 5 {
			t.Errorf("%s kept %v (%v)", method, kept, err)
		}
	}
}

func TestTuningFindsBetterSettingsAndKeepsThoseGiven(t *testing.T) {
	set := synthetic.Table(1, 80, 10)
	tuned := mustFit(t, set, Options{Method: Paper, Trees: 60, Tune: "ais", Trials: 20}).Card()
	poor := mustFit(t, set, Options{Method: Paper, Trees: 60, MTry: 1, MinLeaf: 10}).Card()
	// Seven of the ten columns are noise, so trying few of them is bad.
	if s := tuned.Settings; s.Trees != 60 || s.MTry < 4 || s.Trials != 20 || tuned.HeldOut.AIS > 0.85*poor.HeldOut.AIS {
		t.Errorf("tuned to %+v with %+v; poor settings give %+v", s, tuned.HeldOut, poor.HeldOut)
	}
}

func TestTrainingStopsWhenCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	for _, o := range []Options{{}, {Method: Paper}, {Select: true}, {Tune: "ais"}} {
		if _, err := Fit(ctx, synthetic.Table(1, 30, 4), o); !errors.Is(err, context.Canceled) {
			t.Errorf("%+v: %v", o, err)
		}
	}
}

func TestFaultsInATableOrOptionsAreNamed(t *testing.T) {
	column := func(f, cells int, v float64) func(*features.Set, *Options) {
		return func(s *features.Set, _ *Options) {
			for _, row := range s.Rows[:cells] {
				row.Values[f] = v
			}
		}
	}
	const refused, warned = true, false
	for _, c := range []struct {
		spoil func(*features.Set, *Options)
		fails bool
		says  string // empty for silence
	}{
		{column(1, 3, math.NaN()), warned, ""},
		{column(1, 4, math.NaN()), warned, "missing in 4 of 30 cells (more than 10%): mass"},
		{column(2, 30, 7), warned, "constant (the same in every cell): dip"},
		{column(0, 1, math.Inf(1)), refused, `"synthetic-1" has +Inf for fade`},
		{func(s *features.Set, _ *Options) { s.Rows[4].Life = math.NaN() }, warned, "cycle_life is missing for 1 of 30 cells, which are left out: synthetic-5"},
		{func(s *features.Set, _ *Options) { s.Rows[4].Life = -3 }, refused, `"synthetic-5" has a cycle_life of -3`},
		{func(s *features.Set, _ *Options) { s.Rows[4].CellID = "synthetic-1" }, refused, `"synthetic-1" is repeated`},
		{func(s *features.Set, _ *Options) { s.Rows[4].Values = s.Rows[2].Values }, warned, "synthetic-3 and synthetic-5"},
		{func(s *features.Set, _ *Options) { s.Names[1] = "fade" }, refused, `"fade" is in the table twice`},
		{func(s *features.Set, _ *Options) { s.Rows = s.Rows[:4] }, refused, "too few cells"},
		{func(s *features.Set, _ *Options) { s.Rows = s.Rows[:18] }, warned, "too few cells for a coverage of 95%: there are 18, and it takes at least 19"},
		{func(s *features.Set, o *Options) { s.Rows, o.Coverage = s.Rows[:5], 0.8 }, warned, ""},
		{func(_ *features.Set, o *Options) { o.MTry = 7 }, refused, "--mtry is 7"},
		{func(_ *features.Set, o *Options) { o.Trees = 1e9 }, refused, "--trees"},
		{func(_ *features.Set, o *Options) { o.Method = "oracle" }, refused, "--method"},
		{func(_ *features.Set, o *Options) { o.Coverage = 95 }, refused, "coverage is 95"},
	} {
		var said []string
		set, o := synthetic.Table(1, 30, 6), Options{Trees: 10, Warn: func(w string) { said = append(said, w) }}
		c.spoil(&set, &o)
		_, err := Fit(t.Context(), set, o)
		if err != nil {
			said = append(said, err.Error())
		}
		if all := strings.Join(said, "\n"); (err != nil) != c.fails || !strings.Contains(all, c.says) || (c.says == "") != (all == "") {
			t.Errorf("want %q (refused: %v), got %q (%v)", c.says, c.fails, all, err)
		}
	}
}

func TestAwkwardTablesStillGiveFiniteRanges(t *testing.T) {
	for name, spoil := range map[string]func(i int, r *features.Row){
		"no noise":       func(_ int, r *features.Row) { r.Life = r.Values[1] - 40000 },
		"two lives":      func(i int, r *features.Row) { r.Life = float64(500 + 500*(i%2)) },
		"one odd life":   func(i int, r *features.Row) { r.Life = 500 + 1e8*float64(1/(i+1)) },
		"a rare flag":    func(i int, r *features.Row) { r.Values[3] = float64(1 / (i + 1)) },
		"copied columns": func(_ int, r *features.Row) { r.Values[3], r.Values[4] = r.Values[0], r.Values[0] },
		"huge and tiny":  func(_ int, r *features.Row) { r.Values[0] *= 1e-300; r.Values[1] *= 1e90 },
		"denormal":       func(i int, r *features.Row) { r.Values[0] = math.SmallestNonzeroFloat64 * float64(1+i*i) },
		"scattered gaps": func(i int, r *features.Row) { r.Values[i%len(r.Values)] = math.NaN() },
	} {
		for _, o := range []Options{{Trees: 1}, {Trees: 20}, {Method: Paper, Trees: 1}} {
			set := synthetic.Table(1, 12, 12)
			for i := range set.Rows {
				spoil(i, &set.Rows[i])
			}
			m := mustFit(t, set, o)
			var file strings.Builder
			err := m.Save(&file)
			if err == nil {
				m, err = predictor.Load(strings.NewReader(file.String()))
			}
			if err != nil {
				t.Fatalf("%s, %+v: %v", name, o, err)
			}
			if r, err := m.Predict(synthetic.Features(set, 3), 0.95); err != nil || !(0 < r.Lower && r.Lower <= r.Upper && r.Upper < 1e15) {
				t.Errorf("%s, %+v: %+v (%v)", name, o, r, err)
			}
		}
	}
}

func TestATableFarWiderThanItIsLongFindsItsTrend(t *testing.T) {
	var fresh tally
	fresh.add(t, mustFit(t, synthetic.Table(1, 40, 150), Options{Trees: 50}), synthetic.Table(2, 200, 150), 0.9)
	if s := fresh.scores(0.9); s.R2 < 0.5 || s.PICP < 80 {
		t.Errorf("got %+v", s)
	}
}
