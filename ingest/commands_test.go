package ingest

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/internal/base/refused"
	"github.com/cellspan/cellspan/internal/server/broker"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/brokertest"
	"github.com/cellspan/cellspan/predictor"
	"github.com/cellspan/cellspan/predictor/forecast"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

// fading is the capacities of a cell that falls through its threshold at cycle 150.
func fading(first, last int) schemas.Message {
	m := capacityOnly(first, last)
	for _, d := range m.Digests {
		*d.DischargeCapacityAh = 1.08 - 0.2*math.Pow(float64(d.Cycle)/149.5, 2)
	}
	return m
}

func (r rig) awaitChange(cell string, kind schemas.ChangeKind) schemas.Change {
	r.t.Helper()
	return await(r, schemas.TopicChanges, cell, func(c schemas.Change) bool { return c.Kind == kind })
}

func (r rig) awaitLife(cell string, life int) {
	r.t.Helper()
	await(r, schemas.TopicOutcomes, cell, func(o schemas.Outcome) bool { return o.CycleLife == life })
}

// subjects returns every subject of every stream that holds a word, with the count of its messages.
func (r rig) subjects(word string) map[string]uint64 {
	r.t.Helper()
	found := map[string]uint64{}
	for name := range r.js.StreamNames(r.t.Context()).Name() {
		maps.Copy(found, testkit.Must(r.stream(name).Info(r.t.Context(), jetstream.WithSubjectFilter(">"))).State.Subjects)
	}
	maps.DeleteFunc(found, func(subject string, _ uint64) bool { return !strings.Contains(subject, word) })
	return found
}

func (r rig) awaitOnlyDeletions(word string, cells ...string) {
	r.t.Helper()
	want := map[string]uint64{}
	for _, cell := range cells {
		r.awaitChange(cell, schemas.ChangeDeleted)
		want[schemas.TopicChanges.Subject(fleet, cell)] = 1
	}
	testkit.Eventually(r.t, func() error {
		if got := r.subjects(word); !maps.Equal(got, want) {
			return fmt.Errorf("the streams hold %v", got)
		}
		return nil
	})
}

func TestADeletedCellLeavesOnlyItsNoticeAndItsIDCanBeUsedAgain(t *testing.T) {
	t.Parallel()
	r := newRig(t, Layout{})
	stop := r.start(Options{})
	window := digests(1, 1, 100)
	for _, cell := range []string{"doomed", "doomed-twice", "spared"} {
		r.send(cell, window)
		r.publish(cell, []byte("not telemetry"))
	}
	for _, cell := range []string{"doomed", "doomed-twice", "spared"} {
		r.awaitResult(cell, window)
	}
	if err := Delete(t.Context(), r.js, fleet, "unknown"); !errors.Is(err, ErrUnknownCell) {
		t.Errorf("deleting an unknown cell: %v", err)
	}
	stop() // the requests wait for a worker, among telemetry that goes with them
	r.send("doomed", digests(1, 101, 102))
	r.publish("doomed", []byte("not telemetry"))
	testkit.Check(t, Delete(t.Context(), r.js, fleet, "doomed"))
	testkit.Check(t, Delete(t.Context(), r.js, fleet, "doomed-twice"))
	r.send("doomed-twice", window)
	r.start(Options{})
	r.awaitChange("doomed-twice", schemas.ChangeDeleted)
	// The same data gives the same result, which the stream must not take for a repeat.
	if got := r.awaitResult("doomed-twice", window); got.Revision != 1 {
		t.Errorf("a new cell starts at revision %d", got.Revision)
	}
	testkit.Check(t, Delete(t.Context(), r.js, fleet, "doomed-twice"))
	r.awaitOnlyDeletions("doomed", "doomed", "doomed-twice")
	if _, err := ReadHistory(t.Context(), r.js, fleet, "doomed"); !errors.Is(err, ErrUnknownCell) {
		t.Errorf("reading a deleted cell: %v", err)
	}
	r.awaitResult("spared", window)
}

