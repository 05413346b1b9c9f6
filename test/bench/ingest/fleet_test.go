//go:build unix

package ingest_test

import (
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/internal/base/shards"
	"github.com/cellspan/cellspan/internal/demo/chdb"
	"github.com/cellspan/cellspan/internal/demo/simulate"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/chdbtest"
	"github.com/cellspan/cellspan/internal/testkit/harness"
	"github.com/cellspan/cellspan/schemas"
)

const (
	fleetVehicles = 20_000
	// A vehicle in use is reviewed so often.
	reviewEvery = 5 * time.Minute
)

// BenchmarkFleet has 20,000 vehicles, aged from a month to eight years, send a live row a message in random order
// over 1,000 connections, to one `cellspan serve` with default settings and a ClickHouse beside it. Each connection
// waits for a message's acknowledgement before it sends the next. The peer is the same gateways, sending to a stream
// on the same server that nothing reads.
//
// A run is shorter than the time between a vehicle's reviews. So as many vehicles as would fall due in it also send
// a late row, which prompts a review at once. The time runs until every message is in stored state, and each of those
// reviews is in ClickHouse.
func BenchmarkFleet(b *testing.B) {
	const duration, gateways = 40 * time.Second, 1000
	profile, addr, ch := simulate.VehicleProfile(), harness.FreeAddr(b), chdbtest.Start(b)
	w := harness.Serve(b, harness.Cellspan(b, ""), "--nats-listen", addr, "--data-dir", b.TempDir(), "--clickhouse", ch.DSN(), "--use", "field",
		"--nominal-capacity", fmt.Sprint(profile.NominalCapacityAh), "--required-years", "8", "--required-km", "160000")
	w.AwaitReady()
	k := broker{b: b, js: harness.Connect(b, "nats://"+addr, jetstream.WithPublishAsyncMaxPending(512), jetstream.WithPublishAsyncErrHandler(failOnLostPublish(b)))}
	latest := k.ageVehicles()
	awaitCount(b, distinctCells, func() float64 { return count(ch, "SELECT count() FROM latest_forecasts WHERE time > now() - 3600") })
	// The embedded server stops with its worker, which reads the clones' heads when it starts again.
	k.cloneCells(fleetVehicles)
	w.Stop()
	w.Start()
	w.AwaitReady()
	harness.AwaitJetStream(b, k.js)
	k.awaitIdle(w)
	stateBytes := testkit.Must(k.js.Stream(b.Context(), shards.StreamState)).CachedInfo().State.Bytes

	connections := make([]jetstream.JetStream, gateways)
	for i := range connections {
		nc := testkit.Must(nats.Connect("nats://" + addr))
		defer nc.Close()
		connections[i] = testkit.Must(jetstream.New(nc, jetstream.WithDefaultTimeout(testkit.Patience)))
	}
	measure := func(prefix string, stored func(messages, reviews int, since time.Time)) (rate, cpu float64) {
		var sending sync.WaitGroup
		var sent, prompted atomic.Int64
		started, used := time.Now(), w.CPU()+ownCPU(b)
		for g, js := range connections {
			sending.Go(func() {
				random, late := rand.New(rand.NewPCG(1, uint64(g))), map[int]bool{}
				for time.Since(started) < duration {
					vehicle := g + gateways*random.IntN(fleetVehicles/gateways)
					times := []time.Time{time.Now()}
					// The last reviews are prompted early enough not to be waited for alone.
					due := int64(fleetVehicles * duration.Seconds() / reviewEvery.Seconds() * min(1, time.Since(started).Seconds()/(0.85*duration.Seconds())))
					if !late[vehicle] && prompted.Load() < due {
						late[vehicle], times = true, append(times, time.Now().Add(-2*time.Hour))
						prompted.Add(1)
					}
					if _, err := js.Publish(b.Context(), prefix+subject(vehicle), liveRows(latest[vehicle%distinctCells], times...)); err != nil {
						b.Error(err)
						return
					}
					sent.Add(1)
				}
			})
		}
		sending.Wait()
		stored(int(sent.Load()), int(prompted.Load()), started)
		return float64(sent.Load()) / time.Since(started).Seconds(), microseconds(w.CPU()+ownCPU(b)-used, int(sent.Load()))
	}
	testkit.Must(k.js.CreateStream(b.Context(), jetstream.StreamConfig{Name: "BARE", Subjects: []string{"bare.>"}}))
	peer, peerCPU := measure("bare.", func(int, int, time.Time) {})
	testkit.Check(b, k.js.DeleteStream(b.Context(), "BARE"))
	before := w.Metric("cellspan_messages_total")
	rate, cpu := measure("", func(messages, reviews int, since time.Time) {
		awaitCount(b, messages, func() float64 { return w.Metric("cellspan_messages_total") - before })
		awaitCount(b, reviews, func() float64 {
			return count(ch, fmt.Sprintf("SELECT uniqExact(cell_id) FROM raw_forecasts WHERE time >= %d AND status = 'ok'", since.Unix()))
		})
		b.ReportMetric(float64(reviews), "reviews")
	})
	requireNoneRefused(b, w)
	reportAgainstPeer(b, rate, cpu, peer, peerCPU)
	b.ReportMetric(float64(stateBytes)/(128*megabyte), "x-cache")
}

