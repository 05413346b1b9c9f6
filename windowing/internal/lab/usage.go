package lab

import (
	"math"
	"time"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/schemas"
)

const (
	// earliestDate is 2000, in Unix seconds. An earlier time counts from the start of a test, or of a clock that lost the date.
	earliestDate  = 946_684_800
	secondsPerDay = 24 * 3600
)

func (d *discharge) dated() bool { return d.start >= earliestDate && d.end >= d.start && d.end < 1e10 }

// usageOf ties a lab cell's age to the calendar, if its latest cycles have real dates.
func usageOf(cycles []discharge) (u schemas.Usage) {
	date := func(seconds float64) time.Time { return time.UnixMicro(int64(math.Round(seconds * 1e6))).UTC() }
	if len(cycles) == 0 || !cycles[len(cycles)-1].dated() {
		return u
	}
	last := &cycles[len(cycles)-1]
	u.Time = date(last.end)
	// Only an unbroken run of rising dates counts.
	from := len(cycles) - 1
	for from > 0 && cycles[from-1].dated() && cycles[from-1].start < cycles[from].start {
		from--
	}
	run, first := cycles[from:], &cycles[from]
	if first == last {
		return u
	}
	u.CyclesPerDay, _ = health.Lab.Pace(len(run), func(i int) (float64, float64) { return run[i].start, float64(run[i].cycle) })
	// Cycles before the first are taken to have run at the pace of the rest.
	began := first.start - float64(float64(max(0, first.cycle-1))*(last.start-first.start))/float64(last.cycle-first.cycle)
	if began > 0 {
		u.InService, u.Days = date(began), (last.end-began)/secondsPerDay
	}
	return u
}
