package windowing_test

import (
	"encoding/json"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cellspan/cellspan/internal/base/codec"
	"github.com/cellspan/cellspan/internal/demo/simulate"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/predictor/forecast"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
	"github.com/cellspan/cellspan/windowing/internal/reducer"
)

// The vehicles in this file are simulated. They check the logic, and are no evidence of accuracy.

const microsPerDay = 24 * 3600e6

var notRead = float32(math.NaN())

// vehicleRow is a sample with its pack reading.
type vehicleRow struct {
	schemas.Sample
	schemas.PackReading
}

func rowsOf(m schemas.Message) []vehicleRow {
	rows := make([]vehicleRow, len(m.Samples))
	for i, s := range m.Samples {
		if rows[i] = (vehicleRow{s, schemas.NewPackReading()}); len(m.Pack) > 0 {
			rows[i].PackReading = m.Pack[i]
			rows[i].CellVoltagesV = slices.Clone(m.Pack[i].CellVoltagesV)
		}
	}
	return rows
}

func messageOf(rows []vehicleRow) (m schemas.Message) {
	for _, r := range rows {
		m.Samples, m.Pack = append(m.Samples, r.Sample), append(m.Pack, r.PackReading)
	}
	return m
}

func addRows(w *windowing.Window, rows []vehicleRow) *windowing.Window {
	for batch := range slices.Chunk(rows, 500) {
		w.Add(messageOf(batch))
	}
	return w
}

func capacitiesOf(p schemas.Profile, rows []vehicleRow) windowing.CapacityHistory {
	return addRows(windowing.New(p), rows).History().Capacities()
}

func forecastOf(c windowing.CapacityHistory) schemas.Forecast {
	return forecast.Default().Forecast(c, nil, 0.95)
}

func spelt(c windowing.CapacityHistory) string { return string(testkit.Must(json.Marshal(c))) }

func restored(t testing.TB, w *windowing.Window) *windowing.Window {
	var back windowing.Window
	testkit.Check(t, back.UnmarshalBinary(testkit.Must(w.MarshalBinary())))
	return &back
}

func changed(rows []vehicleRow, change func(*vehicleRow)) []vehicleRow {
	rows = slices.Clone(rows)
	for i := range rows {
		change(&rows[i])
	}
	return rows
}

// car returns a vehicle that logs seldom, which keeps the tests quick.
func car(index int) simulate.Vehicle {
	v := simulate.NewVehicle(1, index, simulate.VehicleProfile())
	v.Step = 2 * time.Minute
	return v
}

func logOf(v simulate.Vehicle, days int) (rows []vehicleRow) {
	for day := range v.Days(days) {
		rows = append(rows, rowsOf(day.Message)...)
	}
	return rows
}

func TestAVehiclesHistoryDependsOnlyOnTheSetOfItsSamples(t *testing.T) {
	for name, rows := range map[string][]vehicleRow{"by its state of charge": logOf(car(2), 70), "by its voltage": cellInUse(70, nmcVolts)} {
		p := simulate.VehicleProfile()
		r := rand.New(rand.NewPCG(1, 1))
		for _, row := range slices.Clone(rows) { // rows that compete to be kept
			if row.UnixMicro += r.Int64N(3) * 7e6; r.IntN(3) == 0 {
				row.CurrentA *= 1.01
				rows = append(rows, row)
			}
		}
		slices.SortStableFunc(rows, func(a, b vehicleRow) int { return int((a.UnixMicro - b.UnixMicro) / 1e3) })
		whole := windowing.NewSessionLog(p)
		whole.Add(messageOf(rows))
		want := capacitiesOf(p, rows)
		measured := slices.DeleteFunc(whole.Sessions(), func(s windowing.Session) bool { return s.Method == "" })
		if len(want.Points) < 20 || len(measured) < len(want.Points) || len(measured) > len(want.Points)+2 {
			t.Fatalf("%s: %d points from %d sessions", name, len(want.Points), len(measured))
		}

		// Each row comes once or twice, up to 30 days late.
		type arrival struct {
			at  int64
			row vehicleRow
		}
		var arrivals []arrival
		for _, row := range rows {
			for range 1 + r.IntN(2) {
				arrivals = append(arrivals, arrival{row.UnixMicro + r.Int64N(30*microsPerDay), row})
			}
		}
		slices.SortFunc(arrivals, func(a, b arrival) int { return int((a.at - b.at) / 1e3) })
		w := windowing.New(p)
		for len(arrivals) > 0 {
			var batch []vehicleRow
			for n := 1 + r.IntN(200); n > 0 && len(arrivals) > 0; n-- {
				batch, arrivals = append(batch, arrivals[0].row), arrivals[1:]
			}
			if w.Add(messageOf(batch)); r.IntN(10) == 0 {
				w = restored(t, w)
				w.History()
			}
		}
		if got := w.History().Capacities(); spelt(got) != spelt(want) || w.Tally().Late > 0 {
			t.Errorf("%s: %d late\n got %s\nwant %s", name, w.Tally().Late, spelt(got), spelt(want))
		}
		if addRows(w, rows); spelt(w.History().Capacities()) != spelt(want) || w.Tally().Late == 0 {
			t.Errorf("%s: the whole log sent again changed the history, or was not counted as late", name)
		}
	}
}

