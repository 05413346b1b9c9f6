// Command summary passes the output of `go test -bench` through, and then lists the headline figures. It fails
// if the benchmarks did, and not for a figure: timings depend on the machine.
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

type figure struct {
	work      string
	benchmark string // the start of its name
	unit      string
	isCost    bool // less is better
}

var figures = []figure{
	{work: "20,000 vehicles, live, into ClickHouse: messages a second", benchmark: "Fleet-", unit: "msg/s"},
	{work: "  times the same gateways into a bare stream", benchmark: "Fleet-", unit: "x-peer"},
	{work: "Live, one sample a message: messages a second", benchmark: "Live/one-sample/default", unit: "msg/s"},
	{work: "  times the same gateways into a bare stream", benchmark: "Live/one-sample/default", unit: "x-peer"},
	{work: "  the same with --nats-sync 1s", benchmark: "Live/one-sample/sync-1s", unit: "x-peer"},
	{work: "  the same with 1,000 samples a message", benchmark: "Live/1000-samples", unit: "x-peer"},
	{work: "HTTP, one sample a message, times NATS", benchmark: "HTTP/one-sample/default", unit: "x-peer"},
	{work: "  the same with --nats-sync 1s", benchmark: "HTTP/one-sample/sync-1s", unit: "x-peer"},
	{work: "  the same with 1,000 samples a message", benchmark: "HTTP/1000-samples", unit: "x-peer"},
	{work: "Arrow backlog, times a copying consumer", benchmark: "IngestArrow/sync-2m", unit: "x-peer"},
	{work: "  the same with sync always", benchmark: "IngestArrow/sync-always", unit: "x-peer"},
	{work: "JSON backlog, times a copying consumer", benchmark: "IngestJSON/sync-2m", unit: "x-peer"},
	{work: "  the same with sync always", benchmark: "IngestJSON/sync-always", unit: "x-peer"},
	{work: "Vehicles' backlog, times a copying consumer", benchmark: "IngestVehicles/sync-2m", unit: "x-peer"},
	{work: "  the same with sync always", benchmark: "IngestVehicles/sync-always", unit: "x-peer"},
	{work: "A fleet in steady state, times young and cached cells", benchmark: "SteadyState", unit: "x-peer"},
	{work: "A quiet fleet in a flood: longest wait for a result, s", benchmark: "Flood", unit: "result-max-s", isCost: true},
	{work: "Stored state of a cell at cycle 120, kB", benchmark: "WindowSize", unit: "kB-at-120", isCost: true},
	{work: "Training, times ranger", benchmark: "Train-", unit: "x-peer"},
	{work: "Intervals in bulk, times ranger", benchmark: "Range", unit: "x-peer"},
	{work: "Tuning, times ranger (scaled from a sample)", benchmark: "Tune", unit: "x-peer"},
	{work: "Cycler CSV into cycles, times encoding/csv", benchmark: "ReadCyclerCSV", unit: "x-peer"},
	{work: "100,000 windows: worker's peak memory, MB", benchmark: "ManyWindows", unit: "worker-MB", isCost: true},
	{work: "  rate, times that with 1,000", benchmark: "ManyWindows", unit: "x-1000-cells"},
	{work: "Time for ten times the cells, times", benchmark: "IngestScaling", unit: "x-for-10x-cells", isCost: true},
	{work: "Time for ten times the samples, times", benchmark: "IngestScaling", unit: "x-for-10x-samples", isCost: true},
	{work: "Time for ten times the training rows, at worst", benchmark: "TrainingRows", unit: "x-tenth", isCost: true},
	{work: "Last message to row, 99th percentile, s", benchmark: "Latency", unit: "p99-s", isCost: true},
	{work: "  times the first release's", benchmark: "Latency", unit: "x-peer", isCost: true},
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
	_, _ = fmt.Fprintln(table, "\nWork\tMeasured")
	for _, f := range figures {
		measured := "not run"
		if value, ok := f.worst(results); ok {
			measured = strconv.FormatFloat(value, 'f', 2, 64)
		}
		_, _ = fmt.Fprintf(table, "%s\t%s\n", f.work, measured)
	}
	return errors.Join(lines.Err(), table.Flush(), failure)
}

// worst returns the least favourable value of the benchmarks that a figure names.
func (f figure) worst(results [][]string) (worst float64, found bool) {
	for _, fields := range results {
		for i := 2; i < len(fields); i++ {
			value, err := strconv.ParseFloat(fields[i-1], 64)
			if err == nil && fields[i] == f.unit && strings.HasPrefix(fields[0]+"-", f.benchmark) && (!found || value > worst == f.isCost) {
				worst, found = value, true
			}
		}
	}
	return worst, found
}
