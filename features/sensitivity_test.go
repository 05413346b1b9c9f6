package features_test

import (
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cellspan/cellspan/predictor"
	"github.com/cellspan/cellspan/schemas"
)

var draws = flag.Int("draws", 0, "print how far poor readings move the range, over this many draws a cell")

// degradation is a way of reading a cell less well. Those marked enough are the least that the docs ask of a gateway.
type degradation struct {
	name   string
	enough bool
	apply  func(s stream, r *rand.Rand) stream
}

func degradations() (list []degradation) {
	for _, mV := range []float64{1, 5, 20, 50, 100} {
		list = append(list, degradation{fmt.Sprintf("Voltage rounded to %g mV", mV), mV == 1, func(s stream, r *rand.Rand) stream {
			// An offset moves the cell against the steps, so that each draw differs.
			offset := float32(r.Float64() * min(mV, 1) / 1000)
			return s.each(func(_ int, x *schemas.Sample) { x.VoltageV -= offset }).rounded(mV / 1000)
		}})
	}
	for _, mV := range []float64{1, 5, 10, 20, 50} {
		list = append(list, degradation{fmt.Sprintf("Voltage noise of %g mV", mV), false, func(s stream, r *rand.Rand) stream {
			return s.noisy(mV/1000, 0, r)
		}})
	}
	for _, mA := range []float64{10, 50, 200} {
		list = append(list, degradation{fmt.Sprintf("Current noise of %g mA", mA), false, func(s stream, r *rand.Rand) stream {
			return s.noisy(0, mA/1000, r)
		}})
	}
	for _, seconds := range []float64{1, 5, 10, 30, 60} {
		list = append(list, degradation{fmt.Sprintf("A sample every %g s", seconds), false, func(s stream, r *rand.Rand) stream {
			return s.every(seconds, r)
		}})
	}
	for _, seconds := range []float64{10, 30, 60} {
		list = append(list, degradation{fmt.Sprintf("Every %g s, and at each change of step", seconds), seconds == 10, func(s stream, _ *rand.Rand) stream {
			return s.thinned(seconds)
		}})
	}
	for _, seconds := range []float64{10, 30} {
		list = append(list, degradation{fmt.Sprintf("Every %g s, to 5 mV, with 5 mV and 50 mA of noise", seconds), false, func(s stream, r *rand.Rand) stream {
			return s.bms(seconds, r)
		}})
	}
	return append(list, degradation{"Every second, to 1 mV, with 0.5 mV and 10 mA of noise", true, func(s stream, r *rand.Rand) stream {
		return s.every(1, r).noisy(0.0005, 0.01, r).rounded(0.001)
	}})
}

// thinned keeps a sample every so often, and those on both sides of each change of current, as a cycler does.
func (s stream) thinned(seconds float64) (out stream) {
	for i, x := range s {
		if i == 0 || i == len(s)-1 || x.CurrentA != s[i-1].CurrentA || x.CurrentA != s[i+1].CurrentA ||
			x.UnixMicro-out[len(out)-1].UnixMicro >= int64(seconds*1e6) {
			out = append(out, x)
		}
	}
	return out
}

// effect is what a degradation did to the ranges of the rebuilt cells.
type effect struct {
	moves                   []float64 // of the median, in percent
	widening                float64   // the sum of the ranges' widths, each as a multiple of the clean one, in log life
	runs, flagged, withheld int
}

func (e *effect) add(clean, poor schemas.Result) {
	e.runs++
	if slices.ContainsFunc(poor.Flags, func(f schemas.Flag) bool { return !slices.Contains(clean.Flags, f) }) {
		e.flagged++
	}
	if poor.Median == nil {
		e.withheld++
		return
	}
	e.moves = append(e.moves, 100*math.Abs(*poor.Median / *clean.Median - 1))
	e.widening += math.Log(*poor.Upper / *poor.Lower) / math.Log(*clean.Upper / *clean.Lower)
	slices.Sort(e.moves)
}

func score(r schemas.Result) schemas.Result {
	return predictor.Default().Score(r, schemas.DefaultProfile(), schemas.DefaultCoverage)
}

func measure(cells []stream, d degradation, draws int) (e effect) {
	for i, cell := range cells {
		clean := score(cell.extract())
		for draw := range draws {
			e.add(clean, score(d.apply(cell, rand.New(rand.NewPCG(uint64(i), uint64(draw)))).ended().extract()))
		}
	}
	return e
}

func TestTheLeastThatAGatewayMustSendIsEnough(t *testing.T) {
	cells := []stream{rebuilt(t, "b2c12")}
	for _, d := range degradations() {
		if !d.enough {
			continue
		}
		if e := measure(cells, d, 1); e.flagged+e.withheld > 0 || slices.Max(e.moves) > 5 {
			t.Errorf("%s: %+v", d.name, e)
		}
	}
}

// TestPrintSensitivity prints the second table of poor loggers in docs/model-card.md. Run it with make sensitivity.
func TestPrintSensitivity(t *testing.T) {
	if *draws == 0 {
		t.Skip("a measurement, run by make sensitivity")
	}
	var cells []stream
	for _, id := range rebuiltCells {
		cells = append(cells, rebuilt(t, id))
	}
	fmt.Println("| Readings | Median move | Largest move | Width | Flagged | No range |\n|---|---|---|---|---|---|")
	for _, d := range degradations() {
		e, moves := measure(cells, d, *draws), "– | – | –"
		if n := len(e.moves); n > 0 {
			moves = fmt.Sprintf("%.1f%% | %.0f%% | ×%.2f", e.moves[n/2], e.moves[n-1], e.widening/float64(n))
		}
		fmt.Printf("| %s | %s | %d%% | %d%% |\n", d.name, moves, 100*e.flagged/e.runs, 100*e.withheld/e.runs)
	}
}
