package replay_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/internal/base/delivery"
	"github.com/cellspan/cellspan/internal/demo/replay"
	"github.com/cellspan/cellspan/internal/demo/simulate"
	"github.com/cellspan/cellspan/internal/files/dataset"
	"github.com/cellspan/cellspan/internal/server/broker"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/brokertest"
	"github.com/cellspan/cellspan/internal/testkit/realdata"
	"github.com/cellspan/cellspan/internal/testkit/telemetrytest"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

var profile = schemas.DefaultProfile()

func cellOf(id string, samples []schemas.Sample) replay.Cell {
	return replay.Cell{ID: id, Messages: func(yield func(schemas.Message) error) error { return yield(schemas.Message{Samples: samples}) }}
}

func ticks(n int) (samples []schemas.Sample) {
	for i := range n {
		samples = append(samples, schemas.Sample{UnixMicro: int64(i), Cycle: 1, VoltageV: 3.3})
	}
	return samples
}

func resultOf(h windowing.History) string {
	text, _ := json.Marshal(features.Extract(h))
	return string(text)
}

func TestARecordedCellGivesItsFilesResultOnEveryRoute(t *testing.T) {
	rebuilt, err := dataset.Open([]string{realdata.Path(t, "rebuilt", "b2c12.bdf.csv.gz")}, dataset.Options{})
	testkit.Check(t, err)
	severson, err := dataset.Open([]string{realdata.Path(t, "severson")}, dataset.Options{})
	testkit.Check(t, err)
	recorded := []dataset.Cell{rebuilt[0], severson[0]}
	cells := replay.Recorded(recorded, profile, nil)
	reduced := []replay.Cell{replay.Reduced(cells[0], profile), replay.Reduced(cells[1], profile)}

	_, js := telemetrytest.Start(t, broker.ServerOptions{})
	fleets := map[string]replay.Options{"arrow": {}, "json": {Encoding: replay.JSON}, "split": {SplitSignals: true}, "digests": {Batch: 7}}
	for fleet, o := range fleets {
		sent := cells
		if o.Fleet = fleet; fleet == "digests" {
			sent = reduced
		}
		_, err := replay.Publish(t.Context(), js, sent, o)
		testkit.Check(t, err)
	}
	stored := telemetrytest.Read(t, js)
	for _, cell := range recorded {
		history, err := cell.History()
		testkit.Check(t, err)
		for fleet := range fleets {
			if got := resultOf(telemetrytest.History(profile, stored[fleet+"."+cell.ID])); got != resultOf(history) || !history.Closed {
				t.Errorf("%s as %s: %s\nits file: %s", cell.ID, fleet, got, resultOf(history))
			}
		}
	}
}

func TestSplitSignalsKeepToOneSignalAndOneCycleAMessage(t *testing.T) {
	_, js := telemetrytest.Start(t, broker.ServerOptions{})
	var samples []schemas.Sample
	for cycle := range 12 {
		samples = append(samples, simulate.NewCell(1, 0, profile).Cycle(cycle+1)...)
	}
	_, err := replay.Publish(t.Context(), js, []replay.Cell{cellOf("a", samples)}, replay.Options{SplitSignals: true, Batch: 50_000})
	testkit.Check(t, err)
	stored := telemetrytest.Read(t, js)["default.a"]
	for _, m := range stored {
		kinds := map[[2]int]bool{}
		for _, s := range m.Samples {
			for signal, x := range []float32{s.VoltageV, s.CurrentA, s.TemperatureC, s.ResistanceOhm} {
				if !math.IsNaN(float64(x)) {
					kinds[[2]int{int(s.Cycle), signal}] = true
				}
			}
		}
		if len(kinds) != 1 {
			t.Fatalf("a message has these cycles and signals: %v", kinds)
		}
	}
	if len(stored) != 12*4 {
		t.Errorf("%d messages, want four a cycle", len(stored))
	}
}

func TestDigestsCarryTheWindowsFlagsAndDoNotCloseAnOpenOne(t *testing.T) {
	var samples []schemas.Sample
	for cycle := range 100 {
		samples = append(samples, simulate.NewCell(1, 0, profile).Cycle(cycle+1)...)
	}
	midDischarge := slices.IndexFunc(samples, func(s schemas.Sample) bool { return s.Cycle == 100 && s.CurrentA < -1 }) + 20
	for i := range samples {
		samples[i].Cycle, samples[i].CycleEnd = schemas.NoCycle, false
	}
	history := func(cell replay.Cell) windowing.History {
		window := windowing.New(profile)
		testkit.Check(t, cell.Messages(func(m schemas.Message) error { window.Add(m); return nil }))
		return window.History()
	}
	whole := cellOf("a", samples)
	if got, want := resultOf(history(replay.Reduced(whole, profile))), resultOf(history(whole)); got != want || !strings.Contains(got, "cycles_counted") {
		t.Errorf("digests: %s\nsamples: %s", got, want)
	}
	if history(replay.Reduced(cellOf("a", samples[:midDischarge]), profile)).Closed {
		t.Error("half of cycle 100 closed the window")
	}
}

