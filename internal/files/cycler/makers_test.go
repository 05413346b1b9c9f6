package cycler

import (
	"cmp"
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/cellspan/cellspan/schemas"
)

// Each layout has the names and habits that the maker's software gives an export, with one discharge of 1 Ah under them.
func TestEachMakersLayoutIsKnownByItsContent(t *testing.T) {
	t.Parallel()
	start := time.Date(2024, 3, 14, 23, 30, 0, 0, time.UTC)
	for _, c := range []struct{ format, head, line, tail, first string }{
		{format: "PEC", head: "Request Year:,2024\nTest:,187\n#RESULTS CHECK\nReqYear,Test,CellNr,Type\n#END RESULTS CHECK\n" +
			"Test,Cell,Rack,Step,Cycle,Total Time (Hours in hh:mm:ss.xxx),Real Time,Voltage (mV),Current (mA),Discharge Capacity (mAh),Discharge Capacity (mWh),\n",
			line: "187,1,R1,1,0,{clock}.000,{us},{mV},-1000,{mAh},1,"},
		{format: "PEC", head: "Test,Cell,Rack,Total Time (Decimal Hours),Voltage (V),Current (A)\n", line: "187,1,R1,{h},{V},-1", first: "none"},
		{format: "Basytec", head: "~Start of Test: 14.03.2024 23:30:00\n~\n~Time[h] DataSet Line Command U[V] I[A] Ah[Ah] Cyc-Count State\n", line: "{h} 1 4  Discharge {V} -1 -{Ah} 1 1"},
		{format: "Basytec", head: "~Time[h] DataSet DateTime Command U[V] I[A]\n", line: "{h} 1 {iso} Discharge {V} -1"},
		{format: "Novonix", head: "Time (h),Potential (V),Meas I (A),Cycle\n", line: "{h},{V},-1,1", first: "none"},
		{format: "Neware", head: "Cycle Index,DChg. Cap.(Ah)\n,Step Index,Step Type\n,,DataPoint,Total Time,Current(A),Voltage(V),Real Time\n1,9\n,1,CC DChg\n", line: ",,1,{clock},-1,{V},{iso}"},
		{format: "Landt", head: "WorkMode,TestTime,Current/mA,SpeCap/mAh/g,Voltage/V\n", line: "D_CC,0-{clock},1000,3,{V}", first: "none"},
		{format: "Novonix", head: "[Summary]\nNovonix\n[End Summary]\n[Data]\nDate and Time,Cycle Number,Step Type,Run Time (h),Current (A),Potential (V),Capacity (Ah)\n",
			line: "{ampm},1,2,{h},-1,{V},-{Ah}"},
		{format: "Landt", head: "Record,TestTime/Sec,Current/mA,Capacity/mAh,SpeCap/mAh/g,Voltage/V,SysTime,Cycle-Index,Step-State\n", line: "1,{s},1000,{mAh},3,{V},{iso},1,RateD"},
		{format: "Bitrode", head: "Test Name,A\n\n\"Total Time, S\",\"Cycle\",\"Loop Counter #1\",\"Step\",\"Step time, S\",\"Current, A\",\"Voltage, V\",\"Amp-Hours, AH\",\"Mode\",\n",
			line: "{s},1,1,2,{s},-1.00,{V},-{Ah},DCHG,", tail: "Total lines: 61\n", first: "none"},
		{format: "Bitrode", head: "Exclude,\"Total Time, (h:m:s)\",Cycle,\"Current, A\",\"Voltage, V\",Mode\n", line: `No,="{clock}.0",1,-1.00,{V},DCHG`, first: "none"},
		{format: "Gamry", head: "EXPLAIN\nDATE\tLABEL\t3/14/2024\tDate\nTIME\tLABEL\t23:30:00\tTime\nOCVCURVE\tTABLE\t1\n\tPt\tT\tVf\tVm\tAch\n\t#\ts\tV vs. Ref.\tV\tV\n\t0\t1\t3.5\t3.5\t0\n" +
			"CURVE\tTABLE\n\tPt\tT\tVf\tIm\tOver\n\t#\ts\tV vs. Ref.\tA\tbits\n", line: "\t0\t{s}\t{V}\t-1.0E+000\t.....", tail: "EXPERIMENTABORTED\tTOGGLE\tT\tExperiment Aborted\nSTARTTIMEOFFSET\tQUANT\t1.0\tStart Time Offset (s)\n"},
		{format: "Digatron", head: "Step,Status,Timestamp,Program Duration#s,Voltage#V,Current#A,AhAccu#Ah\n", line: "3,DCH,{iso}+00:00,{s},{V},-1,-{Ah}"},
		{format: "BioLogic", head: "Acquisition started on : 03.14.2024 23:30:00.000\nNs\ttime/s\tEwe/V\tEwe-Ece/V\t<I>/mA\tQ charge/discharge/mA.h\n", line: "1\t{s}\t3.9\t{V}\t-1000\t-{mAh}"},
		{head: "Date,Time,Voltage,Current\n", line: "{day},{ofDay},{V},-1"},
		{head: "Time,Voltage,Current\n", line: "{ofDay},{V},-1", first: "none"},
		{head: "Time,Voltage,Current\n", line: "{packed},{V},-1"},
	} {
		text := c.head
		for seconds := 0; seconds <= 3600; seconds += 60 {
			at, share := start.Add(time.Duration(seconds)*time.Second), float64(seconds)/3600
			text += strings.NewReplacer(
				"{s}", fmt.Sprint(seconds), "{h}", fmt.Sprintf("%.8f", share), "{clock}", fmt.Sprintf("%02d:%02d:00", seconds/3600, seconds/60%60),
				"{V}", fmt.Sprintf("%.4f", 3.5-1.5*share), "{mV}", fmt.Sprintf("%.1f", 3500-1500*share), "{Ah}", fmt.Sprintf("%.6f", share), "{mAh}", fmt.Sprintf("%.3f", 1000*share),
				"{iso}", at.Format(time.DateTime), "{us}", at.Format("01/02/2006 15:04:05"), "{ampm}", at.Format("2006-01-02 3:04:05 PM"),
				"{day}", at.Format(time.DateOnly), "{ofDay}", at.Format(time.TimeOnly), "{packed}", at.Format("060102150405"),
			).Replace(c.line) + "\n"
		}
		t.Run(c.format+" "+c.line, func(t *testing.T) {
			out := mustRead(t, folder{"export": text + c.tail}.write(t), Options{})
			d, s := out.cycles[0], out.summaries[0]
			if s.Format != cmp.Or(c.format, "plain table") || len(out.samples) != 61 || c.first == "" && !s.Start.Equal(start) || len(out.flags) > 0 {
				t.Errorf("read as %s, with %d samples from %v and %v", s.Format, len(out.samples), s.Start, out.flags)
			}
			if math.Abs(*d.DischargeCapacityAh-1) > 1e-5 || *orNaN(d.MinVoltageV) != 2 {
				t.Errorf("%v Ah were drawn down to %v V, want 1 and 2: %s", *d.DischargeCapacityAh, *orNaN(d.MinVoltageV), s.Columns)
			}
		})
	}
}

