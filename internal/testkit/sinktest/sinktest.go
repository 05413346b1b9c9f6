// Package sinktest joins a real NATS server to a real ClickHouse by the sink, for tests of what operators read.
package sinktest

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/internal/demo/chdb"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/brokertest"
	"github.com/cellspan/cellspan/internal/testkit/chdbtest"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/sink"
)

// Rig is the two servers. Its methods fail the test on an error.
type Rig struct {
	T          testing.TB
	JS         jetstream.JetStream
	ClickHouse *chdb.Server
	// User is who Query logs in as. It is the default user if nil.
	User   *url.Userinfo
	writer sink.Options
}

// New starts both servers, and no sink yet.
func New(t testing.TB) *Rig {
	t.Helper()
	_, js := brokertest.Start(t)
	CreateStreams(t, js)
	return &Rig{T: t, JS: js, ClickHouse: chdbtest.Start(t)}
}

// CreateStreams creates the streams that the sink reads.
func CreateStreams(t testing.TB, js jetstream.JetStream) {
	t.Helper()
	for name, subjects := range map[string][]string{
		schemas.StreamResults:   {schemas.TopicPredictions.All(), schemas.TopicOutcomes.All(), schemas.TopicRejected.All(), schemas.TopicChanges.All(), schemas.TopicRegister.All()},
		schemas.StreamForecasts: {schemas.TopicForecasts.All()},
		schemas.StreamProgress:  {schemas.TopicProgress.All()},
	} {
		if _, err := js.CreateStream(t.Context(), jetstream.StreamConfig{Name: name, Subjects: subjects}); err != nil {
			t.Fatal(err)
		}
	}
}

// Run starts a sink, and waits until it is ready.
func (r *Rig) Run(o sink.RunOptions) *sink.Store {
	r.T.Helper()
	store, _ := r.Start(cmp.Or(r.writer, sink.Options{DSN: r.ClickHouse.DSN()}), o)
	testkit.Eventually(r.T, func() error { return store.Ready(r.T.Context()) })
	return store
}

// Start starts a sink that runs until stop is called or the test ends.
func (r *Rig) Start(o sink.Options, run sink.RunOptions) (store *sink.Store, stop func()) {
	r.T.Helper()
	store, err := sink.Open(o)
	if err != nil {
		r.T.Fatal(err)
	}
	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan error, 1)
	go func() { ended <- store.Run(ctx, r.JS, run) }()
	stop = sync.OnceFunc(func() {
		cancel()
		if err := <-ended; err != nil {
			r.T.Errorf("the sink ended with: %v", err)
		}
		_ = store.Close()
	})
	r.T.Cleanup(stop)
	return store, stop
}

// Publish stores events in their stream.
func Publish[E schemas.Result | schemas.Outcome | schemas.Rejection | schemas.Progress | schemas.Forecast | schemas.Change](t testing.TB, js jetstream.JetStream, events ...E) {
	t.Helper()
	for _, event := range events {
		var subject string
		switch e := any(event).(type) {
		case schemas.Result:
			subject = schemas.TopicPredictions.Subject(e.Fleet, e.CellID)
		case schemas.Outcome:
			subject = schemas.TopicOutcomes.Subject(e.Fleet, e.CellID)
		case schemas.Rejection:
			subject = schemas.TopicRejected.Subject(e.Fleet, e.CellID)
		case schemas.Progress:
			subject = schemas.TopicProgress.Subject(e.Fleet, e.CellID)
		case schemas.Forecast:
			subject = schemas.TopicForecasts.Subject(e.Fleet, e.CellID)
		case schemas.Change:
			subject = schemas.TopicChanges.Subject(e.Fleet, e.CellID)
		}
		payload, err := json.Marshal(event)
		if err == nil {
			_, err = js.Publish(t.Context(), subject, payload)
		}
		if err != nil {
			t.Fatal(err)
		}
	}
}

// Register publishes a cell's entry, as a worker does.
func Register(t testing.TB, js jetstream.JetStream, fleet, cell string, id health.Identity) {
	t.Helper()
	payload, err := json.Marshal(id)
	if err == nil {
		_, err = js.Publish(t.Context(), schemas.TopicRegister.Subject(fleet, cell), payload)
	}
	if err != nil {
		t.Fatal(err)
	}
}