func TestAWrongClockSealsNothingAndMovesNoDate(t *testing.T) {
	v := car(1)
	rows := logOf(v, 10)
	strays := []vehicleRow{rows[0], rows[0]}
	strays[0].UnixMicro, strays[1].UnixMicro = 5e6, 4e15
	if got, want := spelt(capacitiesOf(v.Profile, slices.Concat(strays, rows))), spelt(capacitiesOf(v.Profile, rows)); got != want {
		t.Errorf(" got %s\nwant %s", got, want)
	}
}

func TestParkedWeeksCostNextToNothing(t *testing.T) {
	v := car(1)
	rows := logOf(v, 10)
	w := addRows(windowing.New(v.Profile), rows)
	before, size := w.History().Capacities(), len(testkit.Must(w.MarshalBinary()))
	r, parked := rand.New(rand.NewPCG(1, 1)), make([]vehicleRow, 21*24*60)
	for i := range parked {
		p := &parked[i]
		*p = rows[len(rows)-1]
		p.UnixMicro, p.CellVoltagesV = p.UnixMicro+int64(i+1)*60e6, nil
		p.CurrentA, p.SOCPercent = r.Float32()-0.7, p.SOCPercent-float32(r.IntN(2))
		p.MinCellVoltageV, p.TemperatureC = p.MinCellVoltageV-0.002*r.Float32(), p.TemperatureC+3*r.Float32()
	}
	after := addRows(w, parked).History().Capacities()
	grown := len(testkit.Must(w.MarshalBinary())) - size
	t.Logf("three weeks parked, a row a minute: %d bytes", grown)
	if grown > len(parked)/3 || after.Age != before.Age || !slices.Equal(after.Points, before.Points) {
		t.Errorf("grew by %d bytes, and from age %v to %v", grown, before.Age, after.Age)
	}
}

func TestASimulatedVehicleWithABiasedBMSIsFollowedForTenYears(t *testing.T) {
	v := car(0)
	v.Life, v.BMSBias, v.CyclesPerDay, v.Step = 1300, -0.04, 0.6, 140*time.Second
	w, days, endedAt := windowing.New(v.Profile), 0, 0.0
	for day := range v.Days(3653) {
		w.Add(day.Message)
		if days++; days%183 != 0 {
			continue
		}
		w = restored(t, w)
		c, size := w.History().Capacities(), len(testkit.Must(w.MarshalBinary()))
		f := forecastOf(c)
		t.Logf("day %4d: %5d bytes, age %4.0f of %4.0f, health %.3f of %.3f, %s, life %.0f to %.0f", days, size, c.Age, day.Age, *f.SOH, day.Health, f.Status, *f.Lower, *f.Upper)
		age := day.Age / (1 + v.BMSBias) // as the BMS counts
		if size > 100_000 || w.Size() > 200_000 || math.Abs(c.Age/age-1) > 0.1 || day.Health < *f.SOHLower || day.Health > *f.SOHUpper {
			t.Errorf("day %d: %d bytes, %d in memory, age %v for %v, health %v to %v for %v", days, size, w.Size(), c.Age, age, *f.SOHLower, *f.SOHUpper, day.Health)
		}
		if c.Life > 0 && (day.Health > v.Profile.EndOfLife || *f.SOHUpper > v.Profile.EndOfLife) || c.Life == 0 && endedAt > 0 {
			t.Errorf("day %d: life %v at a health of %v, which could be %v", days, c.Life, day.Health, *f.SOHUpper)
		}
		endedAt = c.Life
	}
	if measured := v.Health(endedAt*(1+v.BMSBias)) * (1 + v.BMSBias); math.Abs(measured-v.Profile.EndOfLife) > 0.03 {
		t.Errorf("life %v, at which the BMS showed a health of %v", endedAt, measured)
	}
}

