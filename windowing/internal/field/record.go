package field

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/cellspan/cellspan/internal/base/stats"
	"github.com/cellspan/cellspan/schemas"
)

// Record is what a vehicle's samples have come to. It is never changed once made.
type Record struct {
	*tracker
	implausible bool
}

// Prior is what a user knows of the time before logging. See windowing.Prior.
type Prior struct {
	Cycles    *float64
	InService time.Time
}

// Point is a measurement of capacity. See windowing.CapacityPoint.
type Point struct{ Age, CapacityAh, ErrorAh float64 }

// Summary is a vehicle's capacity history. See windowing.CapacityHistory.
type Summary struct {
	Points          []Point
	Age, Bias, Life float64
	Usage           schemas.Usage
	Pack            *schemas.PackSpread
	Flags           []schemas.Flag
	Fault, Waiting  string
}

// neededPoints is how many capacities a forecast needs.
const neededPoints = 3

// Summary returns the history up to an age, which may be infinite. A nil record is a vehicle that has sent nothing.
func (r *Record) Summary(prior Prior, until float64) Summary {
	if r == nil || len(r.marks) == 0 {
		return Summary{Waiting: "waiting for samples with time, current_a, and soc_percent or a voltage"}
	}
	var s Summary
	s.flag(schemas.FlagImplausibleReadings, r.implausible)
	before := r.priorAge(prior, &s)
	after := func(age float64) bool { return before+age > until }
	measured := slices.DeleteFunc(slices.Clone(r.points), func(p point) bool { return after(p.age) })
	marks := slices.DeleteFunc(slices.Clone(r.marks), func(m mark) bool { return after(m.age) })
	s.Age = max(0, min(before+r.meter.age, until))
	if len(marks) > 0 {
		s.Usage, s.Pack = r.usage(marks, before, prior, &s), packSpread(marks)
	}

	s.Bias = calibrate(measured)
	points := withoutOutliers(measured)
	allowForScatter(points)
	s.flag(schemas.FlagCapacityGlitch, len(points) < len(measured))
	s.flag(schemas.FlagColdCharges, r.charges[TooCold] > 0)
	s.flag(schemas.FlagCapacityFromVoltage, slices.ContainsFunc(points, func(p point) bool { return p.method == ByVoltage }))
	s.flag(schemas.FlagBMSUnchecked, s.Bias >= biases[BySOC])
	s.flag(schemas.FlagNoTemperature, !r.has(temperature))
	if s.Fault = r.fault(points); s.Fault == "" {
		s.addPoints(points, before)
		life, ended, neverAbove := endOfLife(points, s.Bias, r.profile.NominalCapacityAh*r.profile.EndOfLife)
		if ended {
			s.Life = before + life
		}
		s.flag(schemas.FlagUnderFromStart, neverAbove)
		if len(s.Points) < neededPoints {
			s.Waiting = r.waiting(len(s.Points))
		}
	}
	slices.Sort(s.Flags)
	s.Flags = slices.Compact(s.Flags)
	return s
}

func (s *Summary) flag(flag schemas.Flag, applies bool) {
	if applies {
		s.Flags = append(s.Flags, flag)
	}
}

// addPoints makes one point of those at one age, such as a charge and the discharge that follows it.
func (s *Summary) addPoints(points []point, before float64) {
	for from, to := 0, 0; from < len(points); from = to {
		for to++; to < len(points) && points[to].age <= points[from].age; {
			to++
		}
		p := mean(points[from:to])
		// A new cell's first discharge comes before any charge, yet an age of 0 means none.
		s.Points = append(s.Points, Point{Age: max(before+points[from].age, 0.01), CapacityAh: p.ah, ErrorAh: math.Sqrt(p.variance)})
		s.Age = max(s.Age, s.Points[len(s.Points)-1].Age)
	}
}

// priorAge returns the age at the first sample: as given, or else by the odometer and the early km for each cycle.
func (r *Record) priorAge(prior Prior, s *Summary) float64 {
	s.flag(schemas.FlagAgeEstimated, r.meter.unlogged > 0)
	if prior.Cycles != nil {
		return *prior.Cycles
	}
	early := r.meter.early
	pace := early.kmPerCycle(reading{})
	if !(pace >= 1) {
		s.flag(schemas.FlagAgeFromLog, true)
		return 0
	}
	age := min((early.odometer-early.km)/pace, schemas.MaxCycle)
	if age < 1 { // it was new
		return 0
	}
	s.flag(schemas.FlagAgeEstimated, true)
	return age
}