// ageVehicles sends the distinct vehicles' lives up to now, and returns the last reading of each.
func (k broker) ageVehicles() (latest [distinctCells]schemas.PackReading) {
	today := time.Now().UTC().Truncate(24 * time.Hour)
	for i := range latest {
		v, days := simulate.NewVehicle(1, i, simulate.VehicleProfile()), 30+i*(8*365-30)/(distinctCells-1)
		v.Start, v.Step, v.PriorCycles, v.Life = today.AddDate(0, 0, -days-1), 30*time.Second, 0, 4000
		for day := range v.Days(days) {
			for j := range day.Pack {
				day.Pack[j].CellVoltagesV = nil
			}
			if n := len(day.Pack); n > 0 {
				latest[i] = day.Pack[n-1]
				k.publish(subject(i), testkit.Must(schemas.AppendArrow(nil, day.Message)))
			}
		}
	}
	for i, reading := range latest {
		k.publish(subject(i), liveRows(reading, time.Now()))
	}
	<-k.js.PublishAsyncComplete()
	return latest
}

// liveRows is the JSON of a vehicle that is driving, at some times.
func liveRows(r schemas.PackReading, times ...time.Time) (payload []byte) {
	for _, t := range times {
		payload = fmt.Appendf(payload, `{"time":%.3f,"current_a":%d,"soc_percent":%g,"odometer_km":%.0f,"pack_voltage_v":%.1f,"temperature_c":21}`+"\n",
			float64(t.UnixMilli())/1000, -10-t.UnixMilli()%50, r.SOCPercent, r.OdometerKm, r.PackVoltageV)
	}
	return payload
}

// awaitIdle waits until a worker has used next to no processor time for some seconds.
func (k broker) awaitIdle(w *harness.Worker) {
	const look = 6 * time.Second
	for used, deadline := time.Duration(0), time.Now().Add(20*time.Minute); w.CPU()-used > look/5; time.Sleep(look) {
		if used = w.CPU(); time.Now().After(deadline) {
			k.b.Fatal("the worker does not come to rest")
		}
	}
}

func query(ch *chdb.Server, sql string) (string, error) {
	response, err := http.Post(ch.HTTPURL()+"?database=cellspan", "", strings.NewReader(sql))
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err == nil && response.StatusCode != http.StatusOK {
		err = fmt.Errorf("ClickHouse: %s", body)
	}
	return string(body), err
}

// count returns the number that a query gives, or 0 while it fails. It asks seldom, since ClickHouse shares the cores.
func count(ch *chdb.Server, sql string) float64 {
	time.Sleep(200 * time.Millisecond)
	text, _ := query(ch, sql)
	n, _ := strconv.ParseFloat(strings.TrimSpace(text), 64)
	return n
}
