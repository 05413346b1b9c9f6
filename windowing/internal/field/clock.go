package field

import (
	"math"
	"slices"

	"github.com/cellspan/cellspan/schemas"
)

// A vehicle's clock may start at 1970, jump by years, and be set right again. So the open days are split into eras
// at every long gap, and an era counts only if it is long enough for the leap that it asks for, and the odometer
// does not belie it.
const (
	strayGap = 30 * day
	// An era needs one full day for each so many days of the gap beside it. Until it has as many full days as the gap
	// had, or so many, the era before it stays open, in case the clock goes back.
	gapPerDay = 120
	// No pack is silent for ten years.
	longestGap = 3653 * day
	// earliestDate is 2000. An earlier time counts from the start of a log, or of a clock that lost the date.
	earliestDate = 946_684_800 * second
)

// era is the open days from one index up to another. Its first and last full day are those numbers.
type era struct {
	from, to    int
	first, last int64
	full        int64
	// The least and the greatest of its full days' lowest odometer readings.
	lowKm, highKm int32
}

func (s *State) eras() (all []era) {
	if s.sealed.rows >= fullDayRows {
		all = []era{{first: s.sealed.start / day, last: s.sealed.now / day, full: math.MaxInt32, lowKm: noKm}}
	}
	for i := range s.open {
		d := &s.open[i]
		n := len(all)
		if d.rows >= fullDayRows && (n == 0 || d.number-all[n-1].last > strayGap/day) {
			all, n = append(all, era{from: min(n, 1) * i, first: d.number, lowKm: noKm}), n+1
		}
		if n == 0 {
			continue
		}
		e := &all[n-1]
		if e.to = i + 1; d.rows < fullDayRows {
			continue
		}
		if e.last, e.full = d.number, e.full+1; d.lowKm != noKm {
			e.lowKm, e.highKm = min(e.lowKm, d.lowKm), max(e.highKm, d.lowKm)
		}
	}
	return all
}

func (e era) dated() bool { return e.first >= earliestDate/day }

// belied reports whether the vehicle had gone further by the end of an earlier era than at the start of this one.
// An odometer under all that came before has been reset.
func belied(eras []era, i int) bool {
	const slackKm = 30
	low, high := int32(noKm), int32(0)
	for _, e := range eras[:i] {
		if e.dated() {
			low, high = min(low, e.lowKm), max(high, e.highKm)
		}
	}
	return eras[i].lowKm >= low && eras[i].lowKm < high-slackKm
}

// follows reports whether an era is long enough for the gap between it and another.
func (e era) follows(gap int64) bool { return e.full >= gap/gapPerDay && gap < longestGap/day }

// credible returns the eras that count, in order, and how many others there are.
func (s *State) credible() (kept []era, others int) {
	all := s.eras()
	if len(all) == 0 {
		return []era{{to: len(s.open)}}, 0
	}
	total := len(all)
	for i := len(all) - 1; i > 0; i-- {
		if belied(all, i) {
			all = slices.Delete(all, i, i+1)
		}
	}
	anchor := 0
	for i, e := range all {
		if best := all[anchor]; best.full < math.MaxInt32 && (e.dated() && !best.dated() || e.dated() == best.dated() && e.full > best.full) {
			anchor = i
		}
	}
	kept = all[anchor : anchor+1 : anchor+1]
	for _, e := range slices.Backward(all[:anchor]) {
		if e.follows(kept[0].first - e.last) {
			kept = slices.Insert(kept, 0, e)
		}
	}
	for _, e := range all[anchor+1:] {
		if e.follows(e.first - kept[len(kept)-1].last) {
			kept = append(kept, e)
		}
	}
	return kept, total - len(kept)
}

