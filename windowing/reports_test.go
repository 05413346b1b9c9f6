package windowing_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/internal/files/dataset"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/realdata"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

var newYear2020 = time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC)

// madeSessions returns a made-up charge a day of a 50 kWh pack that does not fade, as a meter with some loss sees it.
func madeSessions(first, days int, metered schemas.Metering, loss float64, from, to float64) (all []schemas.ChargeSession) {
	for day := first; day < first+days; day++ {
		kwh, start := 0.0, newYear2020.AddDate(0, 0, day).Add(18*time.Hour)
		for soc := from + 0.5; soc < to; soc++ {
			kwh += 0.5 * 0.92 * nmcVolts(soc/100) / 3.73 * loss
		}
		all = append(all, schemas.ChargeSession{
			StartUnixMicro: start.UnixMicro(), EndUnixMicro: start.Add(3 * time.Hour).UnixMicro(), SOCStartPercent: from, SOCEndPercent: to,
			EnergyKWh: kwh * (1 + 0.01*math.Sin(float64(day*day))), Metered: metered, OdometerKm: new(1000 + 150*float64(day)),
		})
	}
	return all
}

func recordOf(p schemas.Profile, messages ...schemas.Message) health.Record {
	w := windowing.New(p)
	for _, m := range messages {
		w.Add(m)
	}
	return w.History().Capacities()
}

func TestSessionsAndReadingsCountOnceInAnyOrderAndAtAnyDelay(t *testing.T) {
	v := car(1)
	v.Profile.NominalEnergyKWh = 50
	var messages []schemas.Message
	for i, c := range madeSessions(0, 1000, schemas.MeteredPack, 1.04, 30, 80) {
		messages = append(messages, schemas.Message{Sessions: []schemas.ChargeSession{c}})
		if i%50 == 0 {
			c.EndUnixMicro, c.SOCEndPercent, c.EnergyKWh = c.EndUnixMicro-3600e6, 60, 0.6*c.EnergyKWh // as it was under way
			messages = append(messages, schemas.Message{Sessions: []schemas.ChargeSession{c}, Readings: []schemas.HealthReading{{UnixMicro: c.EndUnixMicro, SOH: new(0.92)}}})
		}
	}
	live := messageOf(logOf(v, 45))
	want := recordOf(v.Profile, append(slices.Clone(messages), live)...)

	random, w, reported, mark := rand.New(rand.NewPCG(1, 1)), windowing.New(v.Profile), table{}, uint64(0)
	messages = append(messages, messages[:300]...)
	random.Shuffle(len(messages), func(i, j int) { messages[i], messages[j] = messages[j], messages[i] })
	w.Reported(0)
	for i, m := range append([]schemas.Message{live}, messages...) {
		if w.Add(m); i%100 == 0 || i == len(messages) {
			w = restored(t, w)
			reported.with(w.Status(mark))
			mark = w.Mark()
			w.Reported(mark)
		}
	}
	if got := w.History().Capacities(); spelt(got) != spelt(want) || got.Usage.LoggedCycles < 500 {
		t.Errorf("at age %v with %d points, want %v with %d", got.Age, len(got.Points), want.Age, len(want.Points))
	}
	if n := len(slices.DeleteFunc(reported.rows(), func(o schemas.Observation) bool { return o.Method == "soc" })); n != 1020 {
		t.Errorf("%d observations were reported of 1,000 sessions and 20 readings", n)
	}
}

func TestASessionThatWasAlsoSampledCountsOnce(t *testing.T) {
	v := car(1)
	v.Profile.NominalEnergyKWh = 53
	samples, log := messageOf(logOf(v, 20)), windowing.NewSessionLog(v.Profile)
	log.Add(samples)
	var sessions []schemas.ChargeSession
	for _, s := range log.Sessions() {
		if s.Method != "" {
			sessions = append(sessions, schemas.ChargeSession{
				StartUnixMicro: s.Start.UnixMicro() - 30e6, EndUnixMicro: s.End.UnixMicro() + 3600e6, SOCStartPercent: s.SOCStart, SOCEndPercent: s.SOCEnd, EnergyKWh: 0.37 * s.Ah,
			})
		}
	}
	got, want := recordOf(v.Profile, schemas.Message{Sessions: sessions}, samples), recordOf(v.Profile, samples)
	if len(sessions) < 10 || len(got.Points) != len(want.Points) || math.Abs(got.Age-want.Age) > 0.01 || got.Exposure != want.Exposure {
		t.Errorf("%d points at age %v, want %d at %v", len(got.Points), got.Age, len(want.Points), want.Age)
	}
}

