// Package backtest scores a fleet model on a fleet's own past. At each cut date everything until then is known, and
// each pack that has been observed by then is asked what its source will read from half a year after the cut onwards.
package backtest

import (
	"errors"
	"math"
	"slices"
	"time"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/predictor/degradation"
	"github.com/cellspan/cellspan/schemas"
)

// Lead is how long after a cut the first observation that is asked about lies.
const Lead = 180 * 24 * time.Hour

// Scores are in points of health. Each is a mean over one pack's observations, and then over packs.
type Scores struct {
	// Forecasts counts the pairs of pack and cut that were scored, and Refused those that got no forecast.
	Forecasts int `json:"forecasts"`
	Refused   int `json:"refused"`
	// YearsAhead is how far the observations lie after the last one that was known.
	YearsAhead float64 `json:"years_ahead"`
	// MAE is the median's error, and LastReadingMAE that of supposing no change.
	MAE            float64 `json:"mae"`
	LastReadingMAE float64 `json:"last_reading_mae"`
	// Coverage is the percentage of observations that their intervals held.
	Coverage float64 `json:"coverage"`
	Width    float64 `json:"width"`
	// Score is the width, plus 2/(1 - the coverage asked for) times the distance by which the interval missed.
	Score float64 `json:"score"`
}

func (s *Scores) add(o Scores, weight float64) {
	s.YearsAhead += weight * o.YearsAhead
	s.MAE += weight * o.MAE
	s.LastReadingMAE += weight * o.LastReadingMAE
	s.Coverage += weight * o.Coverage
	s.Width += weight * o.Width
	s.Score += weight * o.Score
}

// Mean returns the mean of several scores, each counting once, with the sums of their counts.
func Mean(all []Scores) (mean Scores) {
	scored := slices.DeleteFunc(slices.Clone(all), func(s Scores) bool { return s.Forecasts == 0 })
	for _, s := range scored {
		mean.add(s, 1/float64(len(scored)))
	}
	for _, s := range all {
		mean.Forecasts, mean.Refused = mean.Forecasts+s.Forecasts, mean.Refused+s.Refused
	}
	return mean
}

// Run returns the scores of each record, in order. With pool, the model is fitted at each cut to what was known then.
func Run(model *degradation.Model, records []health.Record, cuts []time.Time, pool bool, coverage float64) ([]Scores, error) {
	sums, counts := make([]Scores, len(records)), make([]int, len(records))
	known := make([]health.Record, len(records))
	for _, cut := range cuts {
		for i, r := range records {
			known[i] = Until(r, cut)
		}
		m, err := model, error(nil)
		if pool {
			m, err = model.Fit(slices.Values(known))
		}
		if errors.Is(err, degradation.ErrNoPacks) {
			continue
		}
		if err != nil {
			return nil, err
		}
		for i, r := range records {
			counts[i] += sums[i].ask(m, known[i], r.Points, cut, coverage)
		}
	}
	for i, sum := range sums {
		if sums[i] = (Scores{Forecasts: sum.Forecasts, Refused: sum.Refused}); counts[i] > 0 {
			sums[i].add(sum, 1/float64(counts[i]))
		}
	}
	return sums, nil
}

// Until returns what was known of a pack by a time. Its pace is left to its observations until then.
func Until(r health.Record, cut time.Time) health.Record {
	n := slices.IndexFunc(r.Points, func(o health.Observation) bool { return o.UnixMilli > cut.UnixMilli() })
	if n >= 0 {
		r.Points = r.Points[:n]
	}
	if r.Previous != nil {
		r.Previous = new(Until(*r.Previous, cut))
	}
	r.Breaks = slices.DeleteFunc(slices.Clone(r.Breaks), func(b health.Break) bool { return b.Point >= len(r.Points) })
	r.Age, r.Life, r.Usage = 0, 0, schemas.Usage{InService: r.Usage.InService}
	if len(r.Points) > 0 {
		r.Age = r.Points[len(r.Points)-1].Age
	}
	return r
}

// ask adds the scores of one pack's later observations to the sums, and returns how many there were.
func (s *Scores) ask(model *degradation.Model, known health.Record, points []health.Observation, cut time.Time, coverage float64) int {
	if len(known.Points) == 0 {
		return 0
	}
	source, last, q := known.Source(), known.Points[len(known.Points)-1], health.Query{Coverage: coverage}
	var later []health.Observation
	for _, o := range points {
		if !o.Time().Before(cut.Add(Lead)) && o.Source() == source {
			later, q.Dates = append(later, o), append(q.Dates, o.Time())
		}
	}
	if len(later) == 0 {
		return 0
	}
	ahead, n := model.Answer(known, q).HealthAhead, 0
	for _, o := range later {
		i, found := slices.BinarySearchFunc(ahead, o.Time(), func(h schemas.HealthAhead, t time.Time) int { return h.Date.Compare(t) })
		if !found {
			continue
		}
		lower, upper, read := 100*ahead[i].ReadingLower, 100*ahead[i].ReadingUpper, 100*o.Raw()
		miss := max(0, lower-read, read-upper)
		one := Scores{
			YearsAhead: o.Time().Sub(last.Time()).Hours() / 24 / 365.25,
			MAE:        math.Abs(100*ahead[i].ReadingMedian - read), LastReadingMAE: math.Abs(100*last.Raw() - read),
			Width: upper - lower, Score: upper - lower + 2/(1-coverage)*miss,
		}
		if miss == 0 {
			one.Coverage = 100
		}
		s.add(one, 1)
		n++
	}
	if n > 0 {
		s.Forecasts++
	} else {
		s.Refused++
	}
	return n
}
