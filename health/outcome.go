package health

import "time"

// Outcome is what operators have said of a cell's end of life.
type Outcome struct {
	// Imported is a life that is known apart from the record, or 0. Alive says that the cell is known not to have ended.
	Imported float64
	Alive    bool
	// An observed end of life was withdrawn when the cell's data had reached this age, or this time. A fall through
	// the threshold before then is the same fall, whatever its estimated age has become since.
	WithdrawnAge  float64
	WithdrawnTime time.Time
	// Retired says that the cell was taken out of service.
	Retired bool
}

// WithOutcome returns the record with the end of life that stands after imports and withdrawals.
func (r Record) WithOutcome(o Outcome) Record {
	withdrawn := r.Life <= o.WithdrawnAge
	if !r.EndedAt.IsZero() && !o.WithdrawnTime.IsZero() {
		withdrawn = !r.EndedAt.After(o.WithdrawnTime)
	}
	if withdrawn || o.Alive || o.Imported > 0 {
		r.Life, r.EndedAt = o.Imported, time.Time{}
	}
	r.Retired = o.Retired
	return r
}