func TestAFleetIsDeletedWholeThoughNoWorkerRanWhenItWasAsked(t *testing.T) {
	t.Parallel()
	r := newRig(t, Layout{})
	stop := r.start(Options{})
	r.send("a", capacityOnly(1, 5))
	r.send("b", capacityOnly(1, 5))
	r.publish("only-refused", []byte("not telemetry"))
	testkit.Must(r.js.Publish(t.Context(), schemas.TopicTelemetry.Subject("other", "a"), r.encode(capacityOnly(1, 5))))
	r.drain()
	stop()
	r.send("only-waiting", capacityOnly(1, 5))
	testkit.Check(t, Delete(t.Context(), r.js, fleet, "*"))
	r.start(Options{})
	r.awaitOnlyDeletions(fleet, "a", "b", "only-refused", "only-waiting")
	if left := r.subjects(deletingKey); len(left) > 0 || len(testkit.Must(Cells(t.Context(), r.js, "other"))) != 1 {
		t.Errorf("the request is still there (%v), or another fleet is not", left)
	}
}

func TestACellIsKnownOnceTheBrokerHasItsTelemetry(t *testing.T) {
	t.Parallel()
	r := newRig(t, Layout{})
	r.send("retired", capacityOnly(1, 5))
	r.send("doomed", capacityOnly(1, 5))
	if cells := testkit.Must(Cells(t.Context(), r.js, fleet)); !slices.Equal(cells, []string{"doomed", "retired"}) {
		t.Errorf("the fleet has %v", cells)
	}
	if err := Retire(t.Context(), r.js, fleet, "mistyped"); !errors.Is(err, ErrUnknownCell) {
		t.Errorf("retiring an unknown cell: %v", err)
	}
	testkit.Check(t, Retire(t.Context(), r.js, fleet, "retired"))
	testkit.Check(t, Delete(t.Context(), r.js, fleet, "doomed"))
	r.start(Options{})
	r.awaitChange("retired", schemas.ChangeRetired)
	r.awaitOnlyDeletions("doomed", "doomed")
}

func TestARetiredCellKeepsItsWindowUntilItsIDIsUsedAgain(t *testing.T) {
	t.Parallel()
	r := newRig(t, Layout{Partitions: 1})
	stop := r.start(Options{})
	r.send("retired", capacityOnly(1, 20))
	r.send("silent", capacityOnly(1, 20))
	r.awaitProgress("retired", schemas.WindowOpen, 20)
	testkit.Check(t, Retire(t.Context(), r.js, fleet, "retired"))
	r.awaitChange("retired", schemas.ChangeRetired)
	stop()
	time.Sleep(time.Second)
	stop = r.start(Options{ExpireAfter: time.Second})
	r.awaitProgress("silent", schemas.WindowExpired, 0)
	stop()
	if h := testkit.Must(ReadHistory(t.Context(), r.js, fleet, "retired")); len(h.Cycles) != 20 {
		t.Errorf("%d cycles are left", len(h.Cycles))
	}
	r.start(Options{})
	testkit.Check(t, Reset(t.Context(), r.js, fleet, "retired"))
	r.awaitChange("retired", schemas.ChangeReinstated)
}

func TestALifeThatWasNoneIsWithdrawnAndNoFalseOneTakesItsPlace(t *testing.T) {
	t.Parallel()
	r := newRig(t, Layout{})
	r.start(Options{})
	cells := []string{"recovered", "overruled", "imported"}
	for _, cell := range cells {
		r.send(cell, fading(1, 190))
	}
	for _, cell := range cells {
		r.awaitLife(cell, 150)
	}
	testkit.Must(r.js.Publish(t.Context(), schemas.TopicOutcomes.Subject(fleet, "imported"), []byte(`{"cycle_life": 400, "source": "imported"}`)))
	testkit.Check(t, Withdraw(t.Context(), r.js, fleet, "overruled"))
	r.send("overruled", fading(191, 200))
	recovery := capacityOnly(191, 260)
	for _, d := range recovery.Digests {
		*d.DischargeCapacityAh = 0.9
	}
	r.send("recovered", recovery)
	r.send("imported", recovery)

	r.awaitChange("recovered", schemas.ChangeWithdrawn)
	r.awaitChange("overruled", schemas.ChangeWithdrawn)
	r.awaitProgress("overruled", schemas.WindowClosed, 200)
	r.awaitProgress("imported", schemas.WindowClosed, 260)
	want := map[string]uint64{"recovered": 1, "overruled": 1, "imported": 2}
	for cell, count := range want {
		if got := r.subjects(cell)[schemas.TopicOutcomes.Subject(fleet, cell)]; got != count {
			t.Errorf("%s has %d outcomes", cell, got)
		}
	}
	if r.subjects("imported")[schemas.TopicChanges.Subject(fleet, "imported")] != 0 {
		t.Error("the service withdrew a life that an operator gave")
	}
}

