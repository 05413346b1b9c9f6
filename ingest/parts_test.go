package ingest

import (
	"encoding/json"
	"reflect"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

func TestTheCellTableCountsOpenWindowsByFleet(t *testing.T) {
	var open atomic.Int64
	table := newCellTable("p.", &open)
	a, b, c := table.named("f.a"), table.named("f.b"), table.named("g.a")
	for _, cell := range []*cell{a, a, b, c} {
		table.setStage(cell, stageOpen)
	}
	table.setStage(b, stageDeleted)
	table.remove(b)
	if table.named("f.a") != a || a.subject != "p.f.a" || table.byName["f.b"] != nil || table.openByFleet["f"] != 1 || open.Load() != 2 {
		t.Errorf("%+v, and %d open", table, open.Load())
	}
}

func TestTheCacheStaysInItsLimitAndOnlyAnUrgentWindowPushesAnActiveOneOut(t *testing.T) {
	window := func() *windowing.Window { return windowing.New(schemas.DefaultProfile()) }
	size := int64(window().Size())
	cache := windowCache{bytes: new(atomic.Int64), limit: func() int64 { return 2 * size }}
	a, b, routine, urgent := new(cell), new(cell), new(cell), &cell{head: head{urgent: true}}
	later := &cell{head: head{lastSeen: idleAfter.Microseconds()}}
	held := func(want ...*cell) {
		t.Helper()
		for i, c := range []*cell{a, b, routine, urgent, later} {
			if (c.cached != nil) != slices.Contains(want, c) || cache.bytes.Load() != int64(len(want))*size {
				t.Errorf("cell %d is cached: %v, in %d bytes", i, c.cached != nil, cache.bytes.Load())
			}
		}
	}
	for _, c := range []*cell{a, b, routine} {
		cache.offer(c, window())
	}
	held(a, b)
	cache.get(a)
	cache.offer(urgent, window())
	held(a, urgent)
	cache.offer(later, window())
	held(urgent, later)
	cache.remove(urgent)
	held(later)
}

func TestAReviewIsOnlyBroughtForwardAndAnUrgentOneKeepsItsTime(t *testing.T) {
	var s schedule
	at := func(seconds int64) time.Time { return time.Unix(1000+seconds, 0) }
	early, late, closing := new(cell), new(cell), new(cell)
	s.by(late, at(5), false)
	s.by(early, at(9), false)
	s.by(early, at(3), false)
	s.by(early, at(7), false)
	s.by(closing, at(1), false)
	s.by(closing, at(4), true)
	s.by(closing, at(2), true)
	if got := s.until(at(0)); got != 3*time.Second || len(s.urgent.popDue(at(3), 9)) != 0 {
		t.Errorf("the first is due in %v", got)
	}
	if got := s.lazy.popDue(at(9), 1); !slices.Equal(got, []*cell{early}) || !slices.Equal(s.lazy.popDue(at(9), 9), []*cell{late}) {
		t.Error("the lazy reviews are out of order")
	}
	if s.urgently(closing, at(0)); !slices.Equal(s.urgent.popDue(at(0), 9), []*cell{closing}) {
		t.Error("an operator's command waits")
	}
}

func TestAChangeSetStoresEachCellOnceInBoundedPiecesWithItsOldHead(t *testing.T) {
	var set changeSet
	cells := []*cell{{}, {}, {}}
	for range 2 {
		for _, c := range cells {
			ch := set.touch(c)
			ch.journal = append(ch.journal, make([]byte, inFlightBytes/4)...)
			c.applied++
		}
	}
	cells[2].change.window = windowing.New(schemas.DefaultProfile())
	var pieces []int
	testkit.Check(t, set.flush(true, func(*change) error { return nil }, func(changes []*change) error {
		pieces = append(pieces, len(changes))
		for _, ch := range changes {
			if ch.before.applied != 0 || (ch.snapshot != nil) != (ch.cell == cells[2]) {
				t.Errorf("a change from message %d has a snapshot of %d bytes", ch.before.applied, len(ch.snapshot))
			}
		}
		return nil
	}))
	if !slices.Equal(pieces, []int{2, 1}) || len(set.list) != 0 || cells[0].change != nil {
		t.Errorf("stored in pieces of %v, leaving %d", pieces, len(set.list))
	}
}

func TestDeletionsAreStoredAFewAtATime(t *testing.T) {
	var set changeSet
	for range 40 {
		c := &cell{seq: 1}
		set.touch(c)
		c.stage = stageDeleted
	}
	var pieces []int
	testkit.Check(t, set.flush(true, func(*change) error { return nil }, func(changes []*change) error {
		pieces = append(pieces, len(changes))
		return nil
	}))
	if !slices.Equal(pieces, []int{16, 16, 8}) {
		t.Errorf("stored in pieces of %v", pieces)
	}
}

func TestTheOutboxCutsAReportToFitAndLosesNoCycle(t *testing.T) {
	o := outbox{largest: 2000}
	report := schemas.Progress{Fleet: "f", CellID: "c", Cycles: capacityOnly(1, 500).Digests}
	testkit.Check(t, o.postProgress(report))
	var cycles []schemas.Digest
	for _, m := range o.messages {
		var part schemas.Progress
		testkit.Check(t, json.Unmarshal(m.Data, &part))
		if cycles = append(cycles, part.Cycles...); len(m.Data) > o.largest {
			t.Errorf("a part has %d bytes", len(m.Data))
		}
	}
	if !reflect.DeepEqual(cycles, report.Cycles) {
		t.Errorf("the parts hold %d cycles", len(cycles))
	}
}

func TestAReplayIsReviewedSoonAndLiveSamplesWait(t *testing.T) {
	for use, slow := range map[schemas.Use]time.Duration{schemas.UseLab: routineReview, schemas.UseField: fieldReview} {
		profile, now := schemas.DefaultProfile(), time.Unix(1_800_000_000, 0)
		profile.Use = use
		for name, c := range map[string]struct {
			ahead time.Duration // of the last sample, which came ten seconds ago
			want  time.Duration
		}{"live": {10 * time.Second, slow}, "replay": {time.Hour, settleTime}, "backlog": {-48 * time.Hour, settleTime}} {
			h := head{newest: now.UnixMicro(), lastSeen: now.Add(-10 * time.Second).UnixMicro()}
			m := schemas.Message{Samples: []schemas.Sample{schemas.NewSample(now.Add(c.ahead).UnixMicro())}}
			m.Samples[0].CurrentA = 1
			if wait, urgent := h.track(&m, profile, now, now); wait != c.want || urgent {
				t.Errorf("%s, %s: waits %v", use, name, wait)
			}
		}
	}
}
