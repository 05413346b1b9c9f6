package lab

import (
	"cmp"
	"slices"
	"time"

	"github.com/cellspan/cellspan/internal/base/codec"
	"github.com/cellspan/cellspan/schemas"
)

// slot is the place of a sealed or unsealed cycle in a cell's life.
type slot struct {
	number, label int32
	// index is into the sealed cycles, or its complement is into the unsealed ones.
	index   int32
	span    codec.Span
	touched uint64 // the clock when its digest or its number last changed
}

// leftOut is the number of a cycle whose label is wrong, and that has no other.
const leftOut = -1

// layout gives every cycle its true number.
type layout struct {
	slots      []slot // in rising order of number, which two may share
	renumbered bool   // some number is not the label
	notes      notes  // what it found
}

// layOut numbers the sealed cycles together with the unsealed ones, and tells the latter their numbers.
// It may keep its slots in room.
func (w *State) layOut(room []slot, unsealed []unsealedCycle) layout {
	slots, more := slices.Grow(room[:0], len(w.sealed.all)+len(unsealed))[:len(w.sealed.all)], make([]slot, len(unsealed))
	for i := range slots {
		c, s := &w.sealed.all[i], &slots[i]
		s.label, s.index, s.span, s.touched = c.label, int32(i), c.span, c.touched
	}
	for i := range unsealed {
		c := &unsealed[i]
		c.number, more[i] = leftOut, slot{label: int32(c.label), index: ^int32(i), span: c.span, touched: c.touched}
	}
	l := layout{slots: mergeSorted(slots, more, func(a, b *slot) int {
		return cmp.Or(cmp.Compare(a.label, b.label), cmp.Compare(a.span.First, b.span.First))
	})}
	if !l.numberByLabel() {
		l.numberByClock()
	}
	for i := range l.slots {
		if s := &l.slots[i]; s.index < 0 {
			c := &unsealed[^s.index]
			c.number, c.last = int(s.number), s.number == l.slots[len(l.slots)-1].number
		}
	}
	return l
}

// numberForCurves tells the cycles that are about to be sealed their numbers, if it matters: a number is seldom
// under its label, and only early cycles keep curves.
func (w *State) numberForCurves(cycles []unsealedCycle, sealing func(*unsealedCycle) bool) {
	early := false
	for i := range cycles {
		c := &cycles[i]
		c.number = c.label
		early = early || sealing(c) && c.label <= LastCycle+Reach
	}
	if early {
		w.layOut(nil, cycles)
	}
}

// mergeSorted sorts more and merges it into sorted. It moves only what comes after the first of more.
func mergeSorted[T any](sorted, more []T, compare func(a, b *T) int) []T {
	if len(more) > 1 {
		slices.SortStableFunc(more, func(a, b T) int { return compare(&a, &b) })
	}
	old := len(sorted) - 1
	sorted = append(sorted, more...)
	for to, next := len(sorted)-1, len(more)-1; next >= 0; to-- {
		if old >= 0 && compare(&sorted[old], &more[next]) > 0 {
			sorted[to], old = sorted[old], old-1
		} else {
			sorted[to], next = more[next], next-1
		}
	}
	return sorted
}

// numberByLabel labels the counted cycles, which come first, by their order, and takes every label for the
// number. It reports whether the clock agrees.
func (l *layout) numberByLabel() (agrees bool) {
	agrees = true
	var (
		before, timed *slot
		touched       uint64
	)
	for i := range l.slots {
		s := &l.slots[i]
		if s.label == schemas.NoCycle {
			touched = max(touched, s.touched) // a backlog changes the numbers of all that follow it
			s.label, s.touched = int32(min(i+1, schemas.MaxCycle)), touched
		}
		s.number = s.label
		if before != nil && s.label <= before.label {
			agrees = false
		}
		if before = s; !s.span.Empty() {
			if timed != nil && (s.span.First < timed.span.First || i == len(l.slots)-1 && leaps(timed, s)) {
				agrees = false
			}
			timed = s
		}
	}
	return agrees
}

// leaps reports whether a label is so far above that of the cycle before it that there was no time to run them.
func leaps(before, s *slot) bool {
	const leastLeap, shortestCycle = 100, time.Minute
	leap := int64(s.label - before.label)
	return leap > leastLeap && before.span.First < before.span.Last && s.span.First-before.span.First < leap*shortestCycle.Microseconds()
}

// overlaps reports whether a cycle began well before the one before it had ended, which only a clock can bring about.
func overlaps(before, s *slot) bool {
	return s.span.First < before.span.Last-(before.span.Last-before.span.First)/10 || s.span.First == before.span.First
}

// lostDate is a step so long that it can only be a clock that lost the date.
const lostDate = 5 * 365 * 24 * time.Hour