func TestAWinterIsNoEndOfLife(t *testing.T) {
	v := car(0)
	v.Start, v.Life, v.PriorCycles, v.CyclesPerDay = time.Date(2024, 8, 1, 0, 0, 0, 0, time.UTC), 5000, 4300, 0.5
	v.MeanC, v.SwingC, v.BMSBias = 2, 27, -0.03
	rows := logOf(v, 230)
	for name, rows := range map[string][]vehicleRow{"with": rows, "without": changed(rows, func(r *vehicleRow) { r.TemperatureC = notRead })} {
		w, lowest := windowing.New(v.Profile), math.Inf(1)
		for part := range slices.Chunk(rows, len(rows)/12) {
			c := addRows(w, part).History().Capacities()
			if lowest = min(lowest, c.Points[len(c.Points)-1].CapacityAh/v.Profile.NominalCapacityAh); c.Life > 0 {
				t.Fatalf("%s temperatures: life ended at %v", name, c.Life)
			}
		}
		cold := slices.Contains(w.History().Capacities().Flags, schemas.FlagColdCharges)
		if cold != (name == "with") || cold && lowest < 0.74 || !cold && lowest > 0.66 {
			t.Errorf("%s temperatures: lowest health %v, cold charges left out: %v", name, lowest, cold)
		}
	}
}

func TestAVehicleThatJoinsInMidLifeIsAnsweredAfterThreeCharges(t *testing.T) {
	v := car(1)
	w, waited := windowing.New(v.Profile), false
	for day := range v.Days(10) {
		w.Add(day.Message)
		c := w.History().Capacities()
		f := forecastOf(c)
		if len(c.Points) < 3 {
			if waited = true; f.Status != schemas.StatusTooEarly || !strings.Contains(f.Reason, "waiting for charges") {
				t.Fatalf("%d points: %s, %s", len(c.Points), f.Status, f.Reason)
			}
			continue
		}
		if !waited || f.Status != schemas.StatusOK || f.Dates == nil || f.Km == nil || math.Abs(c.Age/day.Age-1) > 0.15 || !slices.Contains(f.Flags, schemas.FlagAgeEstimated) {
			t.Fatalf("at age %v: %+v", day.Age, f)
		}
	}
	inService := time.Date(2019, 6, 1, 0, 0, 0, 0, time.UTC)
	h := w.History().WithPrior(windowing.Prior{Cycles: new(400.0), InService: inService})
	c := h.Capacities()
	if c.Age != 400+c.Usage.LoggedCycles || c.Usage.InService != inService || slices.Contains(c.Flags, schemas.FlagAgeEstimated) || slices.Contains(c.Flags, schemas.FlagInServiceEstimated) {
		t.Errorf("with a given prior: %+v", c)
	}
	if then := h.Until(c.Points[3].Age).Capacities(); then.Age != c.Points[3].Age || len(then.Points) != 4 || !then.Usage.Time.Before(c.Usage.Time) {
		t.Errorf("until the fourth point: %+v", then)
	}
}

func TestMonthsWithoutDataAgeAVehicleByItsOdometer(t *testing.T) {
	v := car(0)
	w, days, age := windowing.New(v.Profile), 0, 0.0
	for day := range v.Days(100) {
		if days, age = days+1, day.Age; days < 15 || days > 90 {
			w.Add(day.Message)
		}
	}
	if c := w.History().Capacities(); math.Abs(c.Age/age-1) > 0.1 || !slices.Contains(c.Flags, schemas.FlagAgeEstimated) {
		t.Errorf("age %v, want %v; flags %v", c.Age, age, c.Flags)
	}
}