func TestATableOfCyclesOrStepsIsACapacityHistory(t *testing.T) {
	t.Parallel()
	const want = "1:1.1 2:1.05 3:1 4:0.95 "
	for name, text := range map[string]string{
		"plain":                      "cycle,capacity\n1,1.1\n2,1.05\n3,1\n4,0.95\n",
		"in mAh, newest first":       "Cycle;CapC/mAh;CapD/mAh;SpeCapD/mAh/g\n4;960;950;1\n3;1010;1000;1\n2;1060;1050;1\n1;1110;1100;1\n",
		"in mAh with no unit":        "cycle,capacity\n1,1100\n2,1050\n3,1000\n4,950\n",
		"in equivalent full cycles":  "cycle,capacity_ah\n0.4,1.2\n0.9,1.1\n1.7,1.05\n3,1\n3.2,0.95\n",
		"with a counter that resets": "cycle,capacity_ah\n1,1.1\n2,1.05\n1,1\n2,0.95\n",
		"never reset, with an export's columns": "Cycle_Index,Test_Time(s),Current(A),Voltage(V),Discharge_Capacity(Ah)\n" +
			"1,7000,0,3.2,1.1\n2,14000,0,3.2,2.15\n3,21000,0,3.2,3.15\n4,28000,0,3.2,4.1\n",
		"a row for each step": "Cycle Index,Step Index,Step Type,Capacity(Ah)\n1,1,CC Chg,1.2\n1,2,CC DChg,1\n1,3,CV DChg,0.1\n2,1,CC Chg,1.1\n2,2,CC DChg,1.05\n2,4,Rest,0\n" +
			"3,1,CC Chg,1\n3,2,CC DChg,0.5\n3,3,CV DChg,0.5\n4,2,CC DChg,0.95\n",
		"Maccor's": "Cycle\tAH-IN\tAH-OUT\n1\t2\t1.1\n2\t2\t1.05\n3\t2\t1\n4\t2\t0.95\n",
		"Gamry's": "CAPACITYCURVE\tTABLE\n\tPt\tType\tCycle\tCharge\tVstart\n\t#\t#\t#\tC\tV\n\t0\t0\t1\t4000\t3\n\t1\t1\t1\t3960\t4\n\t2\t0\t2\t4000\t3\n" +
			"\t3\t1\t2\t3780\t4\n\t4\t1\t3\t3600\t4\n\t5\t1\t4\t3420\t4\nSTOPREASON\tLABEL\tCycle Limit\tStop Reason\n",
		"a row for each half": "cycle,type,capacity\n1,charge,1.2\n1,discharge,1.1\n2,charge,1.2\n2,discharge,1.05\n3,charge,1.2\n3,discharge,1\n4,discharge,0.95\n4,charge,1.2\n",
	} {
		got := ""
		for _, d := range mustRead(t, folder{"a.csv": text}.write(t), Options{}).cycles {
			got += fmt.Sprintf("%d:%.4g ", d.Cycle, *orNaN(d.DischargeCapacityAh))
		}
		if got != want {
			t.Errorf("%s gives %s, want %s", name, got, want)
		}
	}
	summary := "cycle,capacity\n1,9\n2,8\n"
	out := mustRead(t, folder{"records.csv": export(simulated(0, 2), undated...), "statistics.csv": summary}.write(t), Options{})
	if *out.cycles[0].DischargeCapacityAh > 2 || !strings.Contains(out.warnings, "left out beside the files of samples") {
		t.Errorf("beside samples, a summary gives %v Ah: %s", *out.cycles[0].DischargeCapacityAh, out.warnings)
	}
	if err := read(one(simulated(0, 2), elapsed, volts, cycles, drawn).write(t), Options{}).err; err == nil || !strings.Contains(err.Error(), "--column current") {
		t.Errorf("samples with no current give the error %v", err)
	}
}

