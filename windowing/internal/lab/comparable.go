package lab

import (
	"math"
	"slices"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/schemas"
)

// discharge is what a capacity history needs of a cycle. A figure that is not known is NaN.
type discharge struct {
	cycle                         int32
	findings                      findings
	capacity, current, minVoltage float64
	charge, start, end            float64
}

func dischargeOf(d *schemas.Digest) discharge {
	return discharge{
		int32(d.Cycle), findingsOf(d.Flags), orNaN(d.DischargeCapacityAh), orNaN(d.DischargeCurrentA), orNaN(d.MinVoltageV),
		orNaN(d.ChargeCapacityAh), orNaN(d.StartTime), orNaN(d.EndTime),
	}
}

func dischargesOf(cycles []schemas.Digest) []discharge {
	discharges := make([]discharge, len(cycles))
	for i := range cycles {
		discharges[i] = dischargeOf(&cycles[i])
	}
	return discharges
}

// findings has a bit for each of findingFlags that a digest has.
type findings uint32

var (
	findingFlags = slices.Concat(disqualifying, schemas.FileFlags(), []schemas.Flag{
		schemas.FlagInterrupted, schemas.FlagCoarseSampling, schemas.FlagPartialCharge,
	})
	foundUnusable      = findingsOf(disqualifying)
	foundPartial       = findingsOf([]schemas.Flag{schemas.FlagPartial})
	foundInterrupted   = findingsOf([]schemas.Flag{schemas.FlagInterrupted})
	foundCoarse        = findingsOf([]schemas.Flag{schemas.FlagCoarseSampling})
	foundPartialCharge = findingsOf([]schemas.Flag{schemas.FlagPartialCharge})
)

func findingsOf(flags []schemas.Flag) (f findings) {
	for _, flag := range flags {
		if i := slices.Index(findingFlags, flag); i >= 0 {
			f |= 1 << i
		}
	}
	return f
}

func (f findings) flags() (flags []schemas.Flag) {
	for i, flag := range findingFlags {
		if f&(1<<i) != 0 {
			flags = append(flags, flag)
		}
	}
	return flags
}

// under returns the discharge's findings, with partial if it stopped above a voltage. Between coarse
// samples the lowest goes unseen, and the reduction has allowed for that.
func (d *discharge) under(fullV float64) findings {
	if d.findings&foundCoarse == 0 && d.minVoltage > fullV {
		return d.findings | foundPartial
	}
	return d.findings
}

// scaleLimit is the factor between measured and nominal capacity that no ageing explains.
const scaleLimit = 20

// comparables is a cell's capacities that were measured alike.
type comparables struct {
	// points are those of the test that the cell now has most often, and earlier are those of the first half of
	// its life, if that had another.
	points, earlier []health.Observation
	flags           []schemas.Flag // why the other cycles are not among them
	cycles          int
}

// measurement is what tells one kind of test from another. Unlike a discharge it fits in registers, which halves
// the cost of an old cell.
type measurement struct {
	findings                      findings
	capacity, current, minVoltage float64
}

// testKind is the full discharges that were made in one way: at one current, from one charge to one voltage.
type testKind struct {
	latest       measurement
	count, later int  // in all, and in the later half of the cell's cycles
	rises        int  // times that the capacity was clearly above the one before
	alive        bool // it has shown the cell above its end of life
}

// maxTestKinds bounds the work on a cell under random loads.
const maxTestKinds = 32

func (k *testKind) takes(d measurement, margin float64) bool {
	last := &k.latest
	if off, most := d.current-last.current, currentTolerance*last.current; off > most || -off > most { // false of NaN
		return false
	}
	otherEnd := (d.minVoltage-last.minVoltage > margin || last.minVoltage-d.minVoltage > margin) && (d.findings|last.findings)&foundCoarse == 0
	sameEnds := (d.findings^last.findings)&foundPartialCharge == 0 && !otherEnd
	return sameEnds || math.Abs(d.capacity-last.capacity) <= earlyStopTolerance*last.capacity
}