// dropWrongDates discards the days that are known to be misdated, before the true ones of those dates come.
func (s *State) dropWrongDates() {
	const enoughDays, mostStrays = 3, 200
	all := s.eras()
	if len(all) > 1 {
		s.noteRows(math.MinInt64) // which of them count may have changed
		if last := all[len(all)-1]; s.sealed.rows > 0 && !all[0].dated() && last.dated() && last.full >= enoughDays && last.first*day < latestDate {
			s.startAgain()
			return
		}
	}
	for i := len(all) - 1; i > 0; i-- {
		if belied(all, i) {
			s.discard(all[i].from, all[i].to)
			s.flag(schemas.FlagClockWrong)
		}
	}
	if kept, _ := s.credible(); kept[len(kept)-1].full > 0 {
		beyond := slices.IndexFunc(s.open, func(d openDay) bool { return d.number > kept[len(kept)-1].last+strayGap/day })
		if beyond >= 0 && len(s.open)-beyond > mostStrays {
			s.discard(beyond+mostStrays, len(s.open))
		}
	}
}

// latestDate is 2100.
const latestDate = 4_102_444_800 * second

// startAgain forgets the sealed days, all of which had wrong dates.
func (s *State) startAgain() {
	for _, m := range s.observed(&s.sealed)[fromSamples] {
		s.noteChange(fromSamples, m.day())
	}
	s.sealed, s.horizon = tracker{profile: s.maker.Profile}, 0
	s.flag(schemas.FlagClockWrong)
}

// admits reports whether a row of a day, which reached the broker at a time, may be kept. A row from the future is
// kept only if it follows on from others, as a simulation's does.
func (s *State) admits(time, arrived int64) bool {
	ahead := func(t int64) bool { return arrived != 0 && t > arrived+day }
	number := time / day
	// A live row with nothing near it shows that the clock, which was ahead, has been set.
	if i, _ := s.findDay(number - strayGap/day); time > arrived-day && arrived != 0 && !ahead(time) && i < len(s.open) &&
		s.open[i].number > number+strayGap/day && (s.sealed.rows == 0 || ahead(s.sealed.start) || !ahead(s.sealed.now)) {
		if s.noteRows(math.MinInt64); ahead(s.sealed.start) {
			s.startAgain()
		}
		s.discard(i, len(s.open))
		s.pending = slices.DeleteFunc(s.pending, func(r row) bool { return ahead(r.time) })
		s.flag(schemas.FlagClockWrong)
	}
	switch {
	case ahead(time) && len(s.open) > 0:
		if i, found := s.findDay(number); found || i > 0 && number-s.open[i-1].number <= strayGap/day {
			return true
		}
		s.misdated++
		return false
	case time >= 0 && number >= s.horizon:
		return true
	}
	// A row that is sent again is late too, but only one from a time without data is lost.
	days := s.sealed.days
	i, _ := slices.BinarySearchFunc(days, time, func(d dayEnd, time int64) int { return int(min(max(d.time-time, -1), 1)) })
	if s.late++; time < s.sealed.start || i > 0 && i < len(days) && time-days[i-1].time > strayGap && days[i].time-time > day {
		s.lost++
	}
	return false
}

// admitsReport is admits for a session or a reading, which may be any time late.
func (s *State) admitsReport(time, arrived int64) bool {
	const longestWait = 400 * day
	latest := max(s.reports.latest(), s.sessions.latest())
	if arrived != 0 && time > arrived+day && latest > 0 && time > latest+longestWait {
		s.flag(schemas.FlagClockWrong)
		return false
	}
	return true
}

// credibleSpan returns the stretch of time, around the middle one of some sorted times, that has no gap of ten years.
func credibleSpan(times []int64) (from, to int64) {
	if len(times) == 0 {
		return 0, 0
	}
	first := (len(times) - 1) / 2
	if dated := slices.IndexFunc(times, func(t int64) bool { return t >= earliestDate }); dated >= 0 {
		first = (dated + len(times) - 1) / 2
	}
	last := first
	for first > 0 && times[first]-times[first-1] < longestGap {
		first--
	}
	for last < len(times)-1 && times[last+1]-times[last] < longestGap {
		last++
	}
	return times[first], times[last]
}
