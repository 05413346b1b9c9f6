package index_test

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"runtime"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/internal/demo/simulate"
	"github.com/cellspan/cellspan/internal/server/alerts"
	"github.com/cellspan/cellspan/internal/server/api"
	"github.com/cellspan/cellspan/internal/server/index"
	"github.com/cellspan/cellspan/internal/server/statuspage"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/indextest"
	"github.com/cellspan/cellspan/predictor"
	"github.com/cellspan/cellspan/predictor/forecast"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

const manyCells = 100_000

// publishMany gives each cell the messages of one simulated cell, at their real size, with a range of its own.
func publishMany(b *testing.B, js jetstream.JetStream) {
	profile := schemas.DefaultProfile()
	cell, window := simulate.NewCell(1, 0, profile), windowing.New(profile)
	for n := 1; n <= 120; n++ {
		window.Add(schemas.Message{Samples: cell.Cycle(n)})
	}
	history := window.History()
	r := predictor.Default().Score(features.Extract(history), profile, schemas.DefaultCoverage)
	f := forecast.Default().Forecast(history.Capacities(), &r, schemas.DefaultCoverage)
	p := indextest.Seen("", "", 120, 0)
	p.Cycles = history.Cycles[len(history.Cycles)-1:]
	result, progress := testkit.Must(json.Marshal(r)), testkit.Must(json.Marshal(p))
	random := rand.New(rand.NewPCG(1, 2))
	for i := range manyCells {
		f.Lower = new(500 + 1000*random.Float64())
		for topic, payload := range map[schemas.Topic][]byte{
			schemas.TopicPredictions: result, schemas.TopicProgress: progress, schemas.TopicForecasts: testkit.Must(json.Marshal(f)),
		} {
			testkit.Must(js.PublishAsync(topic.Subject("f", fmt.Sprint("cell-", i)), payload))
		}
		if i%500 == 499 {
			<-js.PublishAsyncComplete()
		}
	}
}

// readBare is the peer of the index's start: it takes the same messages, and does nothing with them.
func readBare(b *testing.B, js jetstream.JetStream) {
	for _, stream := range []string{schemas.StreamResults, schemas.StreamForecasts, schemas.StreamProgress} {
		messages := testkit.Must(testkit.Must(js.OrderedConsumer(b.Context(), stream, jetstream.OrderedConsumerConfig{})).Messages())
		for range manyCells {
			testkit.Must(messages.Next())
		}
		messages.Stop()
	}
}

func heap() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC() // pools outlast one collection
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

// BenchmarkAHundredThousandCells times each request at its worst, when the whole fleet has to be judged and sorted anew.
func BenchmarkAHundredThousandCells(b *testing.B) {
	js := indextest.Streams(b)
	publishMany(b, js)
	var changes atomic.Int64
	settings := func(fleet string) index.Settings {
		s := indextest.Settings(fleet)
		s.Warranty[0].Cycles += float64(changes.Load())
		return s
	}
	began := time.Now()
	readBare(b, js)
	bare := time.Since(began)
	x, stop := indextest.Follow(b, js, settings)
	start := time.Since(began) - bare

	for _, request := range []struct {
		name, target string
		handler      http.Handler
	}{
		{"fleet page", "/", statuspage.New(x, statuspage.Options{})},
		{"cell page", "/cell?fleet=f&id=cell-7", statuspage.New(x, statuspage.Options{})},
		{"fleets", "/api/v1/fleets", api.New(x, nil)},
		{"1000 cells", "/api/v1/fleets/f/cells?at_risk=true&offset=20000&limit=1000", api.New(x, nil)},
		{"one cell", "/api/v1/fleets/f/cells/cell-7", api.New(x, nil)},
	} {
		b.Run(request.name, func(b *testing.B) {
			for b.Loop() {
				changes.Add(1)
				w := httptest.NewRecorder()
				if request.handler.ServeHTTP(w, httptest.NewRequest(http.MethodGet, request.target, nil)); w.Code != http.StatusOK {
					b.Fatal(w.Body)
				}
			}
		})
	}
	b.Run("alerts", func(b *testing.B) {
		for b.Loop() {
			if changes.Add(1); len(alerts.Evaluate(x)) < 1000 {
				b.Fatal("too few alerts")
			}
		}
	})
	if cells := len(x.Fleet("f").Cells); cells != manyCells {
		b.Fatalf("the index has %d cells", cells)
	}
	stop()
	b.Run("start", func(b *testing.B) {
		b.ReportMetric(float64(start), "ns/op")
		b.ReportMetric(float64(bare)/float64(start), "of-bare-reader")
	})
	time.Sleep(15 * time.Second) // the server, which shares the heap, drops its caches
	with := heap()
	*x = index.Index{}
	size := (with - heap()) / manyCells
	b.Run("memory", func(b *testing.B) {
		b.ReportMetric(0, "ns/op")
		b.ReportMetric(size, "B/cell")
	})
}
