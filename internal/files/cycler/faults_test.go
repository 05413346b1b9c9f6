package cycler

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cellspan/cellspan/internal/files/table"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/realdata"
	"github.com/cellspan/cellspan/schemas"
)

// fault is a way in which a clean cell's export goes wrong.
type fault struct {
	name    string
	files   folder
	options Options
	says    string  // in the warnings, or else there must be none
	within  float64 // of each capacity, where the fault has lost some of the truth
}

func unitAndSignFaults(clean []record) []fault {
	flipped := changed(clean, func(_ int, r *record) { r.current = -r.current })
	unsigned := changed(clean, func(_ int, r *record) { r.current = math.Abs(r.current) })
	milliamps := changed(clean, func(_ int, r *record) { r.current *= 1000 })
	millivolts := changed(clean, func(_ int, r *record) { r.voltage *= 1000 })
	millis := changed(clean, func(_ int, r *record) { r.time *= 1000 })
	clock := field{"TestTime", func(r record) string {
		whole := int(r.time)
		return fmt.Sprintf("  %dd %02d:%02d:%09.6f", whole/86400, whole/3600%24, whole/60%60, float64(whole%60)+r.time-float64(whole))
	}}
	return []fault{
		{name: "discharge positive", files: one(flipped, undated...), says: "discharge is logged as positive current, by the voltage"},
		{name: "discharge positive, with a state", files: one(flipped, elapsed, volts, amps, cycles, state), says: `by column "State"`},
		{name: "discharge positive, said by flag", files: one(flipped, undated...), options: Options{Sign: DischargePositive}},
		{name: "unsigned with a state", files: one(unsigned, elapsed, volts, amps, cycles, state), says: "has no sign"},
		{name: "unsigned with counters", files: one(unsigned, elapsed, volts, amps, cycles, charged, drawn), says: "has no sign"},
		{name: "mA in the header", files: one(milliamps, elapsed, volts, amps.named("I/mA"), cycles)},
		{name: "mA by flag", files: one(milliamps, elapsed, volts, amps.named("Current"), cycles), options: Options{Units: map[Role]string{Current: "mA"}}},
		{name: "mA by the counter", files: one(milliamps, elapsed, volts, amps.named("Current"), cycles, drawn), says: "holds milliamps"},
		{name: "mV under a plain header", files: one(millivolts, elapsed, volts.named("Voltage"), amps, cycles), says: "holds millivolts"},
		{name: "ms against the dates", files: one(millis, elapsed, iso, volts, amps, cycles), says: "is in milliseconds"},
		{name: "ms against the counter", files: one(millis, elapsed, volts, amps, cycles, drawn), says: "is in milliseconds"},
		{name: "Unix ms as seconds", files: one(changed(clean, func(_ int, r *record) { r.date *= 1000 }), unix.named("time"), volts, amps, cycles), says: "is in milliseconds"},
		{name: "minutes against the dates", files: one(changed(clean, func(_ int, r *record) { r.time /= 60 }), elapsed.named("Time"), iso, volts, amps, cycles), says: "is in minutes"},
		{name: "days and a clock", files: one(clean, clock, volts, amps, cycles)},
		{name: "dates alone", files: one(clean, calendar("Timestamp", time.RFC3339Nano), volts, amps, cycles)},
		{name: "dates with no time of day", files: one(clean, elapsed, calendar("Date", time.DateOnly), volts, amps, cycles)},
		{name: "dates in whole minutes", files: one(clean, elapsed, calendar("Date_Time", "1/2/2006 15:04"), volts, amps, cycles)},
		{name: "other names", files: one(milliamps, elapsed.named("Uhr"), volts.named("Klemme"), amps.named("Last [mA]"), cycles.named("Nr")),
			options: Options{Columns: map[Role]string{Time: "uhr", Voltage: "Klemme", Current: "Last", Cycle: "Nr"}}},
	}
}