func TestABatchTooLargeForAMessageIsHalved(t *testing.T) {
	_, js := telemetrytest.Start(t, broker.ServerOptions{})
	samples := ticks(40_000)
	totals, err := replay.Publish(t.Context(), js, []replay.Cell{cellOf("a", samples)}, replay.Options{Batch: len(samples)})
	testkit.Check(t, err)
	stored := telemetrytest.Read(t, js)["default.a"]
	want := replay.Totals{Cells: 1, Messages: 2, Samples: len(samples), Bytes: len(stored[0].Payload) + len(stored[1].Payload)}
	if totals != want || !slices.Equal(telemetrytest.Samples(stored), samples) {
		t.Errorf("got %+v, want %+v", totals, want)
	}
}

func TestCellsStayInOrderThroughARestartOfTheServer(t *testing.T) {
	o := broker.ServerOptions{DataDir: t.TempDir()}
	server, _ := telemetrytest.Start(t, o)
	nc, err := broker.Connect(server.URL(), broker.Auth{})
	testkit.Check(t, err)
	defer nc.Close()
	js, err := jetstream.New(nc)
	testkit.Check(t, err)

	samples, warned, stopped := ticks(40), make(chan struct{}), make(chan struct{})
	var waiting sync.WaitGroup
	var cells []replay.Cell
	for i := range 4 {
		waiting.Add(1)
		cells = append(cells, replay.Cell{ID: fmt.Sprint(i), Messages: func(yield func(schemas.Message) error) error {
			err := yield(schemas.Message{Samples: samples[:20]})
			waiting.Done()
			<-stopped
			return errors.Join(err, yield(schemas.Message{Samples: samples[20:]}))
		}})
	}
	done := make(chan error)
	go func() {
		_, err := replay.Publish(t.Context(), js, cells, replay.Options{Batch: 1, Warn: func(string) { close(warned) }})
		done <- err
	}()
	waiting.Wait()
	server.Stop()
	for nc.IsConnected() {
		time.Sleep(time.Millisecond)
	}
	close(stopped)
	<-warned
	o.Listen = strings.TrimPrefix(server.URL(), "nats://")
	_, restarted := brokertest.StartWith(t, o)
	testkit.Check(t, <-done)
	stored := telemetrytest.Read(t, restarted)
	for _, cell := range cells {
		if !slices.Equal(telemetrytest.Samples(stored["default."+cell.ID]), samples) {
			t.Errorf("cell %s: %v", cell.ID, stored["default."+cell.ID])
		}
	}
}

func TestWhatIsNotStoredIsAnError(t *testing.T) {
	_, js := brokertest.Start(t)
	one := []replay.Cell{cellOf("a", ticks(1))}
	if _, err := replay.Publish(t.Context(), js, one, replay.Options{}); !errors.Is(err, delivery.ErrNoStream) {
		t.Errorf("with no stream: %v", err)
	}
	if _, err := replay.Publish(t.Context(), js, append(one, one...), replay.Options{}); err == nil || !strings.Contains(err.Error(), "two cells") {
		t.Errorf("with one id twice: %v", err)
	}
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := replay.Publish(ended, js, one, replay.Options{}); !errors.Is(err, context.Canceled) {
		t.Errorf("when interrupted: %v", err)
	}
}

