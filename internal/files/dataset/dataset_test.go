package dataset

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/internal/demo/simulate"
	"github.com/cellspan/cellspan/schemas"
)

// save writes files by their paths inside a new folder, which it returns.
func save(t testing.TB, files map[string]string) string {
	t.Helper()
	dir := t.TempDir()
	for name, content := range files {
		path := filepath.Join(dir, name)
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, []byte(content), 0o600)); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

func saveTable(t testing.TB, content string) string {
	return filepath.Join(save(t, map[string]string{"table.csv": content}), "table.csv")
}

func listening(warnings *string) Options {
	return Options{Warn: func(text string) { *warnings += text + "\n" }}
}

func wantError(t *testing.T, err error, says string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), says) {
		t.Errorf("the error is %v, want it to say %q", err, says)
	}
}

// export writes some cycles of a simulated cell as a cycler file.
func export(index, first, last int) string {
	cell := simulate.NewCell(1, index, schemas.DefaultProfile())
	var text strings.Builder
	text.WriteString("unix_time_second,voltage_volt,current_ampere,cycle_count\n")
	for n := first; n <= last; n++ {
		for _, s := range cell.Cycle(n) {
			fmt.Fprintf(&text, "%.6f,%v,%v,%d\n", float64(s.UnixMicro)/1e6, s.VoltageV, s.CurrentA, s.Cycle)
		}
	}
	return text.String()
}

func TestACellIsNamedAfterItsFileWithoutExtensions(t *testing.T) {
	for name, want := range map[string]string{
		"b1c0.bdf.csv.gz": "b1c0", "b1c0.bdf": "b1c0", "b1c0.BDF.parquet": "b1c0", "b1c0.bdf.gz": "b1c0", "a.CSV": "a", "maccor.010": "maccor",
		"cell_3.6C.csv": "cell_3.6C", "cell.001.csv": "cell.001", "plain": "plain", "e\u0301.xlsx": "é",
	} {
		if got := stem(name); got != want {
			t.Errorf("%q names the cell %q, want %q", name, got, want)
		}
	}
}

func TestAFolderOfCyclerFilesWithACellsTableIsATrainingTable(t *testing.T) {
	dir := save(t, map[string]string{
		"Cells.CSV":    "Cell ID;Batch;Cycle Life;Protocol\nfile;1;1.234,0;4C\nfolder;2;;\nshort;2;500;\nabsent;2;600;\nfile;1;900;4C\n",
		"file.bdf.csv": export(0, 1, 100), "folder/b.csv": export(1, 1, 40), "folder/a.csv": export(1, 41, 100),
		"short.csv": export(2, 1, 3), "stray.csv": "",
	})
	var warnings string
	set, err := LoadTable(dir, listening(&warnings))
	if err != nil {
		t.Fatal(err)
	}
	var got []string
	for _, row := range set.Rows {
		got = append(got, fmt.Sprintf("%s %v %s %s %.1f", row.CellID, row.Life, row.Labels["batch"], row.Labels["protocol"], row.Values[slices.Index(set.Names, "capacity_100")]))
	}
	if want := []string{"file 1234 1 4C 1.1", "folder NaN 2  1.1", "file 900 1 4C 1.1"}; !slices.Equal(got, want) || len(set.Names) != 33 {
		t.Errorf("the rows are %q with %d features, want %q", got, len(set.Names), want)
	}
	for _, want := range []string{`"short" is incomplete`, `"absent" has no file`, `does not list "stray.csv"`} {
		if !strings.Contains(warnings, want) {
			t.Errorf("the warnings do not say %q:\n%s", want, warnings)
		}
	}
}

