package lab

import (
	"cmp"
	"math"
	"slices"
)

// reading is one signal's value at a time, in seconds from the first sample at hand.
type reading struct{ t, x float64 }

// series is one signal's readings in order of time.
type series []reading

// orderTies puts readings that share a time in the order that continues from the reading before
// them, and merges equal ones. It counts those that repeat a time. The result does not depend on the order they came in.
func (s series) orderTies() (ordered series, repeats int) {
	out := s[:0]
	for i := 0; i < len(s); {
		j := i + 1
		for j < len(s) && s[j].t == s[i].t {
			j++
		}
		tie := s[i:j]
		if len(tie) > 1 {
			slices.SortFunc(tie, func(a, b reading) int { return cmp.Compare(a.x, b.x) })
			tie = slices.Compact(tie)
			repeats += len(tie) - 1
			before := 0.0 // a cycle starts from rest
			if len(out) > 0 {
				before = out[len(out)-1].x
			}
			if math.Abs(tie[len(tie)-1].x-before) < math.Abs(tie[0].x-before) {
				slices.Reverse(tie)
			}
		}
		out, i = append(out, tie...), j
	}
	return out, repeats
}

// averageTies replaces the readings that share a time by their mean.
func (s series) averageTies() series {
	out, n := s[:0], 0.0
	for _, r := range s {
		if last := len(out) - 1; last >= 0 && out[last].t == r.t {
			n++
			out[last].x += (r.x - out[last].x) / n
		} else {
			out, n = append(out, r), 1
		}
	}
	return out
}

// excursion returns how far x lies outside both of its neighbours, if that is more than they
// differ from each other, and otherwise 0. So a step or a steep slope is not a spike.
func excursion(before, x, after float64) float64 {
	apart := math.Abs(before - after)
	if beyond := math.Abs(x-(before+after)/2) - apart/2; beyond > apart {
		return beyond
	}
	return 0
}

// maxBurst is the most readings in a row that count as one spike of a slow signal.
const maxBurst = 3

// dropSpikes removes excursions greater than least, and returns the greatest of them.
func (s series) dropSpikes(least float64) (kept series, greatest float64) {
	if len(s) < 3 {
		return s, 0
	}
	kept = s[:1]
	for i := 1; i < len(s); i++ {
		if before := kept[len(kept)-1].x; math.Abs(s[i].x-before) > least && !s[i:].keepsFalling(before) {
			if width, size := s[i:].burst(before, least); width > 0 {
				i += width - 1
				greatest = max(greatest, size)
				continue
			}
		}
		kept = append(kept, s[i])
	}
	return kept, greatest
}

// keepsFalling is a quick test that rules out a burst at the start of s, as on most of a discharge.
func (s series) keepsFalling(before float64) bool {
	return len(s) > maxBurst && before > s[0].x && s[0].x >= s[1].x && s[0].x >= s[2].x && s[0].x >= s[maxBurst].x
}

// burst returns the width and size of the spike that s starts with, or 0 if there is none.
func (s series) burst(before, least float64) (width int, size float64) {
	for width = 1; width <= maxBurst && width < len(s); width++ {
		size = math.Inf(1)
		for _, r := range s[:width] {
			if size = min(size, excursion(before, r.x, s[width].x)); size == 0 {
				break
			}
		}
		// The wider it is, the taller it must be, or noise would be taken for bursts.
		if size > least*float64(width*width) {
			return width, size
		}
	}
	return 0, 0
}

// lowest returns the least value of s, which must not be empty.
func (s series) lowest() float64 {
	least := s[0].x
	for _, r := range s {
		if r.x < least {
			least = r.x
		}
	}
	return least
}

// from returns the index of the first reading at or after t.
func (s series) from(t float64) int {
	i, _ := slices.BinarySearchFunc(s, t, func(r reading, t float64) int { return cmp.Compare(r.t, t) })
	return i
}

// between returns the readings from start to end, both included.
func (s series) between(start, end float64) series {
	return s[s.from(start):s.from(math.Nextafter(end, math.Inf(1)))]
}

// cursor reads a series, which must not be empty, at times that never fall.
type cursor struct {
	series series
	next   int // the first reading at or after the time last asked for
}

// at interpolates linearly in time, and holds the end values beyond the ends.
func (c *cursor) at(t float64) float64 {
	s, i := c.series, c.next
	for i < len(s) && s[i].t < t {
		i++
	}
	switch c.next = i; i {
	case 0:
		return s[0].x
	case len(s):
		return s[i-1].x
	}
	return lerp(s[i-1].x, s[i].x, (t-s[i-1].t)/(s[i].t-s[i-1].t))
}

func lerp(a, b, share float64) float64 { return a + float64((b-a)*share) }

// A gap between readings is a pause if it is both long and out of step with the gaps around it.
// Neither alone will do: cyclers log every few minutes in a hold, and every millisecond at a step.
const (
	minPauseSeconds = 300
	pauseRatio      = 10
	pauseNeighbours = 4
)

// pauseBefore reports whether the data pauses between readings i-1 and i.
func (s series) pauseBefore(i int) bool {
	return s[i].t-s[i-1].t > minPauseSeconds && s.outOfStep(i)
}

// loggedOnStart reports whether reading i, the first of a step, was taken because the step began:
// the gap before it belongs to a rest that was logged far less often than what follows.
func (s series) loggedOnStart(i int) bool {
	last := i + pauseNeighbours
	return last < len(s) && (s[i].t-s[i-1].t)*pauseNeighbours > pauseRatio*(s[last].t-s[i].t)
}

// loggedOnEnd reports whether reading i, the last of a step, was taken because the step ended: had the step gone
// on, there would have been another reading long before the next.
func (s series) loggedOnEnd(i int) bool {
	first := i - pauseNeighbours
	return first >= 0 && (s[i+1].t-s[i].t)*pauseNeighbours > pauseRatio*(s[i].t-s[first].t)
}

// outOfStep compares the gap before reading i with the second longest of its neighbours, since the
// longest may be another pause.
func (s series) outOfStep(i int) bool {
	var longest, second float64
	for k := max(1, i-pauseNeighbours); k <= min(len(s)-1, i+pauseNeighbours); k++ {
		if gap := s[k].t - s[k-1].t; k != i {
			longest, second = max(longest, gap), max(second, min(longest, gap))
		}
	}
	if len(s) <= pauseNeighbours { // too few to show a rhythm
		second = max(longest, minPauseSeconds*2)
	}
	return s[i].t-s[i-1].t > pauseRatio*second
}