// Ranged makes up a result whose life is spread evenly, with 95% of it between lower and upper.
func Ranged(fleet, cell string, lower, upper float64) schemas.Result {
	middle := (lower + upper) / 2
	r := schemas.Result{
		Fleet: fleet, CellID: cell, Revision: 1, ModelID: "m1", Status: schemas.StatusOK,
		Mean: &middle, Median: &middle, Lower: &lower, Upper: &upper, Coverage: new(schemas.DefaultCoverage),
	}
	for _, p := range []float64{0.005, 0.025, 0.25, 0.5, 0.75, 0.975, 0.995} {
		r.Quantiles = append(r.Quantiles, schemas.Quantile{P: p, Cycles: middle + (upper-lower)*(p-0.5)/0.95})
	}
	return r
}

// Forecasted makes up a forecast, at an age and from the fleet's own cells, whose life is spread as that of Ranged.
func Forecasted(fleet, cell string, age, lower, upper float64) schemas.Forecast {
	r := Ranged(fleet, cell, lower, upper)
	return schemas.Forecast{
		Fleet: fleet, CellID: cell, Revision: uint64(age) + 1, ModelID: "f1", Status: schemas.StatusOK, Basis: schemas.BasisFleet,
		Profile: schemas.DefaultProfile(), Cycle: age, SOH: new(0.9), SOHLower: new(0.89), SOHUpper: new(0.91),
		Median: r.Median, Lower: r.Lower, Upper: r.Upper, Coverage: r.Coverage, Quantiles: r.Quantiles,
	}
}

// Drain waits until the sinks have acknowledged every message.
func (r *Rig) Drain() {
	r.T.Helper()
	testkit.Eventually(r.T, func() error {
		for _, name := range []string{schemas.StreamResults, schemas.StreamProgress, schemas.StreamForecasts} {
			stream, err := r.JS.Stream(r.T.Context(), name)
			if err != nil {
				return err
			}
			done := false
			for info := range stream.ListConsumers(r.T.Context()).Info() {
				done = done || info.Config.AckPolicy != jetstream.AckNonePolicy && info.AckFloor.Stream == stream.CachedInfo().State.LastSeq
			}
			if !done {
				return fmt.Errorf("%s has messages that are not rows", name)
			}
		}
		return nil
	})
}

// Query returns the answer as tab-separated lines.
func (r *Rig) Query(sql string) string {
	r.T.Helper()
	answer, err := r.Try(sql)
	if err != nil {
		r.T.Fatalf("%v\nin: %s", err, sql)
	}
	return answer
}

// Try is Query for a statement that may fail.
func (r *Rig) Try(sql string) (string, error) {
	request, err := http.NewRequestWithContext(r.T.Context(), http.MethodPost, r.ClickHouse.HTTPURL()+"?database=cellspan&wait_end_of_query=1", strings.NewReader(sql))
	if err != nil {
		return "", err
	}
	request.Close, request.URL.User = true, r.User
	reply, err := http.DefaultClient.Do(request)
	if err != nil {
		return "", err
	}
	defer reply.Body.Close()
	body, err := io.ReadAll(reply.Body)
	if err == nil && reply.StatusCode != http.StatusOK {
		err = fmt.Errorf("%s", body)
	}
	return strings.TrimSuffix(string(body), "\n"), err
}

// Expect checks an answer, written with a space between columns.
func (r *Rig) Expect(sql string, lines ...string) {
	r.T.Helper()
	if err := r.compare(sql, lines); err != nil {
		r.T.Error(err)
	}
}

// Await is Expect for an answer that is still to come.
func (r *Rig) Await(sql string, lines ...string) {
	r.T.Helper()
	testkit.Eventually(r.T, func() error {
		err := r.compare(sql, lines)
		if err != nil {
			time.Sleep(200 * time.Millisecond) // or the asking would take the processor from the work
		}
		return err
	})
}

func (r *Rig) compare(sql string, lines []string) error {
	answer, err := r.Try(sql)
	if err != nil {
		return fmt.Errorf("%w\nin: %s", err, sql)
	}
	if got, want := strings.ReplaceAll(answer, "\t", " "), strings.Join(lines, "\n"); got != want {
		return fmt.Errorf("%s\ngot:\n%s\nwant:\n%s", sql, got, want)
	}
	return nil
}

// For returns the same servers for a subtest.
func (r *Rig) For(t testing.TB) *Rig {
	shared := *r
	shared.T = t
	return &shared
}
