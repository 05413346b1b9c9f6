package forecast

import (
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/synthetic"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

// The histories in this package's tests are made up. They check the logic, and are no evidence of accuracy.

// steady reaches 80% at cycle 1,000.
func steady(age float64) float64 { return 1 - 0.0002*age }

// fault says which promise of a forecast with a range is broken.
func fault(f schemas.Forecast) error {
	if _, err := json.Marshal(f); err != nil || f.Status != schemas.StatusOK {
		return fmt.Errorf("status %s: %s (as JSON: %w)", f.Status, f.Reason, err)
	}
	if !slices.IsSorted([]float64{f.Cycle, *f.Lower, *f.Median, *f.Upper}) || !slices.IsSorted([]float64{*f.SOHLower, *f.SOH, *f.SOHUpper}) {
		return fmt.Errorf("at %v the life is %v (%v to %v), and health %v (%v to %v)", f.Cycle, *f.Median, *f.Lower, *f.Upper, *f.SOH, *f.SOHLower, *f.SOHUpper)
	}
	lives := []float64{f.Cycle}
	for _, q := range f.Quantiles {
		lives = append(lives, q.Cycles)
	}
	if len(lives) < 10 || !slices.IsSorted(lives) {
		return fmt.Errorf("the quantiles are %v", f.Quantiles)
	}
	for i, now := range f.Capacity {
		before := f.Capacity[max(i-1, 0)]
		if now.Lower > now.Median || now.Median > now.Upper || now.Cycle < before.Cycle || now.Median > before.Median {
			return fmt.Errorf("the fan is %v", f.Capacity)
		}
	}
	return nil
}

// ranged returns a forecast that must have a sound range.
func ranged(t *testing.T, m *Model, h windowing.CapacityHistory, prediction *schemas.Result) schemas.Forecast {
	t.Helper()
	f := m.Forecast(h, prediction, 0.95)
	testkit.Check(t, fault(f))
	return f
}

func holds(f schemas.Forecast, life float64) bool { return *f.Lower <= life && life <= *f.Upper }

func width(f schemas.Forecast) float64 { return math.Log(*f.Upper / *f.Lower) }

func spelt(f schemas.Forecast) string {
	return fmt.Sprintf("%.0f (%.0f to %.0f) at %.0f, %s %v", *f.Median, *f.Lower, *f.Upper, f.Cycle, f.Basis, f.Flags)
}

func TestAwkwardHistoriesGiveASaneRange(t *testing.T) {
	plain := ranged(t, Default(), synthetic.History(1, 400, steady), nil)
	dips := func(at ...float64) func(float64) float64 {
		return func(age float64) float64 {
			if slices.Contains(at, age) {
				return 0.7
			}
			return steady(age)
		}
	}
	for name, c := range map[string]struct {
		history windowing.CapacityHistory
		factor  float64 // by which the median may differ from that of the plain history
	}{
		"lone dips":           {synthetic.History(1, 400, dips(3, 120, 250, 251, 390)), 1.05},
		"a dip at the newest": {synthetic.History(1, 400, dips(400)), 1.1},
		"a dip at a check-up": {synthetic.History(50, 401, dips(201)), 1.5},
		"a rebound":           {synthetic.History(1, 400, func(age float64) float64 { return steady(age) + 0.015*math.Floor(age/380) }), 2},
		"a rising start":      {synthetic.History(1, 400, func(age float64) float64 { return steady(age) - 0.04*math.Exp(-age/25) }), 1.3},
		"three check-ups":     {synthetic.History(200, 401, steady), 1.1},
		"its first three":     {synthetic.History(1, 3, steady), 2},
		"a rise and no fade":  {synthetic.History(1, 60, func(age float64) float64 { return 0.97 + 0.0003*age }), 2},
	} {
		f := ranged(t, Default(), c.history, nil)
		if math.Abs(math.Log(*f.Median / *plain.Median)) > math.Log(c.factor) || !holds(f, 1000) || width(f) > math.Log(40) {
			t.Errorf("%s: %s, where the plain history gives %s", name, spelt(f), spelt(plain))
		}
	}
}

func TestAHistoryThatCannotBeForecastGetsAReason(t *testing.T) {
	scaled := func(by float64) windowing.CapacityHistory {
		return synthetic.History(1, 50, func(age float64) float64 { return by * steady(age) })
	}
	faulty := scaled(1)
	faulty.Fault = "the current is in mA"
	for want, c := range map[string]struct {
		history  windowing.CapacityHistory
		coverage float64
		status   schemas.Status
	}{
		"never seen above":  {scaled(0.75), 0.95, schemas.StatusIncomplete},
		"in mAh":            {scaled(1000), 0.95, schemas.StatusIncomplete},
		"times the nominal": {scaled(3), 0.95, schemas.StatusIncomplete},
		"in mA":             {faulty, 0.95, schemas.StatusIncomplete},
		"coverage":          {scaled(1), 95, schemas.StatusIncomplete},
		"there are 2":       {synthetic.History(1, 2, steady), 0.95, schemas.StatusTooEarly},
		"there are 0":       {scaled(math.NaN()), 0.95, schemas.StatusTooEarly},
	} {
		if f := Default().Forecast(c.history, nil, c.coverage); f.Status != c.status || f.Median != nil || !strings.Contains(f.Reason, want) {
			t.Errorf("got %s: %q, want %s: %q and no range", f.Status, f.Reason, c.status, want)
		}
	}
}

func TestAnEndedCellHasTheLifeThatItReached(t *testing.T) {
	h := synthetic.History(1, 1100, steady)
	h.Life = 1001
	if f := Default().Forecast(h, nil, 0.95); f.Status != schemas.StatusEnded || *f.Lower != 1001 || *f.Median != 1001 || *f.Upper != 1001 {
		t.Errorf("%s: %s", f.Status, spelt(f))
	}
}

func TestTheRangeNarrowsOnTheLifeWhateverTheCheckUps(t *testing.T) {
	for _, every := range []float64{1, 10, 150} {
		before := math.Inf(1)
		for _, age := range []float64{301, 601, 901} {
			f := ranged(t, Default(), synthetic.History(every, age, steady), nil)
			if !holds(f, 1000) || width(f) >= before || age > 900 && math.Abs(*f.Median-1000) > 40 {
				t.Errorf("every %v cycles: %s", every, spelt(f))
			}
			before = width(f)
		}
	}
}

func TestAnyEndOfLifeAndAnySizeIsServed(t *testing.T) {
	h, before := synthetic.History(1, 300, steady), 0.0
	for _, h.Profile.EndOfLife = range []float64{0.93, 0.9, 0.85, 0.8, 0.7, 0.6, 0.5} {
		f := ranged(t, Default(), h, nil)
		if life := (1 - h.Profile.EndOfLife) / 0.0002; !holds(f, life) || *f.Median <= before {
			t.Errorf("the life to %v is %.0f, and the forecast %s", h.Profile.EndOfLife, life, spelt(f))
		}
		before = *f.Median
	}
	h.Profile.NominalCapacityAh *= 256
	for i := range h.Points {
		h.Points[i].CapacityAh *= 256
	}
	if f := ranged(t, Default(), h, nil); *f.Median != before {
		t.Errorf("a large cell gets %s, and a small one %v", spelt(f), before)
	}
}

func TestEachEdgeOfTheFanMeetsTheEndOfLifeAtItsBound(t *testing.T) {
	f := ranged(t, Default(), synthetic.History(1, 400, steady), nil)
	at := func(age float64) schemas.HealthRange {
		return f.Capacity[slices.IndexFunc(f.Capacity, func(r schemas.HealthRange) bool { return r.Cycle == age })]
	}
	if at(400).Median != *f.SOH || at(*f.Lower).Lower != 0.8 || at(*f.Median).Median != 0.8 || at(*f.Upper).Upper != 0.8 {
		t.Errorf("%s has the fan %v", spelt(f), f.Capacity)
	}
}

func TestBoundsAreGivenAsDatesAndKilometres(t *testing.T) {
	h, now := synthetic.History(1, 400, steady), time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
	h.Usage = schemas.Usage{Time: now, CyclesPerDay: 2, OdometerKm: 100_000, KmPerCycle: 300}
	f := ranged(t, Default(), h, nil)
	if left := *f.Lower - 400; math.Abs(f.Dates.Lower.Sub(now).Hours()-12*left) > 0.01 || math.Abs(f.Km.Lower-100_000-300*left) > 1 {
		t.Errorf("%s is %v and %v", spelt(f), f.Dates, f.Km)
	}
}

func TestFlagsSayWhatTheRangeRestsOn(t *testing.T) {
	late, old := synthetic.History(1, 400, steady), synthetic.History(1, 400, steady)
	late.Points, old.Age = late.Points[350:], 900
	for flag, h := range map[schemas.Flag]windowing.CapacityHistory{
		schemas.FlagJoinedLate: late, schemas.FlagOldCapacity: old, schemas.FlagUnderThreshold: synthetic.History(1, 1010, steady),
	} {
		if f := ranged(t, Default(), h, nil); !slices.Equal(f.Flags, []schemas.Flag{flag}) || !holds(f, max(1000, h.Age+5)) {
			t.Errorf("want %s: %s", flag, spelt(f))
		}
	}
}

// vehicle has capacities from an age on, as a BMS's state of charge gives them.
func vehicle(seed uint64, from, to int, health func(float64) float64) windowing.CapacityHistory {
	r := rand.New(rand.NewPCG(seed, 1))
	h := synthetic.History(1, float64(to), func(age float64) float64 { return health(age) + 0.02*r.NormFloat64() })
	h.Points, h.Bias = h.Points[from-1:], 0.11
	for i := range h.Points {
		h.Points[i].ErrorAh = 0.02 * h.Profile.NominalCapacityAh
	}
	return h
}

func TestAYoungVehiclesNoiseIsNotReadAsFade(t *testing.T) {
	for seed := range uint64(15) {
		for _, from := range []int{1, 30, 50} {
			for _, bias := range []float64{-0.04, 0.04} {
				f := ranged(t, Default(), vehicle(seed, from, 54, func(age float64) float64 { return 1 + bias - 0.0001*age }), nil)
				if *f.Median < 650 || !holds(f, 2000) {
					t.Errorf("seed %d, from %d, bias %v: %s", seed, from, bias, spelt(f))
				}
			}
		}
		if f := ranged(t, Default(), vehicle(seed, 1, 100, func(age float64) float64 { return 1 - 0.001*age }), nil); *f.Median > 350 || !holds(f, 200) {
			t.Errorf("seed %d: a fade that shows through the noise gives %s", seed, spelt(f))
		}
	}
}

// FuzzForecast reads each pair of bytes as the cycles since the last point, and its health.
func FuzzForecast(f *testing.F) {
	f.Add([]byte{1, 200, 1, 199, 1, 198}, byte(80), byte(0), uint16(0))
	f.Add([]byte{0, 200, 0, 200, 0, 200, 0, 255, 0, 1}, byte(80), byte(3), uint16(900))
	f.Add([]byte{255, 200, 255, 100, 255, 250, 1, 0, 200, 20}, byte(50), byte(0), uint16(150))
	f.Fuzz(func(t *testing.T, points []byte, endOfLife, noise byte, predictedLife uint16) {
		h := windowing.CapacityHistory{Profile: schemas.DefaultProfile(), Bias: float64(noise%4) / 20}
		h.Profile.EndOfLife = float64(endOfLife) / 100
		for ; len(points) > 1; points = points[2:] {
			h.Age += float64(points[0])
			h.Points = append(h.Points, windowing.CapacityPoint{Age: h.Age, CapacityAh: 1.1 * float64(points[1]) / 200, ErrorAh: float64(noise/4) / 500})
		}
		got := Default().Forecast(h, predictionOf(float64(predictedLife)), 0.95)
		if err := fault(got); err != nil && (got.Status == schemas.StatusOK || got.Reason == "") {
			t.Fatal(err)
		}
	})
}

func BenchmarkForecast(b *testing.B) {
	for name, h := range map[string]windowing.CapacityHistory{"lab": synthetic.History(1, 600, steady), "vehicle": vehicle(1, 1, 600, steady)} {
		for kind, prediction := range map[string]*schemas.Result{"alone": nil, "predicted": predictionOf(900)} {
			m := Default()
			b.Run(name+"/"+kind, func(b *testing.B) {
				for b.Loop() {
					m.Forecast(h, prediction, 0.95)
				}
			})
		}
	}
}
