package degradation

import "math"

// rank returns the place, among n sorted values, of the quantile p. The quantiles p and 1-p mirror each other.
func rank(p float64, n int) int {
	if p > 0.5 {
		return n - 1 - rank(1-p, n)
	}
	return min(int(math.Floor(p*float64(n)+1e-9)), n-1)
}

// interval returns three quantiles of values, which it reorders. The median is the mean of the two in the middle.
func interval(values []float64, low float64) (lower, median, upper float64) {
	n := len(values)
	half, k := n/2, min(rank(low, n), n/2-1)
	above, below := nth(values, half), math.Inf(-1)
	for _, v := range values[:half] {
		if v > below {
			below = v
		}
	}
	return nth(values[:half], k), (below + above) / 2, nth(values[half:], half-1-k)
}

// nth returns the value that sorting would put at k, and leaves none greater before it. It is quickselect, with a
// partition that does not branch: sorting instead would take most of a forecast's time.
func nth(values []float64, k int) float64 {
	for len(values) > 1 {
		a, b, c := values[0], values[len(values)/2], values[len(values)-1]
		pivot := max(min(a, b), min(max(a, b), c))
		less := partition(values, pivot)
		if k < less {
			values = values[:less]
			continue
		}
		if less == 0 { // the pivot is the least, and may have many equals
			if less = partition(values, math.Nextafter(pivot, math.Inf(1))); k < less || less == 0 {
				return pivot
			}
		}
		values, k = values[less:], k-less
	}
	return values[0]
}

// partition moves the values under the pivot to the front, and counts them.
func partition(values []float64, pivot float64) (less int) {
	for i, v := range values {
		values[i] = values[less]
		values[less] = v
		step := 0
		if v < pivot {
			step = 1
		}
		less += step
	}
	return less
}
