package forecast

import (
	"bytes"
	"context"
	"errors"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/synthetic"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

// kneeLab's cells are flat and then fall, as those of no lab in smallGeneral do.
var kneeLab = synthetic.Lab{Name: "knee", Life: 600, Power: 5, Every: 10}

func cellsOf(n int, labs ...synthetic.Lab) (cells []Cell) {
	for _, lab := range labs {
		for _, c := range lab.Cells(n) {
			cells = append(cells, Cell{ID: c.ID, Lab: c.Lab, Study: c.Lab, History: c.History})
		}
	}
	return cells
}

func otherLabs() []Cell {
	return cellsOf(2, synthetic.Lab{Name: "a", Life: 400, Power: 1, Every: 20}, synthetic.Lab{Name: "b", Life: 900, Power: 0.5, Every: 20},
		synthetic.Lab{Name: "c", Life: 1500, Power: 1.5, Every: 100}, synthetic.Lab{Name: "d", Life: 700, Power: 0.8, Every: 50, Stop: 500})
}

func trained(o Options) *Model {
	o.Trees = 30
	return testkit.Must(Train(context.Background(), o))
}

var smallGeneral = sync.OnceValue(func() *Model { return trained(Options{Others: otherLabs()}) })

func until(h windowing.CapacityHistory, age float64) windowing.CapacityHistory {
	h.Points = slices.DeleteFunc(slices.Clone(h.Points), func(p windowing.CapacityPoint) bool { return p.Age > age })
	h.Age, h.Life = age, 0
	return h
}

func TestTenOwnCellsGiveNarrowRangesThatHold(t *testing.T) {
	cells := cellsOf(50, kneeLab)
	own, held, wide := trained(Options{Base: smallGeneral(), Own: cells[:10]}), 0, 0
	for _, c := range cells[10:] {
		h := until(c.History, 200)
		f, general := ranged(t, own, h, nil), ranged(t, smallGeneral(), h, nil)
		if f.Basis != schemas.BasisFleet || general.Basis != schemas.BasisGeneral || width(f) >= width(general) {
			t.Errorf("%s gets %s, and from other labs %s", c.ID, spelt(f), spelt(general))
		}
		if width(f) > 0.8 {
			wide++
		}
		if holds(f, c.History.Life) {
			held++
		}
	}
	if ids := own.TrainingCells(); held < 36 || wide > 2 || len(ids) != 10 || ids[0] != "knee-00" {
		t.Errorf("%d of 40 ranges held and %d are wide, having learnt from %v", held, wide, ids)
	}
	if f := ranged(t, own, synthetic.History(1, 100, func(age float64) float64 { return 1 - 0.001*age }), nil); !holds(f, 200) {
		t.Errorf("a cell that is like none of the fleet's gets %s", spelt(f))
	}
}

func TestLivingCellsLengthenTheForecast(t *testing.T) {
	// Both kinds are flat at cycle 100. The ones that last have not ended, and are all that tells of long lives.
	short, lasting := cellsOf(5, kneeLab), cellsOf(10, synthetic.Lab{Name: "lasting", Life: 9000, Power: 5, Every: 10, Stop: 1500})
	h := until(cellsOf(6, kneeLab)[5].History, 100)
	without, with := ranged(t, trained(Options{Own: short}), h, nil), ranged(t, trained(Options{Own: slices.Concat(short, lasting)}), h, nil)
	if *without.Upper > 1200 || *with.Upper < 1500 {
		t.Errorf("%s with the living cells, and %s without", spelt(with), spelt(without))
	}
}

func TestACellListedAsAliveHasNotEndedHoweverLowItIs(t *testing.T) {
	cells := cellsOf(4, kneeLab)
	cells[0].Alive = true
	if study := trained(Options{Own: cells}).Card().Studies[0]; study.Ended() != 3 || study.Lives[cells[0].ID] != 0 {
		t.Errorf("the lives are %v", study.Lives)
	}
}

func TestTrainingDependsOnNeitherCoresNorOrder(t *testing.T) {
	want, cells := smallGeneral().encode(), otherLabs()
	slices.Reverse(cells)
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	for _, cores := range []int{1, 7} {
		if runtime.GOMAXPROCS(cores); !bytes.Equal(trained(Options{Others: cells}).encode(), want) {
			t.Errorf("%d cores give another file", cores)
		}
	}
}

func TestALabLeftOutOfTheBaseIsAsIfNeverSeen(t *testing.T) {
	h := synthetic.History(1, 200, steady)
	got := ranged(t, trained(Options{Base: smallGeneral(), Without: []string{"b"}}), h, nil)
	want := ranged(t, trained(Options{Others: slices.DeleteFunc(otherLabs(), func(c Cell) bool { return c.Lab == "b" })}), h, nil)
	if spelt(got) != spelt(want) || spelt(got) == spelt(ranged(t, smallGeneral(), h, nil)) {
		t.Errorf("got %s, want %s, which is not what all the labs give", spelt(got), spelt(want))
	}
}

func TestTrainSaysWhatItCannotLearnFrom(t *testing.T) {
	inMilliampHours := Cell{ID: "m", History: synthetic.History(1, 50, func(float64) float64 { return 1000 })}
	for want, o := range map[string]Options{
		"give from 10":          {Others: otherLabs(), Trees: 3},
		"too little to learn":   {Own: cellsOf(2, kneeLab)},
		"no cell has a history": {Base: smallGeneral(), Own: []Cell{inMilliampHours}},
		"too young":             {Base: smallGeneral(), Own: []Cell{{ID: "y", History: synthetic.History(1, 3, steady)}}},
	} {
		if _, err := Train(t.Context(), o); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	var warnings []string
	trained(Options{Own: append(cellsOf(3, kneeLab), inMilliampHours), Warn: func(w string) { warnings = append(warnings, w) }})
	if len(warnings) != 1 || !strings.Contains(warnings[0], `"m" is left out`) {
		t.Errorf("the warnings are %q", warnings)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Train(ctx, Options{Others: otherLabs()}); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled training gave %v", err)
	}
}