func TestADataSetFolderStreamsDigestsWithEvenFallingCurvesNearCycles10And100(t *testing.T) {
	dir := save(t, map[string]string{
		"cells.csv":                "cell_id,protocol\nA,4C\n../a,\n",
		"cycles.csv":               "cell_id,cycle,discharge_capacity_ah,internal_resistance_ohm\na,50,1.0,\na,10,1.1,0.02\na,100,0.9,\n../a,10,1,\n",
		"capacity_curves/a.csv":    "voltage_v,10,50,100\n2.0,1.5,1,1\n3.4,0.1,1,\n3.5,0,1,0\n",
		"temperature_curves/a.csv": "voltage_v,10\n3.5,30\n2.0,33\n",
	})
	var warnings string
	cells, err := Open([]string{dir}, listening(&warnings))
	if err != nil {
		t.Fatal(err)
	}
	digests := map[string][]schemas.Digest{}
	for _, c := range cells {
		err := c.Messages(func(m schemas.Message) error {
			digests[c.ID+" "+m.Protocol] = append(digests[c.ID+" "+m.Protocol], m.Digests...)
			return m.Validate()
		})
		if err != nil {
			t.Fatal(err)
		}
	}
	a := digests["A 4C"]
	if len(a) != 3 || a[0].Cycle != 10 || *a[0].ResistanceOhm != 0.02 || a[1].ResistanceOhm != nil || a[0].VoltageHighV != 3.5 || a[0].VoltageLowV != 2 {
		t.Fatalf("the digests are %+v", a)
	}
	if q, temperature := a[0].CapacityCurveAh[333], a[0].TemperatureCurveC[333]; math.Abs(q-0.5) > 1e-9 || math.Abs(temperature-31) > 1e-9 {
		t.Errorf("at 3 V the curves have %v Ah and %v °C, want 0.5 and 31", q, temperature)
	}
	if a[1].CapacityCurveAh != nil || a[2].CapacityCurveAh != nil || !strings.Contains(warnings, "cycle 100 has empty values") {
		t.Errorf("an unneeded or broken curve is kept; warnings: %s", warnings)
	}
	if digests["../a "][0].CapacityCurveAh != nil {
		t.Error("a cell's id was followed as a path")
	}
}

func TestAFeatureTableKeepsLabelsApartFromFeatures(t *testing.T) {
	path := saveTable(t, ",cell_id,batch,Lab,x,VAR_DQ_100_10,mean,status,reason,cycle_life\n"+
		"0,a,1,south,7,0.5,900,ok,,1000\n1,a,2,SOUTH,8,,,ok,,\n2,b,2,north,9,0.1,,incomplete,too short,400\n")
	var warnings string
	set, err := LoadTable(path, listening(&warnings))
	if err != nil {
		t.Fatal(err)
	}
	got := fmt.Sprint(set.Source, set.Names, len(set.Rows), set.Rows[0].Values, set.Rows[1].Values, set.Rows[1].Life)
	if want := "table.csv[var_dQ_100_10 x] 2 [0.5 7] [NaN 8] NaN"; got != want || !strings.Contains(warnings, "too short") {
		t.Errorf("read %q with warnings %q, want %q", got, warnings, want)
	}
	if labels := set.Rows[1].Labels; labels["batch"] != "2" || labels["lab"] != "south" || labels["Lab"] != "south" || labels["x"] != "8" {
		t.Errorf("the labels are %v", labels)
	}
	cells, err := Open([]string{path}, Options{})
	if err != nil {
		t.Fatal(err)
	}
	if r, err := cells[2].Features(); err != nil || r.Status != schemas.StatusIncomplete || r.Features.Get("x") != 9 {
		t.Errorf("the incomplete cell is %+v, %v", r, err)
	}
}

func TestAFaultInATableIsRefusedByLineAndColumn(t *testing.T) {
	for content, says := range map[string]string{
		"cell_id,cycle_life,x\na,500,1\nb,600,2\nc,700,oops\n": `line 4, column "x": "oops" is not a number`,
		"cell_id,cycle_life,x\na,0,1\n":                        `line 2, column "cycle_life"`,
		"cell_id,cycle_life,x\na,1.852,1\n":                    "thousands mark",
		"cell_id;cycle_life;x\na;500;1,234\n":                  "--decimal",
		"cell_id,cycle_life,x\n,500,1\n":                       "names no cell",
		"cell_id,cycle_life,x,x\na,500,1,2\n":                  "two columns",
		"cell_id,cycle_life,lab\na,500,north\n":                "no column of numbers",
		"cell_id,cycle_life,x\n":                               "no row under it",
		"name,life,x\na,500,1\n":                               "needs the columns cell_id",
	} {
		_, err := LoadTable(saveTable(t, content), Options{})
		wantError(t, err, says)
	}
}