func TestAChangeOfChargerOrOfSpanIsNoFade(t *testing.T) {
	p := packOf(0, 50)
	before := madeSessions(0, 100, schemas.MeteredDC, 1.06, 20, 60)
	want := level(recordOf(p, schemas.Message{Sessions: before}))
	for name, after := range map[string][]schemas.ChargeSession{
		"to a poor AC charger": madeSessions(100, 100, schemas.MeteredAC, 1.21, 20, 60),
		"to the top":           madeSessions(100, 100, schemas.MeteredDC, 1.06, 60, 95),
	} {
		if r := recordOf(p, schemas.Message{Sessions: slices.Concat(before, after)}); math.Abs(level(r)-want) > 0.01 || len(r.Breaks) > 0 || math.Abs(want-0.92) > 0.02 {
			t.Errorf("%s: health went from %v to %v, with breaks %v", name, want, level(r), r.Breaks)
		}
	}
}

func TestTheBlocksOfAPausedChargeAreOneAndFaultyRecordsAreLeftOut(t *testing.T) {
	var blocks []schemas.ChargeSession
	for i := range 4 {
		for _, c := range madeSessions(0, 5, schemas.MeteredPack, 1.04, 20+15*float64(i), 35+15*float64(i)) {
			c.StartUnixMicro += int64(i) * 3600e6
			c.EndUnixMicro = c.StartUnixMicro + 2400e6
			blocks = append(blocks, c)
		}
	}
	faulty := madeSessions(5, 4, schemas.MeteredPack, 1.04, 20, 80)
	faulty[0].SOCEndPercent, faulty[1].EnergyKWh, faulty[2].EndUnixMicro = 255, 0, 1
	faulty[3].StartUnixMicro, faulty[3].EndUnixMicro = 1e6, 3600e6
	r := recordOf(packOf(0, 50), schemas.Message{Sessions: slices.Concat(blocks, faulty)})
	if len(r.Points) != 5 || math.Abs(level(r)-0.92) > 0.02 || !slices.Contains(r.Flags, schemas.FlagImplausibleReadings) || !slices.Contains(r.Flags, schemas.FlagClockWrong) {
		t.Errorf("%d points at %v, with %v", len(r.Points), level(r), r.Flags)
	}
	if r := recordOf(packOf(150, 0), schemas.Message{Sessions: blocks}); !strings.Contains(r.Fault, "nominal_energy_kwh") {
		t.Errorf("with no nominal energy: %q", said(r))
	}
}

// The logs are South China University of Technology's, and the sessions are derived from them.
func TestRealSessionsPowerAndMetersGiveTheHealthOfTheFullLog(t *testing.T) {
	capacities, close := map[string]float64{}, 0
	for _, listed := range realTable(t, "vehicles", "cells.csv") {
		capacities[listed[0]] = figure(listed[3])
	}
	for _, cell := range testkit.Must(dataset.Open([]string{realdata.Path(t, "sessions", "vehicles")}, dataset.Options{Profile: packOf(0, 0), ListedNominal: true})) {
		rows := realRows(t, packOf(capacities[cell.ID], 0), "vehicles", cell.ID+".csv.gz")
		want, r := level(capacitiesOf(packOf(capacities[cell.ID], 0), rows)), testkit.Must(cell.History()).Capacities()
		if t.Logf("%s: %.3f by sessions for %.3f", cell.ID, level(r), want); math.Abs(level(r)-want) <= 0.035 {
			close++
		}
		if math.Abs(level(r)/want-1) > r.Bias {
			t.Errorf("%s: %v is outside %v ± %v", cell.ID, want, level(r), r.Bias)
		}
		if cell.ID != "vehicle_01" {
			continue
		}
		kwh, last := 0.0, int64(0)
		for name, change := range map[string]func(*vehicleRow){
			"current and voltage": func(*vehicleRow) {},
			"power": func(r *vehicleRow) {
				r.PowerKW, r.CurrentA = schemas.NewSignal(r.CurrentA*r.PackVoltageV/1000), notRead
			},
			"a meter": func(r *vehicleRow) {
				if r.UnixMicro-last > 3600e6 {
					kwh = 0
				} else if r.CurrentA > 0 {
					kwh += 1.03 * float64(r.CurrentA*r.PackVoltageV) / 1000 * float64(r.UnixMicro-last) / 3600e6
				}
				r.ChargedEnergyKWh, r.CurrentA, last = schemas.NewSignal(float32(math.Round(100*kwh)/100)), notRead, r.UnixMicro
			},
		} {
			if got := capacitiesOf(cell.Profile(), changed(rows, change)); len(got.Points) < 20 || math.Abs(level(got)-want) > 0.025 || said(got) != "" {
				t.Errorf("by %s: %v from %d points, want %v: %s", name, level(got), len(got.Points), want, said(got))
			}
		}
	}
	if close < 6 {
		t.Errorf("only %d vehicles are within 3.5 points", close)
	}
}

