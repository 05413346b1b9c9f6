package forecast

import "math"

// A kaplanMeier has bins of 1/32 from -8 to 8.
const (
	bins       = 512
	binsInUnit = 32
)

// kaplanMeier is a weighted sample of values, some of which are only lower bounds.
type kaplanMeier struct {
	// weights has, for each bin, those of the exact values and those of the bounds.
	weights [2 * bins]float64
}

// add counts a value, or if censored a value that is at least so large.
func (t *kaplanMeier) add(value float64, censored bool, weight float64) {
	slot := 2 * binOf(value)
	if censored {
		slot++
	}
	t.weights[slot] += weight
}

func binOf(value float64) int { return max(0, min(int(value*binsInUnit+bins/2), bins-1)) }

func binStart(bin int) float64 { return float64(bin-bins/2) / binsInUnit }

// unseenTail is the mean by which a value exceeds the largest bound, where nothing is known beyond it.
const unseenTail = 0.3

// quantiles replaces rising levels with the values that reach them, by the Kaplan-Meier estimate.
func (t *kaplanMeier) quantiles(levels []float64) {
	atRisk, last := 0.0, 0
	for slot, w := range t.weights {
		if atRisk += w; w > 0 {
			last = slot / 2
		}
	}
	surviving := 1.0
	for bin := 0; bin <= last && len(levels) > 0; bin++ {
		ended := t.weights[2*bin]
		if ended > 0 {
			after := surviving * (1 - min(ended/atRisk, 1))
			for ; len(levels) > 0 && 1-levels[0] >= after; levels = levels[1:] {
				levels[0] = binStart(bin) + (surviving-(1-levels[0]))/(surviving-after)/binsInUnit
			}
			surviving = after
		}
		atRisk = max(atRisk-ended-t.weights[2*bin+1], 0)
	}
	for i, level := range levels {
		levels[i] = binStart(last+1) + unseenTail*math.Log(surviving/(1-level))
	}
}

// meansAbove returns, for each bin, the mean of the values that are known to have come that far.
func (t *kaplanMeier) meansAbove() (means [bins]float64) {
	atRisk, mean := 0.0, math.NaN()
	for bin := bins - 1; bin >= 0; bin-- {
		ended := t.weights[2*bin]
		if atRisk += ended + t.weights[2*bin+1]; atRisk == 0 {
			continue
		}
		if math.IsNaN(mean) {
			mean = binStart(bin) + unseenTail
		}
		mean += float64((binStart(bin) - mean) * ended / atRisk)
		means[bin] = mean
	}
	return means
}
