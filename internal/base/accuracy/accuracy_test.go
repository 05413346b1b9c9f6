package accuracy

import (
	"encoding/json"
	"math"
	"testing"
)

func TestScoresMatchAWorkedExample(t *testing.T) {
	lives := []float64{100, 200, 300, 400}
	ranges := []Range{{110, 100, 150}, {180, 150, 250}, {300, 310, 350}, {360, 300, 390}}
	got := Score(lives, ranges, 0.8)
	for name, pair := range map[string][2]float64{
		"RMSE": {got.RMSE, math.Sqrt(525)},
		"MAPE": {got.MAPE, 7.5},
		"R2":   {got.R2, 1 - 2100.0/50000},
		"PICP": {got.PICP, 50},
		"MPIW": {got.MPIW, 70},
		"AIS":  {got.AIS, 70 + 10*20/4},
		"ALW":  {got.ALW, 70 * (1 + math.Exp(1.5))},
	} {
		if math.Abs(pair[0]-pair[1]) > 1e-9 {
			t.Errorf("%s is %v, want %v", name, pair[0], pair[1])
		}
	}
}

func TestScoresAlwaysFitInJSON(t *testing.T) {
	if _, err := json.Marshal(Score([]float64{500}, []Range{{100, 90, 110}}, 0.999999)); err != nil {
		t.Fatal(err)
	}
}
