package evaluate

import (
	"cmp"
	"io"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/internal/files/dataset"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/realdata"
	"github.com/cellspan/cellspan/predictor"
	"github.com/cellspan/cellspan/predictor/train"
	"github.com/cellspan/cellspan/schemas"
)

// The cells are those that Severson et al. and Attia et al. measured.
func TestAccuracyOnRealCells(t *testing.T) {
	testkit.Long(t)
	set := testkit.Must(dataset.LoadTable(realdata.Path(t, "severson"), dataset.Options{Profile: schemas.DefaultProfile(), Warn: func(string) {}}))
	cells := cellsOf(set)
	listed := testkit.Must(cells.Listed(testkit.Must(dataset.LoadSplits(realdata.Path(t, "severson", "splits.csv")))))
	byBatch := testkit.Must(cells.ByGroup("batch"))
	both := testkit.Must(dataset.LoadTables([]string{realdata.Path(t, "severson"), realdata.Path(t, "attia")}, dataset.Options{}))
	fourBatches := testkit.Must(cellsOf(both).ByGroup("batch"))
	try := func(p Plan, o train.Options) *Run {
		o.Seed = 1
		return testkit.Must(p.Run(t.Context(), NewMethod(o), Options{Coverage: 0.95, KeepModels: true, Warn: func(string) {}, Progress: io.Discard}))
	}

	t.Run("the paper's forest matches an independent one, and fails on a new batch", func(t *testing.T) {
		o := train.Options{Method: train.Paper, Trees: 200, MTry: 11, MinLeaf: 3}
		s := try(listed, o).Summary()
		if math.Abs(s.RMSE-135) > 4 || math.Abs(s.PICP-97) > 1 || math.Abs(s.MPIW-517) > 20 || len(s.Features) != 17 || len(s.Splits) != 40 {
			t.Errorf("got %+v from %d features, want RMSE 135, PICP 97 and MPIW 517 from 17", s.Figures, len(s.Features))
		}
		if s := try(byBatch, o).Summary(); math.Abs(s.PICP-63) > 5 {
			t.Errorf("on a new batch: %+v, want PICP 63", s.Figures)
		}
	})
	the33 := func(p Plan) Plan {
		p.Set = keep(p.Set, func(name string) bool { return !features.IsExtra(name) })
		return p
	}
	t.Run("the calibrated method is no worse than that forest on random splits", func(t *testing.T) {
		if s := try(listed, train.Options{}).Summary(); s.RMSE > 131 || s.PICP < 94 || s.Extrapolated > 10 {
			t.Errorf("got %+v", s.Figures)
		}
	})
	t.Run("on a new batch it holds what it says, at every coverage", func(t *testing.T) {
		for _, plan := range []Plan{byBatch, fourBatches, the33(fourBatches)} {
			plan.Set = keep(plan.Set, func(name string) bool {
				return len(plan.Folds) == 3 || !strings.Contains(name, "IR_") && !strings.Contains(name, "charge_time")
			})
			run := try(plan, train.Options{})
			if s := run.Summary(); s.RMSE > 170 || s.PICP < 92 || s.AIS > 850 || slices.ContainsFunc(s.Splits, func(batch Split) bool { return batch.PICP < 85 }) {
				t.Errorf("with %v: %+v", s.Features, s.Splits)
			}
			for _, coverage := range []float64{0.5, 0.8, 0.9} {
				if s := testkit.Must(run.At(coverage)).Summary(); math.Abs(s.PICP-100*coverage) > 30*math.Sqrt(coverage*(1-coverage)) { // a batch errs as one
					t.Errorf("with %v, at %v it holds %.1f%%", s.Features, coverage, s.PICP)
				}
			}
		}
	})
	t.Run("living cells are evidence", func(t *testing.T) {
		young := listed
		young.CensorAt, young.Folds = 700, listed.Folds[:10]
		for _, plan := range []Plan{young, the33(young)} {
			if s := try(plan, train.Options{Trees: 100}).Summary(); s.RMSE > 150 || s.PICP < 92 {
				t.Errorf("with %v: %+v", s.Features, s.Figures)
			}
		}
		if s := try(young, train.Options{Method: train.Paper, Trees: 50}).Summary(); s.RMSE < 300 {
			t.Errorf("the plain forest, which leaves them out, got %+v", s.Figures)
		}
	})
	t.Run("a batch's own error is learnt from its first cells to end", func(t *testing.T) {
		const first = 20
		short := byBatch.Folds[1] // the batch that the others predict a fifth too long
		base := testkit.Must(train.Fit(t.Context(), byBatch.Training(short), train.Options{Seed: 1}))
		fleet := features.Set{Names: byBatch.Set.Names}
		for _, row := range short.Test() {
			fleet.Rows = append(fleet.Rows, byBatch.Set.Rows[row])
		}
		slices.SortFunc(fleet.Rows, func(a, b features.Row) int { return cmp.Compare(a.Life, b.Life) })
		now := Plan{Set: fleet, CensorAt: fleet.Rows[first-1].Life}
		adapted := testkit.Must(train.Adapt(base, now.Training(nil), nil))
		var later Part
		for row := first; row < len(fleet.Rows); row++ {
			later.Rows = append(later.Rows, row)
		}
		figures := func(m *predictor.Model) Figures {
			return score(now.test(Fold{later}, forest{m}, 0.95).predictions[0], 0.95)
		}
		before, after := figures(base), figures(adapted)
		t.Logf("before %+v, after %+v", before, after)
		if after.MAPE >= before.MAPE || after.MPIW >= before.MPIW || after.PICP < 90 {
			t.Errorf("before %+v, after %+v", before, after)
		}
	})
}