func timeFaults(clean []record) []fault {
	mid, fourth := midDischarge(clean, clean[0].cycle+2), startOf(clean, clean[0].cycle+3)
	from := func(at int, change func(*record)) []record {
		return changed(clean, func(i int, r *record) {
			if i >= at {
				change(r)
			}
		})
	}
	lone := func(value float64) []record {
		return changed(clean, func(i int, r *record) {
			if i == mid {
				r.time = value
			}
		})
	}
	perCycle := changed(clean, func(_ int, r *record) { r.time -= clean[startOf(clean, r.cycle)].time })
	stepStart := 0.0
	perStep := changed(clean, func(i int, r *record) {
		if i > 0 && r.state != clean[i-1].state {
			stepStart = clean[i-1].time
		}
		r.time -= stepStart
	})
	zeroAtSteps := changed(clean, func(i int, r *record) {
		if i > 2 && r.state == "D" && clean[i-1].state != "D" {
			r.time = 0
		}
	})
	swapped, reversed, shuffled := slices.Clone(clean), slices.Clone(clean), slices.Clone(clean)
	swapped[mid], swapped[mid+3] = swapped[mid+3], swapped[mid]
	slices.Reverse(reversed)
	rand.New(rand.NewPCG(1, 2)).Shuffle(len(shuffled), func(i, j int) { shuffled[i], shuffled[j] = shuffled[j], shuffled[i] })
	fifth, sixth := startOf(clean, clean[0].cycle+4), startOf(clean, clean[0].cycle+5)
	second, neighbours := startOf(clean, clean[0].cycle+1), slices.Clone(clean)
	neighbours[mid], neighbours[mid+1] = neighbours[mid+1], neighbours[mid]
	const restarts, strays, repeats = "time steps back or starts again", "put between its neighbours", "repeat earlier ones"
	const oneInterval = 0.02
	return []fault{
		{name: "time restarts each cycle", files: one(perCycle, undated...), says: restarts},
		{name: "time restarts each step", files: one(perStep, undated...), says: restarts},
		{name: "time restarts each step, with dates", files: one(perStep, dated...), says: restarts},
		{name: "time is 0 as a step starts", files: one(zeroAtSteps, undated...), says: strays, within: oneInterval},
		{name: "one time is 0", files: one(lone(0), undated...), says: strays},
		{name: "one time is far ahead", files: one(lone(8e8), undated...), says: strays},
		{name: "one time is missing", files: one(lone(math.NaN()), dated...), says: strays},
		{name: "clock set back an hour", files: one(from(mid, func(r *record) { r.time -= 3600 }), undated...), says: restarts, within: oneInterval},
		{name: "clock set back a minute", files: one(from(mid, func(r *record) { r.time -= 60 }), undated...), says: restarts, within: oneInterval},
		{name: "clock set back, with dates", files: one(from(mid, func(r *record) { r.time -= 60 }), dated...), says: restarts},
		{name: "both clocks set back", files: one(from(mid, func(r *record) { r.time, r.date = r.time-3600, r.date-3600 }), dated...), says: restarts, within: oneInterval},
		{name: "summer time starts", files: one(from(mid, func(r *record) { r.date += 3600 }), elapsed, iso, volts, amps, cycles)},
		{name: "summer time ends", files: one(from(mid, func(r *record) { r.date -= 3600 }), elapsed, iso, volts, amps, cycles)},
		{name: "a pause that only dates show", files: one(from(fourth, func(r *record) { r.date += 3 * 86400 }), dated...), says: "show a pause"},
		{name: "a pause of days", files: one(from(fourth, func(r *record) { r.time += 3 * 86400 }), undated...)},
		{name: "two rows swapped", files: one(swapped, dated...), says: "keep their own times"},
		{name: "two cycles swapped", files: one(slices.Concat(clean[:fourth], clean[fifth:sixth], clean[fourth:fifth], clean[sixth:]), dated...), says: "keep their own times"},
		{name: "the first cycle written late", files: one(slices.Concat(clean[second:fourth], clean[:second], clean[fourth:]), dated...), says: "keep their own times"},
		{name: "neighbours swapped", files: one(neighbours, undated...), says: "keep their own times"},
		{name: "a new test under the old header", files: one(slices.Concat(clean[:fourth], restarted(clean[fourth:])), undated...), says: restarts},
		{name: "a block written late", files: one(slices.Concat(clean[:mid], clean[mid+70:fifth], clean[mid:mid+70], clean[fifth:]), undated...), says: "keep their own times"},
		{name: "the last cycle first", files: one(slices.Concat(clean[sixth:], clean[fifth:sixth], clean[fourth:fifth], clean[:fourth]), dated...), says: "keep their own times"},
		{name: "newest first", files: one(reversed, dated...), says: "are sorted"},
		{name: "no order", files: one(shuffled, undated...), says: "are sorted"},
		{name: "a few rows again", files: one(slices.Concat(clean[:mid], clean[mid-5:]), undated...), says: repeats},
		{name: "early rows again", files: one(slices.Concat(clean[:sixth], clean[20:300], clean[sixth:]), undated...), says: repeats},
		{name: "the export twice", files: one(slices.Concat(clean, clean), undated...), says: repeats},
		{name: "the export twice, with restarts", files: one(slices.Concat(perCycle, perCycle), undated...), says: repeats},
		{name: "the export twice, with strays", files: one(slices.Concat(zeroAtSteps, zeroAtSteps), undated...), says: repeats, within: oneInterval},
		{name: "the export twice, header and all", files: folder{"cell.csv": strings.Repeat(export(clean, dated...), 2)}, says: repeats},
	}
}

