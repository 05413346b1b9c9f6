package statuspage

import (
	"math"
	"slices"
	"strconv"

	"github.com/cellspan/cellspan/internal/base/ticks"
	"github.com/cellspan/cellspan/internal/server/index"
)

// axis spans round numbers.
type axis struct {
	low, high float64
	log       bool
	Ticks     []tick
}

type tick struct {
	Value float64
	Label string
}

func newAxis(low, high float64) axis {
	const sane = 1e12 // keeps the arithmetic finite whatever was published
	low, high = min(max(low, -sane), sane), min(max(high, -sane), sane)
	if least := max(math.Abs(low)/1e4, 1e-6); high-low < least {
		high = low + least
	}
	step := ticks.Step(high-low, 6)
	decimals := max(0, -int(math.Floor(math.Log10(step)+1e-9)))
	first, last := math.Floor(low/step+1e-9), math.Ceil(high/step-1e-9)
	a := axis{low: first * step, high: last * step}
	for n := first; n <= last; n++ {
		a.Ticks = append(a.Ticks, tick{n * step, strconv.FormatFloat(n*step+0, 'f', decimals, 64)})
	}
	return a
}

// newTightAxis spans its values with a small margin, and not on to the next round numbers. An axis from 0 stays so.
func newTightAxis(low, high float64) axis {
	a, margin := newAxis(low, high), (high-low)/30
	if margin > (a.high-a.low)/100 {
		a.low, a.high = max(a.low, low-margin), min(a.high, high+margin)
		a.Ticks = slices.DeleteFunc(a.Ticks, func(t tick) bool { return t.Value < a.low || t.Value > a.high })
	}
	return a
}

// newLogAxis spans values from 1 in steps of 1, 2 and 5, or of 10 if those would be many.
func newLogAxis(low, high float64) axis {
	low, high = max(low, 1), min(max(high, 2), 1e12)
	factors := []float64{1, 2, 5}
	if high/low > 300 {
		factors = factors[:1]
	}
	a := axis{log: true}
	for power := 1.0; a.high < high; power *= 10 {
		for _, factor := range factors {
			if v := power * factor; a.high < high {
				if v <= low {
					a.low, a.Ticks = v, nil
				}
				a.high, a.Ticks = v, append(a.Ticks, tick{v, index.Grouped(v)})
			}
		}
	}
	return a
}

// At returns a value's place on the axis, in percent.
func (a axis) At(v float64) float64 {
	share := (v - a.low) / (a.high - a.low)
	if a.log {
		share = math.Log(max(v, 1e-9)/a.low) / math.Log(a.high/a.low)
	}
	return math.Round(1e4*share) / 100
}

// Within is At for a value that may lie past either end, and is then drawn there.
func (a axis) Within(v float64) float64 { return min(max(a.At(v), 0), 100) }

// Down is At for an upright axis, from the top.
func (a axis) Down(v float64) float64 { return math.Round(100*(100-a.At(v))) / 100 }

// Span returns the distance between two values, in percent, as far as the axis reaches.
func (a axis) Span(from, to float64) float64 {
	return max(math.Round(100*(a.Within(to)-a.Within(from)))/100, 0.3)
}

// Past reports whether a value lies beyond the axis's end.
func (a axis) Past(v float64) bool { return v > a.high }
