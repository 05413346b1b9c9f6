package features_test

import (
	"math"
	"slices"
	"testing"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

var losses = []string{"plateau_loss_100_10", "knee_loss_100_10", "tail_loss_100_10"}

// wantLosses checks thirdParty's: its line loses 9 mAh in all, and a zone has the share of that between its middle and 3.275 V.
func wantLosses(t *testing.T, name string, h windowing.History) {
	t.Helper()
	r := features.Extract(h)
	// Over the first 25 bands, the loss is 0 in five and then rises by a thirtieth of 9 mAh a band.
	if got, want := r.Extra.Get("loss_spread_100_10"), 0.009/30*math.Sqrt(2870.0/25-8.4*8.4); !(math.Abs(got-want) < 2e-5) {
		t.Errorf("%s: the spread is %v, want %v", name, got, want)
	}
	for i, middle := range []float64{3.125, 2.85, 2.325} {
		if got, want := r.Extra.Get(losses[i]), 0.009*(3.275-middle)/1.5; !(math.Abs(got-want) < 2e-5) {
			t.Errorf("%s: %s is %v, want %v", name, losses[i], got, want)
		}
	}
}

func TestTheSteadyFeaturesAreTheSameFromEveryKindOfDigest(t *testing.T) {
	for name, change := range map[string]func(d *schemas.Digest){
		"a curve in every cycle": func(*schemas.Digest) {},
		"curves near 10 and 100 alone, as the first release kept": func(d *schemas.Digest) {
			if d.Cycle < 8 || d.Cycle > 12 && d.Cycle < 98 {
				d.CapacityCurveAh = nil
			}
		},
		"bands over a wider range": func(d *schemas.Digest) {
			d.VoltageLowV, d.CapacityCurveAh = 1.9, lineCurve(*d.DischargeCapacityAh, 3.5, 1.9, 300)
		},
		"a start that is noticed later and later": func(d *schemas.Digest) {
			d.CapacityBandsAh = windowing.CapacityBands(d.CapacityCurveAh)
			for i := range d.CapacityBandsAh {
				d.CapacityBandsAh[i] -= 1e-4 * float64(d.Cycle)
			}
		},
		"a few wild cycles": func(d *schemas.Digest) {
			if d.Cycle == 20 || d.Cycle == 90 {
				d.CapacityCurveAh = lineCurve(0.95, 3.5, 2, 1000)
			}
		},
		"a stretch at another current": func(d *schemas.Digest) {
			if d.DischargeCurrentA = new(4.4); d.Cycle > 50 && d.Cycle < 90 {
				d.DischargeCurrentA, d.CapacityCurveAh = new(4.1), lineCurve(1.09, 3.5, 2, 1000)
			}
		},
	} {
		h := thirdParty(100)
		for i := range h.Cycles {
			change(&h.Cycles[i])
		}
		wantLosses(t, name, h)
	}
}

func TestBandsAndTemperatureSurviveAWindowsStorage(t *testing.T) {
	w := windowing.New(schemas.DefaultProfile())
	for _, d := range thirdParty(100).Cycles {
		d.LowestTemperatureC = new(31.5)
		w.Add(schemas.Message{Digests: []schemas.Digest{d}})
	}
	var restored windowing.Window
	testkit.Check(t, restored.UnmarshalBinary(testkit.Must(w.MarshalBinary())))
	h := restored.History()
	if d := h.Cycles[49]; d.CapacityCurveAh != nil || len(d.CapacityBandsAh) != schemas.CapacityBands {
		t.Errorf("cycle 50 is %+v", d)
	}
	wantLosses(t, "restored", h)
	if got := features.Extract(h).Extra.Get(schemas.ExtraTemperature); got != 31.5 {
		t.Errorf("the temperature is %v", got)
	}
}

func TestABandIsTheMeanOfItsPartOfTheCurve(t *testing.T) {
	const each = 40
	curve := make([]float64, each*schemas.CapacityBands+1)
	for g := range curve {
		curve[g] = 1 / (1 + math.Exp(float64(300-g)/25))
	}
	for band, got := range windowing.CapacityBands(curve) {
		want := 0.0
		for g := band * each; g < (band+1)*each; g++ {
			want += (curve[g] + curve[g+1]) / 2 / each
		}
		if math.Abs(got-want) > 1e-5 {
			t.Errorf("band %d is %v, want %v", band, got, want)
		}
	}
}

func TestALateFallIsNotTakenForAnOutlier(t *testing.T) {
	h := thirdParty(100)
	usual := features.Extract(h).Extra
	for i := 96; i < 100; i++ {
		h.Cycles[i].CapacityCurveAh = lineCurve(1.07-0.005*float64(i-95), 3.5, 2, 1000)
	}
	if got := features.Extract(h).Extra; got.Get(losses[1]) < 1.1*usual.Get(losses[1]) || got.Get(schemas.ExtraLossNoise) < 0.001 {
		t.Errorf("got %v, and %v without the fall", got, usual)
	}
}

func TestDriversOfOneThingAreSummedUnderAPlainName(t *testing.T) {
	got := features.GroupDrivers([]schemas.Driver{
		{Feature: "capacity_100", Cycles: -693}, {Feature: "intercept_lin_fit_2_100", Cycles: 502},
		{Feature: "knee_loss_100_10", Cycles: 250}, {Feature: "var_dQ_100_10", Cycles: 50}, {Feature: "mass", Cycles: 1},
	})
	want := []schemas.DriverGroup{{Group: "Change in the discharge curve", Cycles: 300}, {Group: "Capacity and its fade", Cycles: -191}, {Group: "mass", Cycles: 1}}
	if !slices.Equal(got, want) {
		t.Errorf("got %v", got)
	}
}