// EPFL's DESL logged these sessions at one charger.
func TestTheSessionsOfManyVehiclesUnderOneIDGiveNoHealth(t *testing.T) {
	if r := fileRecord(t, packOf(0, 60), health.Identity{}, "sessions", "epfl_charger.csv"); !strings.Contains(r.Fault, "too many for one pack") {
		t.Errorf("health %v: %s", level(r), said(r))
	}
}

func TestAFeedThatSendsOnlyChangesMeasuresASteadyCharge(t *testing.T) {
	var rows []vehicleRow
	add := func(seconds int, amps, soc float32) {
		r := vehicleRow{schemas.NewSample(newYear2020.UnixMicro() + int64(seconds)*1e6), schemas.NewPackReading()}
		r.CurrentA, r.SOCPercent = amps, soc
		rows = append(rows, r)
	}
	for day := range 4 { // 20 A into 135 Ah is a point in 243 s
		add(day*86400, 0, 30)
		add(day*86400+1, 20, notRead)
		for point := 1; point <= 50; point++ {
			add(day*86400+243*point, notRead, float32(30+point))
		}
		add(day*86400+243*50+100, 0, notRead)
	}
	if r := capacitiesOf(packOf(150, 0), rows); len(r.Points) != 4 || math.Abs(level(r)-0.9) > 0.005 {
		t.Errorf("%d points at %v: %s", len(r.Points), level(r), said(r))
	}
}

func TestOneReadingNeedsNoNominalValue(t *testing.T) {
	w := windowing.New(packOf(0, 0))
	w.SetIdentity(health.Identity{InService: newYear2020})
	w.Add(schemas.Message{Readings: []schemas.HealthReading{{UnixMicro: newYear2020.AddDate(3, 0, 0).UnixMicro(), SOH: new(0.91), OdometerKm: new(60e3)}}})
	if r := restored(t, w).History().Capacities(); said(r) != "" || level(r) != 0.91 || r.Age != 0 || r.Usage.Days != 1096 || r.Usage.OdometerKm != 60e3 {
		t.Errorf("got %s", spelt(r))
	}
}

func TestAReplacedPackStartsAtAgeZeroAndTheOldOneIsKept(t *testing.T) {
	v := car(1)
	rows := logOf(v, 100)
	h := addRows(windowing.New(v.Profile), rows).History()
	whole, at := h.Capacities(), v.Start.AddDate(0, 0, 60)
	r := h.WithIdentity(health.Identity{PackReplaced: at}).Capacities()
	if old := r.Previous; old == nil || math.Abs(r.Age+old.Age-whole.Age) > 1 || math.Abs(r.Age/whole.Usage.LoggedCycles-0.4) > 0.05 || !r.Usage.InService.Equal(at) ||
		len(r.Points)+len(old.Points) < len(whole.Points)-2 || r.Points[0].Time().Before(at) || math.Abs(r.InstalledKm-old.Usage.OdometerKm) > 1 {
		t.Errorf("got %s", spelt(r))
	}
	earlier := h.WithIdentity(health.Identity{PackReplaced: v.Start.AddDate(0, 0, -100)}).Capacities()
	if math.Abs(earlier.Age/whole.Usage.LoggedCycles-2) > 0.05 || earlier.Previous != nil {
		t.Errorf("replaced before the log: age %v, after %v logged cycles", earlier.Age, whole.Usage.LoggedCycles)
	}
}
