package field

import (
	"math"
	"slices"

	"github.com/cellspan/cellspan/internal/base/stats"
	"github.com/cellspan/cellspan/schemas"
)

// dayEnd is how a day ended, and its pack's spread.
type dayEnd struct {
	time int64
	totals
	restMV, loadMV float64 // the day's medians, or NaN
	ohms           float64 // its resistance at 25 °C, or NaN
	weakest        int64   // the cell that was most often the lowest, or 0
}

func newDayEnd(time int64, t totals) dayEnd {
	return dayEnd{time: time, totals: t, restMV: none, loadMV: none, ohms: none}
}

func (t *tracker) addDayEnd(m dayEnd) {
	m.time, m.totals = t.now, t.meter.estimate()
	// Of a row of parked days only the last is kept.
	if n := len(t.days); n >= 2 && t.days[n-2].totals == m.totals && t.days[n-1].totals == m.totals {
		m.restMV, t.days = known(m.restMV, t.days[n-1].restMV), t.days[:n-1]
	}
	if t.days = append(t.days, m); len(t.days) > maxEntries {
		old := t.days[:len(t.days)-recentEntries]
		width := (old[len(old)-1].time-old[0].time)/oldEntries + 1
		origin := old[0].time
		thinned := slices.CompactFunc(old, func(a, b dayEnd) bool { return (a.time-origin)/max(width, 1) == (b.time-origin)/max(width, 1) })
		t.days = append(thinned, t.days[len(old):]...)
	}
}

// daySpreads collects a day's spreads between cells.
type daySpreads struct {
	rest, load             []float64
	lowestRest, lowestLoad []int64
}

func (d *daySpreads) reset() {
	*d = daySpreads{d.rest[:0], d.load[:0], d.lowestRest[:0], d.lowestLoad[:0]}
}

// add takes a row's spread under the latest current.
func (d *daySpreads) add(r, latest *row, p *schemas.Profile) {
	if !r.has(spread) || !latest.has(current) {
		return
	}
	spreads, lowest := &d.rest, &d.lowestRest
	if latest.flowing() {
		if r.time-latest.time > slotTime || latest.amps() > -leastLoad*latest.unit().scale(p) {
			return
		}
		spreads, lowest = &d.load, &d.lowestLoad
	}
	if *spreads = append(*spreads, float64(r.signals[spread])); r.has(lowestCell) {
		*lowest = append(*lowest, int64(r.signals[lowestCell]))
	}
}

func (d *daySpreads) dayEnd() dayEnd {
	m := dayEnd{restMV: medianOrNaN(d.rest), loadMV: medianOrNaN(d.load)}
	// Under load a cell is low for its resistance as well as for its charge.
	if m.weakest = commonest(d.lowestLoad); m.weakest == 0 {
		m.weakest = commonest(d.lowestRest)
	}
	return m
}

func medianOrNaN(xs []float64) float64 {
	if len(xs) == 0 {
		return math.NaN()
	}
	return stats.Median(xs)
}

// commonest sorts xs, and returns the least of its commonest values, or 0.
func commonest(xs []int64) (best int64) {
	slices.Sort(xs)
	most := 0
	for from, to := 0, 0; from < len(xs); from = to {
		for to < len(xs) && xs[to] == xs[from] {
			to++
		}
		if to-from > most {
			best, most = xs[from], to-from
		}
	}
	return best
}

// packSpread sums up the days, or returns nil if none has a spread or a resistance.
func packSpread(days []dayEnd) *schemas.PackSpread {
	const recentDays, trendDays, trendCycles = 7, 14, 10
	var (
		rest, load, ages []float64 // the latest first
		ohms             []float64
		weakest          []int64
	)
	for _, m := range slices.Backward(days) {
		if !math.IsNaN(m.restMV) && len(rest) < recentEntries {
			rest, ages = append(rest, m.restMV), append(ages, m.age)
		}
		if !math.IsNaN(m.loadMV) && len(load) < recentDays {
			load = append(load, m.loadMV)
		}
		if m.ohms > 0 {
			ohms = append(ohms, m.ohms)
		}
		if m.weakest > 0 && len(weakest) < recentDays {
			weakest = append(weakest, m.weakest)
		}
	}
	if len(rest)+len(load)+len(ohms) == 0 {
		return nil
	}
	pack := &schemas.PackSpread{}
	if n, third := len(rest), len(rest)/3; n >= trendDays && ages[0]-ages[n-1] >= trendCycles {
		// The line through the medians of the first and last third is not moved by a few odd days.
		change := func(xs []float64) float64 {
			return stats.Median(slices.Clone(xs[:third])) - stats.Median(slices.Clone(xs[n-third:]))
		}
		if cycles := change(ages); cycles > 0 {
			pack.TrendMVPer100Cycles = new(math.Round(1000*change(rest)/cycles) / 10)
		}
	}
	if n := len(ohms); n > 0 {
		now := stats.Median(ohms[:min(n, recentDays)])
		if pack.ResistanceOhm = new(math.Round(now*1e6) / 1e6); n >= trendDays {
			pack.ResistanceRise = new(math.Round(100*now/stats.Median(ohms[n-recentDays:])) / 100)
		}
	}
	if len(rest) > 0 {
		pack.RestMV = new(stats.Median(rest[:min(len(rest), recentDays)]))
	}
	if len(load) > 0 {
		pack.LoadMV = new(stats.Median(load))
	}
	if len(weakest) > 0 {
		pack.WeakestCell = new(int(commonest(weakest)))
	}
	return pack
}
