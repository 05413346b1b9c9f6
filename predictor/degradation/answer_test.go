package degradation

import (
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/internal/testkit/simfleet"
	"github.com/cellspan/cellspan/schemas"
)

// steady returns a pack that was new at simfleet.Start, loses so many points a year and drives 20,000 km in 60 cycles.
// Its charges measure it twice a month between two ages, with a bias.
func steady(fade, from, to, bias float64) health.Record {
	r := health.Record{Profile: schemas.Profile{Use: schemas.UseField, EndOfLife: 0.7}}
	r.Identity.InService, r.Usage.InService = simfleet.Start, simfleet.Start
	for age := from; age <= to+1e-9; age += month / 2 {
		r.Points = append(r.Points, health.Observation{
			UnixMilli: simfleet.After(age).UnixMilli(), OdometerKm: 20_000 * age, Age: 60 * age,
			SOH: (1 - fade*age/100) * (1 + bias), SOHError: 0.015, Method: schemas.MethodSOC,
		})
		r.Age = 60 * age
	}
	return r
}

func ask(m *Model, r health.Record, stages ...schemas.WarrantyStage) schemas.Forecast {
	return m.Answer(r, health.Query{Coverage: 0.95, Warranty: stages})
}

func yearsOf(date time.Time) float64 {
	return float64(date.Unix()-simfleet.Start.Unix()) * 1000 / milliPerYear
}

// contradiction returns the first way in which a forecast's figures disagree.
func contradiction(m *Model, r health.Record) error {
	f := ask(m, r, schemas.WarrantyStage{Years: 8})
	if _, err := json.Marshal(f); err != nil {
		return err
	}
	if f.Status != schemas.StatusOK {
		if f.Reason == "" && f.Status != schemas.StatusEnded || f.Warranty == nil {
			return fmt.Errorf("%s, with no reason or no word on the warranty", f.Status)
		}
		return nil
	}
	last := schemas.Interval{Lower: *f.SOHLower, Median: *f.SOH, Upper: *f.SOHUpper}
	threshold := r.Profile.EndOfLife
	for _, h := range f.HealthAhead {
		if h.Lower < 0 || h.Lower > h.Median || h.Median > h.Upper || h.Lower > last.Lower || h.Median > last.Median || h.Upper > last.Upper {
			return fmt.Errorf("health goes from %v to %v", last, h)
		}
		if !(h.ReadingLower <= h.ReadingMedian && h.ReadingMedian <= h.ReadingUpper) {
			return fmt.Errorf("a reading of %v", h)
		}
		last = h.Interval
		for end, bound := range map[time.Time]float64{f.Dates.Lower: h.Lower, f.Dates.Median: h.Median, f.Dates.Upper: h.Upper} {
			if h.Date.Before(end) && bound < threshold-0.001 || h.Date.After(end) && bound > threshold+0.001 {
				return fmt.Errorf("a bound of life is %v, and that of health on %v is %v", end, h.Date, bound)
			}
		}
	}
	if s := f.Warranty.Stages[0]; s.ChanceShort != nil && math.Abs(s.Ends.Sub(f.Dates.Median).Hours()) > 24 &&
		(*s.ChanceShort-0.5)*s.Ends.Sub(f.Dates.Median).Hours() < 0 {
		return fmt.Errorf("a chance of %v by %v, and a median end of %v", *s.ChanceShort, s.Ends, f.Dates.Median)
	}
	if f.Dates.Lower.After(f.Dates.Median) || f.Dates.Median.After(f.Dates.Upper) || f.FadePerYear.Lower < 0 ||
		f.Km != nil && (f.Km.Lower > f.Km.Median || f.Km.Median > f.Km.Upper) ||
		!slices.IsSortedFunc(f.Quantiles, func(a, b schemas.Quantile) int { return int(10 * (a.Cycles - b.Cycles)) }) {
		return fmt.Errorf("the life is out of order: %+v", f)
	}
	return nil
}

func TestHealthAndLifeNeverContradictEachOther(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 3))
	packs := simfleet.RandomLaw(random, true).Packs(random, 40)
	for _, m := range []*Model{Default(), fitted(t, records(packs, 0, 7))} {
		for i, p := range packs {
			from := 12 * random.Float64()
			if err := contradiction(m, p.Record(from, from+2.1+3*random.Float64(), month)); err != nil {
				t.Errorf("pack %d under %s: %v", i, m.ID(), err)
			}
		}
	}
}

