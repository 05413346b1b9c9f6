package loggers

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/predictor"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

// Logger is a way of reading a cell less well.
type Logger struct {
	Name string
	// Sufficient marks the least that the docs ask of a gateway.
	Sufficient bool
	Read       func(Samples, *rand.Rand) Samples
}

// Vehicle is the logger of BMS.
func Vehicle(seconds float64) Logger {
	name := fmt.Sprintf("Every %g s, to 5 mV, with 5 mV and 50 mA of noise", seconds)
	return Logger{name, false, func(s Samples, r *rand.Rand) Samples { return BMS(s, seconds, r) }}
}

// Cycler reads the samples as they are.
var Cycler = Logger{"A cycler", true, func(s Samples, _ *rand.Rand) Samples { return s }}

// WithGain returns the logger with a current sensor that reads so many times the true current.
func (l Logger) WithGain(gain float64) Logger {
	name := fmt.Sprintf("%s; current %+.0f%%", l.Name, 100*(gain-1))
	return Logger{name, false, func(s Samples, r *rand.Rand) Samples { return l.Read(Miscalibrated(s, 0, gain), r) }}
}

// All returns the loggers of the model card.
func All() (list []Logger) {
	for _, mV := range []float64{1, 5, 20, 50, 100} {
		list = append(list, Logger{fmt.Sprintf("Voltage rounded to %g mV", mV), mV == 1, func(s Samples, r *rand.Rand) Samples {
			// An offset moves the cell against the steps, so that each draw differs.
			return Rounded(Miscalibrated(s, -r.Float64()/1000, 1), mV/1000)
		}})
	}
	for _, mV := range []float64{1, 5, 10, 20, 50} {
		list = append(list, Logger{fmt.Sprintf("Voltage noise of %g mV", mV), false, func(s Samples, r *rand.Rand) Samples { return Noisy(s, mV/1000, 0, r) }})
	}
	for _, mA := range []float64{10, 50, 200} {
		list = append(list, Logger{fmt.Sprintf("Current noise of %g mA", mA), false, func(s Samples, r *rand.Rand) Samples { return Noisy(s, 0, mA/1000, r) }})
	}
	for _, seconds := range []float64{1, 5, 10, 30, 60} {
		list = append(list, Logger{fmt.Sprintf("A sample every %g s", seconds), false, func(s Samples, r *rand.Rand) Samples { return Every(s, seconds, r) }})
	}
	for _, seconds := range []float64{10, 30, 60} {
		list = append(list, Logger{fmt.Sprintf("Every %g s, and at each change of step", seconds), seconds == 10, func(s Samples, _ *rand.Rand) Samples { return Thinned(s, seconds) }})
	}
	return append(list, Vehicle(10), Vehicle(30), Logger{"Every second, to 1 mV, with 0.5 mV and 10 mA of noise", true, func(s Samples, r *rand.Rand) Samples {
		return Rounded(Noisy(Every(s, 1, r), 0.0005, 0.01, r), 0.001)
	}})
}

// Extract returns the features of a cell of the default profile. The last sample ends its cycle, as the end of a file does.
func Extract(s Samples) schemas.Result {
	s = slices.Clone(s)
	s[len(s)-1].CycleEnd = true
	w := windowing.New(schemas.DefaultProfile())
	for batch := range slices.Chunk(s, 500) {
		w.Add(schemas.Message{Samples: batch})
	}
	return features.Extract(w.History())
}

// Effect is what a logger did to cells' ranges.
type Effect struct {
	Moves                   []float64 // of the median, in percent, in rising order
	Widening                float64   // the mean width in log life, as a multiple of the clean one
	Runs, Flagged, Withheld int
}

// Add counts one cell's result through the logger against its clean one.
func (e *Effect) Add(clean, poor schemas.Result) {
	e.Runs++
	if slices.ContainsFunc(poor.Flags, func(f schemas.Flag) bool { return !slices.Contains(clean.Flags, f) }) {
		e.Flagged++
	}
	if poor.Median == nil {
		e.Withheld++
		return
	}
	e.Moves = append(e.Moves, 100*math.Abs(*poor.Median / *clean.Median - 1))
	slices.Sort(e.Moves)
	widening := math.Log(*poor.Upper / *poor.Lower) / math.Log(*clean.Upper / *clean.Lower)
	e.Widening += (widening - e.Widening) / float64(len(e.Moves))
}

// Measure returns the logger's effect under the embedded model, over so many random draws for each cell.
func (l Logger) Measure(cells []Samples, draws int) (e Effect) {
	score := func(s Samples) schemas.Result {
		return predictor.Default().Score(Extract(s), schemas.DefaultProfile(), schemas.DefaultCoverage)
	}
	for i, cell := range cells {
		clean := score(cell)
		for draw := range draws {
			e.Add(clean, score(l.Read(cell, rand.New(rand.NewPCG(uint64(i), uint64(draw))))))
		}
	}
	return e
}
