package ingest

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/cellspan/cellspan/internal/base/refused"
	"github.com/cellspan/cellspan/internal/demo/simulate"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

func TestACellThatStopsAtTheEndOfCycle100GetsItsResult(t *testing.T) {
	t.Parallel()
	r := newRig(t, Layout{})
	r.start(Options{})
	plain, err := r.js.Conn().SubscribeSync(schemas.TopicPredictions.All())
	testkit.Check(r.t, err)
	numbered, counted := cycles(1, 1, 100), cycles(1, 1, 100)
	for _, m := range counted {
		for i := range m.Samples {
			m.Samples[i].Cycle, m.Samples[i].CycleEnd = schemas.NoCycle, false
		}
	}
	r.send("numbered", numbered...)
	r.send("counted", counted...)
	for cell, messages := range map[string][]schemas.Message{"numbered": numbered, "counted": counted} {
		if got := r.awaitResult(cell, messages...); got.Lower == nil || got.Revision != 1 {
			t.Errorf("%s: %+v", cell, got)
		}
		if _, err := plain.NextMsg(time.Minute); err != nil {
			t.Errorf("a plain subscriber saw no result: %v", err)
		}
	}
}

func TestABusyCellDoesNotPutItsResultOff(t *testing.T) {
	t.Parallel()
	r := newRig(t, Layout{})
	r.start(Options{})
	window, next := digests(1, 1, 100), cycles(1, 101, 101)[0].Samples[0]
	r.send("busy", window)
	r.background(func(ctx context.Context) {
		for ; pause(ctx, 50*time.Millisecond); next.UnixMicro++ {
			payload, _ := schemas.AppendJSON(nil, schemas.Message{Samples: []schemas.Sample{next}})
			_, _ = r.js.Publish(ctx, schemas.TopicTelemetry.Subject(fleet, "busy"), payload)
		}
	})
	r.awaitResult("busy", window)
}

func TestOnlyDataThatChangesTheAnswerGivesANewRevision(t *testing.T) {
	t.Parallel()
	r := newRig(t, Layout{})
	r.start(Options{})
	early, late := digests(1, 1, 49), digests(1, 50, 100)
	r.send("c", late)
	if got := r.awaitResult("c", late); got.Status != schemas.StatusIncomplete || got.Revision != 1 {
		t.Fatalf("without its early cycles: %+v", got)
	}
	r.send("c", early)
	r.awaitResult("c", early, late)
	r.send("c", early, late, digests(1, 101, 110))
	r.awaitProgress("c", schemas.WindowClosed, 110)
	if got := r.awaitResult("c", early, late); got.Revision != 2 {
		t.Errorf("revision %d after repeats and later cycles, want 2", got.Revision)
	}
}

func TestAnUnreadableMessageIsRejectedAndTheRestFlowsOn(t *testing.T) {
	t.Parallel()
	r := newRig(t, Layout{})
	r.start(Options{})
	early, late := digests(1, 1, 49), digests(1, 50, 100)
	bad := []byte(`{"cycle": 3, "voltage_v": 3.2}` + strings.Repeat(" ", schemas.MaxMessageBytes-30))
	r.send("c", early)
	r.publish("c", bad)
	r.send("c", late)
	r.publish("with.dot", r.encode(early))
	r.awaitResult("c", early, late)
	r.awaitRejection("with_dot", codeSubject)

	got := await(r, schemas.TopicRejected, "c", func(schemas.Rejection) bool { return true })
	if !strings.Contains(got.Reason, "time") || got.Subject != "cellspan.telemetry.simulated.c" {
		t.Errorf("rejection: %+v", got)
	}
	desk, err := refused.Open(t.Context(), r.js)
	testkit.Check(r.t, err)
	if payload, err := desk.Payload(t.Context(), got); err != nil || !slices.Equal(payload, bad) {
		t.Errorf("the payload was not kept whole: %d bytes, %v", len(payload), err)
	}
	testkit.Check(r.t, desk.Discard(t.Context(), got))
	if _, err := desk.Payload(t.Context(), got); !errors.Is(err, refused.ErrGone) {
		t.Errorf("after discarding it: %v", err)
	}
}

