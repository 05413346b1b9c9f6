// Package simfleet simulates fleets of packs whose true health is known at every date. They check a forecast's logic,
// and are no evidence of its accuracy.
//
// Their law is on purpose not the fleet model's. Loss is a power of time plus a power of distance, each with its own
// gamma-distributed rate, and a knee adds a quadratic. Readings have a bias, a season that is no sine, and outliers.
package simfleet

import (
	"math"
	"math/rand/v2"
	"time"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/schemas"
)

// Start is when a fleet's first pack goes into service.
var Start = time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC)

// After returns the time so many years after Start.
func After(years float64) time.Time {
	return Start.Add(time.Duration(years * 365.25 * 24 * float64(time.Hour))).Truncate(time.Second)
}

// Law is how one fleet ages. Losses are in points.
type Law struct {
	// Calendar is the loss by five years, and Cycling that by 100,000 km.
	Calendar, CalendarExponent, Cycling, CyclingExponent float64
	// KneeYears is the usual age of the knee, or 0 if there is none. Three years later the rate has tripled.
	KneeYears float64
	KmPerYear float64
	// Intake is the years over which the packs go into service.
	Intake float64
	// Bias is the share by which the fleet's BMS reads high, and BiasSpread its standard deviation among packs.
	Bias, BiasSpread float64
	// Noise is the standard deviation of a reading, and Winter the points that it reads low then.
	Noise, Winter float64
}

// RandomLaw returns a fleet that loses from about one to four points a year.
func RandomLaw(random *rand.Rand, knee bool) Law {
	between := func(low, high float64) float64 { return low + (high-low)*random.Float64() }
	l := Law{
		Calendar: between(3, 10), CalendarExponent: between(0.45, 0.9), Cycling: between(1, 6), CyclingExponent: between(0.6, 1.1),
		KmPerYear: between(12_000, 40_000), Intake: 2, Bias: between(-0.06, 0.06), BiasSpread: between(0.005, 0.03),
		Noise: between(0.3, 1.5), Winter: between(0, 2),
	}
	if knee {
		l.KneeYears = between(4, 7)
	}
	return l
}

// Pack is one pack of a fleet.
type Pack struct {
	law                                              Law
	born, first, calendar, cycling, knee, pace, bias float64
	seed                                             uint64
}

// Packs returns n packs.
func (l Law) Packs(random *rand.Rand, n int) []Pack {
	gamma := func(shape float64) float64 { return distuv.Gamma{Alpha: shape, Beta: shape, Src: random}.Rand() }
	packs := make([]Pack, n)
	for i := range packs {
		packs[i] = Pack{
			law: l, born: l.Intake * random.Float64(), first: 100 + 0.7*random.NormFloat64(),
			calendar: l.Calendar * gamma(16), cycling: l.Cycling * gamma(9), knee: l.KneeYears * gamma(30),
			pace: l.KmPerYear * gamma(8), bias: l.Bias + l.BiasSpread*random.NormFloat64(), seed: random.Uint64(),
		}
	}
	return packs
}

// Health returns the true state of health, as a share, so many years after Start.
func (p Pack) Health(years float64) float64 {
	loss := func(age float64) float64 {
		return p.calendar*math.Pow(age/5, p.law.CalendarExponent) + p.cycling*math.Pow(p.pace*age/100_000, p.law.CyclingExponent)
	}
	age := max(0, years-p.born)
	health := p.first - loss(age)
	if p.knee > 0 && age > p.knee {
		rate := loss(p.knee+0.5) - loss(p.knee-0.5)
		health -= rate * (age - p.knee) * (age - p.knee) / 3
	}
	return max(0, health/100)
}

// Born returns when the pack went into service, in years after Start.
func (p Pack) Born() float64 { return p.born }

// Record returns the BMS's readings at even steps from one time to another, in years after Start, while it is in service.
func (p Pack) Record(from, to, step float64) health.Record {
	random := rand.New(rand.NewPCG(p.seed, 0))
	r := health.Record{Profile: schemas.Profile{Use: schemas.UseField, EndOfLife: 0.7}}
	r.Identity.InService, r.Usage.InService = After(p.born), After(p.born)
	for years := max(from, p.born) + step*random.Float64(); years <= to; years += step {
		noise := p.law.Noise * random.NormFloat64()
		if random.IntN(50) == 0 {
			noise *= 5
		}
		winter := math.Pow(max(0, math.Cos(2*math.Pi*years)), 2)
		r.Points = append(r.Points, health.Observation{
			UnixMilli: After(years).UnixMilli(), OdometerKm: p.pace * (years - p.born), Method: schemas.MethodBMS,
			SOH: p.Health(years)*(1+p.bias) + (noise-p.law.Winter*winter)/100,
		})
	}
	return r
}

// Test returns a capacity test so many years after Start, with an error of half a point.
func (p Pack) Test(years float64) health.Observation {
	return health.Observation{
		UnixMilli: After(years).UnixMilli(), OdometerKm: p.pace * (years - p.born), Method: schemas.MethodTest,
		SOH: p.Health(years) + 0.005*rand.New(rand.NewPCG(p.seed, 1)).NormFloat64(),
	}
}
