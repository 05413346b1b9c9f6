//go:build unix

package e2e_test

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/internal/demo/simulate"
	"github.com/cellspan/cellspan/internal/files/dataset"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/schemas"
)

const simulated = "simulated"

// script is the messages of one simulated cell's file, and what `cellspan predict` and `cellspan forecast` say of that file.
type script struct {
	payloads [][]byte
	want     schemas.Result
	forecast schemas.Forecast
}

// scriptCycles goes past the close of a window, so that a last forecast follows the prediction.
const scriptCycles = 112

// scripts cuts simulated cells into messages of uneven sizes that do not respect cycles.
func scripts(t testing.TB, rng *rand.Rand, count int) []script {
	dir := t.TempDir()
	cellspan(t, "simulate", "--cells", fmt.Sprint(count), "--cycles", fmt.Sprint(scriptCycles), "--out", dir)
	want, forecast := predict(t, dir), forecasts(t, dir)
	cells, err := dataset.Open([]string{dir}, dataset.Options{Profile: schemas.DefaultProfile()})
	testkit.Check(t, err)
	var all []script
	for _, cell := range cells {
		var whole schemas.Message
		testkit.Check(t, cell.Messages(func(m schemas.Message) error {
			whole.Samples, whole.Protocol = append(whole.Samples, m.Samples...), max(whole.Protocol, m.Protocol)
			return nil
		}))
		s := script{want: want[cell.ID], forecast: forecast[cell.ID]}
		if s.want.Lower == nil || s.forecast.Lower == nil {
			t.Fatalf("%s has no range to compare: %s", cell.ID, s.want.Reason)
		}
		for rest := whole.Samples; len(rest) > 0; {
			n := min(len(rest), 1+rng.IntN(1500))
			payload, err := schemas.AppendArrow(nil, schemas.Message{Samples: rest[:n], Protocol: whole.Protocol})
			testkit.Check(t, err)
			s.payloads, rest = append(s.payloads, payload), rest[n:]
		}
		all = append(all, s)
	}
	return all
}

// feeder plays gateways. Each sends one cell after another, and repeats a message until it is acknowledged.
type feeder struct {
	running   sync.WaitGroup
	finishing atomic.Bool
	messages  atomic.Int64

	mu        sync.Mutex
	want      map[string]schemas.Result
	forecasts map[string]schemas.Forecast
}

// transport returns once an Arrow message of a simulated cell is acknowledged, or the test has ended.
type transport func(cell string, payload []byte)

// feed runs three gateways over NATS, and one more for each other transport.
func feed(t testing.TB, js jetstream.JetStream, all []script, others ...transport) *feeder {
	const pace = 40 * time.Millisecond
	overNATS := func(cell string, payload []byte) {
		deliver(t.Context(), js, schemas.TopicTelemetry.Subject(simulated, cell), payload)
	}
	f := &feeder{want: map[string]schemas.Result{}, forecasts: map[string]schemas.Forecast{}}
	t.Cleanup(f.running.Wait)
	for gateway, send := range append([]transport{overNATS, overNATS, overNATS}, others...) {
		f.running.Go(func() {
			time.Sleep(time.Duration(gateway) * 15 * pace) // so that windows close at different moments
			for n := 0; !f.finishing.Load() && t.Context().Err() == nil; n++ {
				id, s := fmt.Sprintf("sim-%d-%d", gateway, n), all[(gateway+n)%len(all)]
				for _, payload := range s.payloads {
					send(id, payload)
					f.messages.Add(1)
					time.Sleep(pace)
				}
				f.mu.Lock()
				f.want[id], f.forecasts[id] = s.want, s.forecast
				f.mu.Unlock()
			}
		})
	}
	return f
}

func deliver(ctx context.Context, js jetstream.JetStream, subject string, payload []byte) {
	for ctx.Err() == nil {
		try, cancel := context.WithTimeout(ctx, time.Second)
		_, err := js.Publish(try, subject, payload)
		cancel()
		if err == nil {
			return
		}
		time.Sleep(50 * time.Millisecond)
	}
}

// request makes one HTTP request with a bearer token.
func request(ctx context.Context, method, url, token string, body []byte) (status int, answer []byte, err error) {
	r, err := http.NewRequestWithContext(ctx, method, url, bytes.NewReader(body))
	if err != nil {
		return 0, nil, err
	}
	r.Header.Set("Authorization", "Bearer "+token)
	response, err := http.DefaultClient.Do(r)
	if err != nil {
		return 0, nil, err
	}
	defer response.Body.Close()
	answer, err = io.ReadAll(response.Body)
	return response.StatusCode, answer, err
}

const writeToken = "simulated-token"

// balancer stands for a load balancer in front of every worker that has ever run, dead ones included.
type balancer struct {
	t        testing.TB
	workers  atomic.Pointer[[]string]
	requests atomic.Int64
	stored   atomic.Int64
}

func (b *balancer) add(url string) {
	var urls []string
	if last := b.workers.Load(); last != nil {
		urls = slices.Clone(*last)
	}
	b.workers.Store(new(append(urls, url)))
}

// post repeats a request until it gets a 200, and never after.
func (b *balancer) post(path string, body []byte) {
	for ; b.t.Context().Err() == nil; time.Sleep(10 * time.Millisecond) {
		urls := *b.workers.Load()
		url := urls[int(b.requests.Add(1))%len(urls)] + "/api/v1/fleets/" + simulated + path
		switch status, answer, _ := request(b.t.Context(), http.MethodPost, url, writeToken, body); status {
		case http.StatusOK:
			b.stored.Add(1)
			return
		case 0, http.StatusRequestTimeout, http.StatusServiceUnavailable:
		default:
			b.t.Errorf("%s gives %d: %s", url, status, answer)
			return
		}
	}
}

func (b *balancer) toCellRoute(cell string, payload []byte) {
	b.post("/cells/"+cell+"/telemetry", payload)
}

func (b *balancer) toFleetRoute(cell string, payload []byte) {
	var m schemas.Message
	if err := schemas.Decode(payload, &m); err != nil {
		b.t.Error(err)
	}
	b.post("/telemetry", bytes.ReplaceAll(testkit.Must(schemas.AppendJSON(nil, m)), []byte(`{"`), []byte(`{"cell_id":"`+cell+`","`)))
}

// finish lets each gateway end the cell that it is on, and returns the result that every cell must have.
func (f *feeder) finish() map[string]schemas.Result {
	f.finishing.Store(true)
	f.running.Wait()
	return f.want
}

func sortedKeys(counts map[string]int) []string { return slices.Sorted(maps.Keys(counts)) }

// sendCycles publishes some cycles of the simulated cell with an index, a message for each.
func sendCycles(t testing.TB, js jetstream.JetStream, fleet string, index, first, last int, id string, p schemas.Profile) {
	t.Helper()
	cell := simulate.NewCell(1, index, p)
	for cycle := first; cycle <= last; cycle++ {
		payload, err := schemas.AppendArrow(nil, schemas.Message{Samples: cell.Cycle(cycle), Protocol: cell.Protocol})
		testkit.Check(t, err)
		deliver(t.Context(), js, schemas.TopicTelemetry.Subject(fleet, id), payload)
	}
}