func counterFaults(clean []record) []fault {
	first, mid := clean[0].cycle, midDischarge(clean, clean[0].cycle+2)
	counted := func(count func(i int, r record) float64) folder {
		return one(changed(clean, func(i int, r *record) { r.cycle = count(i, *r) }), undated...)
	}
	where := func(wrong func(i int, r record) bool, value float64) folder {
		return counted(func(i int, r record) float64 {
			if wrong(i, r) {
				return value
			}
			return r.cycle
		})
	}
	atMid := func(i int, _ record) bool { return i == mid }
	const fromCurrent = "counted from the current"
	return []fault{
		{name: "a step that numbers the rows", files: one(clean, elapsed, volts, amps, cycles, elapsed.named("step"), drawn)},
		{name: "no counter", files: one(clean, elapsed, volts, amps)},
		{name: "an empty counter", files: counted(func(int, record) float64 { return math.NaN() })},
		{name: "a counter stuck at 0", files: counted(func(int, record) float64 { return 0 }), says: fromCurrent},
		{name: "a counter that resets", files: counted(func(_ int, r record) float64 { return math.Mod(r.cycle-first, 3) + 1 }), says: "resets"},
		{name: "a counter that runs backwards", files: counted(func(_ int, r record) float64 { return 50 - r.cycle }), says: fromCurrent},
		{name: "half cycles", files: counted(func(_ int, r record) float64 { return r.cycle + map[string]float64{"D": 0.5}[r.state] }), says: "rounded down"},
		{name: "equivalent full cycles", files: counted(func(_ int, r record) float64 { return r.drawn / 1.1 }), says: fromCurrent},
		{name: "nearly whole", files: counted(func(_ int, r record) float64 { return r.cycle - 1e-7 })},
		{name: "one number is 0", files: where(atMid, 0), says: "slips"},
		{name: "one number is 65535", files: where(atMid, 65535), says: "slips"},
		{name: "one number is the next", files: where(atMid, first+3), says: "slips"},
		{name: "one number is missing", files: where(atMid, math.NaN())},
		{name: "one cycle has an old number", files: where(func(_ int, r record) bool { return r.cycle == first+4 }, first), says: "resets"},
	}
}

