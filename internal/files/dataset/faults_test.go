package dataset

import (
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/internal/files/cycler"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/realdata"
	"github.com/cellspan/cellspan/schemas"
)

// lastCycles gives each cell's id, last cycle and last capacity.
func lastCycles(path string, o Options) (string, error) {
	cells, err := Open([]string{path}, o)
	var all []string
	for _, c := range cells {
		h, err := c.History()
		if err != nil {
			return "", err
		}
		last := h.Cycles[len(h.Cycles)-1]
		all = append(all, fmt.Sprintf("%s:%d:%.3f", c.ID, last.Cycle, *last.DischargeCapacityAh))
	}
	return strings.Join(all, " "), err
}

func mapping(columns map[cycler.Role]string) Options {
	return Options{Reader: cycler.Options{Columns: columns}}
}

// threeCells writes 20 cycles of cells that fade at different rates, cell by cell or cycle by cycle.
func threeCells(header string, byCycle bool, row func(cell, cycle int, ah float64) string) string {
	text := header + "\n"
	for i := range 60 {
		cell, cycle := i/20+1, i%20+1
		if byCycle {
			cell, cycle = i%3+1, i/3+1
		}
		text += row(cell, cycle, 1.1-0.005*float64(cell*cycle)) + "\n"
	}
	return text
}

func TestTheCellsOfATableOfCyclesAreToldApartWhateverTheirColumnIsCalled(t *testing.T) {
	const want = "1:20:1.000 2:20:0.900 3:20:0.800"
	plain := func(cell, cycle int, ah float64) string { return fmt.Sprintf("%d,%d,%.4f", cell, cycle, ah) }
	tables := map[string]string{
		"merged cells": threeCells("Channel,cycle,capacity", false, func(cell, cycle int, ah float64) string {
			return fmt.Sprintf("%s,%d,%.4f", map[bool]string{true: fmt.Sprint(cell)}[cycle == 1], cycle, ah)
		}),
		"beside a batch and a figure": threeCells("lot,efficiency,Zelle,cycle,capacity", true, func(cell, cycle int, ah float64) string {
			return fmt.Sprintf("x%d,99.%d,%s", cell/3, cycle%7, plain(cell, cycle, ah))
		}),
		"with a row a step": threeCells("Chan,cycle,step,state,capacity", true, func(cell, cycle int, ah float64) string {
			return fmt.Sprintf("%d,%d,1,charge,1.2\n%[1]d,%[2]d,2,discharge,%.4[3]f", cell, cycle, ah)
		}),
	}
	for _, name := range []string{"Channel", "Barcode", "Probe"} {
		tables[name], tables[name+" by cycle"] = threeCells(name+",cycle,capacity", false, plain), threeCells(name+",cycle,capacity", true, plain)
	}
	for name, text := range tables {
		warnings := ""
		if got, err := lastCycles(saveTable(t, text), listening(&warnings)); got != want || !strings.Contains(warnings, "holds 3 cells") {
			t.Errorf("%s gives %s, %v: %s", name, got, err, warnings)
		}
	}
	unnamed := saveTable(t, threeCells("cycle,capacity", false, func(_, cycle int, ah float64) string { return fmt.Sprintf("%d,%.4f", cycle, ah) }))
	_, err := lastCycles(unnamed, Options{})
	wantError(t, err, "both restart")
	if got, err := lastCycles(unnamed, mapping(map[cycler.Role]string{cycler.CellID: "none"})); got != "table:60:0.800" {
		t.Errorf("as one cell the table gives %s, %v", got, err)
	}
	_, err = lastCycles(saveTable(t, "cycle,capacity,capacity\n1,1.1,1\n2,1,0.9\n"), Options{})
	wantError(t, err, "two columns are named")
}

func TestOneCellsTableIsNotSplitByItsChannelOrItsParts(t *testing.T) {
	for name, row := range map[string]func(part, cycle int) string{
		"Channel": func(part, cycle int) string { return fmt.Sprintf("7,%d", 20*part-20+cycle) },
		"channel": func(part, cycle int) string { return fmt.Sprintf("%d,%d", part, 20*part-20+cycle) },
		"File":    func(part, cycle int) string { return fmt.Sprintf("%d,%d", part, cycle) },
	} {
		text := threeCells(name+",cycle,capacity", false, func(part, cycle int, _ float64) string {
			return fmt.Sprintf("%s,%.4f", row(part, cycle), 1.1-0.005*float64(20*part-20+cycle))
		})
		if got, err := lastCycles(saveTable(t, text), Options{}); got != "table:60:0.800" {
			t.Errorf("%s gives %s, %v", name, got, err)
		}
	}
}