// paceTime is how far back the recent pace looks.
const paceTime = 90 * day

func (r *Record) usage(marks []mark, before float64, prior Prior, s *Summary) schemas.Usage {
	now, start := marks[len(marks)-1], mark{time: r.start}
	from := start
	for _, m := range marks {
		// A vehicle that has been parked is taken to go on as it did before.
		if now.time-m.time >= paceTime && now.age-m.age >= 1 {
			from = m
		}
	}
	cyclesPerDay := func(from, to mark) float64 {
		return (to.age - from.age) / max(float64(to.time-from.time)/day, 1)
	}
	u := schemas.Usage{
		Time: time.UnixMilli(now.time).UTC(), OdometerKm: now.odometer, LoggedCycles: now.age, InService: prior.InService.UTC(),
		CyclesPerDay: cyclesPerDay(from, now), KmPerCycle: max(now.kmPerCycle(from.reading), 0),
	}
	if prior.InService.IsZero() {
		const oldest = 30 * 365
		days := 0.0
		if pace := cyclesPerDay(start, now); pace > 0 {
			days = min(before/pace, oldest)
		}
		u.InService = time.UnixMilli(r.start - int64(days)*day).UTC()
		s.flag(schemas.FlagInServiceEstimated, before > 0)
	}
	u.Days = max(0, u.Time.Sub(u.InService).Hours()/24)
	return u
}

// fault says why the data cannot be relied on, if it cannot.
func (r *Record) fault(points []point) string {
	p, charges := r.profile, r.chargeCount()
	switch {
	case !r.has(current) && r.rows >= fullDayRows:
		return "no current has been read: send current_a, in amperes"
	case r.signs.reversed():
		return "the pack empties while its current is positive: send current_a as positive when charging"
	case r.has(soc) && r.highestSOC <= 10 && charges >= neededPoints:
		return "the state of charge has never been above 1: send soc_percent from 0 to 100"
	case len(points) == 0 && r.charges[NoSignal] > 0 && !r.has(soc) && !r.has(voltage):
		return "neither a state of charge nor a voltage has been read: send soc_percent"
	case len(points) < neededPoints && r.charges[FlatVoltage] > 0 && !r.has(soc):
		return "the voltage is too flat to tell the state of charge, as LFP's is: send soc_percent"
	case len(points) == 0:
		return ""
	}
	var first []float64
	for _, p := range points[:min(len(points), healthPoints)] {
		first = append(first, p.ah)
	}
	ah := stats.Median(first)
	if share := ah / p.NominalCapacityAh; share < 0.2 || share > 2 || len(first) >= neededPoints && (share < 0.4 || share > 1.3) {
		return fmt.Sprintf("the pack measures %.4g Ah and its nominal capacity is given as %.4g Ah: give the pack's own, and send current_a in amperes", ah, p.NominalCapacityAh)
	}
	return ""
}

func (r *Record) chargeCount() (n int64) {
	for _, count := range r.charges {
		n += count
	}
	return n
}

// waiting says what would bring the points that are missing.
func (r *Record) waiting(have int) string {
	if !r.has(soc) && !r.curve.known() {
		return fmt.Sprintf("waiting for soc_percent, or else for one steady discharge from %g V to %g V a cell, to learn what the voltage means",
			r.profile.VoltageHighV, r.profile.VoltageLowV)
	}
	span := minSpan
	if !r.has(soc) {
		span = minVoltageSpan
	}
	text := fmt.Sprintf("waiting for charges of %d points or more, at %d °C or warmer: it has %d of the %d needed", span, coldest, have, neededPoints)
	worst := TooSmall
	for v := worst; v < verdictCount; v++ {
		if r.charges[v] > r.charges[worst] {
			worst = v
		}
	}
	if r.charges[worst] > 0 {
		text += fmt.Sprintf("; most often a charge gave nothing because %s", worst)
	}
	return text
}
