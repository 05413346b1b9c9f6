package schemas

import (
	"math"
	"time"
)

// A forecast has a range only when it is StatusOK. It may also be StatusIncomplete.
const (
	StatusTooEarly Status = "too_early" // the data is sound, and there is not enough of it yet
	StatusEnded    Status = "ended"     // the cell has reached its end of life
)

// Basis says whose cells a forecast was learnt from.
type Basis string

// The bases, from the widest range to the narrowest.
const (
	BasisGeneral    Basis = "general"    // other people's cells alone
	BasisFleet      Basis = "fleet"      // the fleet's own cells too
	BasisPrediction Basis = "prediction" // the cell's range from cycle 100 too
)

// Forecast is the best range that can be given now for a cell's life, from its capacity history.
// Of a cell's forecasts the highest revision wins.
type Forecast struct {
	Fleet    string `json:"fleet"`
	CellID   string `json:"cell_id"`
	Revision uint64 `json:"revision"`
	ModelID  string `json:"model_id"`

	Status  Status  `json:"status"`
	Flags   []Flag  `json:"flags"` // sorted, and never null
	Reason  string  `json:"reason"`
	Basis   Basis   `json:"basis"`
	Profile Profile `json:"profile"`

	// Cycle is the age at which the forecast was made, in cycles or equivalent full cycles.
	Cycle float64 `json:"cycle"`
	// Present capacity as a share of nominal, and its range. All are nil until a capacity has been measured.
	SOH      *float64 `json:"soh"`
	SOHLower *float64 `json:"soh_lower"`
	SOHUpper *float64 `json:"soh_upper"`

	// Whole life in cycles, never under Cycle while the cell is alive, and all nil without a range.
	// For a cell that has ended, the median and both bounds are the life that it reached.
	Median    *float64   `json:"median"`
	Lower     *float64   `json:"lower"`
	Upper     *float64   `json:"upper"`
	Coverage  *float64   `json:"coverage"`
	Quantiles []Quantile `json:"quantiles"` // in rising order

	// Dates and Km are the same bounds at the recent pace of use. Each is nil where that is not known.
	Dates *DateRange     `json:"dates"`
	Km    *DistanceRange `json:"km"`
	Usage Usage          `json:"usage"`

	// Capacity is the range of health at ages to come, in rising order of age.
	Capacity []HealthRange `json:"capacity"`
	// Pack is nil unless the voltages of a pack's cells are sent.
	Pack *PackSpread `json:"pack"`

	// The rest come only from a fleet model. Its forecast of a pack whose cycles are not known has Dates, but no life
	// in cycles, and its life's interval reaches back if the pack may be under its threshold already.

	// AsOf is the time of the last observation, at which SOH holds.
	AsOf time.Time `json:"as_of,omitzero"`
	// FadePerYear is the points of health that the year from AsOf will take.
	FadePerYear *Interval `json:"fade_per_year,omitempty"`
	// HealthAhead is at each anniversary to come and at the end of each warranty stage, in order of date.
	HealthAhead []HealthAhead `json:"health_ahead,omitzero"`
	// Warranty is nil if there is none.
	Warranty *WarrantyRisk `json:"warranty,omitempty"`
	// Hindcast is nil until the pack has been followed for six months.
	Hindcast *Hindcast `json:"hindcast,omitempty"`
}

// DateRange is when a life will end.
type DateRange struct {
	Lower  time.Time `json:"lower"`
	Median time.Time `json:"median"`
	Upper  time.Time `json:"upper"`
}

// DistanceRange is what the odometer will read when a life ends.
type DistanceRange struct {
	Lower  float64 `json:"lower"`
	Median float64 `json:"median"`
	Upper  float64 `json:"upper"`
}

// HealthRange is the capacity to be expected at an age, as a share of nominal.
type HealthRange struct {
	Cycle  float64 `json:"cycle"`
	Lower  float64 `json:"lower"`
	Median float64 `json:"median"`
	Upper  float64 `json:"upper"`
}

// Usage ties an age in cycles to the calendar and the odometer. What is not known is zero, and left out of JSON.
type Usage struct {
	// Time and OdometerKm are those at the present age.
	Time       time.Time `json:"time,omitzero"`
	OdometerKm float64   `json:"odometer_km,omitzero"`
	// InService is when the age was 0, and Days is the time from then to Time.
	InService time.Time `json:"in_service,omitzero"`
	Days      float64   `json:"days,omitzero"`
	// The recent pace.
	CyclesPerDay float64 `json:"cycles_per_day,omitzero"`
	KmPerCycle   float64 `json:"km_per_cycle,omitzero"`
	// LoggedCycles is the part of a vehicle's age that has passed since its logging began.
	LoggedCycles float64 `json:"logged_cycles,omitzero"`
}