func TestACellWhoseReviewPanicsIsSetAsideAndTheOthersGoOn(t *testing.T) {
	t.Parallel()
	r := newRig(t, Layout{Partitions: 1})
	var armed atomic.Bool
	r.start(Options{Prior: func(string, string) windowing.Prior {
		if armed.Swap(false) {
			panic("a fault in the code")
		}
		return windowing.Prior{}
	}})
	window := digests(1, 1, 100)
	r.send("cursed", digests(1, 1, 2))
	r.awaitProgress("cursed", schemas.WindowOpen, 2)
	pause(t.Context(), 2*sweepEvery) // once a sweep has seen the fleet, only reviews ask for priors
	armed.Store(true)
	testkit.Check(r.t, Reset(t.Context(), r.js, fleet, "cursed"))
	if got := r.awaitRejection("cursed", codeDamaged); !strings.Contains(got.Reason, "a fault in the code") {
		t.Errorf("reason: %s", got.Reason)
	}
	r.send("c", window)
	r.awaitResult("c", window)
}

func TestExtremeFiguresStallNothing(t *testing.T) {
	t.Parallel()
	r := newRig(t, Layout{Partitions: 1})
	r.start(Options{})
	for i, figure := range []float64{math.MaxFloat64, -math.MaxFloat64, math.SmallestNonzeroFloat64, 1e150} {
		extreme := digests(1, 1, 100)
		for n := range extreme.Digests {
			d := &extreme.Digests[n]
			d.ResistanceOhm, d.ChargeTimeMin = &figure, &figure
			for k := range d.CapacityCurveAh {
				d.TemperatureCurveC[k], d.CapacityCurveAh[k] = figure, d.CapacityCurveAh[k]*(figure/2)
			}
		}
		r.send(fmt.Sprint("extreme-", i), extreme)
	}
	for i := range 4 {
		if got := await(r, schemas.TopicPredictions, fmt.Sprint("extreme-", i), func(schemas.Result) bool { return true }); got.Status == schemas.StatusOK {
			t.Errorf("%s is ok: %+v", got.CellID, got)
		}
	}
}

