package forecasting

import (
	"math"

	"github.com/cellspan/cellspan/predictor/forecast"
	"github.com/cellspan/cellspan/schemas"
)

// Answer is a forecast of a cell that the forecaster had not seen.
type Answer struct {
	Study  string  `json:"study"`
	CellID string  `json:"cell_id"`
	Age    float64 `json:"cycle"`
	// Life is the one that the cell reached, or its last age if it is Alive.
	Life   float64 `json:"cycle_life"`
	Alive  bool    `json:"alive"`
	Median float64 `json:"median"`
	Lower  float64 `json:"lower"`
	Upper  float64 `json:"upper"`
}

// miss is the log distance by which the range is known to miss.
func (a Answer) miss() float64 {
	if a.Alive {
		return max(0, math.Log(a.Life/a.Upper))
	}
	return max(0, math.Log(a.Life/a.Upper), math.Log(a.Lower/a.Life))
}

// Held reports whether the life is in the range, or for a living cell may yet be.
func (a Answer) Held() bool { return a.miss() == 0 }

// score is the interval score in log life (Gneiting and Raftery, 2007).
func (a Answer) score(coverage float64) float64 {
	return math.Log(a.Upper/a.Lower) + 2/(1-coverage)*a.miss()
}

// ask returns the cell's forecasts at those of the ages at which it was alive and had capacities enough, and counts
// the ages at which it was refused one.
func ask(m *forecast.Model, c Cell, ages []float64, coverage float64) (answers []Answer, refused int) {
	a := Answer{Study: c.Study, CellID: c.ID, Life: c.Life}
	if a.Alive = c.Life == 0; a.Alive {
		a.Life = c.History.Age
	}
	for _, age := range ages {
		if age >= a.Life {
			break
		}
		switch f := m.Forecast(c.until(age), nil, coverage); {
		case f.Status == schemas.StatusTooEarly, f.Cycle < age && c.History.Age < age: // or its history has stopped
		case f.Median == nil:
			refused++
		default:
			a.Age, a.Median, a.Lower, a.Upper = age, *f.Median, *f.Lower, *f.Upper
			answers = append(answers, a)
		}
	}
	return answers, refused
}

// Scores are those of some forecasts. A figure is nil where there is nothing to take it from.
type Scores struct {
	// Cells and Forecasts count those with a known life, which all the figures but Outlived are of.
	Cells     int `json:"cells"`
	Forecasts int `json:"forecasts"`
	// Refused counts the ages at which a cell had capacities enough and got no range.
	Refused int `json:"refused"`
	// MAPE is that of the median, and LateMAPE the same in the last quarter of life.
	MAPE     *float64 `json:"mape"`
	LateMAPE *float64 `json:"late_mape"`
	// PICP is the percentage of ranges that held.
	PICP *float64 `json:"picp"`
	// Width is ln(upper / lower), and Score adds the penalty for a miss.
	Width *float64 `json:"width"`
	Score *float64 `json:"score"`
	// Outlived is the percentage of living cells' ranges that they have already passed.
	Outlived *float64 `json:"outlived"`
}

type mean struct{ sum, n float64 }

func (m *mean) add(v float64) { m.sum, m.n = m.sum+v, m.n+1 }

func (m mean) value() *float64 {
	if m.n == 0 {
		return nil
	}
	return new(m.sum / m.n)
}

func percent(b bool) float64 {
	if b {
		return 100
	}
	return 0
}

func scoresOf(answers []Answer, coverage float64) Scores {
	var mape, late, held, width, score, outlived mean
	cells := map[string]bool{}
	for _, a := range answers {
		if a.Alive {
			outlived.add(percent(!a.Held()))
			continue
		}
		cells[a.CellID] = true
		off := 100 * math.Abs(a.Median/a.Life-1)
		if mape.add(off); a.Age >= 0.75*a.Life {
			late.add(off)
		}
		held.add(percent(a.Held()))
		width.add(math.Log(a.Upper / a.Lower))
		score.add(a.score(coverage))
	}
	return Scores{
		Cells: len(cells), Forecasts: int(mape.n), MAPE: mape.value(), LateMAPE: late.value(),
		PICP: held.value(), Width: width.value(), Score: score.value(), Outlived: outlived.value(),
	}
}

// meanOf gives each study the same weight, and adds up their counts.
func meanOf(studies []Scores) (all Scores) {
	figures := func(s *Scores) []**float64 {
		return []**float64{&s.MAPE, &s.LateMAPE, &s.PICP, &s.Width, &s.Score, &s.Outlived}
	}
	means := make([]mean, len(figures(&all)))
	for _, s := range studies {
		all.Cells, all.Forecasts, all.Refused = all.Cells+s.Cells, all.Forecasts+s.Forecasts, all.Refused+s.Refused
		for i, figure := range figures(&s) {
			if *figure != nil {
				means[i].add(**figure)
			}
		}
	}
	for i, figure := range figures(&all) {
		*figure = means[i].value()
	}
	return all
}
