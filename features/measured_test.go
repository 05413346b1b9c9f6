package features_test

import (
	"encoding/csv"
	"encoding/json"
	"math"
	"os"
	"slices"
	"strconv"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/internal/files/dataset"
	"github.com/cellspan/cellspan/internal/testkit/realdata"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

// rows returns a table of the measured data, without its header.
func rows(t *testing.T, path ...string) [][]string {
	t.Helper()
	f, err := os.Open(realdata.Path(t, path...))
	if err != nil {
		t.Fatal(err)
	}
	defer f.Close()
	all, err := csv.NewReader(f).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	return all[1:]
}

func number(text string) float64 {
	if x, err := strconv.ParseFloat(text, 64); err == nil {
		return x
	}
	return math.NaN()
}

// wantOnly fails if the result is not ok, or has a flag that the data does not deserve.
func wantOnly(t *testing.T, cell string, r schemas.Result, deserved ...schemas.Flag) {
	t.Helper()
	if r.Status != schemas.StatusOK || slices.ContainsFunc(r.Flags, func(f schemas.Flag) bool { return !slices.Contains(deserved, f) }) {
		t.Errorf("%s is %s (%s) with flags %v", cell, r.Status, r.Reason, r.Flags)
	}
}

func TestRebuiltCellsLandNearTheReference(t *testing.T) {
	reference := rows(t, "severson", "reference_features.csv")
	deviations := map[string]float64{"peak_amplitude_dQdV_100_10": 0.07, "peak_position_dQdV_100_10": 0.4}
	for _, id := range rebuiltCells {
		r := rebuilt(t, id).extract()
		// The capacity glitch of b1c18 is rebuilt as a discharge at another current.
		wantOnly(t, id, r, schemas.FlagNoTemperature, schemas.FlagCapacityGlitch, schemas.FlagCheckUp)
		for j, f := range r.Features {
			var want float64
			var known []float64
			for _, row := range reference {
				x := number(row[j+1])
				if row[0] == id {
					want = x
				}
				if !math.IsNaN(x) {
					known = append(known, x)
				}
			}
			if math.IsNaN(f.Value) != math.IsNaN(want) || math.Abs(f.Value-want) > max(0.02, deviations[f.Name])*stat.StdDev(known, nil) {
				t.Errorf("%s: %s is %v, want %v", id, f.Name, f.Value, want)
			}
		}
	}
}

func TestNASACellsGiveTheirPublishedCapacitiesWithOrWithoutACounter(t *testing.T) {
	t.Parallel()
	published := rows(t, "nasa", "capacities.csv")
	for _, id := range []string{"B0005", "B0018"} {
		cell := read(t, "nasa", id+".bdf.csv.gz")
		for _, tc := range []struct {
			samples   stream
			low, high float64
		}{{cell, 2.5, 4.2}, {cell.unnumbered(), 2.7, 4.0}} {
			h := tc.samples.history(schemas.Profile{NominalCapacityAh: 2, VoltageHighV: tc.high, VoltageLowV: tc.low, EndOfLife: 0.7})
			if len(h.Cycles) != 102 {
				t.Fatalf("%s has %d cycles", id, len(h.Cycles))
			}
			for _, row := range published {
				if n := int(number(row[1])); row[0] == id && n <= len(h.Cycles) {
					if got := *h.Cycles[n-1].DischargeCapacityAh; math.Abs(got/number(row[2])-1) > 0.02 {
						t.Errorf("%s: cycle %d has %v Ah, want %s", id, n, got, row[2])
					}
				}
			}
			r := features.Extract(h)
			wantOnly(t, id, r, schemas.FlagSpike, schemas.FlagImplausibleVoltage, schemas.FlagNoResistance, schemas.FlagChargeTimeGlitch, schemas.FlagCyclesCounted)
			// The room was at 24 °C, and a discharge warms the cell to about 40.
			if low, high := r.Features.Get("minimum_T_10"), r.Features.Get("maximum_T_100"); !(low > 23 && low < 26 && high > 36 && high < 42) {
				t.Errorf("%s: temperatures run from %v to %v", id, low, high)
			}
		}
	}
}

func TestTheCALCECellRaisesNoFalseAlarm(t *testing.T) {
	t.Parallel()
	cell := read(t, "calce", "CS2_35")
	r := features.Extract(cell.history(schemas.Profile{NominalCapacityAh: 1.1, VoltageHighV: 4.2, VoltageLowV: 2.7, EndOfLife: 0.8}))
	// Cycle 98 has no discharge, and the cycler logs a resistance of 0 until it has measured one.
	wantOnly(t, "CS2_35", r, schemas.FlagNoTemperature, schemas.FlagNoDischarge, schemas.FlagImplausibleResistance)
}

func TestARealCyclersTestPulsesAndHoldRaiseNoFalseAlarm(t *testing.T) {
	cell := read(t, "cyclers", "arbin_2017_two_cycles.csv").each(func(_ int, x *schemas.Sample) { x.Cycle += 8 })
	for _, d := range cell.history(schemas.DefaultProfile()).Screen() {
		if len(d.Flags) > 0 || len(d.CapacityCurveAh) == 0 || len(d.TemperatureCurveC) == 0 {
			t.Errorf("cycle %d has flags %v, and curves of %d and %d points", d.Cycle, d.Flags, len(d.CapacityCurveAh), len(d.TemperatureCurveC))
		}
	}
}

func TestThePapersCellsAreFlaggedOnlyForTheirKnownGlitches(t *testing.T) {
	t.Parallel()
	cells, err := dataset.Open([]string{realdata.Path(t, "severson")}, dataset.Options{})
	if err != nil {
		t.Fatal(err)
	}
	counts := map[schemas.Flag]int{}
	for _, c := range cells {
		h, err := c.History()
		if err != nil {
			t.Fatal(err)
		}
		r := features.Extract(h)
		wantOnly(t, c.ID, r, schemas.FlagNoTemperature, schemas.FlagCapacityGlitch, schemas.FlagResistanceGlitch, schemas.FlagChargeTimeGlitch, schemas.FlagCurveGlitch)
		for _, f := range r.Flags {
			counts[f]++
		}
	}
	// The curves of b1c3 and b1c4 run to 31 Ah in cycle 12.
	if counts[schemas.FlagCurveGlitch] != 2 || counts[schemas.FlagCapacityGlitch] != 2 || counts[schemas.FlagResistanceGlitch] != 10 || counts[schemas.FlagChargeTimeGlitch] != 3 {
		t.Errorf("cells with each flag: %v", counts)
	}
}

func TestDigestsSentAsJSONGiveTheResultOfTheirSamples(t *testing.T) {
	cell := rebuilt(t, "b2c12").spaced().in(only(100), stopAt(2.9)).in(only(10), slower(9, 0.1)).noisy(0.003, 0, seeded())
	h := cell.history(schemas.DefaultProfile())
	payload, err := schemas.AppendJSON(nil, schemas.Message{Digests: h.Cycles})
	if err != nil {
		t.Fatal(err)
	}
	var m schemas.Message
	if err := schemas.Decode(payload, &m); err != nil {
		t.Fatal(err)
	}
	w := windowing.New(h.Profile)
	w.Add(m)
	want := features.Extract(h)
	if got := features.Extract(w.History()); asJSON(t, got) != asJSON(t, want) || len(want.Flags) < 4 {
		t.Errorf("digests give %s\nsamples give %s", asJSON(t, got), asJSON(t, want))
	}
}

func asJSON(t *testing.T, r schemas.Result) string {
	t.Helper()
	data, err := json.Marshal(r)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}
