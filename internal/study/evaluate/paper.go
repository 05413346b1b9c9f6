package evaluate

import (
	"math"

	"github.com/cellspan/cellspan/internal/base/accuracy"
	"github.com/cellspan/cellspan/internal/study/baseline"
	"github.com/cellspan/cellspan/predictor/train"
)

// An Experiment is a row of the result tables of Zhang et al.
type Experiment struct {
	Name    string
	Options train.Options
	// Published has NaN where the paper gives no figure.
	Published accuracy.Scores
}

// Experiments returns the paper's five models, each after feature selection as there, and then the
// calibrated method with its defaults.
func Experiments() []Experiment {
	none := math.NaN()
	published := func(rmse, mape, r2, picp, mpiw, ais float64) accuracy.Scores {
		return accuracy.Scores{RMSE: rmse, MAPE: mape, R2: r2, PICP: picp, MPIW: mpiw, AIS: ais, ALW: none}
	}
	return []Experiment{
		{"Elastic net", train.Options{Method: string(baseline.ElasticNet), Select: true}, published(196, 20.2, 0.70, none, none, none)},
		{"GPR", train.Options{Method: string(baseline.GPR), Select: true}, published(216, 14.0, 0.63, 96.0, 677, 984)},
		{"RVM", train.Options{Method: string(baseline.RVM), Select: true}, published(226, 16.0, 0.60, 94.4, 731, 1602)},
		{"QRF+AIS", train.Options{Method: train.Paper, Select: true, Tune: "ais"}, published(142, 10.9, 0.85, 90.0, 438, 652)},
		{"QRF+ALW", train.Options{Method: train.Paper, Select: true, Tune: "alw"}, published(158, 12.0, 0.81, 94.4, 487, 585)},
		{"Calibrated", train.Options{Method: train.Calibrated}, published(none, none, none, none, none, none)},
	}
}