func TestCellsMoveToTheirFleetsNewProfileAndBack(t *testing.T) {
	t.Parallel()
	r := newRig(t, Layout{})
	var profile atomic.Pointer[schemas.Profile]
	profile.Store(new(schemas.DefaultProfile()))
	r.start(Options{CacheBytes: 1, Profile: func(string) schemas.Profile { return *profile.Load() }})
	r.send("c", fading(1, 140))
	r.awaitProgress("c", schemas.WindowClosed, 140)
	strict := schemas.DefaultProfile()
	strict.EndOfLife = 0.9
	profile.Store(&strict)
	r.awaitLife("c", 101)
	if got := await(r, schemas.TopicProgress, "c", func(p schemas.Progress) bool { return p.Profile == strict }); got.Cycle != 140 ||
		testkit.Must(ReadHistory(t.Context(), r.js, fleet, "c")).Profile != strict {
		t.Errorf("the move was not stored: %+v", got)
	}
	profile.Store(new(schemas.DefaultProfile()))
	r.awaitChange("c", schemas.ChangeWithdrawn)
}

func TestRetentionDropsWhatIsOldAndKeepsEachCellsLastWord(t *testing.T) {
	t.Parallel()
	r := newRig(t, Layout{})
	publish := func(topic schemas.Topic, cell, payload string) {
		testkit.Must(r.js.Publish(t.Context(), topic.Subject(fleet, cell), []byte(payload)))
	}
	topics := []schemas.Topic{schemas.TopicPredictions, schemas.TopicOutcomes, schemas.TopicProgress, schemas.TopicRejected, refused.Topic}
	for _, topic := range topics {
		for _, cell := range []string{"quiet", "quiet", "busy", "busy"} {
			publish(topic, cell, "{}")
		}
	}
	publish(schemas.TopicChanges, "quiet", `{"kind": "retired"}`)
	publish(schemas.TopicChanges, "gone", `{"kind": "deleted"}`)
	anHourOn := time.Now().Add(time.Hour)
	for _, topic := range topics {
		publish(topic, "busy", "{}")
		publish(topic, "busy", "{}")
	}
	before := r.subjects(fleet)
	testkit.Check(t, Retention{Refusals: 2 * time.Hour}.enforce(t.Context(), r.js, anHourOn))
	if got := r.subjects(fleet); !maps.Equal(got, before) {
		t.Errorf("before their time, %v became %v", before, got)
	}
	testkit.Check(t, Retention{Revisions: time.Hour, Refusals: time.Hour, Cycles: time.Hour}.enforce(t.Context(), r.js, anHourOn))
	want := map[string]uint64{schemas.TopicChanges.Subject(fleet, "quiet"): 1}
	for i, topic := range topics {
		if want[topic.Subject(fleet, "busy")] = 2; i < 3 {
			want[topic.Subject(fleet, "quiet")] = 1
		}
	}
	if got := r.subjects(fleet); !maps.Equal(got, want) {
		t.Errorf("left %v, want %v", got, want)
	}
}

