package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/internal/demo/simulate"
	"github.com/cellspan/cellspan/internal/files/dataset"
	"github.com/cellspan/cellspan/internal/server/broker"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/brokertest"
	"github.com/cellspan/cellspan/internal/testkit/telemetrytest"
	"github.com/cellspan/cellspan/schemas"
)

func TestSimulatedCellsAreTheSameWrittenReplayedOrPublished(t *testing.T) {
	server, js := telemetrytest.Start(t, broker.ServerOptions{Auth: broker.Auth{Token: "secret"}})
	t.Setenv("CELLSPAN_NATS", server.URL())
	t.Setenv("CELLSPAN_NATS_TOKEN", "secret")
	dir := filepath.Join(t.TempDir(), "new")
	mustRun(t, "simulate", "--cells", "1", "--seed", "7", "--out", dir)
	mustRun(t, "simulate", "--cells", "1", "--seed", "7", "--digests", "--encoding", "json", "--pace", "1ms")
	if totals := mustRun(t, "replay", dir, "--split-signals", "--format", "csv"); !strings.HasPrefix(totals, "cells,messages,samples,digests,bytes\n1,") {
		t.Errorf("replay printed %q", totals)
	}

	cells, err := dataset.Open([]string{dir}, dataset.Options{})
	if err != nil || len(cells) != 1 || cells[0].Life != float64(simulate.NewCell(7, 0, schemas.DefaultProfile()).Life) {
		t.Fatalf("the folder has %v: %v", cells, err)
	}
	history, err := cells[0].History()
	if err != nil {
		t.Fatal(err)
	}
	want, _ := json.Marshal(features.Extract(history))
	stored := telemetrytest.Read(t, js)
	for _, cell := range []string{"simulated.sim-0001", "default.sim-0001"} {
		result := features.Extract(telemetrytest.History(schemas.DefaultProfile(), stored[cell]))
		if got, _ := json.Marshal(result); string(got) != string(want) || result.Status != schemas.StatusOK {
			t.Errorf("%s gives %s\nthe file gives %s", cell, got, want)
		}
	}
}

func TestReplaySaysHowItRenamesACell(t *testing.T) {
	server, js := telemetrytest.Start(t, broker.ServerOptions{})
	dir := t.TempDir()
	mustRun(t, "simulate", "--cells", "1", "--cycles", "2", "--out", dir)
	original, spaced := filepath.Join(dir, "sim-0001.bdf.csv"), filepath.Join(dir, "rack 3.6C.csv")
	if err := os.Rename(original, spaced); err != nil {
		t.Fatal(err)
	}
	_, warnings, err := cellspan(t, "replay", spaced, "--nats", server.URL(), "--fleet", "lab")
	if err != nil || !strings.Contains(warnings, `published as "rack_3_6C"`) || len(telemetrytest.Read(t, js)["lab.rack_3_6C"]) == 0 {
		t.Errorf("%v\n%s", err, warnings)
	}
}

func TestSimulateRefusesWhatItCannotDo(t *testing.T) {
	server, _ := telemetrytest.Start(t, broker.ServerOptions{})
	measured := t.TempDir()
	if err := os.WriteFile(filepath.Join(measured, "cells.csv"), []byte("cell_id,cycle_life\nb1c0,1852\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	for words, args := range map[string][]string{
		"--cells is 0":     {"--cells", "0"},
		"--cycles is":      {"--cycles", "1000000"},
		"--batch is 0":     {"--batch", "0"},
		"holds a dot":      {"--fleet", "a.b"},
		"give one of them": {"--digests", "--split-signals"},
		"may be real":      {"--out", measured},
	} {
		if _, _, err := cellspan(t, append([]string{"simulate", "--nats", server.URL()}, args...)...); err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("%v: got %v, want %q", args, err, words)
		}
	}
}

func TestReplayRegistersAFoldersCellsAndWarnsOfFlagsThatItsFleetDoesNotShare(t *testing.T) {
	natsURL, js := brokertest.Start(t)
	serveInProcess(t, "--nats", natsURL, "--use", "field", "--nominal-capacity", "150")
	// replay waits only for a worker that has a consumer, and a worker replaces its own until it holds every partition.
	testkit.Eventually(t, func() error {
		stream, err := js.Stream(t.Context(), schemas.StreamTelemetry)
		if err != nil {
			return err
		}
		settled := false
		for c := range stream.ListConsumers(t.Context()).Info() {
			settled = settled || c.Config.FilterSubject == "" && len(c.Config.FilterSubjects) == 0
		}
		if !settled {
			return errors.New("the worker does not read every partition")
		}
		return nil
	})
	dir := t.TempDir()
	for name, text := range map[string]string{
		"cells.csv": "cell_id,nominal_capacity_ah,depot\nvan 7,160,north\n", "readings.csv": "cell_id,date,capacity_ah\nvan 7,2024-01-05,150\n",
	} {
		testkit.Check(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
	}
	for _, c := range []struct {
		fleet, path, flag, says string
	}{
		{"listed", dir, "--nominal-capacity=160", ""},
		{"listed", dir, "--end-of-life=0.7", "end of life at 80%, in the field\", not as"},
		{"same", filepath.Join(dir, "readings.csv"), "--nominal-capacity=150", ""},
		{"other", filepath.Join(dir, "readings.csv"), "--nominal-capacity=160", `as "150 Ah,`},
	} {
		_, warnings, err := cellspan(t, "replay", c.path, c.flag, "--nats", natsURL, "--fleet", c.fleet)
		if err != nil || !strings.Contains(warnings, c.says) || strings.Contains(warnings, "the service scores") != (c.says != "") || strings.Contains(warnings, "could not") {
			t.Errorf("%s in fleet %s: %v\n%s", c.flag, c.fleet, err, warnings)
		}
	}
	testkit.Eventually(t, func() error {
		if got := mustRun(t, "register", "--nats", natsURL, "--fleet", "listed", "--format", "csv"); !strings.HasSuffix(got, "\nvan_7,160,,,,,,north\n") {
			return errors.New("the register is " + got)
		}
		return nil
	})
}

func TestReplayFollowsAFileUntilItIsInterrupted(t *testing.T) {
	server, js := telemetrytest.Start(t, broker.ServerOptions{})
	path := filepath.Join(t.TempDir(), "cell.csv")
	testkit.Check(t, os.WriteFile(path, []byte("cycle,capacity_ah\n1,1.1\n2,1.09\n3,1.0"), 0o600))
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	var out strings.Builder
	done := make(chan error, 1)
	go func() {
		done <- run(ctx, []string{"replay", path, "--follow", "--poll", "10ms", "--nats", server.URL(), "--format", "csv"}, console{out: &out, err: io.Discard})
	}()
	await := func(want string) {
		testkit.Eventually(t, func() error {
			got := ""
			for _, m := range telemetrytest.Read(t, js)["default.cell"] {
				for _, d := range m.Digests {
					got += fmt.Sprint(*d.DischargeCapacityAh, " ")
				}
			}
			if got != want {
				return errors.New("the capacities are " + got)
			}
			return nil
		})
	}
	await("1.1 1.09 ")
	file := testkit.Must(os.OpenFile(path, os.O_APPEND|os.O_WRONLY, 0))
	testkit.Must(file.WriteString("8\n4,1.07\n"))
	testkit.Check(t, file.Close())
	await("1.1 1.09 1.08 1.07 ")
	if interrupt(); <-done != nil || !strings.Contains(out.String(), "\n1,") {
		t.Errorf("it printed %q", out.String())
	}
}
