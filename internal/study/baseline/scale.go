package baseline

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/cellspan/cellspan/features"
)

const (
	// maxMissing is the share of training cells that may lack a feature, as for the forest.
	maxMissing = 0.10
	// logSpan is the ratio of largest to smallest size past which a feature of one sign is read on a log
	// scale, if it is less skewed there.
	logSpan = 10
	// maxScore bounds a standard score, so that one wild cell cannot throw a straight line far off.
	maxScore = 4
)

// A scale turns one feature into a standard score. It is learnt from training cells alone.
type scale struct {
	name     string
	column   int     // in the training set
	sign     float64 // ±1 on a log scale, else 0
	smallest float64 // on a log scale, the least size seen: it stands in for a value of the wrong sign
	mean, sd float64
}

// learnScales returns a scale for each feature that varies and that enough cells have.
func learnScales(set features.Set) []scale {
	var scales []scale
	for j, name := range set.Names {
		var known []float64
		for _, row := range set.Rows {
			if v := row.Values[j]; !math.IsNaN(v) && !math.IsInf(v, 0) {
				known = append(known, v)
			}
		}
		lacking := len(set.Rows) - len(known)
		if float64(lacking) <= maxMissing*float64(len(set.Rows)) && floats.Min(known) < floats.Max(known) {
			scales = append(scales, learnScale(name, j, known))
		}
	}
	return scales
}

func learnScale(name string, column int, values []float64) scale {
	s := scale{name: name, column: column}
	switch low, high := floats.Min(values), floats.Max(values); {
	case low > 0 && high > logSpan*low:
		s.sign, s.smallest = 1, low
	case high < 0 && low < logSpan*high:
		s.sign, s.smallest = -1, -high
	}
	read := make([]float64, len(values))
	for i, v := range values {
		read[i] = s.read(v)
	}
	if math.Abs(stat.Skew(read, nil)) >= math.Abs(stat.Skew(values, nil)) {
		s.sign, read = 0, values // it merely starts near zero
	}
	s.mean, s.sd = stat.PopMeanStdDev(read, nil)
	return s
}

func (s scale) read(v float64) float64 {
	switch {
	case s.sign == 0:
		return v
	case s.sign*v <= 0:
		return math.Log(s.smallest)
	}
	return math.Log(s.sign * v)
}

// score returns the standard score of v. These models cannot skip an input, so an unknown one scores as the mean.
func (s scale) score(v float64) float64 {
	z := (s.read(v) - s.mean) / s.sd
	if math.IsNaN(z) {
		return 0
	}
	return max(-maxScore, min(maxScore, z))
}
