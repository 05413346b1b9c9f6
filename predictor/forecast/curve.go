package forecast

import (
	"math"
	"sort"

	"github.com/cellspan/cellspan/internal/base/stats"
	"github.com/cellspan/cellspan/windowing"
)

// knot is a health, which is capacity as a share of nominal, at an age.
type knot struct {
	age, health float64
}

// curve is a history without its noise: one or more knots in rising order of age, joined by straight lines.
type curve []knot

const (
	// fewestPooled points that lie close together give one knot, their median, which no two dips can move.
	fewestPooled = 5
	// mostPooled bounds the work for a knot. A larger group is thinned evenly.
	mostPooled = 15
	// coarsest is the share of its age that a knot may stand for, in a history that has points to spare.
	coarsest = 1.0 / 40
)

// smooth pools close points into knots, few at a time at the newest end so that a fall shows at once,
// and then takes out each lone dip or spike. Check-ups that lie far apart stay as they are.
func smooth(points []windowing.CapacityPoint, nominalAh float64) curve {
	age := points[len(points)-1].Age
	c := make(curve, 0, 64)
	var pool [mostPooled + 1]float64
	for end, size := len(points), fewestPooled; end > 0; {
		newest := points[end-1].Age
		start := max(0, end-fewestPooled)
		if newest-points[start].Age > max(2*fewestPooled, 2*coarsest*age) || end-start < 3 {
			start = end - 1
		} else {
			within := sort.Search(start, func(i int) bool { return points[i].Age >= newest-coarsest*age })
			start = min(start, max(within, end-size))
			if start < 3 && points[start].Age-points[0].Age <= fewestPooled {
				start = 0 // the one or two left over would be knots with no noise taken out
			}
			size += size / 2
		}
		group, values := points[start:end], pool[:0]
		n := min(len(group), mostPooled)
		for i := range n {
			values = append(values, group[(2*i+1)*len(group)/(2*n)].CapacityAh)
		}
		middle := (group[(len(group)-1)/2].Age + group[len(group)/2].Age) / 2
		c, end = append(c, knot{middle, stats.Median(values) / nominalAh}), start
	}
	for i, j := 0, len(c)-1; i < j; i, j = i+1, j-1 {
		c[i], c[j] = c[j], c[i]
	}
	before := c[0].health
	for i := 1; i < len(c)-1; i++ {
		before, c[i].health = c[i].health, clamp(c[i].health, min(before, c[i+1].health), max(before, c[i+1].health))
	}
	return c
}

func (c curve) last() knot { return c[len(c)-1] }

// at returns the health at an age, which beyond either end is that of the end.
func (c curve) at(age float64) float64 {
	i := sort.Search(len(c), func(i int) bool { return c[i].age > age })
	if i == 0 || i == len(c) {
		return c[max(i-1, 0)].health
	}
	a, b := c[i-1], c[i]
	return a.health + (b.health-a.health)*(age-a.age)/(b.age-a.age)
}

func (c curve) peak() float64 {
	peak := 0.0
	for _, k := range c {
		peak = max(peak, k.health)
	}
	return peak
}

// fade returns the health that would be lost in the curve's whole age, at the least-squares slope of the part
// between two shares of its span.
func (c curve) fade(from, to float64) float64 {
	const reach = 4
	span := c.last().age - c[0].age
	if span <= 0 {
		return 0
	}
	middle, step := c[0].age+span*(from+to)/2, span*(to-from)/(2*reach)
	var moment, weight float64
	for i := 1.0; i <= reach; i++ {
		moment += i * (c.at(middle-i*step) - c.at(middle+i*step))
		weight += 2 * i * i
	}
	return moment / (weight * step) * c.last().age
}

// fallsThrough returns the age of the last fall through a health, and false if the curve does not end under it.
func (c curve) fallsThrough(health float64) (age float64, fell bool) {
	if c.last().health >= health {
		return 0, false
	}
	for i := len(c) - 1; i > 0; i-- {
		if a, b := c[i-1], c[i]; a.health >= health {
			return a.age + (b.age-a.age)*(a.health-health)/(a.health-b.health), true
		}
	}
	return c[0].age, true
}

// scatter estimates the standard deviation of one point's health, from the steps between the newest points.
func scatter(points []windowing.CapacityPoint, nominalAh float64) float64 {
	const newest = 40
	points = points[max(0, len(points)-newest):]
	if len(points) < 2*fewestPooled {
		return 0
	}
	bends := make([]float64, 0, newest)
	for i := 2; i < len(points); i++ {
		bends = append(bends, math.Abs(points[i].CapacityAh-2*points[i-1].CapacityAh+points[i-2].CapacityAh))
	}
	// A second difference has six times the variance, and half of a normal lies within 0.6745 deviations.
	return stats.Median(bends) / (0.6745 * math.Sqrt(6)) / nominalAh
}

func clamp(v, low, high float64) float64 { return max(low, min(v, high)) }