func FuzzAnyRecordGetsAConsistentAnswerOrAReason(f *testing.F) {
	f.Add([]byte{0, 200, 10, 1, 30, 190, 12, 5, 200, 150, 0, 6}, int16(0), 0.9)
	f.Add([]byte{0, 255, 255, 3, 0, 0, 0, 0, 0, 1, 255, 4}, int16(-9000), 15.0)
	f.Add([]byte{9, 200, 0, 5}, int16(9000), math.NaN())
	f.Fuzz(func(t *testing.T, data []byte, born int16, ratio float64) {
		r := health.Record{Profile: schemas.Profile{Use: schemas.UseField, EndOfLife: 0.8}, Breaks: []health.Break{{Point: 1, Ratio: ratio}}}
		if born != 0 {
			r.Usage.InService = simfleet.Start.AddDate(0, 0, int(born))
		}
		for at := simfleet.Start; len(data) >= 4; data = data[4:] {
			at = at.AddDate(0, 0, 3*int(data[0])-20)
			r.Points = append(r.Points, health.Observation{
				UnixMilli: at.UnixMilli(), SOH: float64(data[1]) / 200, OdometerKm: 1000 * float64(data[2]), Age: float64(data[2]),
				Method: schemas.Method(data[3] % 7), SOHError: float64(data[3]/7) / 1000,
			})
		}
		if err := contradiction(Default(), r); err != nil {
			t.Fatal(err)
		}
	})
}

func TestTheBiasOfABMSShrinksOnlyWithEvidence(t *testing.T) {
	const bias = 0.06
	tested := func(r health.Record) health.Record {
		last := r.Points[len(r.Points)-1]
		last.SOH, last.SOHError, last.Method = last.SOH/(1+bias), 0, schemas.MethodTest
		r.Points = append(slices.Clone(r.Points), last)
		return r
	}
	var someTested, noneTested []health.Record
	for i := range 40 {
		r := steady(1.6+0.02*float64(i), 3, 4, bias)
		if noneTested = append(noneTested, r); i%4 == 0 {
			r = tested(r)
		}
		someTested = append(someTested, r)
	}
	joined := steady(2, 3, 4, bias)
	for name, c := range map[string]struct {
		model             *Model
		record            health.Record
		median            float64
		leastOff, mostOff float64
	}{
		"unchecked":             {Default(), joined, 0.92 * (1 + bias), 0.085, 0.11},
		"unchecked, with peers": {fitted(t, noneTested), joined, 0.92 * (1 + bias), 0.085, 0.11},
		"logged from new":       {Default(), steady(2, 0, 4, bias), 0.92, 0.02, 0.04},
		"tested":                {Default(), tested(joined), 0.92, 0.015, 0.04},
		"peers tested":          {fitted(t, someTested), joined, 0.92, 0.015, 0.04},
	} {
		f := ask(c.model, c.record)
		if off := (*f.SOHUpper - *f.SOHLower) / 2; math.Abs(*f.SOH-c.median) > 0.012 || off < c.leastOff || off > c.mostOff {
			t.Errorf("%s: health is %v ± %.3f, want %.3f ± %v to %v", name, *f.SOH, off, c.median, c.leastOff, c.mostOff)
		}
		if h := f.HealthAhead[0]; h.ReadingLower > 0.9*(1+bias) || h.ReadingUpper < 0.9*(1+bias) || h.ReadingUpper-h.ReadingLower > 0.12 {
			t.Errorf("%s: a year on its source will read %v to %v, which should keep its bias", name, h.ReadingLower, h.ReadingUpper)
		}
	}
}

func TestAStepIsNotFadeAndTheIntervalHoldsBothReadings(t *testing.T) {
	clean := ask(Default(), steady(2, 0, 3, 0))
	for _, ratio := range []float64{0.8, 0.95, 1.07} {
		r := steady(2, 0, 3, 0)
		r.Breaks = []health.Break{{Point: len(r.Points) - 4, Ratio: ratio}}
		for i := r.Breaks[0].Point; i < len(r.Points); i++ {
			r.Points[i].SOH *= ratio
		}
		f := ask(Default(), r)
		if *f.SOHLower > 0.94*min(ratio, 1) || *f.SOHUpper < 0.94*max(ratio, 1) || math.Abs(f.FadePerYear.Median-clean.FadePerYear.Median) > 0.3 {
			t.Errorf("a step of %v: health is %v to %v, and fades by %v against %v", ratio, *f.SOHLower, *f.SOHUpper, f.FadePerYear, clean.FadePerYear)
		}
	}
}