func TestAWeakCellIsNamedAndItsSpreadGrows(t *testing.T) {
	weak, good := car(2), car(3)
	w, g := capacitiesOf(weak.Profile, logOf(weak, 100)).Pack, capacitiesOf(good.Profile, logOf(good, 20)).Pack
	if *w.WeakestCell != weak.WeakCell || *w.RestMV < 2**g.RestMV || *w.LoadMV < 1.3**w.RestMV || *w.TrendMVPer100Cycles <= 0 {
		t.Errorf("cell %d is weak: got %s beside %s", weak.WeakCell, testkit.Must(json.Marshal(w)), testkit.Must(json.Marshal(g)))
	}
}

func TestGlitchesAndSeparateSignalsHardlyMoveTheAnswer(t *testing.T) {
	v := car(1)
	v.Step = 20 * time.Second
	rows := logOf(v, 8)
	want := capacitiesOf(v.Profile, rows)
	r := rand.New(rand.NewPCG(1, 1))
	var separate []vehicleRow
	for _, row := range rows {
		separate = append(separate, vehicleRow{row.Sample, schemas.NewPackReading()}, vehicleRow{schemas.NewSample(row.UnixMicro + 3e6), row.PackReading})
	}
	for name, rows := range map[string][]vehicleRow{
		"separate": separate,
		"glitches": changed(rows, func(row *vehicleRow) {
			if r.IntN(25) == 0 {
				readings := []*float32{&row.SOCPercent, &row.OdometerKm, &row.MinCellVoltageV, &row.MaxCellVoltageV, &row.CurrentA, &row.TemperatureC}
				*readings[r.IntN(len(readings))] = []float32{0, 65535, notRead, float32(math.Inf(1))}[r.IntN(4)]
			}
		}),
	} {
		got := capacitiesOf(v.Profile, rows)
		if len(got.Points) != len(want.Points) || math.Abs(*forecastOf(got).SOH-*forecastOf(want).SOH) > 0.015 ||
			math.Abs(got.Age/want.Age-1) > 0.05 || math.Abs(*got.Pack.RestMV-*want.Pack.RestMV) > 3 {
			t.Errorf("%s:\n got %s\nwant %s", name, spelt(got), spelt(want))
		}
	}
}

func TestDataThatCannotBeUsedSaysWhatToMend(t *testing.T) {
	v := car(1)
	rows := logOf(v, 8)
	noVoltage := func(r *vehicleRow) { r.PackReading = schemas.NewPackReading() }
	for words, change := range map[string]func(*vehicleRow){
		"positive when charging":  func(r *vehicleRow) { r.CurrentA = -r.CurrentA },
		"from 0 to 100":           func(r *vehicleRow) { r.SOCPercent /= 100 },
		"no current":              func(r *vehicleRow) { r.CurrentA = notRead },
		"nominal capacity":        func(r *vehicleRow) { r.CurrentA *= 3 },
		"neither a state":         noVoltage,
		"one steady discharge":    func(r *vehicleRow) { r.SOCPercent = notRead },
		"the pack was under 10 °": func(r *vehicleRow) { r.TemperatureC = 3 },
	} {
		if f := forecastOf(capacitiesOf(v.Profile, changed(rows, change))); f.Median != nil || !strings.Contains(f.Reason, words) {
			t.Errorf("want %q, got %s: %s", words, f.Status, f.Reason)
		}
	}
}

func nmcVolts(charge float64) float64 {
	return 3 + 0.5*(1-math.Exp(-12*charge)) + 0.25*charge + 0.45*charge*charge
}

// cellInUse logs a cell of 141 Ah that has no state of charge: a full discharge, and then a partial cycle a day.
func cellInUse(days int, restVolts func(charge float64) float64) (rows []vehicleRow) {
	const capacityAh, ohms = 141, 0.0008
	now, charge := int64(1.7e15), 1.0
	flow := func(amps float64, more func(minutes int) bool) {
		for minutes := 0; more(minutes); minutes++ {
			s := schemas.NewSample(now)
			s.CurrentA, s.VoltageV, s.TemperatureC = float32(amps), float32(restVolts(charge)+ohms*amps), 25
			rows = append(rows, vehicleRow{s, schemas.NewPackReading()})
			now, charge = now+60e6, charge+amps/60/capacityAh
		}
	}
	rest := func() { flow(0, func(minutes int) bool { return minutes < 25 }) }
	rest()
	flow(-50, func(int) bool { return charge > 0 })
	for day := range days {
		rest()
		flow(100, func(int) bool { return charge < 0.9 })
		rest()
		now += 20 * 3600e6
		flow(-120, func(int) bool { return charge > 0.2+0.1*float64(day%4) })
	}
	return rows
}