// spikedExport is a cycler's export of 1 Ah cycles. In one, the counter has counted a spike of current that a window leaves out.
func spikedExport(t *testing.T, cycles, spiked int) string {
	text, seconds := "Test_Time(s),Cycle_Index,Current(A),Voltage(V),Discharge_Capacity(Ah)\n", 0
	for cycle := 1; cycle <= cycles; cycle++ {
		drawn, before := 0.0, 0.0
		for row := range 124 {
			amps, volts := 0.0, 2.2
			switch {
			case row <= 60:
				amps, volts = 1, 2.2+1.4*float64(row)/60
			case row <= 121:
				amps, volts = -1, 3.55-1.55*float64(row-61)/60
			}
			if cycle == spiked && row == 90 {
				amps = -9
			}
			if row != 0 && row != 61 && row != 122 {
				seconds, drawn = seconds+59, drawn-min(amps+before, 0)/120
			}
			seconds, before = seconds+1, amps
			text += fmt.Sprintf("%d,%d,%g,%.4f,%.5f\n", seconds, cycle, amps, volts, drawn)
		}
	}
	path := filepath.Join(t.TempDir(), "spiked.csv")
	testkit.Check(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func TestACountersDisagreementIsFlaggedFromTheSameCycleOnEveryRoute(t *testing.T) {
	_, js := telemetrytest.Start(t, broker.ServerOptions{})
	for _, spiked := range []int{3, 104} {
		warnings := ""
		recorded := testkit.Must(dataset.Open([]string{spikedExport(t, 106, spiked)}, dataset.Options{Warn: func(text string) { warnings += text }}))
		cells := replay.Recorded(recorded, profile, nil)
		testkit.Must(replay.Publish(t.Context(), js, cells, replay.Options{Fleet: fmt.Sprint("samples", spiked)}))
		if strings.Count(warnings, "once spikes") != 1 {
			t.Errorf("the warnings are %q", warnings)
		}
		testkit.Must(replay.Publish(t.Context(), js, []replay.Cell{replay.Reduced(cells[0], profile)}, replay.Options{Fleet: fmt.Sprint("digests", spiked)}))
		stored := telemetrytest.Read(t, js)
		for route, h := range map[string]windowing.History{
			"the file": testkit.Must(recorded[0].History()),
			"samples":  telemetrytest.History(profile, stored[fmt.Sprint("samples", spiked, ".spiked")]),
			"digests":  telemetrytest.History(profile, stored[fmt.Sprint("digests", spiked, ".spiked")]),
		} {
			flagged := func(age int) bool {
				return slices.Contains(h.Until(float64(age)).Capacities().Flags, schemas.FlagCounterDisagrees)
			}
			if inResult := slices.Contains(features.Extract(h).Flags, schemas.FlagCounterDisagrees); flagged(spiked-1) || !flagged(spiked) || inResult != (spiked <= 100) {
				t.Errorf("%s, with a spike in cycle %d: flagged is %v before it, %v after, and %v in the prediction", route, spiked, flagged(spiked-1), flagged(spiked), inResult)
			}
		}
	}
}

func TestSessionsAndReadingsArriveAsTheirFilesHaveThem(t *testing.T) {
	recorded := testkit.Must(dataset.Open([]string{realdata.Path(t, "fleets", "home_storage"), realdata.Path(t, "sessions", "vehicles")}, dataset.Options{}))
	_, js := telemetrytest.Start(t, broker.ServerOptions{})
	for _, encoding := range []replay.Encoding{replay.Arrow, replay.JSON} {
		totals := testkit.Must(replay.Publish(t.Context(), js, replay.Recorded(recorded, profile, nil), replay.Options{Fleet: string(encoding), Encoding: encoding, Batch: 7}))
		stored := telemetrytest.Read(t, js)
		for _, cell := range recorded {
			var got, want schemas.Message
			for _, m := range stored[string(encoding)+"."+cell.ID] {
				got.Readings, got.Sessions = append(got.Readings, m.Readings...), append(got.Sessions, m.Sessions...)
			}
			testkit.Check(t, cell.Messages(func(m schemas.Message) error { want = m; return nil }))
			if !reflect.DeepEqual(got, want) {
				t.Errorf("%s as %s: got %+v, want %+v", cell.ID, encoding, got, want)
			}
		}
		if totals.Readings != 60 || totals.Sessions == 0 {
			t.Errorf("the totals are %+v", totals)
		}
	}
}

func TestAGatewaysUserSendsTelemetryThoughItMayNotRegister(t *testing.T) {
	t.Parallel()
	config := filepath.Join(t.TempDir(), "nats.conf")
	testkit.Check(t, os.WriteFile(config, []byte(`no_auth_user: service
authorization {users: [{user: service, password: a}, {user: gateway, password: b, permissions: {publish: "cellspan.telemetry.>"}}]}`), 0o600))
	server, js := telemetrytest.Start(t, broker.ServerOptions{ConfigFile: config})
	nc := testkit.Must(nats.Connect(server.URL(), nats.UserInfo("gateway", "b"), nats.ErrorHandler(func(*nats.Conn, *nats.Subscription, error) {})))
	defer nc.Close()
	cell, warnings := cellOf("a", ticks(1)), ""
	cell.Entry = &replay.Entry{Columns: []string{"depot"}}
	_, err := replay.Publish(t.Context(), testkit.Must(jetstream.New(nc, jetstream.WithDefaultTimeout(time.Second))), []replay.Cell{cell},
		replay.Options{Warn: func(text string) { warnings += text }})
	if err != nil || len(telemetrytest.Read(t, js)["default.a"]) != 1 || !strings.Contains(warnings, "cells.csv is not passed on") {
		t.Errorf("%v: %s", err, warnings)
	}
}
