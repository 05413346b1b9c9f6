package field

import (
	"cmp"
	"slices"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing/internal/reducer"
)

// change says that the observations of a day may have changed, when the state's clock read so much.
type change struct {
	source     source
	day, clock int64
}

type source uint8

const (
	fromSamples source = iota
	fromReports
)

func compareDays(a, b change) int {
	return cmp.Or(cmp.Compare(a.source, b.source), cmp.Compare(a.day, b.day))
}

func (s *State) noteChange(from source, day int64) {
	if !s.followed {
		return
	}
	c := change{from, day, s.clock}
	if i, found := slices.BinarySearchFunc(s.changes, c, compareDays); found {
		s.changes[i] = c
	} else {
		s.changes = slices.Insert(s.changes, i, c)
	}
}

// noteRows notes all that new rows from a day on can change: the end of a charge on the day before, and later ages.
func (s *State) noteRows(from int64) {
	for _, d := range slices.Backward(s.open) {
		if len(s.sessions) > 0 { // a session counts only if the samples have not measured it
			s.noteChange(fromReports, d.number)
		}
		if s.noteChange(fromSamples, d.number); d.number < from {
			return
		}
	}
	if s.sealed.rows > 0 {
		s.noteChange(fromSamples, s.sealed.now/day)
	}
}

func (s *State) Reported(mark uint64) {
	if !s.followed {
		s.followed, s.changes = true, s.everyDay(s.log(nil))
	}
	s.changes = slices.DeleteFunc(s.changes, func(c change) bool { return c.clock <= int64(mark) })
	s.forgetReported(0)
}

// forgetReported drops the displaced measurements, from an index on, that no Status is still to give.
func (s *State) forgetReported(from int) {
	kept := slices.DeleteFunc(s.sealed.displaced[from:], func(m measurement) bool {
		_, changed := slices.BinarySearchFunc(s.changes, change{day: m.day()}, compareDays)
		return !changed
	})
	s.sealed.displaced = s.sealed.displaced[:from+len(kept)]
}

// observed returns the measurements from each source that are still as they were made.
func (s *State) observed(t *tracker, reported ...measurement) [2][]measurement {
	unpooled := slices.DeleteFunc(slices.Clone(t.measurements), func(m measurement) bool { return m.time <= t.pooledThrough })
	return [...][]measurement{fromSamples: slices.Concat(t.displaced, unpooled), fromReports: reported}
}

func (s *State) everyDay(l Log) (all []change) {
	for from, measurements := range s.observed(l.tracker, l.reported...) {
		for i := range measurements {
			all = append(all, change{source(from), measurements[i].day(), s.clock})
		}
	}
	slices.SortFunc(all, compareDays)
	return slices.Compact(all)
}

func (s *State) Status(mark uint64, id health.Identity) reducer.Status {
	log := s.log(nil)
	status := reducer.Status{Protocol: s.protocol, Capacities: health.Record{Profile: s.maker.Profile, Identity: id}}
	status.Capacities.Flag(log.flags...)
	log.Record(&status.Capacities, nil)
	status.Cycle = min(int(status.Capacities.Age), schemas.MaxCycle)

	changes := slices.Clone(s.changes)
	if !s.followed {
		changes = s.everyDay(log)
	}
	if changes = slices.DeleteFunc(changes, func(c change) bool { return c.clock <= int64(mark) }); len(changes) == 0 {
		return status
	}
	for _, c := range changes {
		name := [...]string{fromSamples: "samples", fromReports: "reports"}[c.source]
		status.Observations = append(status.Observations, schemas.ObservationDay{Source: name, Day: c.day, Observations: []schemas.Observation{}})
	}
	for from, measurements := range s.observed(log.tracker, log.reported...) {
		for i := range measurements {
			m := &measurements[i]
			if at, found := slices.BinarySearchFunc(changes, change{source: source(from), day: m.day()}, compareDays); found {
				status.Observations[at].Observations = append(status.Observations[at].Observations, m.published())
			}
		}
	}
	return status
}
