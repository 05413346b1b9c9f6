package estimator

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
)

// Scale turns a feature, whatever its unit, into a score: about 0 for a typical training cell, and about
// ±1 for one a standard deviation away. It never looks at lives.
type Scale struct {
	// Knee, unless 0, first replaces a value v by asinh(v/Knee). Far above the knee that is the
	// logarithm, and it still has a value for a new cell at or across zero.
	Knee   float64 `json:"knee"`
	Centre float64 `json:"centre"`
	Spread float64 `json:"spread"`
}

const (
	// softness is the score past which outliers are softly winsorized, so that one odd cell cannot tilt the trend.
	softness = 3
	maxScore = 100
)

// newScale takes logarithms above the given knee or, if that is 0, where all values have one sign and
// logarithms make them less skewed.
func newScale(column []float64, knee float64) Scale {
	values := Known(column)
	if len(values) == 0 {
		return Scale{Spread: 1}
	}
	slices.Sort(values)
	var s Scale
	if knee > 0 {
		s.Knee = knee
		for i, v := range values {
			values[i] = math.Asinh(v / knee)
		}
	} else if low, high := values[0], values[len(values)-1]; low > 0 || high < 0 {
		knee = min(math.Abs(low), math.Abs(high)) / 10
		logs := make([]float64, len(values))
		for i, v := range values {
			logs[i] = math.Asinh(v / knee)
		}
		// The margin keeps rounding from deciding, and a nearly constant feature's digits from being lost.
		if math.Abs(stat.Skew(logs, nil)) < math.Abs(stat.Skew(values, nil))-0.01 {
			s.Knee, values = knee, logs
		}
	}
	s.Centre = values[len(values)/2]
	// The mean deviation from the median: one wild value inflates it less than it does the standard deviation.
	for _, v := range values {
		s.Spread += math.Abs(v-s.Centre) / float64(len(values))
	}
	s.Spread *= math.Sqrt(math.Pi / 2)
	if s.Knee != 0 {
		s.Centre, s.Spread = rounded(s.Centre), rounded(s.Spread)
	}
	if !(s.Spread > 0) {
		s.Spread = 1
	}
	return s
}

func (s Scale) score(v float64) float64 {
	if s.Knee != 0 {
		v = math.Asinh(v / s.Knee)
	}
	return rounded(clamp(softness*math.Asinh((v-s.Centre)/s.Spread/softness), -maxScore, maxScore))
}

// scoresOf returns the scores of all cells, a column for each feature, NaN where unknown.
func scoresOf(d Data, scales []Scale) [][]float64 {
	scores := make([][]float64, len(scales))
	for f, s := range scales {
		scores[f] = make([]float64, len(d.Lives))
		for i, v := range d.Columns[f] {
			scores[f][i] = s.score(v)
		}
	}
	return scores
}

// rounded keeps seven digits. Processors differ in the last digits of logarithms and of matrix
// arithmetic, and all that is stored or split on passes through here so that they give the same model.
func rounded(v float64) float64 { return float64(float32(v)) }

func clamp(v, low, high float64) float64 { return max(low, min(v, high)) }