func folderFaults(clean []record) []fault {
	first := clean[0].cycle
	a, b := startOf(clean, first+1), startOf(clean, first+4)
	mid := midDischarge(clean, first+2)
	parts := func(names [3]string, cut func([]record) []record, fields ...field) folder {
		return folder{names[0]: export(clean[:a], fields...), names[1]: export(cut(clean[a:b]), fields...), names[2]: export(cut(clean[b:]), fields...)}
	}
	with := func(f folder, name, content string) folder {
		f[name] = content
		return f
	}
	unsorted, asIs := [3]string{"z.csv", "a.csv", "m.csv"}, func(r []record) []record { return r }
	const countedOn = "are counted on"
	return []fault{
		{name: "files in the order of their dates", files: parts(unsorted, restarted, elapsed, iso, volts, amps, cycles), says: countedOn},
		{name: "files with dates alone", files: parts(unsorted, restarted, unix, volts, amps, cycles), says: countedOn},
		{name: "files that time runs through", files: parts(unsorted, asIs, undated...)},
		{name: "files with part numbers", files: parts([3]string{"part2.csv", "part9.csv", "part10.csv"}, restarted, undated...), says: "numbers in their names"},
		{name: "files by name", files: parts([3]string{"a.csv", "b.csv", "c.csv"}, restarted, undated...), options: Options{ByName: true}, says: countedOn},
		{name: "files cut in a discharge", files: folder{"b.csv": export(clean[:mid], dated...), "a.csv": export(clean[mid:], dated...)}},
		{name: "a file there twice", files: with(parts(unsorted, restarted, dated...), "copy.csv", export(restarted(clean[a:b]), dated...)), says: "repeat earlier ones"},
		{name: "an undated file there twice", files: folder{"x.csv": export(clean, undated...), "x copy.csv": export(clean, undated...)}, says: "repeat earlier ones"},
		{name: "a numbered part there twice", files: with(parts([3]string{"p1.csv", "p2.csv", "p3.csv"}, restarted, undated...), "copy of p2.csv", export(restarted(clean[a:b]), undated...)), says: "repeat earlier ones"},
		{name: "an early export and the full one", files: folder{"b.csv": export(clean[:mid], dated...), "a.csv": export(clean, dated...)}, says: "repeat earlier ones"},
		{name: "exports that overlap", files: folder{"b.csv": export(clean[:b], dated...), "a.csv": export(clean[a:], dated...)}, says: "repeat earlier ones"},
		{name: "notes beside the files", files: with(parts(unsorted, asIs, dated...), "README.txt", "Tested in the small chamber\n"), says: "the file is left out"},
		{name: "exports joined in one file", files: folder{"cell.csv": export(clean[:a], dated...) + export(restarted(clean[a:]), dated...)}, says: countedOn},
	}
}

func checkFaults(t *testing.T, clean []record) {
	want := mustRead(t, one(clean, dated...).write(t), Options{})
	if want.warnings != "" {
		t.Fatalf("the clean export gives %s", want.warnings)
	}
	for _, f := range slices.Concat(unitAndSignFaults(clean), timeFaults(clean), counterFaults(clean), folderFaults(clean)) {
		t.Run(f.name, func(t *testing.T) {
			got := mustRead(t, f.files.write(t), f.options)
			if !strings.Contains(got.warnings, f.says) || f.says == "" && got.warnings != "" {
				t.Errorf("the warnings are %q, want %q", got.warnings, f.says)
			}
			sameCycles(t, got.cycles, want.cycles, cmp.Or(f.within, 1e-5))
			if got.samples[0].Cycle != schemas.NoCycle && got.cycles[0].Cycle != want.cycles[0].Cycle && got.cycles[0].Cycle != 1 {
				t.Errorf("the first cycle is %d, want %d", got.cycles[0].Cycle, want.cycles[0].Cycle)
			}
			if len(got.samples) != len(want.samples) {
				t.Errorf("%d samples, want %d", len(got.samples), len(want.samples))
			}
		})
	}
}

func TestAFaultyExportOfASimulatedCellGivesTheCleanCyclesAndSaysWhatWasDone(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	checkFaults(t, simulated(0, 6))
}

func TestAFaultyExportOfARebuiltCellGivesTheCleanCyclesAndSaysWhatWasDone(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	samples := mustRead(t, []string{realdata.Path(t, "rebuilt", "b2c12.bdf.csv.gz")}, Options{}).samples
	checkFaults(t, recordsOf(samples[:slices.IndexFunc(samples, func(s schemas.Sample) bool { return s.Cycle == 8 })]))
}