func TestALoneSpikeChangesLittle(t *testing.T) {
	r := steady(2, 0, 3, 0)
	clean := ask(Default(), r)
	r.Points[len(r.Points)-3].SOH = 0.3
	if f := ask(Default(), r); math.Abs(*f.SOH-*clean.SOH) > 0.01 {
		t.Errorf("health is %v, and %v without the spike", *f.SOH, *clean.SOH)
	}
}

func TestTheLifeOfAPackUnderItsThresholdReachesBack(t *testing.T) {
	// It fell through 70% at six years and 120,000 km, and through 80% at four.
	f := ask(Default(), steady(5, 0, 8, 0),
		schemas.WarrantyStage{Threshold: 0.8, Years: 3}, schemas.WarrantyStage{Threshold: 0.8, Years: 8, Km: 100_000}, schemas.WarrantyStage{Cycles: 450})
	if lower, upper := yearsOf(f.Dates.Lower), yearsOf(f.Dates.Upper); lower > 6 || upper < 6 || upper-lower > 2 ||
		f.Km.Lower > 120_000 || f.Km.Upper < 120_000 || *f.Lower > 360 || *f.Upper < 360 || !slices.Contains(f.Flags, schemas.FlagUnderThreshold) {
		t.Errorf("it ended from %.1f to %.1f years, %+v km, with flags %v", lower, upper, f.Km, f.Flags)
	}
	for i, want := range []struct {
		binds         string
		years, chance float64
	}{{"years", 3, 0}, {"km", 5, 1}, {"cycles", 7.5, 1}} {
		s := f.Warranty.Stages[i]
		if s.Binds != want.binds || !s.Expired || s.Estimated || math.Abs(yearsOf(s.Ends)-want.years) > 0.01 || math.Abs(*s.ChanceShort-want.chance) > 0.02 {
			t.Errorf("stage %d is %+v with a chance of %v, want %+v", i, s, *s.ChanceShort, want)
		}
	}
	if *f.Warranty.ChanceShort < 0.99 {
		t.Errorf("the chance at any stage is %v", *f.Warranty.ChanceShort)
	}
}

func TestARecordedEndOfLifeSettlesTheWarranty(t *testing.T) {
	r := steady(5, 4, 8, 0)
	r.Life = 360
	f := ask(Default(), r, schemas.WarrantyStage{Years: 5.9}, schemas.WarrantyStage{Years: 6.1})
	if s := f.Warranty.Stages; f.Status != schemas.StatusEnded || *f.Median != 360 || f.Km.Median != 120_000 || *s[0].ChanceShort != 0 || *s[1].ChanceShort != 1 {
		t.Errorf("%s at %v cycles and %v km, with chances of %v and %v", f.Status, *f.Median, f.Km, *s[0].ChanceShort, *s[1].ChanceShort)
	}
}

func TestWhatIsNotKnownIsNull(t *testing.T) {
	reading := health.Observation{UnixMilli: simfleet.After(4).UnixMilli(), SOH: 0.91, Method: schemas.MethodBMS}
	r := health.Record{Profile: schemas.Profile{Use: schemas.UseField, EndOfLife: 0.7}, Points: []health.Observation{reading}}
	if f := ask(Default(), r, schemas.WarrantyStage{Years: 8}); f.Status != schemas.StatusTooEarly || !strings.Contains(f.Reason, "date in service") ||
		math.Abs(*f.SOH-0.91) > 0.005 || f.Warranty.ChanceShort != nil {
		t.Errorf("one reading of a pack of unknown age gives %+v", f)
	}

	r.Usage.InService = simfleet.Start
	f := ask(Default(), r, schemas.WarrantyStage{Km: 160_000}, schemas.WarrantyStage{Years: 8, Km: 160_000})
	if f.Status != schemas.StatusOK || f.Dates == nil || f.Median != nil || f.Km != nil || f.HealthAhead[0].Km != nil || !f.AsOf.Equal(reading.Time()) {
		t.Errorf("one reading with the date in service gives %+v", f)
	}
	if s := f.Warranty.Stages; s[0].ChanceShort != nil || s[0].Reason != "it has no odometer" || s[1].ChanceShort == nil || !s[1].Estimated {
		t.Errorf("with no odometer the stages are %+v", s)
	}
	if first := f.HealthAhead[0].Date; !first.Equal(simfleet.Start.AddDate(5, 0, 0)) || len(f.HealthAhead) < fewestYears {
		t.Errorf("health ahead has %d dates from %v", len(f.HealthAhead), first)
	}
}