func TestAForecastFollowsACellFromItsFirstPointsToItsEnd(t *testing.T) {
	t.Parallel()
	r := newRig(t, Layout{})
	r.start(Options{})
	alone := windowing.New(schemas.DefaultProfile())
	var revision uint64
	for _, step := range []struct {
		m    schemas.Message
		want schemas.Status
	}{{fading(1, 1), schemas.StatusTooEarly}, {fading(2, 110), schemas.StatusOK}, {fading(111, 120), schemas.StatusOK}, {fading(121, 190), schemas.StatusEnded}} {
		r.send("c", step.m)
		alone.Add(step.m)
		want := forecast.Default().ForHistory(alone.History(), predictor.Default(), math.Inf(1), schemas.DefaultCoverage)
		got := await(r, schemas.TopicForecasts, "c", func(f schemas.Forecast) bool { return f.Cycle == want.Cycle })
		want.Fleet, want.CellID, want.Revision = fleet, "c", got.Revision
		if got.Status != step.want || got.Revision <= revision || !bytes.Equal(testkit.Must(json.Marshal(got)), testkit.Must(json.Marshal(want))) {
			t.Errorf("after revision %d:\n got %+v\nwant %+v", revision, got, want)
		}
		revision = got.Revision
	}
}

// The broker finds out anew what its streams hold when it has no index of them, as after a crash.
func TestACellHasFewForecastsAndOnceItIsDeletedNoneComesBack(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	server, js := brokertest.StartWith(t, broker.ServerOptions{DataDir: dir})
	r, subject := rig{t, js}, schemas.TopicForecasts.Subject(fleet, "doomed")
	testkit.Check(t, Setup(t.Context(), js, Layout{Partitions: 1}))
	stop := r.start(Options{})
	r.send("spared", fading(1, 5))
	await(r, schemas.TopicForecasts, "spared", func(schemas.Forecast) bool { return true })
	for cycle := 1; cycle <= forecastsKept+2; cycle++ {
		r.send("doomed", fading(cycle, cycle))
		testkit.Check(t, Reinstate(t.Context(), js, fleet, "doomed")) // a command has the cell reviewed at once
		await(r, schemas.TopicForecasts, "doomed", func(f schemas.Forecast) bool { return f.Cycle == float64(cycle) })
	}
	if kept := r.subjects(subject)[subject]; kept > forecastsKept {
		t.Errorf("the stream keeps %d forecasts of one cell", kept)
	}
	testkit.Check(t, Delete(t.Context(), js, fleet, "doomed"))
	r.awaitOnlyDeletions("doomed", "doomed")
	stop()
	server.Stop()
	indexes := testkit.Must(filepath.Glob(filepath.Join(dir, "jetstream/*/streams/*/msgs/index.db")))
	if len(indexes) == 0 {
		t.Fatal("the server wrote no index")
	}
	for _, index := range indexes {
		testkit.Check(t, os.Remove(index))
	}
	_, r.js = brokertest.StartWith(t, broker.ServerOptions{DataDir: dir})
	if left := r.subjects("doomed"); len(left) != 1 {
		t.Errorf("the streams hold %v", left)
	}
}

func TestACommandIsNoSignOfLifeAndOnlyARecordedLifeCanBeWithdrawn(t *testing.T) {
	t.Parallel()
	r := newRig(t, Layout{})
	r.start(Options{})
	r.send("c", fading(1, 5))
	before := await(r, schemas.TopicProgress, "c", func(p schemas.Progress) bool { return p.Cycle == 5 })
	testkit.Check(t, Reinstate(t.Context(), r.js, fleet, "c"))
	if after := await(r, schemas.TopicProgress, "c", func(p schemas.Progress) bool { return p.Version > before.Version }); !after.LastSeen.Equal(before.LastSeen) {
		t.Errorf("it was last seen at %v, and now at %v", before.LastSeen, after.LastSeen)
	}
	if err := Withdraw(t.Context(), r.js, fleet, "c"); !errors.Is(err, errNoOutcome) {
		t.Errorf("withdrawing from a living cell: %v", err)
	}
	testkit.Must(r.js.Publish(t.Context(), schemas.TopicOutcomes.Subject(fleet, "mistyped"), []byte(`{"cycle_life": 400}`)))
	testkit.Check(t, Withdraw(t.Context(), r.js, fleet, "mistyped"))
	r.awaitChange("mistyped", schemas.ChangeWithdrawn)
}