// labelSeries is the labels that a counter gave between two restarts.
type labelSeries struct {
	used         map[int32]bool
	low          int32
	offset, last int32 // added to its labels, and the highest number so far
}

// numberByClock follows the cycles in order of time. Where the counter starts again it counts on, and it leaves out
// or mends a single cycle whose label is out of line. Where it is the clock that went back, it trusts the labels.
func (l *layout) numberByClock() {
	var timeline []*slot
	labels := make(map[int32]int, len(l.slots))
	for i := range l.slots {
		s := &l.slots[i]
		if labels[s.label]++; !s.span.Empty() {
			timeline = append(timeline, s)
		}
	}
	slices.SortStableFunc(timeline, func(a, b *slot) int { return cmp.Compare(a.span.First, b.span.First) })

	var (
		before  *slot
		counter = labelSeries{used: make(map[int32]bool, len(timeline)), low: schemas.MaxCycle}
		touched uint64
		trusted int // the labels before this place are known to be right
	)
	for i, s := range timeline {
		touched = max(touched, s.touched)
		s.touched = touched
		var next *slot
		if i+1 < len(timeline) {
			next = timeline[i+1]
		}
		if outOfLine(before, s, next) {
			l.mend(before, s, next, labels, counter.offset)
			continue
		}
		if before != nil && i >= trusted && s.label != before.label && (counter.used[s.label] || s.label < counter.low) && !overlaps(before, s) {
			if n := ranEarlier(before, timeline[i:], counter.low); n > 0 {
				trusted = i + n
			} else {
				counter = labelSeries{used: map[int32]bool{}, low: s.label, offset: counter.last + 1 + unseen(before, s) - s.label}
				l.notes.add(schemas.FlagCounterRestarted, schemas.NoCycle, s.span.Last)
			}
		}
		if s.number = s.label + counter.offset; s.number > schemas.MaxCycle {
			s.number = leftOut
		}
		counter.used[s.label], counter.low, counter.last, before = true, min(counter.low, s.label), max(counter.last, s.number), s
	}
	l.slots = slices.DeleteFunc(l.slots, func(s slot) bool { return s.number < 0 })
	l.renumbered = slices.ContainsFunc(l.slots, func(s slot) bool { return s.number != s.label })
	slices.SortStableFunc(l.slots, func(a, b slot) int { return cmp.Compare(a.number, b.number) })
}

// outOfLine reports whether the cycles on either side of s follow one another, and s does not follow from them.
func outOfLine(before, s, next *slot) bool {
	switch {
	case before == nil:
		return next != nil && next.label < s.label-1
	case next == nil:
		return leaps(before, s)
	case next.label < before.label || next.label > before.label+2 || before.label <= s.label && s.label <= next.label:
		return leaps(before, s) && next.label < s.label-1 && next.label > 1
	}
	// A counter that has only just begun may restart and come back to the same label.
	return next.label > before.label || 4*(s.span.Last-s.span.First) < next.span.Last-before.span.First-(s.span.Last-s.span.First)
}

// mend numbers a cycle that is out of line: by the vacancy that it fills, or by its label if it is its time that is wrong.
func (l *layout) mend(before, s, next *slot, labels map[int32]int, offset int32) {
	vacancy := before != nil && next != nil && next.label == before.label+2 && !overlaps(before, s) && (offset != 0 || labels[before.label+1] == 0)
	switch {
	case vacancy:
		s.number = before.label + 1 + offset
	case (labels[s.label] == 1 || s.span.First < s.span.Last && next != nil && overlaps(s, next)) && labels[s.label-1]+labels[s.label+1] > 0:
		s.number = min(s.label+offset, schemas.MaxCycle)
		return
	default:
		s.number = leftOut
	}
	l.notes.add(schemas.FlagStraySample, schemas.NoCycle, s.span.First)
}

// ranEarlier returns how many of the cycles that follow a fall of the label really ran before all others, and
// seem later because the clock was then set back. Their labels lead up to the lowest of those others.
func ranEarlier(before *slot, following []*slot, lowest int32) int {
	n := 1
	for n < len(following) && following[n].label > following[n-1].label {
		n++
	}
	first, last := following[0].label, following[n-1].label
	leadUp := first < lowest && (last == lowest || last == lowest-1) && (n > 2 || first > 1 || before.label <= first+1)
	if leadUp || following[0].span.First-before.span.Last > lostDate.Microseconds() {
		return n
	}
	return 0
}

// unseen returns how many cycles ran between a counter's restart and s, the first that was seen after it.
func unseen(before, s *slot) int32 {
	if missing := s.label - 1; missing > 0 && (s.span.First-before.span.Last)/int64(missing) > (before.span.Last-before.span.First)/2 {
		return missing
	}
	return 0
}
