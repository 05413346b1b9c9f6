package ingest

import (
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"testing"

	"github.com/nats-io/nats.go/jetstream"
	"go.uber.org/goleak"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/internal/base/shards"
	"github.com/cellspan/cellspan/internal/demo/simulate"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/brokertest"
	"github.com/cellspan/cellspan/predictor"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

func TestMain(m *testing.M) {
	goleak.VerifyTestMain(m, goleak.IgnoreAnyFunction("github.com/nats-io/nats-server/v2/server.(*Server).startGoRoutine.func1"))
}

const fleet = "simulated"

// rig is a real NATS server with cellspan's streams.
type rig struct {
	t  *testing.T
	js jetstream.JetStream
}

func newRig(t *testing.T, l Layout) rig {
	t.Helper()
	_, js := brokertest.Start(t)
	if l.Partitions == 0 {
		l.Partitions = 2
	}
	r := rig{t, js}
	testkit.Check(r.t, Setup(t.Context(), js, l))
	return r
}

func (r rig) worker(o Options) *Worker {
	r.t.Helper()
	o.Logger = slog.New(slog.NewTextHandler(r.t.Output(), &slog.HandlerOptions{Level: slog.LevelWarn}))
	w, err := NewWorker(r.t.Context(), r.js, o)
	testkit.Check(r.t, err)
	return w
}

func (r rig) layout() shards.Layout { return testkit.Must(readLayout(r.t.Context(), r.js)) }

func (r rig) firstShard() *shard { return testkit.Must(openShards(r.t.Context(), r.js, r.layout()))[0] }

// start runs a worker until the test ends, or stop is called.
func (r rig) start(o Options) (stop func()) {
	w := r.worker(o)
	return r.background(func(ctx context.Context) {
		if err := w.Run(ctx); err != nil {
			r.t.Error(err)
		}
	})
}

func (r rig) background(work func(context.Context)) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { work(ctx) })
	stop = func() {
		cancel()
		running.Wait()
	}
	r.t.Cleanup(stop)
	return stop
}

func (r rig) publish(cell string, payload []byte) {
	r.t.Helper()
	_, err := r.js.Publish(r.t.Context(), schemas.TopicTelemetry.Subject(fleet, cell), payload)
	testkit.Check(r.t, err)
}

func (r rig) encode(m schemas.Message) []byte {
	r.t.Helper()
	payload, err := schemas.AppendArrow(nil, m)
	testkit.Check(r.t, err)
	return payload
}

func (r rig) send(cell string, messages ...schemas.Message) {
	r.t.Helper()
	for _, m := range messages {
		r.publish(cell, r.encode(m))
	}
}

func (r rig) await(what string, done func() bool) {
	r.t.Helper()
	testkit.Eventually(r.t, func() error {
		if !done() {
			return errors.New(what)
		}
		return nil
	})
}

func (r rig) stream(name string) jetstream.Stream {
	r.t.Helper()
	stream, err := r.js.Stream(r.t.Context(), name)
	testkit.Check(r.t, err)
	return stream
}

// drain waits until all telemetry is in the state, and trimmed.
func (r rig) drain() {
	r.t.Helper()
	r.await("the telemetry to drain", func() bool {
		return testkit.Must(countMessages(r.t.Context(), r.js, r.layout().Streams(schemas.StreamTelemetry))) == 0
	})
}

// await returns the last message about a cell once it is one that is wanted.
func await[T any](r rig, topic schemas.Topic, cell string, wanted func(T) bool) (last T) {
	r.t.Helper()
	stream, arrived := r.stream(r.layout().StreamOf(streamFor(string(topic)), fleet, cell)), false
	defer func() {
		if !arrived {
			r.t.Logf("the last one was %+v", last)
		}
	}()
	r.await(topic.Subject(fleet, cell), func() bool {
		m, err := stream.GetLastMsgForSubject(r.t.Context(), topic.Subject(fleet, cell))
		if errors.Is(err, jetstream.ErrMsgNotFound) {
			return false
		}
		testkit.Check(r.t, err)
		last = *new(T)
		testkit.Check(r.t, json.Unmarshal(m.Data, &last))
		return wanted(last)
	})
	arrived = true
	return last
}

// awaitResult waits for the result that the messages give with no broker in between.
func (r rig) awaitResult(cell string, messages ...schemas.Message) schemas.Result {
	r.t.Helper()
	w := windowing.New(schemas.DefaultProfile())
	for _, m := range messages {
		w.Add(m)
	}
	want := predictor.Default().Score(features.Extract(w.History()), schemas.DefaultProfile(), schemas.DefaultCoverage)
	want.Fleet, want.CellID = fleet, cell
	wantJSON, err := json.Marshal(want)
	testkit.Check(r.t, err)
	return await(r, schemas.TopicPredictions, cell, func(got schemas.Result) bool {
		got.Revision = 0
		gotJSON, err := json.Marshal(got)
		testkit.Check(r.t, err)
		return slices.Equal(gotJSON, wantJSON)
	})
}

func (r rig) awaitRejection(cell, code string) schemas.Rejection {
	r.t.Helper()
	return await(r, schemas.TopicRejected, cell, func(got schemas.Rejection) bool { return got.Code == code })
}

func (r rig) awaitProgress(cell string, state schemas.WindowState, cycle int) schemas.Progress {
	r.t.Helper()
	return await(r, schemas.TopicProgress, cell, func(got schemas.Progress) bool { return got.State == state && got.Cycle == cycle })
}

// cycles returns a message for each of a simulated cell's cycles.
func cycles(index, first, last int) []schemas.Message {
	cell := simulate.NewCell(1, index, schemas.DefaultProfile())
	var messages []schemas.Message
	for n := first; n <= last; n++ {
		messages = append(messages, schemas.Message{Samples: cell.Cycle(n), Protocol: cell.Protocol})
	}
	return messages
}

// digests returns the same cycles reduced on board, in one message.
func digests(index, first, last int) schemas.Message {
	w := windowing.New(schemas.DefaultProfile())
	for _, m := range cycles(index, first, last) {
		w.Add(m)
	}
	return schemas.Message{Digests: w.History().Cycles, Protocol: w.History().Protocol}
}