func TestSplitsAndOutcomesAreReadInTheirTablesOrder(t *testing.T) {
	splits, err := LoadSplits(saveTable(t, "Split;Test Cell ID\n10;a\n2;b\n10,0;c\n"))
	if want := [][]string{{"a", "c"}, {"b"}}; err != nil || !reflect.DeepEqual(splits, want) {
		t.Errorf("the splits are %v, %v; want %v", splits, err, want)
	}
	var warnings string
	outcomes, err := listening(&warnings).LoadOutcomes(saveTable(t, "fleet,cell_id,cycle_life\nbus,a,\"1,200\"\n,a,800.0\nbus,b,\n"))
	want := []schemas.Outcome{{Fleet: "bus", CellID: "a", CycleLife: 1200, Source: "imported"}, {CellID: "a", CycleLife: 800, Source: "imported"}}
	if err != nil || !slices.Equal(outcomes, want) || !strings.Contains(warnings, `"b"`) {
		t.Errorf("the outcomes are %v, %v, with warnings %q; want %v", outcomes, err, warnings, want)
	}
	_, err = LoadOutcomes(saveTable(t, "cell_id,cycle_life\na,500\na,600\n"))
	wantError(t, err, "keep one")
	_, err = LoadOutcomes(saveTable(t, "cell_id,cycle_life\na,500.5\n"))
	wantError(t, err, "not a whole number")
}

func TestAnExportWhoseTitleNamesItsCellIsNotTakenForAFeatureTable(t *testing.T) {
	cells, err := Open([]string{saveTable(t, "Cell ID,A7\n"+export(0, 1, 2))}, Options{})
	if err != nil {
		t.Fatal(err)
	}
	if h, err := cells[0].History(); err != nil || len(h.Cycles) != 2 {
		t.Errorf("%d cycles, %v", len(h.Cycles), err)
	}
}

func TestAnExportWithACellColumnAndAStrangeHeaderIsNotTakenForAFeatureTable(t *testing.T) {
	cells, err := Open([]string{saveTable(t, "cell_id,time,voltage,load\na,0,3.3,1\na,1,3.3,1\n")}, Options{})
	if err != nil {
		t.Fatal(err)
	}
	_, err = cells[0].Features()
	wantError(t, err, "--column current=NAME")
}

func TestReadingStopsInMidFileWhenItsContextEnds(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	cells, err := Open([]string{saveTable(t, export(0, 1, 40))}, Options{Context: ctx})
	if err != nil {
		t.Fatal(err)
	}
	var last int32
	err = cells[0].Messages(func(m schemas.Message) error {
		cancel()
		last = m.Samples[0].Cycle
		return nil
	})
	if !errors.Is(err, context.Canceled) || last > 30 {
		t.Errorf("reading went on to cycle %d and ended with %v", last, err)
	}
}

func FuzzAnyDataSetFolderGivesMessagesThatAStreamTakesOrAnError(f *testing.F) {
	f.Add("cell_id,cycle_life,x\na,500,1\n", "cell_id,cycle,discharge_capacity_ah\na,10,1\n", "voltage_v,10\n3.5,0\n3.4,0.1\n2,1\n")
	f.Fuzz(func(t *testing.T, cellsTable, cyclesTable, curvesTable string) {
		dir := save(t, map[string]string{"cells.csv": cellsTable, "cycles.csv": cyclesTable, "capacity_curves/a.csv": curvesTable})
		if set, err := LoadTable(filepath.Join(dir, "cells.csv"), Options{}); err == nil && len(set.Rows[0].Values) != len(set.Names) {
			t.Errorf("%d values under %d names", len(set.Rows[0].Values), len(set.Names))
		}
		cells, _ := Open([]string{dir}, Options{})
		for _, c := range cells {
			_ = c.Messages(func(m schemas.Message) error {
				if err := m.Validate(); err != nil {
					t.Error(err)
				}
				return nil
			})
		}
	})
}
