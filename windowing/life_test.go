package windowing

import (
	"slices"
	"testing"

	"github.com/cellspan/cellspan/schemas"
)

// ramp returns n capacities that move evenly from one to another.
func ramp(n int, from, to float64) (capacities []float64) {
	for i := range n {
		capacities = append(capacities, from+(to-from)*float64(i)/float64(max(1, n-1)))
	}
	return capacities
}

// historyOf has a digest with a capacity alone for each step-th cycle, from cycle 1.
func historyOf(step int, capacities ...[]float64) History {
	h := History{Profile: schemas.DefaultProfile()}
	for i, ah := range slices.Concat(capacities...) {
		h.Cycles = append(h.Cycles, schemas.Digest{Cycle: i*step + 1, DischargeCapacityAh: new(ah)})
	}
	return h
}

func TestLifeIsTheLastLastingFall(t *testing.T) {
	type ah = []float64
	fade := ramp(200, 1.08, 0.881) // the threshold is 0.88 Ah
	for name, tc := range map[string]struct {
		history History
		life    int
	}{
		"fade":                       {historyOf(1, ah{0.9, 0.89, 0.88, 0.879, 0.87, 0.86}), 4},
		"two are not enough":         {historyOf(1, ah{0.9, 0.89, 0.88, 0.879, 0.87}), 0},
		"a glitch is no start":       {historyOf(1, ah{0.9, 0.89, 0.89, 0.4, 0.87, 0.87, 0.86}), 5},
		"a glitch is no recovery":    {historyOf(1, ah{0.9, 0.89, 0.87, 1.6, 0.87, 0.86, 0.86}), 3},
		"no discharge":               {historyOf(1, ah{0.9, 0.9, 0, 0, 0, 0}), 0},
		"a sudden death":             {historyOf(1, ah{1, 1, 1, 0.5, 0.5, 0.5}), 4},
		"a cell of another profile":  {historyOf(1, ah{0.005, 0.005, 0.005, 0.005}), 0},
		"a long fade":                {historyOf(1, fade, ramp(3, 0.879, 0.877)), 201},
		"a cold spell":               {historyOf(1, fade[:50], ramp(12, 0.825, 0.825)), 0},
		"one in the first cycles":    {historyOf(1, fade[:4], ramp(12, 0.825, 0.825)), 0},
		"one that sets in slowly":    {historyOf(1, fade[:50], ramp(8, 1, 0.83), ramp(12, 0.825, 0.825)), 0},
		"one near the end":           {historyOf(1, fade[:180], ramp(12, 0.825, 0.825)), 0},
		"the end after a cold spell": {historyOf(1, fade[:50], ramp(12, 0.825, 0.825), fade[62:], ramp(31, 0.879, 0.85)), 201},
		"a step that lasts":          {historyOf(1, fade[:50], ramp(31, 0.825, 0.825)), 51},
		"a recovery from it":         {historyOf(1, fade[:50], ramp(40, 0.825, 0.825), fade[90:93]), 0},
		"check-ups":                  {historyOf(100, ah{1.05, 1, 0.95, 0.9, 0.85}), 342},
		"a knee between check-ups":   {historyOf(100, ah{1.08, 1.07, 1, 0.76, 0.5}), 252},
		"one bad check-up":           {historyOf(100, ah{1.08, 1.07, 1.06, 0.8}), 0},
	} {
		if life, ended := tc.history.Life(); life != tc.life || ended != (tc.life > 0) {
			t.Errorf("%s: life is %d (%v), want %d", name, life, ended, tc.life)
		}
	}
}

func TestOnlyComparableCapacitiesCanEndALife(t *testing.T) {
	for name, change := range map[string]func(*schemas.Digest){
		"a higher current":    func(d *schemas.Digest) { d.DischargeCurrentA = new(8.0) },
		"a higher cut-off":    func(d *schemas.Digest) { d.MinVoltageV = new(2.15) },
		"partial discharges":  func(d *schemas.Digest) { d.MinVoltageV = new(2.9) },
		"partial charges":     func(d *schemas.Digest) { d.Flags = []schemas.Flag{schemas.FlagPartialCharge} },
		"a load that changes": func(d *schemas.Digest) { d.Flags = []schemas.Flag{schemas.FlagIrregularCurrent} },
	} {
		h := historyOf(1, ramp(50, 1.05, 1), ramp(200, 0.8, 0.75))
		for i := range h.Cycles {
			if h.Cycles[i].DischargeCurrentA, h.Cycles[i].MinVoltageV = new(4.4), new(2.0); i >= 50 {
				change(&h.Cycles[i])
			}
		}
		if c := h.Capacities(); c.Life != 0 || len(c.Points) != 50 || c.Age != 250 || len(c.Flags) == 0 {
			t.Errorf("%s: a life of %v, from %d points, with flags %v", name, c.Life, len(c.Points), c.Flags)
		}
	}
}

func TestALifeStandsWhenTheCellGoesOnAtAGentlerCurrent(t *testing.T) {
	h := historyOf(1, ramp(110, 0.9795, 0.8705), ramp(300, 0.95, 0.9))
	for i := range h.Cycles {
		if h.Cycles[i].DischargeCurrentA = new(4.4); i >= 110 {
			h.Cycles[i].DischargeCurrentA = new(0.5)
		}
	}
	if life, _ := h.Life(); life != 101 {
		t.Errorf("life is %d", life)
	}
}