func TestWhatIsInDoubtIsRefusedWithTheFlagThatSettlesIt(t *testing.T) {
	t.Parallel()
	clean := simulated(0, 2)
	second := startOf(clean, 2)
	onDay := func(records []record, month time.Month, day int) string {
		start := float64(time.Date(2024, month, day, 0, 0, 0, 0, time.UTC).Unix())
		return export(changed(restarted(records), func(_ int, r *record) { r.date = start + 60 + r.time }), elapsed, calendar("Date", "02/01/2006 15:04:05"), volts, amps, cycles)
	}
	scaled := func(change func(*record)) []record { return changed(clean, func(_ int, r *record) { change(r) }) }
	cell := field{"cell_id", func(r record) string { return fmt.Sprint("c", r.cycle) }}
	for _, c := range []struct {
		name    string
		files   folder
		says    string
		settled *Options
	}{
		{"day and month", folder{"a.csv": onDay(clean[:second], 4, 9), "b.csv": onDay(clean[second:], 5, 2)}, "--date-order", &Options{DateOrder: table.DayFirst}},
		{"milliamps", one(scaled(func(r *record) { r.current *= 1000 }), elapsed, volts, amps.named("Current"), cycles), "--unit current=mA", &Options{Units: map[Role]string{Current: "mA"}}},
		{"milliseconds", one(scaled(func(r *record) { r.time *= 1000 }), elapsed.named("Time"), volts, amps, cycles), "--unit time=ms", &Options{Units: map[Role]string{Time: "ms"}}},
		{"no sign", one(scaled(func(r *record) { r.current = math.Abs(r.current) }), elapsed, volts, amps, cycles, state.named("Phase")), "--column state=NAME", &Options{Columns: map[Role]string{State: "Phase"}}},
		{"a strange name", one(clean, elapsed, volts, amps.named("Load"), cycles), "--column current=NAME", &Options{Columns: map[Role]string{Current: "Load"}}},
		{"a strange unit", one(clean, elapsed, volts, amps.named("Current (A/g)"), cycles), "--unit current=UNIT", &Options{Units: map[Role]string{Current: "A"}}},
		{"a unit that a code page lost", one(clean, elapsed, volts, amps.named("I/\ufffdA"), cycles), "--unit current=UNIT", &Options{Units: map[Role]string{Current: "A"}}},
		{"files in no known order", folder{"early.csv": export(clean[:second], undated...), "late.csv": export(restarted(clean[second:]), undated...)}, "--file-order name", &Options{ByName: true}},
		{"two cells in a file", one(clean, elapsed, volts, amps, cycles, cell), "--column cell=none", &Options{Columns: map[Role]string{CellID: "none"}}},
		{"two cells in a folder", folder{"a.csv": export(simulated(0, 4), dated...), "b.csv": export(simulated(1, 4), dated...)}, "not one cell's exports", nil},
		{"two voltages", one(clean, elapsed, volts, volts, amps), "two columns are named", nil},
		{"a word among the numbers", folder{"a.csv": "time,voltage,current\n0,3.3,1\n1,about 3.3,1\n"}, `line 3, column "voltage": "about 3.3" is not a number`, nil},
		{"minutes or hours first", folder{"a.csv": "time,voltage,current\n00:01,3.3,1\n00:02,3.3,1\n"}, "hours:minutes:seconds", nil},
		{"a negative cycle", folder{"a.csv": "time,voltage,current,cycle\n0,3.3,1,-4\n"}, "line 2: cycle -4", nil},
		{"no rows", folder{"a.csv": "time,voltage,current\n"}, "no row of data", nil},
		{"nothing", folder{"a.csv": ""}, "empty", nil},
	} {
		t.Run(c.name, func(t *testing.T) {
			paths := c.files.write(t)
			if err := read(paths, Options{}).err; err == nil || !strings.Contains(err.Error(), c.says) {
				t.Errorf("the error is %v, want it to say %q", err, c.says)
			}
			if c.settled != nil {
				sameCycles(t, mustRead(t, paths, *c.settled).cycles, mustRead(t, one(clean, dated...).write(t), Options{}).cycles, 1e-5)
			}
		})
	}
}

