package main

import (
	"encoding/json"
	"fmt"
	"image/png"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/internal/demo/simulate"
	"github.com/cellspan/cellspan/schemas"
)

// simulatedExport writes a simulated cell's first cycles, with its current multiplied.
func simulatedExport(t *testing.T, name string, cycles int, currentFactor float32) string {
	t.Helper()
	cell := simulate.NewCell(1, 0, schemas.DefaultProfile())
	var text strings.Builder
	text.WriteString("Time,Voltage,Current,Cycle,Temperature,Resistance\n")
	for n := 1; n <= cycles; n++ {
		for _, s := range cell.Cycle(n) {
			fmt.Fprintf(&text, "%.6f,%v,%v,%d,%v,%v\n", float64(s.UnixMicro)/1e6, s.VoltageV, currentFactor*s.CurrentA, n, s.TemperatureC, s.ResistanceOhm)
		}
	}
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(text.String()), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestCyclesPrintsMeasuredFiguresWhateverTheProfileAndSaysWhatItUnderstood(t *testing.T) {
	path := simulatedExport(t, "a.bdf.csv", 3, -1000)
	stdout, stderr, err := cellspan(t, "cycles", path, "--unit", "current=mA", "--voltage-range", "1:3.5", "--nominal-capacity", "2", "--format", "json")
	var rows []cycleRow
	if err != nil || json.Unmarshal([]byte(stdout), &rows) != nil || len(rows) != 3 {
		t.Fatalf("%v\n%s%s", err, stdout, stderr)
	}
	if r := rows[2]; r.CellID != "a" || r.Cycle != 3 || math.Abs(*r.DischargeCapacityAh-1.07) > 0.05 || !strings.Contains(joinFlags(r.Flags, ""), "partial") {
		t.Errorf("the last row is %+v, with %v Ah", r, *r.DischargeCapacityAh)
	}
	for _, want := range []string{"plain table", `current "Current" in mA`, "positive current discharges", "cycles 1 to 3", "partial in 3"} {
		if !strings.Contains(stderr, want) {
			t.Errorf("the summary does not say %q:\n%s", want, stderr)
		}
	}
}

func TestCyclesDrawsAPlotOnRequest(t *testing.T) {
	plot := filepath.Join(t.TempDir(), "plot.png")
	mustRun(t, "cycles", simulatedExport(t, "a.csv", 2, 1), "--plot", plot)
	file, err := os.Open(plot)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	image, err := png.Decode(file)
	if err != nil {
		t.Fatal(err)
	}
	size, inked := image.Bounds().Size(), [3]int{}
	for y := range size.Y {
		for x := range size.X {
			if red, _, blue, _ := image.At(x, y).RGBA(); blue > red+0x2000 {
				inked[3*y/size.Y]++
			}
		}
	}
	if min(inked[0], inked[1], inked[2]) == 0 {
		t.Errorf("the three panels have %v pixels of data", inked)
	}
}

func TestBadReadingFlagsAreRefusedByName(t *testing.T) {
	path := simulatedExport(t, "a.csv", 1, 1)
	for says, args := range map[string][]string{
		"--column current:":   {"--column", "current"},
		"the roles are":       {"--column", "amps=Current"},
		"no such column":      {"--column", "cycle=Loop"},
		"--unit current=V":    {"--unit", "current=V"},
		"--code-page":         {"--code-page", "klingon"},
		".png, .svg or .pdf":  {"--plot", "plot.txt"},
		"no such file or fol": {"absent.csv"},
	} {
		if _, _, err := cellspan(t, append([]string{"cycles", path}, args...)...); err == nil || !strings.Contains(err.Error(), says) {
			t.Errorf("%v gives the error %v, want it to say %q", args, err, says)
		}
	}
}
