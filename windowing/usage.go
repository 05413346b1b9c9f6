package windowing

import (
	"math"
	"time"

	"github.com/cellspan/cellspan/schemas"
)

const (
	// earliestDate is 2000, in Unix seconds. An earlier time counts from the start of a test, or of a clock that lost the date.
	earliestDate = 946_684_800
	// The recent pace is that of the last paceDays, or of the last paceCycles if they took longer.
	paceDays      = 30
	paceCycles    = 10
	secondsPerDay = 24 * 3600
)

// usageOf ties a lab cell's age to the calendar, if its latest cycles have real dates.
func usageOf(cycles []discharge) (u schemas.Usage) {
	dated := func(d *discharge) bool { return d.start >= earliestDate && d.end >= d.start && d.end < 1e10 }
	date := func(seconds float64) time.Time { return time.UnixMicro(int64(math.Round(seconds * 1e6))).UTC() }
	if len(cycles) == 0 || !dated(&cycles[len(cycles)-1]) {
		return u
	}
	last := &cycles[len(cycles)-1]
	u.Time = date(last.end)
	// The first and the recent are of an unbroken run of dates that rise.
	first, recent := last, last
	for i := len(cycles) - 2; i >= 0 && dated(&cycles[i]) && cycles[i].start < first.start; i-- {
		if last.start-first.start < paceDays*secondsPerDay || last.cycle-first.cycle < paceCycles {
			recent = &cycles[i]
		}
		first = &cycles[i]
	}
	if first == last {
		return u
	}
	u.CyclesPerDay = float64(last.cycle-recent.cycle) / (last.start - recent.start) * secondsPerDay
	// Cycles before the first are taken to have run at the pace of the rest.
	began := first.start - float64(float64(max(0, first.cycle-1))*(last.start-first.start))/float64(last.cycle-first.cycle)
	if began > 0 {
		u.InService, u.Days = date(began), (last.end-began)/secondsPerDay
	}
	return u
}
