package compare

import (
	"math"
	"slices"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/internal/assess"
	"github.com/cellspan/cellspan/internal/base/stats"
	"github.com/cellspan/cellspan/schemas"
)

const (
	milliPerYear = 365.25 * 24 * 3600 * 1000
	mostBins     = 12
	kmPerCycle   = 150 // of a small car, which errs toward more use
)

// series is a cell's record as the model reads it.
type series struct {
	bins []bin
	// pace is its use a year over the median of all, or 1 if that is not known.
	pace float64
}

// bin is the median of observations that are close in age.
type bin struct {
	logAge float64 // over the comparison's age
	// sine and cosine are of the time of year, or 0 in a lab.
	sine, cosine float64
	value        float64 // in points, less 100
}

type point struct {
	age, value float64
	unixMilli  int64
}

// points returns the observations by a cell's main source up to an age, without its steps, or why there are none.
func points(r *health.Record, use schemas.Use, until float64) (own []point, lacks string) {
	field := use == schemas.UseField
	switch {
	case r.Profile.Use != use:
		return nil, "it is not of use: " + use.String() + ", as the others are"
	case r.Fault != "":
		return nil, "its data has a fault, which its forecast or status names"
	case len(r.Points) == 0:
		return nil, "its health has not been measured"
	case field && (r.Usage.InService.IsZero() || r.Identity.InService.IsZero() && r.Identity.PackReplaced.IsZero() && slices.Contains(r.Flags, schemas.FlagAgeFromLog)):
		return nil, "its age is not known, for want of a date in service"
	}
	source, ratio := r.Source(), 1.0
	for i := range r.Points {
		for _, b := range r.Breaks {
			if b.Point == i && b.Ratio > 0 && source != schemas.MethodTest { // a step between tests is a real loss
				ratio *= b.Ratio
			}
		}
		o := &r.Points[i]
		p := point{age: o.Age, value: 100*o.SOH/ratio - 100}
		if field {
			p.age, p.unixMilli = max(0, float64(o.UnixMilli-r.Usage.InService.UnixMilli())/milliPerYear), o.UnixMilli
		}
		if o.Source() == source && p.age <= until && math.Abs(p.value) < 100 && (!field || o.UnixMilli != 0) {
			own = append(own, p)
		}
	}
	if len(own) == 0 || own[len(own)-1].age <= 0 || !field && len(own) < 2 {
		return nil, "it has too few measurements by that age"
	}
	return own, ""
}

// measure gives the groups their series, drops those that have none, and returns the median of the last ages.
func measure(groups []group, use schemas.Use, at float64, leftOut *assess.Omissions) ([]group, float64) {
	if at == 0 {
		if at = math.Inf(1); use != schemas.UseField {
			at = sharedAge(groups)
		}
	}
	var ages []float64
	for g := range groups {
		groups[g].cells = slices.DeleteFunc(groups[g].cells, func(c *assess.Cell) bool {
			own, lacks := points(&c.Record, use, at)
			if lacks != "" {
				leftOut.Add(c.ID, lacks)
				return true
			}
			groups[g].series, ages = append(groups[g].series, series{binned(own), 1}), append(ages, own[len(own)-1].age)
			return false
		})
	}
	if groups = slices.DeleteFunc(groups, func(g group) bool { return len(g.series) == 0 }); len(groups) == 0 {
		return nil, 0
	}
	age := stats.Median(ages)
	for _, g := range groups {
		for _, s := range g.series {
			for i := range s.bins {
				s.bins[i].logAge -= math.Log(age)
			}
		}
	}
	return groups, age
}

// sharedAge returns the age that the median cell of three groups in four has reached. A lab's cells run until they
// end, so past that age a comparison would be of one group's knee with another's early life.
func sharedAge(groups []group) float64 {
	var reached []float64
	for _, g := range groups {
		var ages []float64
		for _, c := range g.cells {
			if n := len(c.Points); n > 1 {
				ages = append(ages, c.Points[n-1].Age)
			}
		}
		if len(ages) > 0 {
			reached = append(reached, stats.Median(ages))
		}
	}
	if slices.Sort(reached); len(reached) == 0 {
		return math.Inf(1)
	}
	return reached[(len(reached)-1)/4]
}

func binned(points []point) (bins []bin) {
	width := (points[len(points)-1].age - points[0].age) / (mostBins - 0.5)
	var ages, values []float64
	for from, to := 0, 0; from < len(points); from = to {
		var b bin
		for ages, values = ages[:0], values[:0]; to < len(points) && (to == from || points[to].age-points[from].age <= width); to++ {
			p := points[to]
			if ages, values = append(ages, p.age), append(values, p.value); p.unixMilli != 0 {
				sine, cosine := math.Sincos(2 * math.Pi * float64(p.unixMilli) / milliPerYear)
				b.sine, b.cosine = b.sine+sine, b.cosine+cosine
			}
		}
		n := float64(to - from)
		bins = append(bins, bin{math.Log(stats.Median(ages)), b.sine / n, b.cosine / n, stats.Median(values)})
	}
	return bins
}

// setPaces goes by the odometer, or by cycles if more packs count those. It returns the median, in full cycles a year.
func setPaces(groups []group) float64 {
	var known [2][]*series
	var paces [2][]float64
	for _, g := range groups {
		for i, c := range g.cells {
			for k, count := range [...]func(*health.Observation) float64{
				func(o *health.Observation) float64 { return (o.OdometerKm - c.InstalledKm) / kmPerCycle },
				func(o *health.Observation) float64 { return o.Age },
			} {
				for j := len(c.Points) - 1; j >= 0; j-- {
					if o := &c.Points[j]; count(o) > 0 {
						years := max(float64(o.UnixMilli-c.Usage.InService.UnixMilli())/milliPerYear, 1.0/12)
						known[k], paces[k] = append(known[k], &g.series[i]), append(paces[k], count(o)/years)
						break
					}
				}
			}
		}
	}
	k := 0
	if len(known[1]) > len(known[0]) {
		k = 1
	}
	if len(known[k]) == 0 {
		return 0
	}
	const mostPace = 5 // an odometer in the wrong unit must not decide the fit
	median := stats.Median(slices.Clone(paces[k]))
	for i, s := range known[k] {
		s.pace = min(paces[k][i]/median, mostPace)
	}
	return median
}
