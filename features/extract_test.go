package features_test

import (
	"math"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

// lineCurve draws a capacity evenly between 3.5 and 2 V, as seen on a grid from high to low.
func lineCurve(capacity, high, low float64, points int) []float64 {
	curve := make([]float64, points)
	for g := range curve {
		curve[g] = capacity * (3.5 - (high - (high-low)*float64(g)/float64(points-1))) / 1.5
	}
	return curve
}

// thirdParty is a made-up cell whose digests have only the fields that any gateway may send. Each
// figure is a line in the cycle's number, so every feature can be worked out by hand.
func thirdParty(last int) windowing.History {
	h := windowing.History{Profile: schemas.DefaultProfile(), Closed: last >= 100, Protocol: "6C"}
	for cycle := 1; cycle <= last; cycle++ {
		n := float64(cycle)
		h.Cycles = append(h.Cycles, schemas.Digest{
			Version: 1, Cycle: cycle, DischargeCapacityAh: new(1.08 - 1e-4*n), ChargeTimeMin: new(10 + n/100), ResistanceOhm: new(0.016 + 1e-6*n),
			VoltageHighV: 3.5, VoltageLowV: 2, CapacityCurveAh: lineCurve(1.08-1e-4*n, 3.5, 2, 1000), TemperatureCurveC: lineCurve(30+n/10, 3.5, 2, 1000),
		})
	}
	return h
}

func TestFeaturesFollowTheirFormulas(t *testing.T) {
	r := features.Extract(thirdParty(100))
	wantOnly(t, "the cell", r)
	const evenVariance, evenKurtosis = 1001.0 / 999 / 12, -1.2 * (1e6 + 1) / (1e6 - 1) // of 1,000 even steps from 0 to 1
	for name, want := range map[string]float64{
		"mean_charge_time_2_6": 10.04, "minimum_dQ_100_10": -0.009, "var_dQ_100_10": 0.009 * 0.009 * evenVariance,
		"skewness_dQ_100_10": 0, "kurtosis_dQ_100_10": evenKurtosis, "peak_amplitude_dQdV_100_10": -0.009 / 1.5,
		"slope_lin_fit_2_100": -1e-4, "intercept_lin_fit_2_100": 1.08, "capacity_2": 1.0798, "capacity_100": 1.07, "diff_maximum_capacity_2": 0,
		"variance_dT_100_10": 81 * evenVariance, "maximum_T_10": 31, "mean_T_100": 20, "diff_maximum_T_100_10": 9,
		"diff_variance_T_100_10": (40*40 - 31*31) * evenVariance,
		"minimum_IR_2_100":       0.016002, "maximum_IR_2_100": 0.0161, "IR_2": 0.016002, "IR_100": 0.0161, "diff_IR_100_2": 0.000098,
	} {
		if got := r.Features.Get(name); !(math.Abs(got-want) <= 1e-8*math.Abs(want)+1e-11) {
			t.Errorf("%s is %v, want %v", name, got, want)
		}
	}
	if volts, dq := features.DeltaQ(thirdParty(100)); volts[0] != 3.5 || volts[999] != 2 || math.Abs(dq[999]+0.009) > 1e-12 {
		t.Errorf("ΔQ is %v at %v V", dq[999], volts[999])
	}
}

func TestAFeatureThatCannotBeComputedIsNull(t *testing.T) {
	empty := features.Extract(windowing.History{Profile: schemas.DefaultProfile()})
	if text := asJSON(t, empty); empty.Status != schemas.StatusIncomplete || strings.Count(text, "null") != 33+len(features.ExtraTable())+5 {
		t.Errorf("an empty history gives %s", text)
	}
	young := features.Extract(thirdParty(40))
	if young.Status != schemas.StatusIncomplete || !strings.Contains(young.Reason, "cycle 40") || young.Features.Get("maximum_T_10") != 31 ||
		!math.IsNaN(young.Features.Get("capacity_100")) || !math.IsNaN(young.Features.Get("var_dQ_100_10")) {
		t.Errorf("forty cycles give %s", asJSON(t, young))
	}
	if volts, dq := features.DeltaQ(thirdParty(40)); volts != nil || dq != nil {
		t.Error("forty cycles give a ΔQ")
	}
}

func TestCyclesAfter100ChangeNothingUnlessTheyStandIn(t *testing.T) {
	longer := thirdParty(120)
	for i := 100; i < 120; i++ {
		longer.Cycles[i].DischargeCapacityAh, longer.Cycles[i].Flags = new(0.1), []schemas.Flag{schemas.FlagSpike}
	}
	if got, want := asJSON(t, features.Extract(longer)), asJSON(t, features.Extract(thirdParty(100))); got != want {
		t.Errorf("120 cycles give %s\n100 give %s", got, want)
	}
	gap := thirdParty(120)
	gap.Cycles = slices.Delete(gap.Cycles, 98, 100)
	if got := features.Extract(gap).Features.Get("capacity_100"); got != *gap.Cycles[98].DischargeCapacityAh {
		t.Errorf("without cycles 99 and 100, capacity_100 is %v, want that of cycle 101", got)
	}
}

// scaled makes a cycle draw a share of what it did.
func scaled(d *schemas.Digest, share float64) {
	*d.DischargeCapacityAh *= share
	d.CapacityCurveAh = lineCurve(*d.DischargeCapacityAh, 3.5, 2, 1000)
}

func TestOnlyLaterCyclesTellAFaultyCycle100FromAFailingCell(t *testing.T) {
	for name, tc := range map[string]struct {
		last, lastLow int
		status        schemas.Status
		capacity      float64
	}{
		"too early to tell": {100, 100, schemas.StatusIncomplete, 0.9 * 1.07},
		"it recovers":       {101, 100, schemas.StatusOK, 1.0701},
		"it stays down":     {101, 101, schemas.StatusOK, 0.9 * 1.07},
	} {
		h := thirdParty(tc.last)
		for i := 99; i < tc.lastLow; i++ {
			scaled(&h.Cycles[i], 0.9)
		}
		if r := features.Extract(h); r.Status != tc.status || math.Abs(r.Features.Get("capacity_100")-tc.capacity) > 1e-9 {
			t.Errorf("%s: %s", name, asJSON(t, r))
		}
	}
}

func TestDigestsFromOthersAreUsedOrRefusedByName(t *testing.T) {
	every := func(change func(d *schemas.Digest)) func(*windowing.History) {
		return func(h *windowing.History) {
			for i := range h.Cycles {
				change(&h.Cycles[i])
			}
		}
	}
	regrid := func(high, low float64, points int) func(*windowing.History) {
		return every(func(d *schemas.Digest) {
			d.VoltageHighV, d.VoltageLowV, d.TemperatureCurveC = high, low, nil
			d.CapacityCurveAh = lineCurve(*d.DischargeCapacityAh, high, low, points)
		})
	}
	for name, tc := range map[string]struct {
		change func(*windowing.History)
		flag   schemas.Flag
		reason string
	}{
		"fewer points":        {regrid(3.5, 2, 100), schemas.FlagCurveResampled, ""},
		"hardly any points":   {regrid(3.5, 2, 5), schemas.FlagCoarseSampling, "5 points"},
		"a wider range":       {regrid(3.6, 1.9, 1000), schemas.FlagCurveResampled, ""},
		"a narrower range":    {regrid(3.5, 2.5, 1000), schemas.FlagCurveRange, "3.5 to 2.5 V"},
		"no curves":           {every(func(d *schemas.Digest) { d.CapacityCurveAh = nil }), schemas.FlagNoCurve, "no capacity curve"},
		"no capacities":       {every(func(d *schemas.Digest) { d.DischargeCapacityAh = nil }), schemas.FlagNoCapacity, "no capacity"},
		"reversed curves":     {every(func(d *schemas.Digest) { slices.Reverse(d.CapacityCurveAh) }), schemas.FlagCurveGlitch, "does not fit"},
		"curves in mAh":       {every(func(d *schemas.Digest) { d.CapacityCurveAh = lineCurve(1070, 3.5, 2, 1000) }), schemas.FlagCurveGlitch, "does not fit"},
		"all in mAh":          {every(func(d *schemas.Digest) { scaled(d, 1000) }), schemas.FlagCurrentUnit, "mAh"},
		"negative capacities": {every(func(d *schemas.Digest) { scaled(d, -1) }), schemas.FlagCapacityGlitch, "not positive"},
		"one curve for all":   {every(func(d *schemas.Digest) { d.CapacityCurveAh = lineCurve(1.06, 3.5, 2, 1000) }), schemas.FlagCurveGlitch, "same curve"},
		"a check-up":          {func(h *windowing.History) { scaled(&h.Cycles[99], 1.05) }, schemas.FlagCycle100Substituted, ""},
		"a lost temperature":  {func(h *windowing.History) { h.Cycles[9].TemperatureCurveC[7] = -40 }, schemas.FlagImplausibleTemperature, ""},
		"a flag of their own": {every(func(d *schemas.Digest) { d.Flags = []schemas.Flag{"door_open"} }), "door_open", ""},
		"a counter reset":     {func(h *windowing.History) { h.Flags = []schemas.Flag{schemas.FlagCycleReset} }, schemas.FlagCycleReset, "reset"},
		"too many samples":    {func(h *windowing.History) { h.Flags = []schemas.Flag{schemas.FlagTooManySamples} }, schemas.FlagTooManySamples, "samples"},
	} {
		h := thirdParty(100)
		tc.change(&h)
		r := features.Extract(h)
		if !slices.Contains(r.Flags, tc.flag) || (r.Status == schemas.StatusOK) != (tc.reason == "") || !strings.Contains(r.Reason, tc.reason) {
			t.Errorf("%s: %s (%s) with flags %v", name, r.Status, r.Reason, r.Flags)
		}
		if got := r.Features.Get("minimum_dQ_100_10"); tc.reason == "" && !(math.Abs(got+0.009) < 2e-4) {
			t.Errorf("%s: minimum_dQ_100_10 is %v", name, got)
		}
	}
}

func readText(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestTheDocsListEveryFeatureInOrderWithItsUnitAndGroup(t *testing.T) {
	var want, got []string
	for _, d := range slices.Concat(features.Table(), features.ExtraTable()) {
		want = append(want, d.Name+"|"+d.Unit+"|"+d.Group)
	}
	for _, m := range regexp.MustCompile("(?m)^\\| `(\\w+)` \\| ?(.*?) \\| (.*?) \\| .*\\|").FindAllStringSubmatch(readText(t, "../docs/reference/features.md"), -1) {
		got = append(got, strings.Join(m[1:], "|"))
	}
	if len(features.Table()) != 33 || !slices.Equal(got, want) {
		t.Errorf("the docs list %v\nthe table has %v", got, want)
	}
}