func TestRowsSwappedAtAFlatVoltageKeepTheirOwnTimes(t *testing.T) {
	out := mustRead(t, folder{"a.csv": "time,voltage,current\n0,3.3,-1\n10,3.3,-1\n30,3.3,-1\n20,3.3,-1\n40,3.3,-1\n50,3.3,-1\n"}.write(t), Options{})
	if stray, last := out.samples[3].UnixMicro, out.samples[5].UnixMicro; stray != 20e6 || last != 50e6 {
		t.Errorf("the rows of 20 and 50 s are at %d and %d µs", stray, last)
	}
}

func TestSampleTimesAreTheDatesWithThePrecisionOfElapsedTime(t *testing.T) {
	out := mustRead(t, folder{"a.csv": "Test_Time,Date_Time,Voltage,Current\n" +
		"10.25,31/01/2024 23:59:59,3.3,0\n10.5,31/01/2024 23:59:59,3.3,0\n12.125,01/02/2024 00:00:01,3.3,0\n"}.write(t), Options{})
	start := time.Date(2024, 1, 31, 23, 59, 59, 0, time.UTC).UnixMicro()
	for i, after := range []int64{0, 250_000, 1_875_000} {
		if s := out.samples[i]; s.UnixMicro != start+after || s.CycleEnd != (i == 2) {
			t.Errorf("sample %d is %+v, want it %d µs after the start and only the last to end the cycle", i, s, after)
		}
	}
}

func TestADoubtAboutDayAndMonthThatChangesNoCycleIsOnlyAWarning(t *testing.T) {
	paths := folder{"a.csv": "Test_Time,Date_Time,Voltage,Current\n0,02/09/2010 14:00:00,3.3,0\n30,02/09/2010 14:00:30,3.3,0\n"}.write(t)
	if out := mustRead(t, paths, Options{}); !strings.Contains(out.warnings, "--date-order") {
		t.Errorf("the warnings are %q", out.warnings)
	}
	if out := mustRead(t, paths, Options{DateOrder: table.DayFirst}); out.warnings != "" || out.summaries[0].Start.Month() != time.September {
		t.Errorf("with the order given it starts at %v and warns %q", out.summaries[0].Start, out.warnings)
	}
}

func TestTheCellsTemperatureComesFromTheFirstSensorThatWorks(t *testing.T) {
	for _, c := range []struct {
		header, values string
		want           float64
	}{
		{"Aux_Temperature_1 (C),Aux_Temperature_2 (C)", "31,33", 31},
		{"Temp 1,Temp 2,Temp 3", "-40,0,33", 33},
		{"Ambient Temperature / degC,Surface Temperature T1 / degC", "25,31", 31},
		{"Environment_Temperature (C)", "25", math.NaN()},
		{"Temperature (°F)", "86", 30},
		{"Temperature/\xb0C", "30", 30},
		{"temperature_k", "303.15", 30},
		{"Temperature", "303.15", 30},
	} {
		out := mustRead(t, folder{"a.csv": "t,U/V,I/A," + c.header + "\n0,3.3,0," + c.values + "\n"}.write(t), Options{})
		if got := float64(out.samples[0].TemperatureC); math.IsNaN(got) != math.IsNaN(c.want) || math.Abs(got-c.want) > 1e-4 {
			t.Errorf("%s of %s gives %v °C, want %v", c.header, c.values, got, c.want)
		}
	}
}

func TestARepeatIsKnownLongAfterItsRowsHaveLeftMemory(t *testing.T) {
	m, original := newMemory(), &run{last: math.Inf(1)}
	rows := func(from, count int, voltage float32) []row {
		rows := make([]row, count)
		for i := range rows {
			rows[i] = row{time: float64(from + i), voltage: voltage}
		}
		return rows
	}
	for from := 0; from < 1_000_000; from += 1000 {
		for _, r := range rows(from, 1000, 3.3) {
			m.add(&r, original)
		}
	}
	if len(m.landmarks) > maxLandmarks {
		t.Errorf("%d landmarks are held", len(m.landmarks))
	}
	if m.repeated(rows(12_345, lookAhead, 3.3)) != original || m.repeated(rows(12_345, lookAhead, 3.4)) != nil {
		t.Error("a copy is not told from new readings at the same times")
	}
}
