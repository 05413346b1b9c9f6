package field

import (
	"cmp"
	"math"
	"slices"

	"github.com/cellspan/cellspan/schemas"
)

// reports are the measurements that a sender made, in order. They are never sealed, so they may come in any order.
type reports []measurement

// maxReports is over twenty years of one a day. Past it the oldest are dropped.
const maxReports = 8192

// day is that of a measurement, as schemas.ObservationDay numbers them.
func (m *measurement) day() int64 {
	if m.time == 0 && m.cycle >= 0 {
		return -1 - int64(m.cycle)
	}
	return m.time / day
}

func byTime(a, b measurement) int {
	return cmp.Or(cmp.Compare(a.time, b.time), cmp.Compare(a.cycle, b.cycle))
}

func (all reports) latest() int64 {
	if len(all) == 0 {
		return 0
	}
	return all[len(all)-1].time
}

// add keeps one report a day by each method and unit, the earliest, and reports whether anything has changed.
func (all *reports) add(m measurement) bool {
	// Days rise with time, and without one with the cycle.
	slot := func(a, b measurement) int {
		return cmp.Or(cmp.Compare(min(a.time, 1), min(b.time, 1)), cmp.Compare(max(a.day(), -a.day()), max(b.day(), -b.day())),
			cmp.Compare(a.method, b.method), cmp.Compare(a.unit, b.unit))
	}
	i, found := slices.BinarySearchFunc(*all, m, slot)
	if !found {
		*all = slices.Insert(*all, i, m)
		*all = (*all)[max(0, len(*all)-maxReports):]
		return true
	}
	kept := &(*all)[i]
	if cmp.Or(byTime(m, *kept), cmp.Compare(m.value, kept.value), cmp.Compare(m.km, kept.km), cmp.Compare(m.celsius, kept.celsius)) >= 0 {
		return false
	}
	*kept = m
	return true
}

// testError is the standard error of a whole discharge, as a share of it.
const testError = 0.005

// addDigest takes a digest for a capacity test, unless it says that its discharge was no whole and steady one.
func (s *State) addDigest(d *schemas.Digest, arrived int64) {
	ah := orNone(d.DischargeCapacityAh)
	if !(ah > 0 && ah < 1e6) || d.MinVoltageV != nil && *d.MinVoltageV < maxCellVolts && !isEmpty(s.maker.Profile, *d.MinVoltageV) ||
		slices.Contains(d.Flags, schemas.FlagPartial) || slices.Contains(d.Flags, schemas.FlagIrregularCurrent) {
		s.flag(schemas.FlagNoCapacity)
		return
	}
	m := measurement{0, ah, square(testError * ah), ampHours, schemas.MethodDischarge, 1, none, float64(d.Cycle), orNone(d.LowestTemperatureC), none}
	if seconds := known(orNone(d.EndTime), orNone(d.StartTime)); seconds > 0 && seconds < 1e10 {
		m.time = int64(seconds * second)
	}
	s.addReport(m, arrived)
}

// readingError is the standard error of a health reading, as a share of it, until its scatter shows more.
const readingError = 0.01

func (s *State) addReading(h *schemas.HealthReading, arrived int64) {
	m := measurement{
		time: max(h.UnixMicro/1000, 1), method: max(h.Source, schemas.MethodBMS), count: 1, age: none,
		cycle: plausible(h.Cycle, 0, schemas.MaxCycle), celsius: plausible(h.TemperatureC, -39.5, 100), km: plausible(h.OdometerKm, 1, 5e6),
	}
	switch {
	case h.SOH != nil:
		m.value, m.unit = plausible(h.SOH, 0.05, 1.5), shareOfNominal
	case h.CapacityAh != nil:
		m.value, m.unit = plausible(h.CapacityAh, 1e-6, 1e6), ampHours
	default:
		m.value, m.unit = plausible(h.EnergyKWh, 1e-6, 1e6), kilowattHours
	}
	if m.variance = square(readingError * m.value); math.IsNaN(m.value) {
		s.flag(schemas.FlagImplausibleReadings)
		return
	}
	s.addReport(m, arrived)
}

func (s *State) addReport(m measurement, arrived int64) {
	if s.admitsReport(m.time, arrived) && s.reports.add(m) {
		s.noteChange(fromReports, m.day())
	}
}

var none = math.NaN()

func orNone(x *float64) float64 {
	if x == nil {
		return none
	}
	return *x
}

func known(x, otherwise float64) float64 {
	if math.IsNaN(x) {
		return otherwise
	}
	return x
}

func square(x float64) float64 { return x * x }
