package lab

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cellspan/cellspan/schemas"
)

func TestCyclesAreCountedAtEachRealChargeAfterARealDischarge(t *testing.T) {
	pulse := func(amps float64) leg { return leg{2, amps, 3.4, 3.3} }
	upper, lower := leg{450, -4, 3.5, 3.1}, leg{450, -4, 3.1, 2}
	for name, tc := range map[string]struct {
		legs   []leg
		cycles int
	}{
		"charge first":            {[]leg{fullCharge, fullDischarge, fullCharge, fullDischarge, restEmpty}, 2},
		"discharge first":         {[]leg{restFull, fullDischarge, fullCharge, fullDischarge}, 2},
		"a rest in a discharge":   {[]leg{fullCharge, upper, {900, 0, 3.2, 3.3}, lower, restEmpty}, 1},
		"braking":                 {[]leg{fullCharge, upper, {10, 4, 3.3, 3.35}, lower, restEmpty}, 1},
		"test pulses in a charge": {[]leg{fullCharge, pulse(-4), pulse(4), pulse(-4), fullCharge, fullDischarge}, 1},
		"an offset at rest":       {[]leg{{3600, -0.002, 3.4, 3.3}, fullCharge, {3600, -0.002, 3.6, 3.35}, fullDischarge, {3600, 0.002, 2.2, 2.8}}, 1},
		"a slow check-up":         {[]leg{{600, 6.6, 2.8, 3.6}, {90000, -0.044, 3.5, 2}, fullCharge, fullDischarge}, 2},
		"a slow charge":           {[]leg{fullCharge, fullDischarge, {72000, 0.05, 2.8, 3.6}, fullDischarge}, 2},
		"a partial cycle":         {[]leg{fullCharge, {90, -4, 3.5, 3.15}, {180, 2, 3.4, 3.6}, fullDischarge}, 2},
	} {
		if got := len(cycleStarts(lfp, logLegs(10, tc.legs...))) + 1; got != tc.cycles {
			t.Errorf("%s: %d cycles, want %d", name, got, tc.cycles)
		}
	}
}

func TestCycleEndStartsTheNextCycle(t *testing.T) {
	samples := logLegs(10, fullCharge, fullDischarge, restEmpty, fullCharge, fullDischarge)
	end := slices.IndexFunc(samples, func(s schemas.Sample) bool { return s.CurrentA == 0 }) + 2
	samples[end].CycleEnd = true
	if got := cycleStarts(lfp, samples); !slices.Equal(got, []int{end + 1}) {
		t.Errorf("cycles start at %v, want %d", got, end+1)
	}
}

func TestABoundaryMovesNeitherWithLaterSamplesNorWithoutEarlierCycles(t *testing.T) {
	var samples []schemas.Sample
	r := rand.New(rand.NewPCG(3, 4))
	for cycle := 1; cycle <= 5; cycle++ {
		samples = append(samples, simulated(cycle)...)
	}
	for i := range samples {
		samples[i].CurrentA += float32(r.NormFloat64() * 0.002)
	}
	want := append([]int{0}, cycleStarts(lfp, samples)...)
	for i, start := range want {
		if len(want) != 5 || samples[start+1].Cycle != int32(i+1) || start > 0 && samples[start-1].Cycle != int32(i) {
			t.Fatalf("cycles start at %v", want)
		}
	}
	for first, from := range want {
		for to := from; to <= len(samples); to += 7 {
			got := cycleStarts(lfp, samples[from:to])
			for i, start := range got {
				if from+start != want[first+1+i] {
					t.Fatalf("samples %d to %d have cycles start at %v, of %v", from, to, got, want)
				}
			}
			if next := first + 1 + len(got); next < len(want) && to > want[next]+20 {
				t.Fatalf("samples %d to %d miss the start at %d", from, to, want[next])
			}
		}
	}
}

func TestADischargeHasEndedOnlyWhenSomethingFollowsIt(t *testing.T) {
	dropout := logLegs(10, fullCharge, fullDischarge)
	dropout[len(dropout)-9].CurrentA = 0
	marked := logLegs(10, fullCharge, fullDischarge)
	marked[len(marked)-1].CycleEnd = true
	for name, tc := range map[string]struct {
		samples []schemas.Sample
		ended   bool
	}{
		"no samples":        {nil, false},
		"a charge and rest": {logLegs(10, fullCharge, restFull), false},
		"a test pulse":      {logLegs(1, fullCharge, leg{3, -4, 3.5, 3.4}, restFull), false},
		"still discharging": {logLegs(10, fullCharge, fullDischarge), false},
		"still holding":     {logLegs(10, fullCharge, fullDischarge, leg{300, -0.03, 2, 2}), false},
		"a lone 0 A":        {dropout, false},
		"a rest":            {logLegs(10, fullCharge, fullDischarge, restEmpty), true},
		"a charge":          {logLegs(10, fullDischarge, fullCharge), true},
		"cycle_end":         {marked, true},
	} {
		if got := dischargeEnded(lfp, tc.samples); got != tc.ended {
			t.Errorf("%s: ended is %v", name, got)
		}
	}
}
