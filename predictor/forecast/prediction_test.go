package forecast

import (
	"math"
	"slices"
	"testing"

	"github.com/cellspan/cellspan/internal/testkit/synthetic"
	"github.com/cellspan/cellspan/predictor/internal/estimator"
	"github.com/cellspan/cellspan/schemas"
)

// predictionOf has a 95% range from 0.8 to 1.25 times its median.
func predictionOf(median float64) *schemas.Result {
	r := &schemas.Result{Status: schemas.StatusOK}
	for _, p := range estimator.Levels {
		r.Quantiles = append(r.Quantiles, schemas.Quantile{P: p, Cycles: median * math.Pow(1.25, logit(p)/logit(0.975))})
	}
	return r
}

func flat(age float64) float64 { return 0.98 - 0.00003*age }

func TestAForecastStartsFromThePredictionAndKeepsItWhileTheyAgree(t *testing.T) {
	for age, slack := range map[float64]float64{100: 0.01, 200: 0.04} {
		f := ranged(t, Default(), synthetic.History(1, age, flat), predictionOf(800))
		if f.Basis != schemas.BasisPrediction || math.Abs(*f.Lower/640-1) > slack || math.Abs(*f.Upper/1000-1) > slack {
			t.Errorf("640 to 1000 became %s", spelt(f))
		}
	}
	noModel := predictionOf(800)
	noModel.Status = schemas.StatusNoModel
	for age, prediction := range map[float64]*schemas.Result{50: predictionOf(800), 200: noModel} {
		h := synthetic.History(1, age, flat)
		if f, alone := ranged(t, Default(), h, prediction), ranged(t, Default(), h, nil); spelt(f) != spelt(alone) {
			t.Errorf("a prediction that does not count made %s of %s", spelt(f), spelt(alone))
		}
	}
}

func TestACellThatFallsAwayIsAtRiskWellBeforeItEnds(t *testing.T) {
	falling := func(age float64) float64 { return 0.97 - 0.0012*max(0, age-100) } // to 80% at 242
	for age, least := range map[float64]float64{150: 0.8, 170: 0.9, 200: 0.97} {
		f := ranged(t, Default(), synthetic.History(1, age, falling), predictionOf(825))
		if chance, _ := f.ChanceShort(450); chance < least || !holds(f, 242) || !slices.Contains(f.Flags, schemas.FlagPredictionOverruled) {
			t.Errorf("%s has a chance of %.2f of falling short", spelt(f), chance)
		}
	}
}

func TestACellThatOutlivesItsUpperBoundIsGivenMore(t *testing.T) {
	for _, age := range []float64{990, 1050, 2000} {
		if f := ranged(t, Default(), synthetic.History(1, age, flat), predictionOf(800)); *f.Lower < 1.1*age {
			t.Errorf("a cell that is far from spent gets %s", spelt(f))
		}
	}
}