func TestAPackOfUnknownAgeIsJudgedByItsTrend(t *testing.T) {
	r := steady(3, 5, 8, 0)
	r.Identity.InService, r.Usage.InService, r.Age = time.Time{}, time.Time{}, 0
	for i := range r.Points {
		r.Points[i].OdometerKm, r.Points[i].Age = 0, 0
	}
	f := ask(Default(), r, schemas.WarrantyStage{Years: 12})
	if math.Abs(f.FadePerYear.Median-3) > 0.7 || math.Abs(yearsOf(f.Dates.Median)-10) > 1 || f.Warranty.ChanceShort != nil ||
		!slices.Contains(f.Flags, schemas.FlagInServiceEstimated) {
		t.Errorf("it fades by %v and ends at %.1f years, with flags %v and %+v", f.FadePerYear, yearsOf(f.Dates.Median), f.Flags, f.Warranty)
	}
}

func TestAskingForDatesChangesNoFigure(t *testing.T) {
	r := steady(2, 0, 3, 0)
	all := ask(Default(), r).HealthAhead
	got := Default().Answer(r, health.Query{Coverage: 0.95, Dates: []time.Time{all[4].Date, simfleet.Start, all[1].Date, all[4].Date}}).HealthAhead
	if want := []schemas.HealthAhead{all[1], all[4]}; !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestScenariosAgreeWithTheForecast(t *testing.T) {
	r := steady(2, 2, 3, 0)
	h := ask(Default(), r).HealthAhead[4]
	paths, _ := Default().Scenarios(4000).Paths("pack", r)
	lower, median, upper := interval(paths.Health(h.Date), 0.025)
	if math.Abs(lower-h.Lower) > 0.015 || math.Abs(median-h.Median) > 0.005 || math.Abs(upper-h.Upper) > 0.01 {
		t.Errorf("the scenarios give %.3f, %.3f and %.3f, and the forecast %+v", lower, median, upper, h.Interval)
	}
}

func TestIntervalEqualsSorting(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 4))
	for range 300 {
		values, distinct := make([]float64, 2+2*random.IntN(100)), 1+random.IntN(300)
		for i := range values {
			values[i] = float64(random.IntN(distinct))
		}
		sorted, n, low := slices.Sorted(slices.Values(values)), len(values), random.Float64()/2
		k := int(low * float64(n))
		if lower, median, upper := interval(values, low); lower != sorted[k] || upper != sorted[n-1-k] || median != (sorted[n/2-1]+sorted[n/2])/2 {
			t.Fatalf("%v, %v and %v at %v of %v", lower, median, upper, low, sorted)
		}
	}
}

func TestANewPackIsAgedByItsOwnDistanceAndTheOldOneIsLearntFrom(t *testing.T) {
	fresh, fitted200 := steady(2, 0.1, 2, 0), steady(2, 0.1, 2, 0)
	fitted200.InstalledKm, fitted200.Previous = 200_000, new(steady(5, 0, 5, 0))
	for i := range fitted200.Points {
		fitted200.Points[i].OdometerKm += 200_000
	}
	want, got := ask(Default(), fresh), ask(Default(), fitted200)
	if *got.SOH != *want.SOH || *got.Median != *want.Median || math.Abs(got.Km.Median-want.Km.Median-200_000) > 1 {
		t.Errorf("health %v, %v cycles and %v km, against %v, %v and %v", *got.SOH, *got.Median, got.Km.Median, *want.SOH, *want.Median, want.Km.Median)
	}
	if packs := fitted(t, []health.Record{fitted200}).Card().Packs; packs != 2 {
		t.Errorf("the fit has %d packs", packs)
	}
}

func TestAHistoryWithNoDatesIsForecastInCycles(t *testing.T) {
	r := steady(2, 0, 3, 0)
	r.Profile = schemas.DefaultProfile()
	r.Profile.Use = schemas.UseField
	for i := range r.Points {
		r.Points[i].UnixMilli, r.Points[i].CapacityAh = 0, 1.1*r.Points[i].SOH
	}
	if f := ask(Default(), r); f.Status != schemas.StatusOK || f.Median == nil || !strings.HasPrefix(f.ModelID, "forecast-") {
		t.Errorf("%s by %s: %s", f.Status, f.ModelID, f.Reason)
	}
}
