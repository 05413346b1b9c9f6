package lab

import (
	"math"
	"slices"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/internal/base/stats"
	"github.com/cellspan/cellspan/schemas"
)

// How far a figure may stray from the median of the cycles around it, as a share of that median.
const (
	resistanceTolerance = 0.5
	chargeTimeTolerance = 0.5
	currentTolerance    = 0.1
	// A discharge that stopped a little above the voltage that its neighbours reached must agree closely.
	earlyStopTolerance = 0.015
)

// Screened is a cycle after comparison with its neighbours. Its digest keeps the measured
// figures, and its flags gain what the comparison found.
type Screened struct {
	schemas.Digest
	// Stands says that the discharge may stand for its cycle.
	Stands bool
	// The figures that may be relied on, or NaN.
	Capacity, Resistance, ChargeTime float64
}

// Has reports whether the cycle has the flag.
func (s *Screened) Has(f schemas.Flag) bool { return slices.Contains(s.Flags, f) }

// leaveOut sets the discharge aside, and says why.
func (s *Screened) leaveOut(why schemas.Flag) {
	s.Stands, s.Capacity = false, math.NaN()
	s.Flags = withFlag(s.Flags, why)
}

// disqualifying are the findings of a reduction that keep a discharge from standing for its cycle.
var disqualifying = []schemas.Flag{
	schemas.FlagCurrentSign, schemas.FlagNoCurrent, schemas.FlagNoDischarge, schemas.FlagPartial,
	schemas.FlagSeveralDischarges, schemas.FlagIrregularCurrent,
}

// Screen returns the cycles in their order, with partial discharges, check-ups and glitches marked.
func Screen(p schemas.Profile, digests []schemas.Digest) []Screened {
	cycles := make([]Screened, len(digests))
	for i, d := range digests {
		s := &cycles[i]
		*s = Screened{d, true, orNaN(d.DischargeCapacityAh), orNaN(d.ResistanceOhm), orNaN(d.ChargeTimeMin)}
		s.Flags = slices.Clone(d.Flags)
		// Between coarse samples the lowest voltage goes unseen, and the reduction has allowed for that.
		if stopsShort(p, orNaN(d.MinVoltageV)) && !s.Has(schemas.FlagCoarseSampling) {
			s.leaveOut(schemas.FlagPartial)
		}
		if slices.ContainsFunc(disqualifying, s.Has) {
			s.Stands, s.Capacity = false, math.NaN()
		}
	}
	// Check-ups come in twos and threes, so they need a wider median than glitches do.
	compare(cycles, 4, (*Screened).standingCurrent, func(s *Screened, off float64) {
		if off > currentTolerance {
			s.leaveOut(schemas.FlagCheckUp)
		}
	})
	early := stoppedEarly(p, cycles)
	compare(cycles, 2, func(s *Screened) float64 { return s.Capacity }, func(s *Screened, off float64) {
		switch {
		case off > earlyStopTolerance && early[s]:
			s.leaveOut(schemas.FlagPartial)
		case off > health.GlitchTolerance || off > health.InterruptedTolerance && s.Has(schemas.FlagInterrupted):
			s.leaveOut(schemas.FlagCapacityGlitch)
		}
	})
	compare(cycles, 2, func(s *Screened) float64 { return s.Resistance }, func(s *Screened, off float64) {
		if off > resistanceTolerance {
			s.Resistance, s.Flags = math.NaN(), withFlag(s.Flags, schemas.FlagResistanceGlitch)
		}
	})
	compare(cycles, 2, func(s *Screened) float64 { return s.ChargeTime }, func(s *Screened, off float64) {
		if off > chargeTimeTolerance {
			s.ChargeTime, s.Flags = math.NaN(), withFlag(s.Flags, schemas.FlagChargeTimeGlitch)
		}
	})
	for i := range cycles {
		if s := &cycles[i]; s.Stands && s.misshapen() {
			s.CapacityCurveAh, s.Flags = nil, withFlag(s.Flags, schemas.FlagCurveGlitch)
		}
	}
	screenCurves(cycles)
	return cycles
}

// stoppedEarly returns the cycles that ended clearly above both the profile's lower voltage and their neighbours'.
func stoppedEarly(p schemas.Profile, cycles []Screened) map[*Screened]bool {
	early := map[*Screened]bool{}
	margin := stopMargin(p)
	compare(cycles, 2, func(s *Screened) float64 { return orNaN(s.MinVoltageV) }, func(s *Screened, off float64) {
		if v := *s.MinVoltageV; v > p.VoltageLowV+margin && off*v > margin {
			early[s] = true
		}
	})
	return early
}

func (s *Screened) standingCurrent() float64 {
	if !s.Stands {
		return math.NaN()
	}
	return math.Abs(orNaN(s.DischargeCurrentA))
}

// compare tells judge by what share each known figure is off the median of itself and up to reach
// positive figures on each side. A figure that is not positive is infinitely far off.
func compare(cycles []Screened, reach int, figure func(*Screened) float64, judge func(s *Screened, off float64)) {
	owners := make([]*Screened, 0, len(cycles))
	values := make([]float64, 0, len(cycles))
	for i := range cycles {
		switch x := figure(&cycles[i]); {
		case x > 0 && !math.IsInf(x, 1):
			owners, values = append(owners, &cycles[i]), append(values, x)
		case !math.IsNaN(x):
			judge(&cycles[i], math.Inf(1))
		}
	}
	var around []float64
	for i, x := range values {
		around = append(around[:0], values[max(0, i-reach):min(len(values), i+reach+1)]...)
		m := stats.Median(around)
		judge(owners[i], math.Abs(x-m)/m)
	}
}

func orNaN(x *float64) float64 {
	if x == nil {
		return math.NaN()
	}
	return *x
}

// withFlag adds f to flags unless it is there.
func withFlag(flags []schemas.Flag, f schemas.Flag) []schemas.Flag {
	if slices.Contains(flags, f) {
		return flags
	}
	return append(flags, f)
}
