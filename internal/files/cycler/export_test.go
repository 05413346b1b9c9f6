package cycler

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/cellspan/cellspan/internal/demo/simulate"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

// record is a row of an export that a test writes.
type record struct {
	time, date, voltage, current, cycle, temperature float64
	charged, drawn, step, stepTime                   float64
	state                                            string
}

const testStart = 1_711_000_000 // 21 March 2024

func recordsOf(samples []schemas.Sample) []record {
	records := make([]record, len(samples))
	for i, s := range samples {
		elapsed := float64(s.UnixMicro-samples[0].UnixMicro) / 1e6
		r := record{
			time: elapsed, date: testStart + elapsed, cycle: float64(s.Cycle), state: "R",
			voltage: float64(s.VoltageV), current: float64(s.CurrentA), temperature: float64(s.TemperatureC),
		}
		if i > 0 {
			before := records[i-1]
			half := (r.time - before.time) / 7200
			r.charged = before.charged + half*(max(before.current, 0)+max(r.current, 0))
			r.drawn = before.drawn - half*(min(before.current, 0)+min(r.current, 0))
		}
		if r.current > 0.005 {
			r.state = "C"
		} else if r.current < -0.005 {
			r.state = "D"
		}
		records[i] = r
	}
	return records
}

func simulated(index, cycles int) []record {
	cell := simulate.NewCell(1, index, schemas.DefaultProfile())
	var samples []schemas.Sample
	for n := 1; n <= cycles; n++ {
		samples = append(samples, cell.Cycle(n)...)
	}
	return recordsOf(samples)
}

// field is a column of a test's export.
type field struct {
	name  string
	value func(record) string
}

func figure(name string, value func(record) float64) field {
	return field{name, func(r record) string { return strconv.FormatFloat(value(r), 'f', -1, 64) }}
}

func reading(name string, value func(record) float64) field {
	return field{name, func(r record) string { return strconv.FormatFloat(value(r), 'g', -1, 32) }}
}

func calendar(name, layout string) field {
	return field{name, func(r record) string { return time.UnixMicro(micros(r.date)).UTC().Format(layout) }}
}

func (f field) named(name string) field { return field{name, f.value} }

var (
	elapsed = figure("Test Time / s", func(r record) float64 { return r.time })
	unix    = figure("Unix Time / s", func(r record) float64 { return r.date })
	volts   = reading("Voltage / V", func(r record) float64 { return r.voltage })
	amps    = reading("Current / A", func(r record) float64 { return r.current })
	cycles  = figure("Cycle Count / 1", func(r record) float64 { return r.cycle })
	charged = figure("Charge_Capacity(Ah)", func(r record) float64 { return r.charged })
	drawn   = figure("Discharge_Capacity(Ah)", func(r record) float64 { return r.drawn })
	state   = field{"State", func(r record) string { return r.state }}
	iso     = calendar("Date_Time", time.DateTime)

	undated = []field{elapsed, volts, amps, cycles}
	dated   = []field{elapsed, unix, volts, amps, cycles}
)

func export(records []record, fields ...field) string {
	var text strings.Builder
	line := make([]string, len(fields))
	for i, f := range fields {
		line[i] = f.name
	}
	fmt.Fprintln(&text, strings.Join(line, ","))
	for _, r := range records {
		for i, f := range fields {
			line[i] = f.value(r)
		}
		fmt.Fprintln(&text, strings.Join(line, ","))
	}
	return text.String()
}

// folder is some files' contents by name.
type folder map[string]string

func one(records []record, fields ...field) folder {
	return folder{"cell.csv": export(records, fields...)}
}

func (f folder) write(t testing.TB) []string {
	t.Helper()
	dir := t.TempDir()
	var paths []string
	for name, content := range f {
		paths = append(paths, filepath.Join(dir, name))
		if err := os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	slices.Sort(paths)
	return paths
}

// changed returns a copy of the records, each put through change.
func changed(records []record, change func(i int, r *record)) []record {
	records = slices.Clone(records)
	for i := range records {
		change(i, &records[i])
	}
	return records
}

func startOf(records []record, cycle float64) int {
	return slices.IndexFunc(records, func(r record) bool { return r.cycle == cycle })
}

// midDischarge returns a row that is well inside a cycle's discharge.
func midDischarge(records []record, cycle float64) int {
	return slices.IndexFunc(records, func(r record) bool { return r.cycle == cycle && r.current < -1 && r.voltage < 3.05 })
}

// restarted returns records as a new test would log them.
func restarted(records []record) []record {
	return changed(records, func(_ int, r *record) { r.time, r.cycle = r.time-records[0].time, r.cycle-records[0].cycle+1 })
}

// outcome is all that a reading gave.
type outcome struct {
	samples   []schemas.Sample // less those of current alone, which the reader adds
	cycles    []schemas.Digest
	summaries []Summary
	flags     []schemas.Flag
	warnings  string
	err       error
}

func read(paths []string, o Options) outcome {
	var out outcome
	o.NominalAh, o.Warn = 1.1, func(text string) { out.warnings += text + "\n" }
	w := windowing.New(schemas.DefaultProfile())
	var report Report
	report, out.err = Read(paths, o, func(m schemas.Message) error {
		for _, s := range m.Samples {
			if s.VoltageV == s.VoltageV || s.CurrentA != s.CurrentA {
				out.samples = append(out.samples, s)
			}
		}
		out.flags = append(out.flags, m.Flags...)
		w.Add(m)
		return nil
	})
	out.summaries, out.cycles = report.Files, w.History().Cycles
	return out
}

func mustRead(t testing.TB, paths []string, o Options) outcome {
	t.Helper()
	out := read(paths, o)
	if out.err != nil {
		t.Fatal(out.err)
	}
	return out
}

func sameCycles(t *testing.T, got, want []schemas.Digest, tolerance float64) {
	t.Helper()
	if len(got) != len(want) {
		t.Fatalf("%d cycles, want %d", len(got), len(want))
	}
	for i, g := range got {
		w := want[i]
		if g.Cycle-got[0].Cycle != w.Cycle-want[0].Cycle {
			t.Fatalf("cycle %d comes where %d should", g.Cycle, w.Cycle)
		}
		if g.DischargeCapacityAh == nil || math.Abs(*g.DischargeCapacityAh / *w.DischargeCapacityAh - 1) > tolerance {
			t.Fatalf("cycle %d drew %v Ah (flags %v), want %v", g.Cycle, *orNaN(g.DischargeCapacityAh), g.Flags, *w.DischargeCapacityAh)
		}
	}
}

func orNaN(v *float64) *float64 {
	if v == nil {
		return new(math.NaN())
	}
	return v
}
