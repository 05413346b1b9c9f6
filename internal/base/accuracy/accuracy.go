// Package accuracy scores predicted lives and their ranges against the lives that cells reached.
package accuracy

import "math"

// Range is a prediction: its point estimate and the ends of its range.
type Range struct {
	Mean, Lower, Upper float64
}

// Scores are the measures of Zhang et al., with α one minus the coverage asked for. All are finite.
type Scores struct {
	RMSE float64 `json:"rmse"` // root mean squared error, in cycles
	MAPE float64 `json:"mape"` // mean absolute error, in percent of the life
	R2   float64 `json:"r2"`   // 1 − squared error / variance of the lives; 0 if they do not vary
	PICP float64 `json:"picp"` // percent of lives within their range, ends included
	MPIW float64 `json:"mpiw"` // mean width of a range
	AIS  float64 `json:"ais"`  // mean of the width plus 2/α times the distance by which it misses
	ALW  float64 `json:"alw"`  // MPIW · (1 + exp(−(PICP − (1 − α)) / α)), with PICP as a share
}

// Score compares each life with the range at the same index. There must be at least one.
func Score(lives []float64, ranges []Range, coverage float64) Scores {
	n, alpha := float64(len(lives)), 1-coverage
	var mean float64
	for _, life := range lives {
		mean += life / n
	}
	var squared, spread, relative, held, width, missed float64
	for i, life := range lives {
		r := ranges[i]
		squared += float64((life - r.Mean) * (life - r.Mean))
		spread += float64((life - mean) * (life - mean))
		relative += math.Abs(life-r.Mean) / life
		width += r.Upper - r.Lower
		missed += max(r.Lower-life, life-r.Upper, 0)
		if r.Lower <= life && life <= r.Upper {
			held++
		}
	}
	s := Scores{
		RMSE: math.Sqrt(squared / n),
		MAPE: 100 * relative / n,
		PICP: 100 * held / n,
		MPIW: width / n,
		AIS:  (width + 2*missed/alpha) / n,
	}
	if spread > 1e-18*mean*mean*n {
		s.R2 = 1 - squared/spread
	}
	const largest = 500 // keeps ALW a number that JSON can carry
	s.ALW = s.MPIW * (1 + math.Exp(min((coverage-held/n)/alpha, largest)))
	return s
}
