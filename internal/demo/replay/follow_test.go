package replay_test

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cellspan/cellspan/internal/demo/replay"
	"github.com/cellspan/cellspan/internal/files/cycler"
	"github.com/cellspan/cellspan/internal/files/dataset"
	"github.com/cellspan/cellspan/internal/files/table"
	"github.com/cellspan/cellspan/internal/server/broker"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/telemetrytest"
)

// follow has a file grow through some lengths of its text, one for each look at it, and returns what was stored.
func follow(t *testing.T, stages []string) (stored []telemetrytest.Stored, path, warnings string) {
	_, js := telemetrytest.Start(t, broker.ServerOptions{})
	path = filepath.Join(t.TempDir(), "cell.csv")
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	grow := func() {
		if len(stages) == 0 {
			stop()
			return
		}
		testkit.Check(t, os.WriteFile(path, []byte(stages[0]), 0o600))
		stages = stages[1:]
	}
	grow()
	var mu sync.Mutex
	testkit.Check(t, replay.Follower{
		Paths: []string{path}, Interval: time.Millisecond,
		Warn: func(text string) { mu.Lock(); warnings += text + "\n"; mu.Unlock() },
		Open: func(path string) ([]replay.Cell, error) {
			cells, err := dataset.Open([]string{path}, dataset.Options{Reader: cycler.Options{Table: table.Options{Growing: true}}})
			return replay.Recorded(cells, profile, nil), err
		},
		Publish: func(cells []replay.Cell) error {
			defer grow()
			_, err := replay.Publish(ctx, js, cells, replay.Options{})
			return err
		},
	}.Run(ctx))
	return telemetrytest.Read(t, js)["default.cell"], path, warnings
}

func TestAFollowedExportIsSentOnceAndGivesItsFilesResult(t *testing.T) {
	text := string(testkit.Must(os.ReadFile(spikedExport(t, 101, 0))))
	var stages []string
	for _, length := range []int{0, 80, 100, 2000, 2001, 2017, 30_011, 30_500, 200_003, len(text) - 3, len(text)} { // most end within a number
		stages = append(stages, text[:length])
	}
	stored, path, warnings := follow(t, stages)
	samples := telemetrytest.Samples(stored)
	rows := 0
	for i, s := range samples {
		if s.CycleEnd || i > 0 && s.UnixMicro <= samples[i-1].UnixMicro {
			t.Fatalf("sample %d is sent again, or ends a cycle that may go on: %+v", i, s)
		}
		if s.VoltageV == s.VoltageV {
			rows++
		}
	}
	want := testkit.Must(testkit.Must(dataset.Open([]string{path}, dataset.Options{}))[0].History())
	if got := telemetrytest.History(profile, stored); rows != strings.Count(text, "\n")-1 || resultOf(got) != resultOf(want) || !got.Closed || strings.Contains(warnings, "otherwise") {
		t.Errorf("%d rows give %s\nthe file gives %s\n%s", rows, resultOf(got), resultOf(want), warnings)
	}
}

func TestAFollowedTableOfCyclesSendsEachCycleOnce(t *testing.T) {
	text := "cycle,capacity_ah\n"
	for cycle := 1; cycle <= 30; cycle++ {
		text += fmt.Sprintf("%d,%.4f\n", cycle, 1.1-0.001*float64(cycle))
	}
	stored, _, _ := follow(t, []string{text[:100], text[:203], text})
	var cycles []int
	for _, m := range stored {
		for _, d := range m.Digests {
			if cycles = append(cycles, d.Cycle); fmt.Sprintf("%.4f", *d.DischargeCapacityAh) != fmt.Sprintf("%.4f", 1.1-0.001*float64(d.Cycle)) {
				t.Errorf("cycle %d has %v Ah", d.Cycle, *d.DischargeCapacityAh)
			}
		}
	}
	if len(cycles) != 30 || !slices.IsSorted(cycles) {
		t.Errorf("the cycles sent are %v", cycles)
	}
}

func TestAFollowedFileThatIsEditedIsSentAgainWithAWarning(t *testing.T) {
	text := string(testkit.Must(os.ReadFile(spikedExport(t, 2, 0))))
	stored, _, warnings := follow(t, []string{text, strings.Replace(text, ",2.2233,", ",2.22,", 1)})
	if len(stored) != 2 || stored[1].Samples[1].VoltageV != 2.22 || !strings.Contains(warnings, "cellspan reset") {
		t.Errorf("%d messages, with the warnings %q", len(stored), warnings)
	}
}
