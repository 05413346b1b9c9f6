package ingest

import (
	"math"
	"slices"
	"time"

	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

const (
	// settleTime is how long a window that has closed or changed waits for stragglers before its result.
	settleTime = 2 * time.Second
	// closeCheck is how often a window in cycle 100 is looked at while its messages come.
	closeCheck = linger
	// progressEvery spaces the reviews of a cell whose data comes faster than any cell runs.
	progressEvery = 10 * time.Second
	// fieldReview is how long the live messages of a vehicle in use wait to be looked at.
	fieldReview = 5 * time.Minute
	// routineReview is the longest that any message waits.
	routineReview = time.Hour
)

const (
	// Later cycles cannot stand in for cycle 100.
	lastUsed = windowing.LastCycle + windowing.Reach
	// Samples with no number may join cycle 100 for as long as it is open.
	lastJoined = windowing.LastCycle + 10
)

// track updates the guess at where the cell is from a message that the broker stored at a time, and says how
// soon the window needs a review.
func (h *head) track(m *schemas.Message, profile schemas.Profile, stored, now time.Time) (wait time.Duration, urgent bool) {
	// The version is about when the last report was made.
	spaced := min(max(time.UnixMicro(int64(h.version)).Add(progressEvery).Sub(now), settleTime), progressEvery)
	live := h.trackTime(m.Samples, stored)
	if profile.Use == schemas.UseField {
		const parkedShare = 0.01 // of nominal capacity in an hour
		inUse := slices.ContainsFunc(m.Samples, func(s schemas.Sample) bool {
			return math.Abs(float64(s.CurrentA)) > parkedShare*profile.NominalCapacityAh
		})
		switch {
		case !live:
			return spaced, false
		case inUse:
			return fieldReview, false
		}
		return routineReview, false
	}

	restCurrent := float32(profile.NominalCapacityAh / 100)
	lowest, highest := schemas.MaxCycle, 0
	eventful := len(m.Digests) > 0
	for i := range m.Digests {
		lowest, highest = min(lowest, m.Digests[i].Cycle), max(highest, m.Digests[i].Cycle)
	}
	turns, unnumbered := 0, false
	for i := range m.Samples {
		s := &m.Samples[i]
		if s.CurrentA < -restCurrent {
			h.discharging = true
		} else if h.discharging && s.CurrentA >= -restCurrent { // not so of NaN
			h.discharging, eventful = false, true
			if s.Cycle == schemas.NoCycle {
				turns++
			}
		}
		if s.Cycle == schemas.NoCycle {
			unnumbered = true
		} else {
			lowest, highest = min(lowest, int(s.Cycle)), max(highest, int(s.Cycle))
		}
		eventful = eventful || s.CycleEnd
	}
	eventful = eventful || lowest <= highest && (lowest != h.cycle || highest != h.cycle)
	joins := unnumbered && h.cycle <= lastJoined
	h.cycle = min(max(h.cycle+turns, highest), schemas.MaxCycle)

	switch {
	case h.stage == stageClosed && (lowest <= lastUsed || joins):
		return settleTime, true
	case h.stage == stageOpen && (h.cycle >= windowing.LastCycle || unnumbered && h.cycle >= windowing.LastCycle-2):
		return closeCheck, true
	case eventful && h.stage == stageClosed:
		return settleTime, false
	case eventful || !live:
		return spaced, false
	}
	return routineReview, false
}

// trackTime reports whether samples keep pace with the broker's clock. Those of a backlog or a replay do not, and
// no later message may come to prompt their review.
func (h *head) trackTime(samples []schemas.Sample, stored time.Time) (live bool) {
	if len(samples) == 0 {
		return false
	}
	oldest, newest := samples[0].UnixMicro, samples[0].UnixMicro
	for i := range samples {
		oldest, newest = min(oldest, samples[i].UnixMicro), max(newest, samples[i].UnixMicro)
	}
	waited, ahead := stored.UnixMicro()-h.lastSeen, newest-h.newest
	live = oldest >= h.newest-time.Hour.Microseconds() && ahead <= 4*waited+time.Second.Microseconds()
	// Following a backlog back in time also keeps one stray time in the future from holding the mark for good.
	h.newest = newest
	return live
}
