package assess

import "github.com/cellspan/cellspan/schemas"

// Qualification says whether a cell will last a required life, and so whether its channel can stop.
type Qualification struct {
	RequiredLife float64 `json:"required_life"`
	// ChanceShort is nil for a cell that has no forecast.
	ChanceShort *float64 `json:"chance_short"`
	// Verdict is pass, fail or undecided.
	Verdict string `json:"verdict"`
}

// Qualify gives a verdict only if it is right with at least the probability confidence, which is over a half.
func Qualify(f *schemas.Forecast, requiredLife, confidence float64) Qualification {
	q := Qualification{RequiredLife: requiredLife, Verdict: "undecided"}
	chance, known := f.ChanceShort(requiredLife)
	if !known || f.Status == schemas.StatusIncomplete { // whose count of cycles may be the fault
		return q
	}
	switch q.ChanceShort = &chance; {
	case chance < 0.5 && 1-chance >= confidence:
		q.Verdict = "pass"
	case chance > 0.5 && chance >= confidence:
		q.Verdict = "fail"
	}
	return q
}
