package gateway

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

// reducer turns one cell's samples into a digest for each cycle, with the service's own code.
//
// A digest wins over samples and cannot be taken back, so one is made only of a cycle that was seen whole.
// These go as samples instead: the first cycle seen, whose start an earlier run of the gateway may have
// sent; one left unfinished at Close; and windowing.LastCycle, whose result is due when its discharge
// ends, perhaps with no later cycle ever to come.
type reducer struct {
	profile schemas.Profile
	cycle   int32 // the latest seen, or schemas.NoCycle
	ended   bool  // it has had its cycle_end
	passing bool  // it goes as samples
	held    schemas.Message
}

// maxHeldFlags is as many as one message may have.
const maxHeldFlags = 64

func newReducer(p schemas.Profile) *reducer {
	return &reducer{profile: p, cycle: schemas.NoCycle}
}

// add returns what is ready to send, which may point into m. Order within m does not matter.
func (r *reducer) add(m schemas.Message) (ready []schemas.Message, err error) {
	samples := m.Samples
	if !slices.IsSortedFunc(samples, byCycle) {
		samples = slices.SortedStableFunc(slices.Values(samples), byCycle)
	}
	if len(samples) > 0 {
		switch first := samples[0].Cycle; {
		case first == schemas.NoCycle:
			return nil, fmt.Errorf("%w: a sample has no cycle number", ErrCycleOrder)
		case first < r.cycle || first == r.cycle && r.ended:
			return nil, fmt.Errorf("%w: cycle %d has already ended", ErrCycleOrder, first)
		}
	}
	if len(m.Digests)+len(m.Readings)+len(m.Sessions) > 0 {
		ready = append(ready, schemas.Message{Digests: m.Digests, Readings: m.Readings, Sessions: m.Sessions, Protocol: m.Protocol, Flags: m.Flags})
	}
	for len(samples) > 0 {
		n, _ := slices.BinarySearchFunc(samples, schemas.Sample{Cycle: samples[0].Cycle + 1}, byCycle)
		ready, samples = r.addCycle(ready, schemas.Message{Samples: samples[:n], Protocol: m.Protocol, Flags: m.Flags}), samples[n:]
	}
	return ready, nil
}

func byCycle(a, b schemas.Sample) int { return cmp.Compare(a.Cycle, b.Cycle) }

// addCycle takes samples of one cycle, the present one or a later.
func (r *reducer) addCycle(ready []schemas.Message, m schemas.Message) []schemas.Message {
	if cycle := m.Samples[0].Cycle; cycle != r.cycle {
		ready = r.release(ready)
		r.cycle, r.passing = cycle, r.cycle == schemas.NoCycle || cycle == windowing.LastCycle
	}
	r.ended = slices.ContainsFunc(m.Samples, func(s schemas.Sample) bool { return s.CycleEnd })
	if !r.passing && len(r.held.Samples)+len(m.Samples) > schemas.MaxSamplesPerCycle {
		ready, r.held, r.passing = append(ready, r.held), schemas.Message{}, true // a stuck counter must not fill the memory
	}
	if r.passing {
		return append(ready, m)
	}
	r.held.Samples = append(r.held.Samples, m.Samples...)
	for _, flag := range m.Flags {
		if !slices.Contains(r.held.Flags, flag) && len(r.held.Flags) < maxHeldFlags {
			r.held.Flags = append(r.held.Flags, flag)
		}
	}
	if m.Protocol != "" {
		r.held.Protocol = min(m.Protocol, cmp.Or(r.held.Protocol, m.Protocol))
	}
	if r.ended {
		return r.release(ready)
	}
	return ready
}

// release reduces the cycle that is held, if one is.
func (r *reducer) release(ready []schemas.Message) []schemas.Message {
	if len(r.held.Samples) == 0 {
		return ready
	}
	window := windowing.New(r.profile)
	window.Add(r.held)
	reduced := schemas.Message{Digests: window.History().Cycles, Protocol: r.held.Protocol}
	if reduced.Validate() != nil || len(r.held.Flags) > 0 { // readings so wild that no digest can carry them, or flags that only samples can
		reduced = r.held
	}
	r.held = schemas.Message{}
	return append(ready, reduced)
}