// PackSpread is how far a pack's highest cell voltage has lately been above its lowest. What is not known is nil.
type PackSpread struct {
	RestMV *float64 `json:"rest_mv"`
	LoadMV *float64 `json:"load_mv"`
	// TrendMVPer100Cycles is how fast the spread at rest grows.
	TrendMVPer100Cycles *float64 `json:"trend_mv_per_100_cycles"`
	// WeakestCell is a place in cell_voltages_v, counted from 1.
	WeakestCell *int `json:"weakest_cell"`
	// ResistanceOhm is the pack's recent resistance at 25 °C, and ResistanceRise is that over its earliest.
	ResistanceOhm  *float64 `json:"resistance_ohm,omitempty"`
	ResistanceRise *float64 `json:"resistance_rise,omitempty"`
}

// Warranty is the life that a fleet requires: whichever of its terms comes first. A term of 0 does not apply.
type Warranty struct {
	Cycles, Years, Km float64
}

// RequiredLife returns the age in cycles at which a warranty runs out for this cell, at its recent pace. It is
// 0 if there is no warranty, or if the cell's usage does not say when any term will be reached.
func (f *Forecast) RequiredLife(w Warranty) float64 {
	const daysPerYear = 365.25
	life, u := math.Inf(1), f.Usage
	if w.Cycles > 0 {
		life = w.Cycles
	}
	if w.Years > 0 && u.Days > 0 && u.CyclesPerDay > 0 {
		life = min(life, f.ageAt(w.Years*daysPerYear, u.Days, u.CyclesPerDay))
	}
	if w.Km > 0 && u.OdometerKm > 0 && u.KmPerCycle > 0 {
		life = min(life, f.ageAt(w.Km, u.OdometerKm, 1/u.KmPerCycle))
	}
	if math.IsInf(life, 1) {
		return 0
	}
	return life
}

// ageAt returns the age at which a term is used up: at the recent pace if that is still to come, and at the
// whole life's pace if it has passed.
func (f *Forecast) ageAt(term, used, cyclesPerUnit float64) float64 {
	if used >= term {
		return f.Cycle * term / used
	}
	return f.Cycle + (term-used)*cyclesPerUnit
}

// ChanceShort returns the probability that the life is under requiredLife, and false if nothing can be said.
// It is 0 or 1 for a cell that has ended. A living one that has come that far has 0 only if its health shows it.
func (f *Forecast) ChanceShort(requiredLife float64) (chance float64, known bool) {
	under := func(soh *float64) bool { return soh != nil && *soh < f.Profile.EndOfLife }
	switch inField := f.Profile.Use == UseField; {
	case requiredLife <= 0:
		return 0, false
	case f.Status == StatusEnded && f.Median != nil:
		if *f.Median < requiredLife {
			return 1, true
		}
		return 0, true
	case !f.AsOf.IsZero(): // the quantiles reach back to when it may have crossed
	case f.Cycle >= requiredLife:
		return 0, f.Status != StatusTooEarly && f.Status != StatusIncomplete && !under(f.SOH) && (!inField || !under(f.SOHLower))
	case inField && under(f.SOH) && f.SOHUpper != nil:
		// The quantiles take the pack to be above its threshold now, which it probably is not.
		health := []Quantile{{0.5, *f.SOH}, {(1 + DefaultCoverage) / 2, *f.SOHUpper}}
		already, _ := ChanceUnder(health, f.Profile.EndOfLife)
		later, known := ChanceUnder(f.Quantiles, requiredLife)
		return already + (1-already)*later, known
	}
	return ChanceUnder(f.Quantiles, requiredLife)
}

// ChanceUnder returns the probability of a life under so many cycles, and false if there are no quantiles.
// It interpolates between two quantiles, and beyond the outermost gives that one's probability.
func ChanceUnder(quantiles []Quantile, cycles float64) (chance float64, known bool) {
	for i, q := range quantiles {
		switch {
		case q.Cycles < cycles:
			chance = q.P
		case i == 0:
			return q.P, true
		default:
			below := quantiles[i-1]
			return below.P + (q.P-below.P)*(cycles-below.Cycles)/(q.Cycles-below.Cycles), true
		}
	}
	return chance, len(quantiles) > 0
}
