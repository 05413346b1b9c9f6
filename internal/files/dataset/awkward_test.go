package dataset

import (
	"cmp"
	"encoding/csv"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/klauspost/compress/gzip"

	"github.com/cellspan/cellspan/internal/files/cycler"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/realdata"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

// inspected is all that one path gave.
type inspected struct {
	windowing.History
	files    []cycler.Summary
	sent     []schemas.Flag // with the messages, as replay would publish them
	warnings string
	warmed   bool // some sample had a temperature
}

func inspectPath(t *testing.T, path string, o Options) inspected {
	t.Helper()
	var in inspected
	o.Warn = func(text string) { in.warnings += text + "\n" }
	cells, err := Open([]string{path}, o)
	testkit.Check(t, err)
	in.History, in.files, err = cells[0].Inspect(func(m schemas.Message) {
		in.sent = append(in.sent, m.Flags...)
		in.warmed = in.warmed || slices.ContainsFunc(m.Samples, func(s schemas.Sample) bool { return s.TemperatureC > 20 && s.TemperatureC < 45 })
	})
	testkit.Check(t, err)
	return in
}

// fileFlags returns the flags of repairs and doubts that some cycle has.
func (in inspected) fileFlags() []schemas.Flag {
	return slices.DeleteFunc(schemas.FileFlags(), func(f schemas.Flag) bool {
		return !slices.ContainsFunc(in.Cycles, func(d schemas.Digest) bool { return slices.Contains(d.Flags, f) })
	})
}

func cellOf(ah, low, high float64) schemas.Profile {
	return schemas.Profile{NominalCapacityAh: ah, VoltageLowV: low, VoltageHighV: high, EndOfLife: 0.8}
}

// The real exports are those of DiffCapAnalyzer, battery-data-format, pbdp, cellpy, beep and equiv-circ-model, and
// their right figures are their cyclers' own. The others were made from a rebuilt cell of Severson et al.
func TestAwkwardExportsGiveTheirCyclersFigures(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	byNumber := map[cycler.Role]string{cycler.Time: "2", cycler.Current: "9", cycler.Voltage: "10", cycler.Step: "7", cycler.StepTime: "8"}
	for _, c := range []struct {
		file, format  string
		profile       schemas.Profile
		columns       map[cycler.Role]string
		cycles, cycle int
		drawn         float64 // in that cycle
		charged       float64
		within        float64
		flag          schemas.Flag
		says, day     string
		warmed        bool
	}{
		{file: "arbin_real_rest_edge.csv", format: "Arbin", profile: cellOf(1.1, 2.7, 4.2), cycles: 3, cycle: 3, drawn: 0.12285},
		{file: "current_10x_counter.csv", format: "Arbin", cycles: 6, cycle: 2, drawn: 1.0701, flag: schemas.FlagCounterFollowed, says: "Discharge_Capacity"},
		{file: "current_10x_counter.csv", format: "Arbin", profile: cellOf(11, 2, 3.5), cycles: 6, cycle: 2, drawn: 10.701, flag: schemas.FlagCounterDisagrees, says: "against 1.0701"},
		{file: "landt_rounded_current.csv", format: "Landt", profile: cellOf(0.006, 0.01, 1), cycles: 2, cycle: 1, drawn: 0.0063, flag: schemas.FlagCounterFollowed, says: "too few digits"},
		{file: "maccor_minutes_no_dates.csv", format: "Maccor", profile: cellOf(5, 2.5, 4.2), cycles: 1, cycle: 1, drawn: 1.71787, says: "is in minutes"},
		{file: "packed_date.csv", profile: cellOf(150, 2.8, 4.25), cycles: 2, cycle: 2, charged: 63, within: 0.03, day: "2021-04-01"},
		{file: "time_42_years.bdf.csv.gz", format: "Battery Data Format", profile: cellOf(0.006, 0.01, 1), cycles: 2, cycle: 1, drawn: 23, within: 0.01, flag: schemas.FlagImplausibleCharge, says: "--unit time"},
		{file: "pec_test_column.csv", format: "PEC", cycles: 1, drawn: 11.634, day: "2019-02-22", warmed: true},
		{file: "maccor_unsigned_counter_0.txt", format: "Maccor", cycles: 5, cycle: 2, drawn: 4.544, says: "counted from the current"},
		{file: "maccor_loop_in_one_cycle.txt.gz", format: "Maccor", profile: cellOf(3, 3, 4.1), cycles: 32, cycle: 15, drawn: 3, within: 0.06, flag: schemas.FlagCyclesRenumbered, says: "counted on"},
		{file: "counter_constant_fraction.csv", format: "Battery Data Format", cycles: 6, cycle: 1, drawn: 1.0701, says: "counted from the current", warmed: true},
		{file: "arbin_statistics_by_cycle.csv", format: "table of cycles", cycles: 6, cycle: 2, drawn: 1.0701},
		{file: "basytec_cyc_count.txt", format: "Basytec", cycles: 4, cycle: 11, drawn: 1.072057, day: "2024-03-14", warmed: true},
		{file: "neware_aux_temperature_sheet.xlsx", format: "Neware", cycles: 8, cycle: 2, drawn: 1.0701, warmed: true},
		{file: "neware_record_record1.xlsx", format: "Neware", cycles: 8, cycle: 6, drawn: 1.0733, warmed: true},
		{file: "lz4_raw.parquet", cycles: 6, cycle: 1, drawn: 1.0701},
		{file: "novonix_quoted_lines.csv", format: "Novonix", cycles: 1, cycle: 1, charged: 0.000492, within: 0.005, day: "2022-04-11", warmed: true},
		{file: "bitrode_no_header.csv", profile: cellOf(30, 3, 4.2), columns: byNumber, cycles: 2, cycle: 2, charged: 30.69, within: 0.01},
		{file: "rows_grow.csv", profile: cellOf(150, 2.8, 4.25), cycles: 2, cycle: 2, charged: 63, within: 0.03, says: "line 103 has 6 fields"},
		{file: "landt_auxtemp_unit.xlsx", format: "Landt", cycles: 1, cycle: 1, drawn: 0.00159386, day: "2021-02-25"},
		{file: "gamry.DTA", format: "Gamry", cycles: 1, cycle: 1, charged: 3 * 1.5 / 3600, within: 0.05},
		{file: "maccor_colon_time.csv", format: "Maccor", cycles: 3, cycle: 2, drawn: 1.0701, within: 0.001, says: "the sign is turned"},
		{file: "biologic_dotted_clock.mpt", format: "BioLogic", cycles: 3, cycle: 2, drawn: 1.0701, day: "2024-03-14"},
	} {
		t.Run(c.file, func(t *testing.T) {
			in := inspectPath(t, realdata.Path(t, "awkward", c.file), Options{Profile: c.profile, Reader: cycler.Options{Columns: c.columns}})
			i := slices.IndexFunc(in.Cycles, func(d schemas.Digest) bool { return d.Cycle == c.cycle })
			if len(in.Cycles) != c.cycles || i < 0 {
				t.Fatalf("%d cycles from %d, want %d with cycle %d among them", len(in.Cycles), in.Cycles[0].Cycle, c.cycles, c.cycle)
			}
			got, want := *in.Cycles[i].DischargeCapacityAh, c.drawn
			if c.drawn == 0 {
				got, want = *in.Cycles[i].ChargeCapacityAh, c.charged
			}
			if !(math.Abs(got/want-1) <= cmp.Or(c.within, 1e-4)) {
				t.Errorf("cycle %d has %v Ah, want %v", c.cycle, got, want)
			}
			if flags := in.fileFlags(); len(flags) > 1 || cmp.Or(flags...) != c.flag || c.flag != "" && !slices.Contains(in.sent, c.flag) {
				t.Errorf("the cycles have %v and the messages %v, want %q", flags, slices.Compact(in.sent), c.flag)
			}
			if !strings.Contains(in.warnings, c.says) || c.says == "" && in.warnings != "" {
				t.Errorf("the warnings are %q, want %q", in.warnings, c.says)
			}
			if f := in.files[0]; f.Format != cmp.Or(c.format, "plain table") || c.day != "" && f.Start.Format(time.DateOnly) != c.day || in.warmed != c.warmed {
				t.Errorf("read as %s from %v, with temperature %v", f.Format, f.Start, in.warmed)
			}
			if r := in.Cycles[i].ResistanceOhm; c.format == "Basytec" && (r == nil || math.Abs(*r-0.01727) > 1e-5) {
				t.Errorf("the resistance is %v, want R-DC's", r)
			}
		})
	}
}

func TestAFileWithNoHeaderIsSaidToHaveNone(t *testing.T) {
	_, err := testkit.Must(Open([]string{realdata.Path(t, "awkward", "bitrode_no_header.csv")}, Options{}))[0].History()
	if err == nil || !strings.Contains(err.Error(), "there is no header") || !strings.Contains(err.Error(), "--column time=1") {
		t.Errorf("the error is %v", err)
	}
}

func TestALateFirstRowOfARestChangesNoCapacity(t *testing.T) {
	t.Parallel()
	want := inspectPath(t, realdata.Path(t, "awkward", "rest_edge_control.csv.gz"), Options{})
	for _, name := range []string{"rest_first_row_30s.csv.gz", "rest_first_row_120s.csv.gz"} {
		got := inspectPath(t, realdata.Path(t, "awkward", name), Options{})
		for i, d := range got.Cycles {
			if w := want.Cycles[i]; math.Abs(*d.DischargeCapacityAh-*w.DischargeCapacityAh) > 1e-6 || !slices.Equal(d.Flags, w.Flags) {
				t.Fatalf("%s: cycle %d has %v Ah and %v, want %v and %v", name, d.Cycle, *d.DischargeCapacityAh, d.Flags, *w.DischargeCapacityAh, w.Flags)
			}
		}
		if len(got.Cycles) != len(want.Cycles) || math.Abs(*got.Cycles[0].DischargeCapacityAh-1.0539) > 1e-4 {
			t.Errorf("%s: %d cycles, the first of %v Ah", name, len(got.Cycles), *got.Cycles[0].DischargeCapacityAh)
		}
	}
}

func TestARepairThatMovesAResultIsInItsFlags(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"zero_times_in_discharge.csv.gz", "time_jumps_at_steps.csv.gz"} {
		cell := testkit.Must(Open([]string{realdata.Path(t, "awkward", name)}, Options{}))[0]
		if flags := testkit.Must(cell.Features()).Flags; !slices.Contains(flags, schemas.FlagTimeMended) {
			t.Errorf("%s has the flags %v", name, flags)
		}
	}
}