func TestAnyIDThatNATSAllowsWorks(t *testing.T) {
	t.Parallel()
	r := newRig(t, Layout{})
	r.start(Options{CacheBytes: 1})
	ids := []string{"電池-7", "a:b@c#1", `x'";--<b>\`, "a*b>c", "$1{{wildcard(1)}}", "ü/e", strings.Repeat("é", schemas.MaxIDBytes/2)}
	window := digests(2, 1, 100)
	for _, id := range ids {
		r.send(id, window)
	}
	tooLong := strings.Repeat("x", schemas.MaxIDBytes+1)
	r.send(tooLong, window)
	r.awaitRejection(tooLong[1:], codeSubject)
	for _, id := range ids {
		r.awaitResult(id, window)
		if h, err := ReadHistory(t.Context(), r.js, fleet, id); err != nil || len(h.Cycles) != 100 {
			t.Errorf("%s: %d cycles, %v", id, len(h.Cycles), err)
		}
	}
}

func TestCapacityIsFollowedToTheEndOfLife(t *testing.T) {
	t.Parallel()
	r := newRig(t, Layout{})
	r.start(Options{})
	life := simulate.NewCell(1, 3, schemas.DefaultProfile()).Life
	r.send("c", digests(3, 1, 100))
	r.send("c", cycles(3, life-10, life+10)...)
	got := await(r, schemas.TopicOutcomes, "c", func(schemas.Outcome) bool { return true })
	if got.CycleLife < life-3 || got.CycleLife > life+3 || got.Fleet != fleet || got.CellID != "c" {
		t.Errorf("outcome %+v of a cell made to live %d cycles", got, life)
	}
}

func TestLateSamplesAreCounted(t *testing.T) {
	t.Parallel()
	r := newRig(t, Layout{})
	r.start(Options{})
	messages := cycles(1, 1, 12)
	r.send("c", append(messages, messages[0])...)
	await(r, schemas.TopicProgress, "c", func(p schemas.Progress) bool { return p.LateSamples == uint64(len(messages[0].Samples)) })
}

func TestAResetCellStartsAfreshAndItsRevisionsGoOn(t *testing.T) {
	t.Parallel()
	r := newRig(t, Layout{})
	r.start(Options{})
	if err := Reset(t.Context(), r.js, fleet, "c"); !errors.Is(err, ErrUnknownCell) {
		t.Errorf("resetting an unknown cell: %v", err)
	}
	first, second := digests(1, 1, 100), digests(2, 1, 100)
	r.send("c", first)
	r.awaitResult("c", first)
	testkit.Check(r.t, Reset(t.Context(), r.js, fleet, "c"))
	await(r, schemas.TopicPredictions, "c", func(got schemas.Result) bool {
		return got.Revision == 2 && got.Lower == nil && slices.Equal(got.Flags, []schemas.Flag{schemas.FlagReset})
	})
	r.send("c", second)
	if got := r.awaitResult("c", second); got.Revision != 3 || r.awaitProgress("c", schemas.WindowClosed, 100).ResetAt.IsZero() {
		t.Errorf("revision %d, or no time of the reset", got.Revision)
	}
}

func TestSilentWindowsExpireOnlyByTheSettingAndFreeTheirPlace(t *testing.T) {
	t.Parallel()
	r := newRig(t, Layout{Partitions: 1})
	stop := r.start(Options{MaxOpenCells: 1})
	r.send("silent", digests(1, 1, 20))
	r.send("waiting", digests(2, 1, 20))
	r.awaitRejection("waiting", codeTooManyCells)
	r.awaitProgress("silent", schemas.WindowOpen, 20)
	stop()

	r.start(Options{MaxOpenCells: 1, ExpireAfter: 2 * time.Second})
	r.awaitProgress("silent", schemas.WindowExpired, 0)
	window := digests(2, 1, 100)
	r.send("waiting", window)
	r.awaitResult("waiting", window)
}

func TestAFullStreamRefusesGatewaysAndDropsNothing(t *testing.T) {
	t.Parallel()
	r := newRig(t, Layout{BacklogBytes: 300 << 10})
	messages, sent := cycles(1, 1, 100), 0
	offer := func() bool {
		for ; sent < len(messages); sent++ {
			if _, err := r.js.Publish(t.Context(), schemas.TopicTelemetry.Subject(fleet, "c"), r.encode(messages[sent])); err != nil {
				return false
			}
		}
		return true
	}
	if offer() || r.stream(schemas.StreamTelemetry).CachedInfo().State.FirstSeq != 1 {
		t.Fatalf("the stream took all %d messages, or dropped its first", sent)
	}
	r.start(Options{})
	r.await("room for the rest", offer)
	r.awaitResult("c", messages...)
}

func TestTheTraceOfTheClosingMessageGoesOnWithTheResult(t *testing.T) {
	t.Parallel()
	r := newRig(t, Layout{})
	r.start(Options{})
	const traceID = "4bf92f3577b34da6a3ce929d0e0e4736"
	window := digests(1, 1, 100)
	_, err := r.js.PublishMsg(t.Context(), &nats.Msg{
		Subject: schemas.TopicTelemetry.Subject(fleet, "c"), Data: r.encode(window),
		Header: nats.Header{traceHeader: {"00-" + traceID + "-00f067aa0ba902b7-01"}},
	})
	testkit.Check(r.t, err)
	r.awaitResult("c", window)
	m, err := r.stream(schemas.StreamResults).GetLastMsgForSubject(t.Context(), schemas.TopicPredictions.Subject(fleet, "c"))
	testkit.Check(r.t, err)
	if got := m.Header.Get(traceHeader); !strings.Contains(got, traceID) {
		t.Errorf("the result's traceparent is %q", got)
	}
}

func TestTheNumberOfPartitionsCannotChange(t *testing.T) {
	t.Parallel()
	r := newRig(t, Layout{Partitions: 3})
	testkit.Check(r.t, Setup(t.Context(), r.js, Layout{}))
	if err := Setup(t.Context(), r.js, Layout{Partitions: 4}); err == nil || !strings.Contains(err.Error(), "3 partitions") {
		t.Errorf("got %v", err)
	}
}

func TestAMessageDoesNotWaitForAWholeFleetsReviews(t *testing.T) {
	t.Parallel()
	const cells = lazyReviews / 2
	r := newRig(t, Layout{Partitions: 1})
	var reviews atomic.Int64
	r.start(Options{Prior: func(string, string) windowing.Prior {
		reviews.Add(1)
		time.Sleep(overdue / 2)
		return windowing.Prior{}
	}})
	for i := range cells {
		r.send(fmt.Sprint(i), digests(1, 1, 3))
	}
	r.await("the reviews to be under way", func() bool { return reviews.Load() > 8 })
	r.send("late", digests(1, 1, 3))
	r.await("the message to be stored", func() bool {
		_, err := ReadHistory(t.Context(), r.js, fleet, "late")
		return err == nil
	})
	if done := reviews.Load(); done >= cells {
		t.Errorf("it waited for all %d reviews", done)
	}
}