// repeatable reports whether the test gives the same answer twice. Capacity seldom rises, so discharges that
// only happen to share a current give themselves away.
func (k *testKind) repeatable() bool { return k.rises < 2 || 5*k.rises < k.count }

func findComparable(p schemas.Profile, cycles []discharge) comparables {
	const clearRise = 1.08
	var (
		kinds             []testKind
		kindOf            = make([]int8, len(cycles))
		seen              findings
		found             = comparables{cycles: len(cycles)}
		margin, threshold = stopMargin(p), health.ThresholdAh(p)
		fullV             = fullVoltage(p)
		k                 int
	)
	for i := range cycles {
		c := &cycles[i]
		d := measurement{c.under(fullV), c.capacity, math.Abs(c.current), c.minVoltage}
		kindOf[i] = -1
		if seen |= d.findings; d.findings&foundUnusable != 0 || math.IsNaN(d.capacity) {
			continue
		}
		if !(d.capacity > 0 && d.capacity < scaleLimit*p.NominalCapacityAh) {
			found.flags = withFlag(found.flags, schemas.FlagCapacityGlitch)
			continue
		}
		if d.minVoltage < p.VoltageLowV {
			d.minVoltage = p.VoltageLowV
		}
		if k >= len(kinds) || !kinds[k].takes(d, margin) {
			for k = 0; k < len(kinds) && !kinds[k].takes(d, margin); {
				k++
			}
			if k == maxTestKinds {
				continue
			}
			if k == len(kinds) {
				kinds = append(kinds, testKind{latest: d})
			}
		}
		kind := &kinds[k]
		if d.capacity > clearRise*kind.latest.capacity {
			kind.rises++
		}
		if 2*i >= len(cycles) {
			kind.later++
		}
		if math.IsNaN(d.current) {
			d.current = kind.latest.current
		}
		kindOf[i], kind.latest, kind.count, kind.alive = int8(k), d, kind.count+1, kind.alive || d.capacity >= threshold
	}
	found.flags = append(found.flags, seen.flags()...)
	if len(kinds) > 1 {
		found.flags = append(found.flags, schemas.FlagCheckUp)
	}
	present := commonest(kinds, func(k *testKind) int { return k.later })
	if present < 0 {
		return found
	}
	screened := observationsOf(p, cycles, kindOf, present, kinds[present].count)
	found.points, found.flags = screened.Points, append(found.flags, screened.Flags...)
	if first := commonest(kinds, func(k *testKind) int { return k.count - k.later }); first != present {
		found.earlier = observationsOf(p, cycles, kindOf, first, kinds[first].count).Points
	}
	return found
}

// commonest returns the repeatable kind with the highest count, or -1. One that never showed the cell alive
// comes after all that did.
func commonest(kinds []testKind, count func(*testKind) int) int {
	best := -1
	for i := range kinds {
		k := &kinds[i]
		if !k.repeatable() {
			continue
		}
		if best < 0 || k.alive && !kinds[best].alive || k.alive == kinds[best].alive && count(k) > count(&kinds[best]) {
			best = i
		}
	}
	return best
}

// observationsOf returns the screened capacities of one kind of test.
func observationsOf(p schemas.Profile, cycles []discharge, kindOf []int8, kind, count int) health.Record {
	r := health.Record{Points: make([]health.Observation, count)}
	next := r.Points
	for i := range cycles {
		if d := &cycles[i]; int(kindOf[i]) == kind {
			o := &next[0]
			o.Age, o.CapacityAh, o.SOH, o.Interrupted = float64(d.cycle), d.capacity, d.capacity/p.NominalCapacityAh, d.findings&foundInterrupted != 0
			if next = next[1:]; d.dated() {
				o.UnixMilli = int64(d.end * 1000)
			}
		}
	}
	health.Lab.Screen(&r)
	return r
}