// The cell is CALCE's CS2_35. Its counters start again with each of its workbooks.
func TestEveryCycleOfAWholeLifeIsWithinHalfAPercentOfItsCounter(t *testing.T) {
	t.Parallel()
	path := realdata.Path(t, "whole_life", "CS2_35.csv.gz")
	file := testkit.Must(os.Open(path))
	defer file.Close()
	rows := csv.NewReader(testkit.Must(gzip.NewReader(file)))
	rows.ReuseRecord = true
	counted, before := map[string]float64{}, 0.0
	for row, err := rows.Read(); err == nil; row, err = rows.Read() {
		now, _ := strconv.ParseFloat(row[5], 64)
		counted[row[1]], before = counted[row[1]]+max(now-before, 0), now
	}
	in := inspectPath(t, path, Options{Profile: cellOf(1.1, 2.7, 4.2)})
	worst := 0.0
	for _, d := range in.Cycles {
		got, want := *d.DischargeCapacityAh, counted[strconv.Itoa(d.Cycle)]
		if worst = max(worst, math.Abs(got-want)/max(want, 0.1)); math.Abs(got-want) > 0.005*max(want, 0.1) {
			t.Errorf("cycle %d drew %v Ah, and the cycler counted %v", d.Cycle, got, want)
		}
	}
	if t.Logf("the worst is %.3f%% off", 100*worst); len(in.Cycles) != 886 || len(in.fileFlags()) > 0 {
		t.Errorf("%d cycles, with %v: %s", len(in.Cycles), in.fileFlags(), in.warnings)
	}
}
