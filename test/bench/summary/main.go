// Command summary passes the output of `go test -bench` through, and then sets each headline figure beside
// its target. It fails if the benchmarks did, and not for a figure: timings depend on the machine.
package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"text/tabwriter"
)

type target struct {
	work      string
	benchmark string // the start of its name
	unit      string
	required  float64 // 0 for a figure that is only reported
	aim       float64
	atMost    bool
}

var targets = []target{
	{work: "Arrow ingest, times a copying consumer", benchmark: "IngestArrow/sync-2m", unit: "x-peer", required: 0.5, aim: 1},
	{work: "  the same with sync always", benchmark: "IngestArrow/sync-always", unit: "x-peer", required: 0.5, aim: 1},
	{work: "  times a consumer that only acknowledges", benchmark: "IngestArrow/sync-2m", unit: "x-ack-only"},
	{work: "JSON ingest, times a copying consumer", benchmark: "IngestJSON/sync-2m", unit: "x-peer", required: 0.5, aim: 1.5},
	{work: "  the same with sync always", benchmark: "IngestJSON/sync-always", unit: "x-peer", required: 0.5, aim: 1.5},
	{work: "  times a consumer that only acknowledges", benchmark: "IngestJSON/sync-2m", unit: "x-ack-only"},
	{work: "Training, times ranger", benchmark: "Train-", unit: "x-peer", required: 5, aim: 15},
	{work: "Ranges in bulk, times ranger", benchmark: "Range", unit: "x-peer", required: 10, aim: 30},
	{work: "Tuning, times ranger (scaled from a sample)", benchmark: "Tune", unit: "x-peer", required: 20, aim: 100},
	{work: "Cycler CSV into cycles, times encoding/csv", benchmark: "ReadCyclerCSV", unit: "x-peer", required: 1, aim: 3},
	{work: "100,000 windows: worker's peak memory, MB", benchmark: "ManyWindows", unit: "worker-MB", required: 512, atMost: true},
	{work: "  rate, times that with 1,000", benchmark: "ManyWindows", unit: "x-1000-cells", required: 0.5},
	{work: "Time for ten times the cells, times", benchmark: "IngestScaling", unit: "x-for-10x-cells"},
	{work: "Time for ten times the samples, times", benchmark: "IngestScaling", unit: "x-for-10x-samples"},
	{work: "Time for ten times the training rows, at worst", benchmark: "TrainingRows", unit: "x-tenth", atMost: true},
	{work: "Last message to row, 99th percentile, s", benchmark: "Latency", unit: "p99-s", required: 5, atMost: true},
	{work: "Two workers, times one", benchmark: "TwoWorkers", unit: "x-one-worker"},
}

func main() {
	if err := summarise(os.Stdin, os.Stdout); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func summarise(in io.Reader, out io.Writer) error {
	var results [][]string
	var failure error
	lines := bufio.NewScanner(io.TeeReader(in, out))
	for lines.Scan() {
		if name, ok := strings.CutPrefix(lines.Text(), "Benchmark"); ok {
			results = append(results, strings.Fields(name))
		} else if strings.HasPrefix(lines.Text(), "FAIL") {
			failure = errors.New("a benchmark failed")
		}
	}
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	_, _ = fmt.Fprintln(table, "\nWork\tMeasured\tRequired\tAim\t")
	for _, t := range targets {
		measured, verdict := "not run", ""
		if value, ok := t.worst(results); ok {
			if measured = strconv.FormatFloat(value, 'f', 2, 64); t.required != 0 && t.worse(value, t.required) {
				verdict = "MISSED"
			}
		}
		_, _ = fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\n", t.work, measured, orDash(t.required), orDash(t.aim), verdict)
	}
	return errors.Join(lines.Err(), table.Flush(), failure)
}

// worst returns the least favourable figure of the benchmarks that a target names.
func (t target) worst(results [][]string) (worst float64, found bool) {
	for _, fields := range results {
		for i := 2; i < len(fields); i++ {
			value, err := strconv.ParseFloat(fields[i-1], 64)
			if err == nil && fields[i] == t.unit && strings.HasPrefix(fields[0]+"-", t.benchmark) && (!found || t.worse(value, worst)) {
				worst, found = value, true
			}
		}
	}
	return worst, found
}

func (t target) worse(a, b float64) bool { return t.atMost && a > b || !t.atMost && a < b }

func orDash(v float64) string {
	if v == 0 {
		return "-"
	}
	return fmt.Sprint(v)
}
