package risk_test

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/internal/base/risk"
	"github.com/cellspan/cellspan/internal/base/thresholds"
	"github.com/cellspan/cellspan/internal/testkit/simfleet"
	"github.com/cellspan/cellspan/predictor/degradation"
	"github.com/cellspan/cellspan/schemas"
)

var (
	limits     = thresholds.Default()
	eightYears = []schemas.WarrantyStage{{Years: 8, Km: 160_000}}
	twoStages  = []schemas.WarrantyStage{{Threshold: 0.9, Years: 5, Km: 100_000}, {Years: 8, Km: 160_000}}
)

// inCycles is a forest's forecast of a pack that does 100 cycles and 25,000 km a year, with a life far ahead.
func inCycles(years, soh float64) schemas.Forecast {
	age := 100 * years
	return schemas.Forecast{
		Status: schemas.StatusOK, Basis: schemas.BasisFleet, Profile: schemas.Profile{Use: schemas.UseField, EndOfLife: 0.8},
		Cycle: age, SOH: &soh, SOHLower: new(soh - 0.1), SOHUpper: new(soh + 0.1), Lower: new(1936.0), Median: new(2000.0), Upper: new(2178.0),
		Quantiles: []schemas.Quantile{{P: 0.025, Cycles: 1936}, {P: 0.975, Cycles: 2178}},
		Usage:     schemas.Usage{Time: simfleet.After(years), Days: 365.25 * years, CyclesPerDay: 100 / 365.25, OdometerKm: 250 * age, KmPerCycle: 250},
	}
}

// measured is a pack that loses so many points a year, and is tested each quarter between two ages.
func measured(fade, from, to, kmPerYear float64) health.Record {
	r := health.Record{Profile: schemas.Profile{Use: schemas.UseField, EndOfLife: 0.8}}
	r.Identity.InService, r.Usage.InService = simfleet.Start, simfleet.Start
	for age := from; age <= to; age += 0.25 {
		r.Points = append(r.Points, health.Observation{UnixMilli: simfleet.After(age).UnixMilli(), OdometerKm: kmPerYear * age, SOH: 1 - fade*age/100, Method: schemas.MethodTest})
	}
	return r
}

func inYears(r health.Record, warranty []schemas.WarrantyStage) schemas.Forecast {
	return degradation.Default().Answer(r, health.Query{Coverage: 0.95, Warranty: warranty})
}

func describe(s risk.Standing) string {
	text := string(s.Verdict)
	for _, part := range []struct {
		holds bool
		text  string
	}{
		{!s.HasChance, "unknown"}, {s.HasChance && s.Chance < 0.1, "unlikely"}, {s.Chance >= 0.5, "likely"}, {s.Raised.AtRisk, "alert"}, {s.Stale, "stale"},
		{s.Term.Binds != "", fmt.Sprint(s.Term.Threshold, " by ", s.Term.Binds, " in ", s.Term.Ends.Year()-simfleet.Start.Year())},
		{s.Term.Estimated, "estimated"}, {s.Why != "", s.Why},
	} {
		if part.holds {
			text += ", " + part.text
		}
	}
	return text
}

func TestWhatIsNotKnownIsNeverAPass(t *testing.T) {
	inKm := []schemas.WarrantyStage{{Km: 160_000}}
	unusable, noOdometer := inCycles(9, 0.95), inCycles(2, 0.95)
	unusable.Status, unusable.Quantiles, unusable.SOH = schemas.StatusIncomplete, nil, nil
	noOdometer.Usage.OdometerKm = 0
	unmeasured := measured(1, 0.25, 2, 25_000)
	unmeasured.Usage.Time = simfleet.After(3)

	for _, c := range []struct {
		name     string
		forecast schemas.Forecast
		warranty []schemas.WarrantyStage
		want     string
	}{
		{"sound", inCycles(2, 0.95), eightYears, "on_track, unlikely, 0.8 by km in 6"},
		{"sound past its warranty", inCycles(9, 0.906), eightYears, "out_of_warranty, unlikely, 0.8 by km in 6"},
		{"perhaps under", inCycles(9, 0.85), eightYears, "not_judged, unknown, 0.8 by km in 6, its health when the warranty ended is not known"},
		{"never seen above", inCycles(9, 0.727), eightYears, "under_threshold, unknown, 0.8 by km in 6, its health when the warranty ended is not known"},
		{"under, with a long range", inCycles(2, 0.718), eightYears, "under_threshold, likely, alert, 0.8 by km in 6"},
		{"under, with no warranty", inCycles(2, 0.718), nil, "under_threshold, unknown"},
		{"unusable", unusable, eightYears, "not_judged, unknown, 0.8 by km in 6, its data cannot be used"},
		{"no odometer", noOdometer, inKm, "not_judged, unknown, it has no odometer"},
		{"no odometer, but years", noOdometer, eightYears, "on_track, unlikely, 0.8 by years in 8, estimated"},
		{"one stage of two", inCycles(2, 0.95), twoStages, "on_track, unlikely, 0.8 by km in 6, estimated"},

		{"in years, sound", inYears(measured(1, 0.25, 4, 10_000), eightYears), eightYears, "on_track, unlikely, 0.8 by years in 8"},
		{"in years, failing the first stage", inYears(measured(2.5, 0.25, 3.5, 10_000), twoStages), twoStages, "at_risk, likely, alert, 0.9 by years in 5"},
		{"in years, failing from new", inYears(measured(18, 0.25, 0.8, 10_000), eightYears), eightYears, "at_risk, likely, alert, 0.8 by years in 8"},
		{"in years, never seen above", inYears(measured(4, 8.5, 9, 25_000), eightYears), eightYears, "under_threshold, likely, alert, 0.8 by km in 6"},
		{"in years, past its warranty", inYears(measured(1, 8.5, 9, 25_000), eightYears), eightYears, "out_of_warranty, unlikely, 0.8 by km in 6"},
		{"in years, no odometer", inYears(measured(1, 0.25, 4, 0), inKm), inKm, "not_judged, unknown, it has no odometer"},
		{"in years, long unmeasured", inYears(unmeasured, nil), nil, "no_warranty, unknown, stale"},
		{"in years, under the last warranty", inYears(measured(1, 0.25, 4, 10_000), inKm), eightYears, "not_judged, unknown, it has not been forecast under this warranty yet"},
	} {
		if got := describe(risk.Judge(&c.forecast, c.warranty, &limits)); got != c.want {
			t.Errorf("%s: %s\nwant %s", c.name, got, c.want)
		}
	}
}

func TestASoundNewSimulatedFleetRaisesNoAlarm(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	stages := []schemas.WarrantyStage{{Threshold: 0.8, Years: 5, Km: 100_000}, {Threshold: 0.7, Years: 8, Km: 160_000}}
	for _, warranty := range [][]schemas.WarrantyStage{eightYears, stages} {
		for van := range 200 {
			// Its BMS is up to 5% out, and each reading a point more.
			r, bias := measured(1.5, 0.02, 0.1+2*random.Float64(), 10_000+30_000*random.Float64()), 0.95+0.1*random.Float64()
			for i := range r.Points {
				r.Points[i].Method, r.Points[i].SOH = schemas.MethodBMS, r.Points[i].SOH*bias+0.01*random.NormFloat64()
			}
			f := inYears(r, warranty)
			if s := risk.Judge(&f, warranty, &limits); s.Verdict != risk.OnTrack {
				t.Errorf("van %d, at %.3f on %s, is %s with a chance of %.2f", van, *f.SOH, f.AsOf.Format(time.DateOnly), s.Verdict, s.Chance)
			}
		}
	}
}
