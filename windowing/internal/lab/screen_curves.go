package lab

import (
	"math"
	"slices"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/schemas"
)

// How far a capacity curve may lie from its nearest neighbour's, on average and as a share of the
// capacity. Cycles 10 and 100 of the 124 measured cells stay within 0.4%. The cycles beside them, which
// may have neighbours on one side only, stay within 1.2%.
const (
	curveTolerance     = 0.008
	besideTolerance    = 0.02
	blemishedTolerance = 0.002
)

// blemishes are findings that would explain an odd curve.
var blemishes = []schemas.Flag{
	schemas.FlagInterrupted, schemas.FlagSteppedDischarge, schemas.FlagRepeatedTime, schemas.FlagCoarseSampling,
	schemas.FlagCoarseVoltage, schemas.FlagNoisyVoltage, schemas.FlagImplausibleCurrent,
}

// screenCurves finds the curves that stand apart from neighbours which agree with each other. It
// catches what one cycle cannot show: a check-up in a digest that names no current, a clock that
// stepped, a charge that stopped early.
func screenCurves(cycles []Screened) {
	var odd, sudden []*Screened
	for i := range cycles {
		c := &cycles[i]
		if !c.Stands || len(c.CapacityCurveAh) == 0 || !needsCurves(c.Cycle) {
			continue
		}
		around := curvesAround(cycles, i)
		if len(around) < 2 {
			continue
		}
		nearest, agreement := math.Inf(1), math.Inf(1)
		for k, a := range around {
			nearest = min(nearest, c.distance(a))
			for _, b := range around[:k] {
				agreement = min(agreement, a.distance(b))
			}
		}
		tolerance := besideTolerance
		if c.Cycle == FirstCurveCycle || c.Cycle == LastCycle {
			tolerance = curveTolerance
		}
		blemished := slices.ContainsFunc(blemishes, func(f schemas.Flag) bool { return c.Has(f) && !around[0].Has(f) })
		if blemished {
			tolerance = blemishedTolerance
		}
		last := around[len(around)-1]
		switch {
		case nearest > besideTolerance && agreement > besideTolerance: // no two are alike
			odd = append(odd, c)
		case !(nearest > tolerance && nearest > 3*agreement):
		case blemished || last.Cycle > c.Cycle || c.Cycle < LastCycle || sum(c.CapacityCurveAh) > sum(last.CapacityCurveAh):
			odd = append(odd, c)
		default:
			// With no later cycle to show a recovery, this may be the cell failing, and must not be hidden.
			sudden = append(sudden, c)
		}
	}
	for _, c := range odd {
		c.leaveOut(schemas.FlagCurveGlitch)
	}
	for _, c := range sudden {
		c.Flags = withFlag(c.Flags, schemas.FlagSuddenChange)
	}
}

// curvesAround returns the standing cycles within reach of cycles[i] that have curves on its grid.
func curvesAround(cycles []Screened, i int) (around []*Screened) {
	c := &cycles[i]
	for k := max(0, i-Reach); k < min(len(cycles), i+Reach+1); k++ {
		o := &cycles[k]
		if k != i && o.Stands && o.Cycle >= c.Cycle-Reach && o.Cycle <= c.Cycle+Reach &&
			len(o.CapacityCurveAh) == len(c.CapacityCurveAh) && o.VoltageHighV == c.VoltageHighV && o.VoltageLowV == c.VoltageLowV {
			around = append(around, o)
		}
	}
	return around
}

// distance returns the mean gap between two capacity curves, as a share of the other's capacity.
func (s *Screened) distance(other *Screened) float64 {
	gap := 0.0
	for g, q := range s.CapacityCurveAh {
		gap += math.Abs(q - other.CapacityCurveAh[g])
	}
	return gap / float64(len(s.CapacityCurveAh)) / math.Abs(slices.Max(other.CapacityCurveAh))
}

func sum(xs []float64) (total float64) {
	for _, x := range xs {
		total += x
	}
	return total
}

// misshapen reports whether a capacity curve cannot be a discharge's: one that never rises, runs
// the wrong way, or ends above the cycle's capacity, as one in mAh does.
func (s *Screened) misshapen() bool {
	q := s.CapacityCurveAh
	return len(q) > 1 && (!(q[len(q)-1] > max(0, q[0])) || q[len(q)-1] > (1+health.GlitchTolerance)*s.Capacity)
}
