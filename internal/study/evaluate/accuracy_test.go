package evaluate

import (
	"io"
	"math"
	"testing"

	"github.com/cellspan/cellspan/internal/files/dataset"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/realdata"
	"github.com/cellspan/cellspan/predictor/train"
	"github.com/cellspan/cellspan/schemas"
)

// The cells are those that Severson et al. measured.
func TestAccuracyOnRealCells(t *testing.T) {
	set := testkit.Must(dataset.LoadTable(realdata.Path(t, "severson"), dataset.Options{Profile: schemas.DefaultProfile(), Warn: func(string) {}}))
	cells := cellsOf(set)
	listed := testkit.Must(cells.Listed(testkit.Must(dataset.LoadSplits(realdata.Path(t, "severson", "splits.csv")))))
	byBatch := testkit.Must(cells.ByGroup("batch"))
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
	calibrated := try(listed, train.Options{Method: train.Calibrated})
	t.Run("the calibrated method meets its bounds on random splits", func(t *testing.T) {
		if s := calibrated.Summary(); s.RMSE > 125 || s.MAPE > 9.7 || s.PICP < 94 || s.MPIW > 450 || s.AIS > 600 || s.Extrapolated > 10 {
			t.Errorf("got %+v", s.Figures)
		}
	})
	t.Run("the calibrated method holds what it says at other coverages", func(t *testing.T) {
		for _, coverage := range []float64{0.5, 0.8, 0.9} {
			// One and a half standard errors of a share of 124 cells.
			slack := 150 * math.Sqrt(coverage*(1-coverage)/124)
			if s := testkit.Must(calibrated.At(coverage)).Summary(); math.Abs(s.PICP-100*coverage) > slack {
				t.Errorf("at %v it holds %.1f%%", coverage, s.PICP)
			}
		}
	})
	t.Run("the calibrated method meets its bounds on a new batch", func(t *testing.T) {
		if s := try(byBatch, train.Options{Method: train.Calibrated}).Summary(); s.RMSE > 170 || s.PICP < 88 || s.AIS > 820 {
			t.Errorf("got %+v", s.Figures)
		}
	})
}