func TestTheChannelsOfAFileOfSamplesAreReadApart(t *testing.T) {
	var want []string
	var lines [2][]string
	for i := range lines {
		alone := testkit.Must(lastCycles(saveTable(t, export(i, 1, 3)), Options{}))
		want, lines[i] = append(want, strings.Replace(alone, "table", fmt.Sprint("B", i), 1)), strings.Split(strings.TrimSpace(export(i, 1, 3)), "\n")
	}
	interleaved, numbered := "Channel,"+lines[0][0]+"\n", "Serial No,"+lines[0][0]+"\n"
	for row := 1; row < max(len(lines[0]), len(lines[1])); row++ {
		for i := range lines {
			if row < len(lines[i]) {
				interleaved += fmt.Sprintf("B%d,%s\n", i, lines[i][row])
			}
		}
		if row < len(lines[0]) {
			numbered += fmt.Sprintf("%d,%s\n", row, lines[0][row])
		}
	}
	path := saveTable(t, interleaved)
	if got, err := lastCycles(path, Options{}); got != strings.Join(want, " ") {
		t.Errorf("the cells are %s, %v; want %s", got, err, want)
	}
	_, err := lastCycles(filepath.Dir(path), Options{})
	wantError(t, err, "a PATH of its own")
	if got, err := lastCycles(saveTable(t, numbered), Options{}); got != strings.Replace(want[0], "B0", "table", 1) {
		t.Errorf("with its rows numbered, one cell gives %s, %v", got, err)
	}
}

func TestIdsThatDifferOnlyInCaseAreWarnedOf(t *testing.T) {
	warnings := ""
	cells, err := Open([]string{saveTable(t, "cell_id,cycle,capacity\nA1,1,1.1\nA1,2,1\na1,3,1\na1,4,0.9\n")}, listening(&warnings))
	if err != nil || len(cells) != 2 || !strings.Contains(warnings, `"A1 and a1" differ only in letter case`) {
		t.Errorf("%d cells, %v: %s", len(cells), err, warnings)
	}
}

// The Digatron export is real, from brosaplanella/TEC-reduced-model. The other files are made up.
func TestALabsFaultyFilesGiveTheirTrueCapacities(t *testing.T) {
	for _, c := range []struct {
		file    string
		columns map[cycler.Role]string
		cycle   int
		ah      float64
		flag    schemas.Flag
	}{
		{file: "counter_3600.csv", cycle: 1, ah: 0.998, flag: schemas.FlagCounterDisagrees},
		{file: "adds_up_and_resets.csv", cycle: 51, ah: 1.0835},
		{file: "checkups_unknown_name.csv", columns: map[cycler.Role]string{cycler.Drawn: "Qfull"}, cycle: 100, ah: 2.45},
		{file: "history_no_header.csv", columns: map[cycler.Role]string{cycler.Cycle: "1", cycler.Drawn: "2"}, cycle: 2, ah: 1.07},
		{file: "oxred.mpt", cycle: 1, ah: 0.998},
		{file: "digatron_ss.csv", cycle: 2, ah: 4.7999},
	} {
		path := realdata.Path(t, "faults", c.file)
		in := inspectPath(t, path, mapping(c.columns))
		d := in.Cycles[slices.IndexFunc(in.Cycles, func(d schemas.Digest) bool { return d.Cycle == c.cycle })]
		if math.Abs(*d.DischargeCapacityAh/c.ah-1) > 1e-4 || c.flag != "" && !slices.Contains(d.Flags, c.flag) || in.warmed != (c.file == "digatron_ss.csv") {
			t.Errorf("%s: cycle %d has %v Ah and %v; with a temperature: %v", c.file, c.cycle, *d.DischargeCapacityAh, d.Flags, in.warmed)
		}
		if c.columns != nil {
			_, err := lastCycles(path, Options{})
			wantError(t, err, "--column discharge-capacity=")
		}
	}
}
