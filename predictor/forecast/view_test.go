package forecast

import (
	"math"
	"slices"
	"testing"

	"github.com/cellspan/cellspan/internal/testkit/synthetic"
	"github.com/cellspan/cellspan/schemas"
)

// earlyLab's cells are as flat as kneeLab's at first, and fall sooner.
var earlyLab = synthetic.Lab{Name: "early", Life: 330, Power: 9, Every: 10}

func inBatch(batch string, cells []Cell) []Cell {
	cells = slices.Clone(cells)
	for i := range cells {
		cells[i].History.Identity.Labels = map[string]string{batchLabel: batch}
	}
	return cells
}

func stoppedAt(age float64, cells []Cell) []Cell {
	cells = slices.Clone(cells)
	for i := range cells {
		cells[i].History = until(cells[i].History, age)
	}
	return cells
}

func TestANewBatchIsFlaggedAndWidenedUntilItsOwnCellsHaveEnded(t *testing.T) {
	first, second := inBatch("first", cellsOf(20, kneeLab)), inBatch("second", cellsOf(7, earlyLab))
	h := until(second[6].History, 100)
	general := ranged(t, smallGeneral(), h, nil)
	for name, base := range map[string]*Model{"on top of other labs": smallGeneral(), "alone": nil} {
		m := trained(Options{Base: base, Own: first})
		known, f := ranged(t, m, until(first[0].History, 100), nil), ranged(t, m, h, nil)
		if len(known.Flags) > 0 || !slices.Equal(f.Flags, []schemas.Flag{schemas.FlagNewBatch}) || f.Reason == "" || width(f) < 2*width(known) || base != nil && *f.Lower > *general.Lower {
			t.Errorf("%s: a new batch gets %s, a known one %s, and from other labs %s", name, spelt(f), spelt(known), spelt(general))
		}
		taught := ranged(t, trained(Options{Base: base, Own: slices.Concat(first, second[:6])}), h, nil)
		if slices.Contains(taught.Flags, schemas.FlagNewBatch) || !holds(taught, second[6].History.Life) || *taught.Median > 420 || width(taught) > 0.6*width(f) {
			t.Errorf("%s: after six of its batch have ended it gets %s", name, spelt(taught))
		}
	}
}

func TestAHistoryUnlikeTheFleetsIsFlaggedWithOrWithoutALabel(t *testing.T) {
	m := trained(Options{Base: smallGeneral(), Own: inBatch("first", cellsOf(10, kneeLab))})
	for name, cell := range map[string]Cell{
		"fading from the start":    {History: synthetic.History(10, 200, steady)},
		"older than any has lived": {History: synthetic.History(10, 2000, func(float64) float64 { return 1 })},
	} {
		for _, c := range append(inBatch("first", []Cell{cell}), cell) {
			f, general := ranged(t, m, c.History, nil), ranged(t, smallGeneral(), c.History, nil)
			if !slices.Equal(f.Flags, []schemas.Flag{schemas.FlagUnlikeFleet}) || *f.Lower > *general.Lower || *f.Upper < *general.Median {
				t.Errorf("%s: got %s, and from other labs %s", name, spelt(f), spelt(general))
			}
		}
	}
}

func TestLivingCellsRaiseTheLowerBoundNoFurtherThanTheyHaveLived(t *testing.T) {
	cells := cellsOf(11, synthetic.Lab{Name: "lasting", Life: 9000, Power: 5, Every: 20})
	h := until(cells[10].History, 400)
	general := ranged(t, smallGeneral(), h, nil)
	young := ranged(t, trained(Options{Base: smallGeneral(), Own: stoppedAt(500, cells[:10])}), h, nil)
	old := ranged(t, trained(Options{Base: smallGeneral(), Own: stoppedAt(3000, cells[:10])}), h, nil)
	if *young.Lower > *general.Lower || *old.Lower > 3000 || *old.Lower < 2000 {
		t.Errorf("cells of 500 cycles give %s, those of 3000 %s, and other labs %s", spelt(young), spelt(old), spelt(general))
	}
}

func TestAMixturesProbabilitiesAreTheWeightedMeansOfItsParts(t *testing.T) {
	a := distribution{origin: 95, logits: anchorLogits[:], logs: make([]float64, len(anchors))}
	b := a.widened(0.6)
	a = a.widened(0.1)
	for i := range a.logs {
		a.logs[i], b.logs[i] = a.logs[i]+6, b.logs[i]+7
	}
	for i, log := range a.mixed(b, 0.3).logs {
		life := 95 + math.Exp(log)
		if got := 1 - 0.7*a.beyond(life) - 0.3*b.beyond(life); math.Abs(got-anchors[i]) > 1e-6 {
			t.Errorf("the quantile %v has the probability %v", anchors[i], got)
		}
	}
}
