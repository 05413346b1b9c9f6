package cycler

import (
	"encoding/csv"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/realdata"
	"github.com/cellspan/cellspan/schemas"
)

func readCSV(t *testing.T, path string) [][]string {
	t.Helper()
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	records, err := csv.NewReader(strings.NewReader(string(content))).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	return records[1:]
}

func checkCapacity(t *testing.T, cycles []schemas.Digest, cycle, counter string) {
	t.Helper()
	want, _ := strconv.ParseFloat(counter, 64)
	i := slices.IndexFunc(cycles, func(d schemas.Digest) bool { return strconv.Itoa(d.Cycle) == cycle })
	if i < 0 {
		t.Fatalf("there is no cycle %s", cycle)
	}
	if got := *orNaN(cycles[i].DischargeCapacityAh); !(math.Abs(got-want) <= 0.01*want) {
		t.Errorf("cycle %s drew %v Ah, and the cycler counted %v", cycle, got, want)
	}
}

func TestEveryRealExportIsReadWholeAndWithinOnePercentOfItsCyclersCounter(t *testing.T) {
	t.Parallel()
	want := map[string]struct {
		format       string
		rows         int
		firstVoltage float32
	}{
		"arbin_2013_lfp.csv":            {"Arbin", 4284, 3.2824619},
		"arbin_2017_two_cycles.csv":     {"Arbin", 2142, 3.2796359},
		"arbin_2024_bom.csv":            {"Arbin", 13, 3.534595},
		"arbin_no_cycle_index.csv":      {"Arbin", 287, 3.2986684},
		"batteryarchive_timeseries.csv": {"Battery Archive", 15, 3.843},
		"biologic_btlab.txt":            {"BioLogic", 1397, 3.5180547},
		"maccor_amps.010":               {"Maccor", 2165, 4.10009918},
		"maccor_comma.csv":              {"Maccor", 15, 3.668},
		"maccor_milli_unsigned.txt":     {"Maccor", 4009, 1.8538186},
		"maccor_short.001":              {"Maccor", 8, 3.30678264},
		"neware.csv":                    {"Neware", 9065, 2.917},
		"time_steps_back.bdf.csv":       {"Battery Data Format", 13086, 3.8133},
	}
	counters := readCSV(t, realdata.Path(t, "cyclers", "capacities.csv"))
	for name, w := range want {
		t.Run(name, func(t *testing.T) {
			out := mustRead(t, []string{realdata.Path(t, "cyclers", name)}, Options{})
			if got := out.summaries[0].Format; got != w.format || len(out.samples) != w.rows || out.samples[0].VoltageV != w.firstVoltage {
				t.Errorf("read as %s with %d samples from %v V, want %+v", got, len(out.samples), out.samples[0].VoltageV, w)
			}
			if !slices.IsSortedFunc(out.samples, func(a, b schemas.Sample) int { return int(min(max(a.UnixMicro-b.UnixMicro, -1), 1)) }) {
				t.Error("time steps back")
			}
			if strings.Contains(out.warnings, "--nominal-capacity") || strings.Contains(out.warnings, "--current-sign") {
				t.Errorf("a sound unit or sign is doubted: %s", out.warnings)
			}
			for _, counter := range counters {
				if counter[0] == name {
					checkCapacity(t, out.cycles, counter[1], counter[2])
				}
			}
		})
	}
}

func TestALabsFolderOfWorkbooksIsOneCellWithinOnePercentOfItsCyclersCounter(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	paths, err := filepath.Glob(filepath.Join(realdata.Path(t, "calce", "CS2_35"), "*.xlsx"))
	if err != nil {
		t.Fatal(err)
	}
	slices.Reverse(paths)
	out, counters := mustRead(t, paths, Options{}), readCSV(t, realdata.Path(t, "calce", "CS2_35_cycles.csv"))
	if len(out.cycles) != len(counters) {
		t.Errorf("%d cycles, want %d", len(out.cycles), len(counters))
	}
	for _, counter := range counters {
		checkCapacity(t, out.cycles, counter[2], counter[3])
	}
}
