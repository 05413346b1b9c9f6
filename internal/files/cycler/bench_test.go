package cycler

import (
	"bufio"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"testing"
	"time"

	"github.com/cellspan/cellspan/internal/demo/simulate"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

// peerColumns are those of writeArbin that the reader uses: all but the record, the energies and dV/dt.
var peerColumns = []int{1, 2, 3, 4, 5, 6, 7, 8, 9, 13, 14}

// writeArbin writes a simulated cell with the columns and digits of an Arbin export of 2017.
func writeArbin(t testing.TB, rows int) (path string, cycles int) {
	t.Helper()
	path = filepath.Join(t.TempDir(), "simulated.csv")
	file, err := os.Create(path)
	if err != nil {
		t.Fatal(err)
	}
	w := bufio.NewWriter(file)
	fmt.Fprint(w, "Data_Point,Test_Time,DateTime,Step_Time,Step_Index,Cycle_Index,Current,Voltage,Charge_Capacity,Discharge_Capacity,"+
		"Charge_Energy,Discharge_Energy,dV/dt,Internal_Resistance,Temperature\r\n")
	cell := simulate.NewCell(1, 0, schemas.DefaultProfile())
	start := cell.Cycle(1)[0].UnixMicro
	for point := 0; point < rows; cycles++ {
		samples := cell.Cycle(cycles + 1)
		for i, r := range recordsOf(samples) {
			point++
			s := samples[i]
			fmt.Fprintf(w, "%d,%.4f,%d,%.4f,%d,%d,%.8g,%.8g,%.8g,%.8g,%.8g,%.8g,%.6g,%.8g,%.8g\r\n",
				point, float64(s.UnixMicro-start)/1e6, s.UnixMicro/1e6, r.time, 7+i/100, s.Cycle, r.current, r.voltage,
				r.charged, r.drawn, 3.4*r.charged, 3.1*r.drawn, r.current*1.3e-4, 0.016726129+1e-6*float64(cycles), r.temperature)
		}
	}
	if err := errors.Join(w.Flush(), file.Close()); err != nil {
		t.Fatal(err)
	}
	return path, cycles
}

// parseWithStandardLibrary is the peer at its best: buffered, and with its record reused. It only parses.
func parseWithStandardLibrary(path string) (sum float64, err error) {
	file, err := os.Open(path)
	if err != nil {
		return 0, err
	}
	defer file.Close()
	r := csv.NewReader(bufio.NewReaderSize(file, 64<<10))
	r.ReuseRecord = true
	_, err = r.Read() // the header
	for err == nil {
		var record []string
		if record, err = r.Read(); errors.Is(err, io.EOF) {
			return sum, nil
		}
		for i := 0; i < len(peerColumns) && err == nil; i++ {
			var v float64
			v, err = strconv.ParseFloat(record[peerColumns[i]], 64)
			sum += v
		}
	}
	return 0, err
}

// BenchmarkReadCyclerCSV times a file of a million rows all the way into cycles, against only parsing it.
func BenchmarkReadCyclerCSV(b *testing.B) {
	const rows = 1_000_000
	path, cycles := writeArbin(b, rows)
	var ours, peer time.Duration
	for b.Loop() {
		start := time.Now()
		w := windowing.New(schemas.DefaultProfile())
		_, err := Read([]string{path}, Options{NominalAh: 1.1}, func(m schemas.Message) error {
			w.Add(m)
			return nil
		})
		if got := len(w.History().Cycles); err != nil || got != cycles {
			b.Fatalf("%d of %d cycles: %v", got, cycles, err)
		}
		ours += time.Since(start)

		start = time.Now()
		if sum, err := parseWithStandardLibrary(path); err != nil || math.IsNaN(sum) {
			b.Fatal(sum, err)
		}
		peer += time.Since(start)
	}
	b.ReportMetric(float64(ours.Nanoseconds())/float64(b.N), "ns/op")
	b.ReportMetric(float64(b.N)*rows/ours.Seconds(), "rows/s")
	b.ReportMetric(peer.Seconds()/ours.Seconds(), "x-peer")
}

func TestMemoryDoesNotGrowWithTheFile(t *testing.T) {
	const rows = 100_000 // 13 MB, or 3 MB as samples
	path, _ := writeArbin(t, rows)
	var heap []uint64
	seen := 0
	_, err := Read([]string{path}, Options{}, func(m schemas.Message) error {
		if seen += len(m.Samples); seen == rows/10 || seen == rows*9/10 {
			var stats runtime.MemStats
			runtime.GC()
			runtime.ReadMemStats(&stats)
			heap = append(heap, stats.HeapAlloc)
		}
		return nil
	})
	if err != nil || len(heap) != 2 {
		t.Fatal(heap, err)
	}
	if heap[1] > heap[0]+1<<20 {
		t.Errorf("the heap grew from %d to %d bytes", heap[0], heap[1])
	}
}

func FuzzAnyExportGivesSoundSamplesOrAnError(f *testing.F) {
	clean := simulated(0, 1)[:12]
	f.Add(export(clean, elapsed, iso, volts, amps, cycles, state, charged, drawn), export(restarted(clean), dated...))
	f.Add("t;U (mV);I/mA;Cyc#;T1\n0d 00:00:01;3300,5;-2;1;30\n0;;;;\n5;3300;2;0,5;\n", "date\tv\ti\n1/2/24 3:04 PM\t3\t1\n2/1/24 3:04\t3\t1\n")
	f.Add("time,voltage,current,cycle\n5,3,1,2\n1,3,1,1\n-1,3,1,\n9e99,3,1,7\n5,3,1,2\n", "")
	f.Add(exportLogged(logSchedule(2, 300), "Cycle", "Step", "StepTime", "Amp-hr")["cell.csv"], "cycle,step,capacity\n1,1,2\n2,1,3\n")
	f.Fuzz(func(t *testing.T, first, second string) {
		out := read(folder{"part1.csv": first, "part2.csv": second}.write(t), Options{})
		if out.err != nil || len(out.samples) == 0 {
			return
		}
		if err := (schemas.Message{Samples: out.samples}).Validate(); err != nil {
			t.Errorf("a stream would refuse the samples: %v", err)
		}
	})
}
