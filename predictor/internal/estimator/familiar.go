package estimator

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// familiar measures how far a cell's scores are from those of the training cells.
type familiar struct {
	rows     []int       // the training cells that stand for all
	points   [][]float64 // their scores
	trained  []interval  // each feature's range over all training cells
	accepted []interval  // and the wider one, outside which a cell is extrapolated
	local    []bool      // by feature, whether only the forest reads it
	usual    float64     // a training cell's median distance from its neighbours
	limit    float64     // the remoteness past which a cell is extrapolated
	// near is the distance to a single training cell within which a cell is not, however remote the two are. It is 0
	// without steady features, as in every model file of version 1.
	near float64
}

type interval struct {
	low, high float64
}

func (in interval) outside(score float64) float64 { return max(in.low-score, score-in.high, 0) }

const (
	familiarCells = 2000
	neighbours    = 3
	// reach is how far outside its training range, in score, a feature is followed by the trend.
	// A reading in the wrong unit would carry it anywhere.
	reach = 3
)

// strangeness says how unlike the training cells a cell is.
type strangeness struct {
	extrapolated bool
	remoteness   float64 // distance from the nearest training cells, 1 being usual
	outside      float64 // the furthest that a feature of the trend lies outside its training range, in score
	nearest      int     // index into familiar.points
}

// intervalsOf accepts about one standard deviation past the training range, more if few cells have marked
// it out, but never over half the range again: on a long-tailed feature one unit of score is a long way.
func intervalsOf(column []float64, s Scale) (trained, accepted interval) {
	known := Known(column)
	if len(known) == 0 {
		return trained, accepted
	}
	low, high := slices.Min(known), slices.Max(known)
	trained = interval{s.score(low), s.score(high)}
	margin, half := 1+10/float64(len(known)), (high-low)/2
	return trained, interval{max(trained.low-margin, s.score(low-half)), min(trained.high+margin, s.score(high+half))}
}

func newFamiliar(d Data, scales []Scale, scores [][]float64) *familiar {
	f := &familiar{rows: Spread(len(d.Lives), familiarCells)}
	for _, row := range f.rows {
		f.points = append(f.points, withZeros(Data{Columns: scores}.Row(row)))
	}
	for j, column := range d.Columns {
		trained, accepted := intervalsOf(column, scales[j])
		f.trained, f.accepted = append(f.trained, trained), append(f.accepted, accepted)
	}
	f.local = slices.Repeat([]bool{true}, len(d.Columns))
	for _, j := range d.trendFeatures() {
		f.local[j] = false
	}
	var distances []float64
	for _, i := range Spread(len(f.rows), maxProbes) {
		distance, _ := f.distance(f.points[i], f.rows[i])
		distances = append(distances, distance)
	}
	slices.Sort(distances)
	f.usual = distances[len(distances)/2]
	// One training cell in forty is past the limit, unless they are all much alike or a few are wild.
	f.limit = clamp(distances[len(distances)*39/40]/f.usual, 1.5, 3)
	if d.HasSteady() {
		f.near = f.usual
	}
	return f
}

// withZeros lets a training cell that lacks a feature be measured by the rest.
func withZeros(scores []float64) []float64 {
	filled := make([]float64, len(scores))
	for j, score := range scores {
		filled[j] = orZero(score)
	}
	return filled
}

// distance is the mean distance to the nearest training cells other than self. A unit is added under
// the root: where cells are dense, a gap of a fraction of a standard deviation is not strange.
func (f *familiar) distance(scores []float64, self int) (mean float64, nearest int) {
	least := [neighbours]float64{math.Inf(1), math.Inf(1), math.Inf(1)}
	for i, point := range f.points {
		squares := 0.0
		for j, score := range scores {
			squares += float64((score - point[j]) * (score - point[j]))
		}
		if squares >= least[neighbours-1] || f.rows[i] == self {
			continue
		}
		if squares < least[0] {
			nearest = i
		}
		for k := range least {
			least[k], squares = min(least[k], squares), max(least[k], squares)
		}
	}
	for _, squares := range least {
		mean += math.Sqrt(1+squares) / neighbours
	}
	return mean, nearest
}

// measure takes scores that are all known. self is the cell's row if it is a training cell, or else -1.
// A forest answers alike for all values past its training range, so a local feature that lies there makes the
// cell extrapolated, but no more remote for lying further.
func (f *familiar) measure(scores []float64, self int) strangeness {
	felt := slices.Clone(scores)
	for j, local := range f.local {
		if local {
			felt[j] = clamp(felt[j], f.trained[j].low, f.trained[j].high)
		}
	}
	d, nearest := f.distance(felt, self)
	remoteness := d / f.usual
	s := strangeness{remoteness: remoteness, nearest: nearest}
	s.extrapolated = remoteness > f.limit && math.Hypot(1, floats.Distance(felt, f.points[nearest], 2)) > f.near
	for j, score := range scores {
		s.extrapolated = s.extrapolated || f.accepted[j].outside(score) > 0
		s.outside = max(s.outside, f.trained[j].outside(felt[j]))
	}
	return s
}

// culprits returns the features that make an extrapolated cell so, the strangest first: any that is far
// outside its range and, if it is remote, those that part it most from the nearest training cell.
func (f *familiar) culprits(scores []float64, s strangeness) []int {
	const most = 5
	gaps := make([]float64, len(scores))
	for j, score := range scores {
		gaps[j] = math.Abs(score-f.points[s.nearest][j]) + f.trained[j].outside(score)
	}
	features := Indexes(len(gaps))
	slices.SortStableFunc(features, func(a, b int) int { return cmp.Compare(gaps[b], gaps[a]) })
	var found []int
	for rank, j := range features {
		if f.accepted[j].outside(scores[j]) > 0 || s.remoteness > f.limit && rank < most && gaps[j] >= gaps[features[0]]/2 {
			found = append(found, j)
		}
	}
	return found
}

// within limits scores to so far past the training range.
func (f *familiar) within(scores []float64, past float64) []float64 {
	limited := make([]float64, len(scores))
	for j, score := range scores {
		limited[j] = clamp(score, f.trained[j].low-past, f.trained[j].high+past)
	}
	return limited
}