func TestAVehiclesColumnsUnitsAndSignAreFound(t *testing.T) {
	t.Parallel()
	const want = "-20 80 1609.344 350 3.5 3.75 [3.5 3.625 3.75]"
	for name, c := range map[string]struct {
		head, line string
		options    Options
	}{
		"the contract's names": {head: "time,current_a,soc_percent,odometer_km,pack_voltage_v,min_cell_voltage_v,max_cell_voltage_v,cell_voltages_v",
			line: `{unix},-20,{soc},1609.344,350,3.5,3.75,"[3.5, 3.625, 3.75]"`},
		"other units and sign": {head: "record_time,Current (A),SOC,Odometer (mi),Voltage,Cell V Min,Cell V Max,cell_10_v,cell_1_v,cell_2_v",
			line: "{packed},20,{share},1000,350,3500,3750,3750,3500,3625"},
		"mapped": {head: "a,b,c,d,e,f,g,z1,z2,z3", line: "{own},20,{soc},1609.344,350,3.5,3.75,3.5,3.625,3.75", options: Options{TimeFormat: "%H%M%S/%d/%m", Year: 2024, Columns: map[Role]string{
			Time: "a", Current: "b", SOC: "c", Odometer: "d", PackVoltage: "e", MinCellVoltage: "f", MaxCellVoltage: "g", CellVoltages: "Z*"}}},
	} {
		text, start := c.head+"\n", time.Date(2024, 2, 29, 8, 0, 0, 0, time.UTC)
		for i := range 40 {
			at := start.Add(time.Duration(i) * 70 * time.Second)
			text += strings.NewReplacer("{unix}", fmt.Sprint(at.Unix()), "{packed}", at.Format("20060102150405"), "{own}", at.Format("150405/02/01"),
				"{soc}", fmt.Sprint(80-i/2), "{share}", fmt.Sprint(float64(80-i/2)/100)).Replace(c.line) + "\n"
		}
		c.options.Field = true
		_, err := Read(folder{"car.csv": text}.write(t), c.options, func(m schemas.Message) error {
			s, k := m.Samples[0], m.Pack[0]
			got := fmt.Sprint(s.CurrentA, k.SOCPercent, k.OdometerKm, k.PackVoltageV, k.MinCellVoltageV, k.MaxCellVoltageV, k.CellVoltagesV)
			if got != want || s.UnixMicro != start.UnixMicro() || len(m.Samples) != 40 || m.Validate() != nil {
				t.Errorf("%s: %d samples start with %s at %v", name, len(m.Samples), got, time.UnixMicro(s.UnixMicro).UTC())
			}
			return nil
		})
		if err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestAVehiclesLogIsReadWithNoVoltageAndIsNotMistakenForAnExport(t *testing.T) {
	paths := folder{"car.csv": "time,current,soc\n401100000,-20,80\n401100010,-20,65535\n401100005,-20,80\n"}.write(t)
	if err := read(paths, Options{}).err; err == nil || !strings.Contains(err.Error(), "--use field") {
		t.Errorf("in the lab the error is %v", err)
	}
	_, err := Read(paths, Options{Field: true}, func(m schemas.Message) error {
		if after := m.Samples[2].UnixMicro - m.Samples[0].UnixMicro; after != 5e6 || m.Pack[1].SOCPercent != 65535 || fmt.Sprint(m.Flags) != "[year_assumed]" {
			t.Errorf("the third row is %d µs after the first, the placeholder is %v and the flags are %v", after, m.Pack[1].SOCPercent, m.Flags)
		}
		return nil
	})
	if err != nil {
		t.Error(err)
	}
}

func FuzzAnyLogGivesSoundSamplesOrAnError(f *testing.F) {
	f.Add("time,current,soc,v1,v2\n401100000,-20,80,3300,3310\n1231235959,1,0.5,,\n", "MDDhhmmss")
	f.Add("time,soc,power,energy_added\n45299.33333,787390,-11000,1\n45299.33472,797390,-11000,900\n", "")
	f.Add("ts;hv_current;cell_voltages\n2024-01-01 10:00;1;[3.3 3.4]\n", "")
	f.Fuzz(func(t *testing.T, text, format string) {
		_, _ = Read(folder{"car.csv": text}.write(t), Options{Field: true, TimeFormat: format}, func(m schemas.Message) error {
			if err := (schemas.Message{Samples: m.Samples, Digests: m.Digests, Readings: m.Readings, Sessions: m.Sessions}).Validate(); err != nil || m.Pack != nil && len(m.Pack) != len(m.Samples) {
				t.Errorf("%d samples have %d pack readings: %v", len(m.Samples), len(m.Pack), err)
			}
			return nil
		})
	})
}

func TestACapacityThatAddsUpIsDifferencedThroughItsResets(t *testing.T) {
	for _, period := range []int{3, 7, 40} {
		text, sum := "cycle,capacity\n", 0.0
		for cycle := 1; cycle <= 40; cycle++ {
			if cycle%period == 1 {
				sum = 0
			}
			sum += 1.1 - 0.005*float64(cycle)
			text += fmt.Sprintf("%d,%.4f\n", cycle, sum)
		}
		for _, d := range mustRead(t, folder{"a.csv": text}.write(t), Options{}).cycles {
			if got := *orNaN(d.DischargeCapacityAh); !(math.Abs(got-1.1+0.005*float64(d.Cycle)) < 1e-6) {
				t.Fatalf("reset each %d cycles, cycle %d has %v Ah", period, d.Cycle, got)
			}
		}
	}
}

func TestTheCodesOfAStateColumnAreLearntFromTheVoltage(t *testing.T) {
	clean := simulated(0, 2)
	unsigned := changed(clean, func(_ int, r *record) { r.current = math.Abs(r.current) })
	for _, codes := range []map[string]string{{"C": "1", "D": "0", "R": "1"}, {"C": "7", "D": "8", "R": "4"}, {"C": "false", "D": "true"}} {
		coded := field{"Phase", func(r record) string { return codes[r.state] }}
		got := mustRead(t, one(unsigned, elapsed, volts, amps, cycles, coded).write(t), Options{Columns: map[Role]string{State: "Phase"}})
		sameCycles(t, got.cycles, mustRead(t, one(clean, undated...).write(t), Options{}).cycles, 1e-4)
	}
	same := field{"Mode", func(record) string { return "1" }}
	if err := read(one(unsigned, elapsed, volts, amps, cycles, same).write(t), Options{}).err; err == nil || !strings.Contains(err.Error(), "--column state") {
		t.Errorf("one code for both directions gives the error %v", err)
	}
}

func TestAVehiclesRawUnitsAreMendedOrRefusedWithTheirCure(t *testing.T) {
	const want = "2024-01-08T08:02:00Z -31 79"
	unix := func(i int) any { return 1704700800 + 120*i }
	amps := func(i int) any { return -30 - i }
	percent := func(i int) any { return 80 - i }
	for name, c := range map[string]struct {
		head            string
		time, amps, soc func(i int) any
		tail, says      string
		refused         bool
		units           map[Role]string
	}{
		"day numbers":           {time: func(i int) any { return fmt.Sprintf("%.10f", 45299+1.0/3+float64(i)/720) }},
		"coarse day numbers":    {time: func(i int) any { return fmt.Sprintf("%.2f", 45299+0.01*float64(i)) }, says: "--time-format excel", refused: true},
		"16 bits of tenths":     {amps: func(i int) any { return fmt.Sprintf("%.1f", 6553.6-30-float64(i)) }, says: "wrap round"},
		"16 bits of amperes":    {amps: func(i int) any { return 65536 - 30 - i }, says: "wrap round"},
		"16 bits with a factor": {amps: func(i int) any { return 65536 - 300 - 10*i }, says: "wrap round", units: map[Role]string{Current: "0.1"}},
		"tenths of a percent":   {soc: func(i int) any { return 800 - 10*i }, says: "units of 0.1%"},
		"halves of a percent":   {soc: func(i int) any { return 160 - 2*i }, says: "--unit soc=0.5", refused: true},
		"units in the fields":   {soc: func(i int) any { return fmt.Sprint(80-i, "%") }, amps: func(i int) any { return fmt.Sprint(-30000-1000*i, " mA") }},
		"halves, given":         {soc: func(i int) any { return 160 - 2*i }, units: map[Role]string{SOC: "0.5"}},
		"LeafSpy": {head: "Date/Time,Pack Amps,SOC,Pack Volts", tail: ",384.9,0,12", amps: func(i int) any { return 30 + i },
			time: func(i int) any { return fmt.Sprintf("2024/01/08 %d:%02d:00", 8+i/30, 2*i%60) }, soc: func(i int) any { return 800000 - 10000*i }},
	} {
		or := func(f, plain func(int) any, i int) any {
			if f == nil {
				return plain(i)
			}
			return f(i)
		}
		text := cmp.Or(c.head, "time,current_a,soc") + "\n"
		for i := range 45 {
			text += fmt.Sprintf("%v,%v,%v%s\n", or(c.time, unix, i), or(c.amps, amps, i), or(c.soc, percent, i), c.tail)
		}
		var got, said string
		o := Options{Field: true, Units: c.units, Warn: func(text string) { said += text }}
		_, err := Read(folder{"car.csv": text}.write(t), o, func(m schemas.Message) error {
			got = fmt.Sprintf("%s %.4g %.4g", time.UnixMicro(m.Samples[1].UnixMicro).UTC().Format(time.RFC3339), m.Samples[1].CurrentA, m.Pack[1].SOCPercent)
			return nil
		})
		if (err != nil) != c.refused || !c.refused && got != want || !strings.Contains(fmt.Sprint(said, err), c.says) {
			t.Errorf("%s gives %s, %v: %s", name, got, err, said)
		}
	}
}