func TestVoltageStandsInForAStateOfChargeUnlessItIsFlat(t *testing.T) {
	p := simulate.VehicleProfile()
	rows := cellInUse(10, nmcVolts)
	asPack := changed(rows, func(r *vehicleRow) { r.PackVoltageV, r.VoltageV = 96*r.VoltageV, notRead })
	for _, rows := range [][]vehicleRow{rows, asPack} {
		if c := capacitiesOf(p, rows); len(c.Points) != 11 || math.Abs(*forecastOf(c).SOH-0.94) > 0.015 || !slices.Contains(c.Flags, schemas.FlagCapacityFromVoltage) {
			t.Errorf("want a health of 0.94: %s", spelt(c))
		}
	}
	p.VoltageLowV, p.VoltageHighV = 2.5, 3.6
	lfp := func(charge float64) float64 {
		return 2.5 + 0.74*(1-math.Exp(-30*charge)) + 0.1*charge + 0.26*math.Exp(80*(charge-1))
	}
	if f := forecastOf(capacitiesOf(p, cellInUse(10, lfp))); f.Median != nil || !strings.Contains(f.Reason, "too flat") {
		t.Errorf("LFP: %s: %s", f.Status, f.Reason)
	}
}

func TestAWorkshopsDischargeOverrulesTheBMS(t *testing.T) {
	v := car(1)
	v.BMSBias, v.MeanC, v.SwingC = 0.08, 25, 0
	var rows []vehicleRow
	health := 0.0
	for day := range v.Days(12) {
		rows, health = append(rows, rowsOf(day.Message)...), day.Health
	}
	before := forecastOf(capacitiesOf(v.Profile, rows))
	start, minutes := rows[len(rows)-1].UnixMicro+3600e6, int(math.Round(health*3*60))
	for minute := -1; minute <= minutes; minute++ {
		row, charge := vehicleRow{schemas.NewSample(start + int64(minute)*60e6), schemas.NewPackReading()}, 1-float64(max(minute, 0))/float64(minutes)
		row.CurrentA, row.VoltageV, row.SOCPercent = -50*float32(min(minute+1, 1)), float32(nmcVolts(charge)), float32(100-100*(1-charge)/1.08)
		rows = append(rows, row)
	}
	after := forecastOf(capacitiesOf(v.Profile, rows))
	if *before.SOH < health+0.05 || math.Abs(*after.SOH-health) > 0.01 || *after.SOHUpper-*after.SOHLower > 0.1 || slices.Contains(after.Flags, schemas.FlagBMSUnchecked) {
		t.Errorf("health is %v: %v before, and %v (%v to %v) after", health, *before.SOH, *after.SOH, *after.SOHLower, *after.SOHUpper)
	}
}

// storedVehicle puts a fixture of a vehicle's state into a window's snapshot of the release that wrote it.
func storedVehicle(name string) []byte {
	const version, clock, notes = 2, 1, 0
	head := append(reducer.AppendProfile([]byte{version}, simulate.VehicleProfile()), byte(schemas.UseField), clock, notes)
	return append(head, testkit.Must(os.ReadFile("internal/field/testdata/state-v1-"+name+".bin"))...)
}

// The fixtures hold 40 days of a simulated vehicle, and of cellInUse, so some days are sealed.
func TestAStoredVehicleOpensWholeAndReportsItsObservations(t *testing.T) {
	for name, want := range map[string]struct {
		points int
		age    float64
	}{"soc": {36, 1021.7}, "voltage": {41, 21.13}} {
		var w windowing.Window
		testkit.Check(t, w.UnmarshalBinary(storedVehicle(name)))
		const reported = 1000 // by the release, after the messages of a journal
		s := restored(t, &w).Status(reported)
		if c := s.Capacities; len(c.Points) != want.points || math.Abs(c.Age-want.age) > 0.01 || len(table{}.with(s).rows()) < want.points {
			t.Errorf("%s: %d points at age %v, and %d days to report", name, len(c.Points), c.Age, len(s.Observations))
		}
	}
}

