//go:build unix

package e2e_test

import (
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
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

func feed(t testing.TB, js jetstream.JetStream, all []script) *feeder {
	const gateways, pace = 3, 40 * time.Millisecond
	f := &feeder{want: map[string]schemas.Result{}, forecasts: map[string]schemas.Forecast{}}
	t.Cleanup(f.running.Wait)
	for gateway := range gateways {
		f.running.Go(func() {
			time.Sleep(time.Duration(gateway) * 15 * pace) // so that windows close at different moments
			for n := 0; !f.finishing.Load() && t.Context().Err() == nil; n++ {
				id, s := fmt.Sprintf("sim-%d-%d", gateway, n), all[(gateway+n)%len(all)]
				for _, payload := range s.payloads {
					deliver(t.Context(), js, schemas.TopicTelemetry.Subject(simulated, id), payload)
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