var writeFixture = flag.Bool("write-vehicle-fixture", false, "write the fixture of the present format of a vehicle's state")

const storedWithReports = "internal/field/testdata/window-v3-state-v2.bin"

// The fixture holds 60 sessions and a reading, and then 40 days of a simulated vehicle's log.
func TestAStoredVehicleKeepsItsSessionsReadingsAndExposure(t *testing.T) {
	if *writeFixture {
		v := car(1)
		v.Profile.NominalEnergyKWh, v.Step = 50, 2*time.Minute
		w := addRows(windowing.New(v.Profile), changed(logOf(v, 40), func(r *vehicleRow) { r.CellVoltagesV = nil }))
		w.Add(schemas.Message{
			Protocol: "depot", Sessions: madeSessions(0, 60, schemas.MeteredPack, 1.04, 30, 80),
			Readings: []schemas.HealthReading{{UnixMicro: newYear2020.UnixMicro(), SOH: new(0.92)}},
		})
		testkit.Check(t, os.WriteFile(storedWithReports, testkit.Must(w.MarshalBinary()), 0o644))
	}
	var w windowing.Window
	testkit.Check(t, w.UnmarshalBinary(testkit.Must(os.ReadFile(storedWithReports))))
	s, methods := restored(t, &w).Status(0), map[string]int{}
	for _, o := range (table{}).with(s).rows() {
		methods[o.Method]++
	}
	e := s.Capacities.Exposure
	got := fmt.Sprintf("%v, age %.0f, %.0f kWh, %.0f h, %s", methods, s.Capacities.Age, e.ChargeKWh, e.Hours[3][4], w.History().Protocol)
	if want := "map[bms:1 energy:60 soc:33], age 63, 2710 kWh, 259 h, depot"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func FuzzStoredVehicle(f *testing.F) {
	more := logOf(car(2), 1)
	f.Add(storedVehicle("soc"))
	f.Add(storedVehicle("voltage"))
	f.Add(testkit.Must(os.ReadFile(storedWithReports)))
	f.Add(testkit.Must(addRows(windowing.New(car(2).Profile), more).MarshalBinary()))
	f.Fuzz(func(t *testing.T, data []byte) {
		var w windowing.Window
		if w.UnmarshalBinary(data) == nil {
			addRows(&w, more).Status(0)
			testkit.Must(w.MarshalBinary())
		}
	})
}

// BenchmarkVehicleMessage takes 30 rows from Arrow into a window, beside what only decoding and storing them costs.
func BenchmarkVehicleMessage(b *testing.B) {
	v := simulate.NewVehicle(1, 0, simulate.VehicleProfile())
	rows := changed(logOf(v, 60), func(r *vehicleRow) { r.CellVoltagesV = nil })
	for _, c := range []struct {
		name  string
		years int
	}{{"stored", -1}, {"new", 0}, {"ten years old", 10}} {
		b.Run(c.name, func(b *testing.B) {
			w, old := windowing.New(v.Profile), v
			old.Start, old.Step = v.Start.AddDate(-c.years, 0, 0), 140*time.Second
			for day := range old.Days(365 * c.years) {
				w.Add(day.Message)
			}
			var payloads [][]byte
			for batch := range slices.Chunk(rows, 30) {
				payloads = append(payloads, testkit.Must(schemas.AppendArrow(nil, messageOf(batch))))
			}
			var (
				m       schemas.Message
				journal []byte
			)
			for i := 0; b.Loop(); i++ {
				testkit.Check(b, schemas.Decode(payloads[i%len(payloads)], &m))
				for j := range m.Samples {
					m.Samples[j].UnixMicro += int64(i/len(payloads)) * 60 * microsPerDay
				}
				if journal = codec.AppendMessage(journal[:0], m); c.years >= 0 {
					w.Fold(codec.NewReader(journal))
				}
			}
		})
	}
}
