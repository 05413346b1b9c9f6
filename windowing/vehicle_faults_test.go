package windowing_test

import (
	"flag"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/internal/base/codec"
	"github.com/cellspan/cellspan/internal/files/cycler"
	"github.com/cellspan/cellspan/internal/files/dataset"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/realdata"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

var faultTrials = flag.Int("fault-trials", 3, "how many stretches of days to try each wrong signal on")

// level is the mean of a record's latest observations.
func level(r health.Record) float64 {
	if len(r.Points) == 0 {
		return math.NaN()
	}
	return health.Mean(r.Points[max(0, len(r.Points)-15):]).SOH
}

func said(r health.Record) string { return r.Fault + r.Waiting + strings.Join(r.Advice, "; ") }

// wrongSignals each make one signal of a row wrong. They are given the first row of the stretch too.
var wrongSignals = map[string]func(r *vehicleRow, first vehicleRow, random *rand.Rand){
	"clock in 2099":        func(r *vehicleRow, _ vehicleRow, _ *rand.Rand) { r.UnixMicro += 75 * 365 * microsPerDay },
	"GPS rollover":         func(r *vehicleRow, _ vehicleRow, _ *rand.Rand) { r.UnixMicro += 1024 * 7 * microsPerDay },
	"GPS rollover back":    func(r *vehicleRow, _ vehicleRow, _ *rand.Rand) { r.UnixMicro -= 1024 * 7 * microsPerDay },
	"clock from 1970":      func(r *vehicleRow, f vehicleRow, _ *rand.Rand) { r.UnixMicro -= f.UnixMicro - 1e6 },
	"clock a year ahead":   func(r *vehicleRow, _ vehicleRow, _ *rand.Rand) { r.UnixMicro += 365 * microsPerDay },
	"clock ten days ahead": func(r *vehicleRow, _ vehicleRow, _ *rand.Rand) { r.UnixMicro += 10 * microsPerDay },
	"garbage timestamps": func(r *vehicleRow, _ vehicleRow, x *rand.Rand) {
		r.UnixMicro = pick(x, 100, x.Int64N(4e15), r.UnixMicro)
	},
	"current halved":    func(r *vehicleRow, _ vehicleRow, _ *rand.Rand) { r.CurrentA /= 2 },
	"current times ten": func(r *vehicleRow, _ vehicleRow, _ *rand.Rand) { r.CurrentA *= 10 },
	"current a tenth":   func(r *vehicleRow, _ vehicleRow, _ *rand.Rand) { r.CurrentA /= 10 },
	"current 7% high":   func(r *vehicleRow, _ vehicleRow, _ *rand.Rand) { r.CurrentA *= 1.07 },
	"current 7% low":    func(r *vehicleRow, _ vehicleRow, _ *rand.Rand) { r.CurrentA *= 0.93 },
	"current reversed":  func(r *vehicleRow, _ vehicleRow, _ *rand.Rand) { r.CurrentA = -r.CurrentA },
	"current missing":   func(r *vehicleRow, _ vehicleRow, _ *rand.Rand) { r.CurrentA = notRead },
	"current zero":      func(r *vehicleRow, _ vehicleRow, _ *rand.Rand) { r.CurrentA = 0 },
	"charge rescaled": func(r *vehicleRow, _ vehicleRow, _ *rand.Rand) {
		r.SOCPercent = min(max((r.SOCPercent-20)/0.7, 0), 100)
	},
	"charge stuck":          func(r *vehicleRow, f vehicleRow, _ *rand.Rand) { r.SOCPercent = f.SOCPercent },
	"charge as a share":     func(r *vehicleRow, _ vehicleRow, _ *rand.Rand) { r.SOCPercent /= 100 },
	"charge missing":        func(r *vehicleRow, _ vehicleRow, _ *rand.Rand) { r.SOCPercent = notRead },
	"charge follows load":   func(r *vehicleRow, _ vehicleRow, _ *rand.Rand) { r.SOCPercent += min(r.CurrentA, 0) / 6 },
	"charge of two sources": func(r *vehicleRow, _ vehicleRow, x *rand.Rand) { r.SOCPercent -= pick[float32](x, 5, 4, 0) },
	"odometer zero":         func(r *vehicleRow, _ vehicleRow, _ *rand.Rand) { r.OdometerKm = 0 },
	"odometer reset":        func(r *vehicleRow, f vehicleRow, _ *rand.Rand) { r.OdometerKm -= f.OdometerKm },
	"odometer stuck":        func(r *vehicleRow, f vehicleRow, _ *rand.Rand) { r.OdometerKm = f.OdometerKm },
	"odometer in miles":     func(r *vehicleRow, _ vehicleRow, _ *rand.Rand) { r.OdometerKm /= 1.609344 },
	"odometer in tenths":    func(r *vehicleRow, _ vehicleRow, _ *rand.Rand) { r.OdometerKm *= 10 },
	"temperature stuck low": func(r *vehicleRow, _ vehicleRow, _ *rand.Rand) { r.TemperatureC = -30 },
}

// pick returns rare one time in so many, and otherwise usual.
func pick[T any](random *rand.Rand, in int, rare, usual T) T {
	if random.IntN(in) == 0 {
		return rare
	}
	return usual
}

func soundVan(days int) (schemas.Profile, []vehicleRow) {
	v := car(1)
	v.MeanC, v.SwingC, v.BMSBias = 25, 3, 0
	return v.Profile, changed(logOf(v, days), func(r *vehicleRow) { r.CellVoltagesV = nil })
}

// spoilt returns the rows with one signal wrong from one day up to another.
func spoilt(rows []vehicleRow, name string, from, to int) []vehicleRow {
	at := func(day int) int {
		i, _ := slices.BinarySearchFunc(rows, rows[0].UnixMicro+int64(day)*microsPerDay, func(r vehicleRow, t int64) int { return int((r.UnixMicro - t) / 1e6) })
		return i
	}
	wrong, random := slices.Clone(rows), rand.New(rand.NewPCG(uint64(from), uint64(to)))
	for i := at(from); i < at(to); i++ {
		wrongSignals[name](&wrong[i], rows[at(from)], random)
	}
	return wrong
}

// differences names the figures in which a record is not the clean one.
func differences(got, want health.Record) (names []string) {
	for name, off := range map[string]float64{
		"health":     math.Abs(level(got)-level(want)) / 0.025,
		"age":        math.Abs(got.Age/want.Age-1) / 0.05,
		"odometer":   math.Abs(got.Usage.OdometerKm/want.Usage.OdometerKm-1) / 0.02,
		"pace":       math.Abs(got.Usage.CyclesPerDay/want.Usage.CyclesPerDay-1) / 0.15,
		"km a cycle": math.Abs(got.Usage.KmPerCycle/want.Usage.KmPerCycle-1) / 0.15,
		"time":       got.Usage.Time.Sub(want.Usage.Time).Abs().Hours() / (11 * 24),
	} {
		if !(off <= 1) {
			names = append(names, name)
		}
	}
	return names
}

func TestASoundVanWithOneWrongSignalGivesTheCleanAnswerOrAFlagAndNeverAnEndOfLife(t *testing.T) {
	const days = 220
	p, rows := soundVan(days)
	want := capacitiesOf(p, rows)
	for name := range wrongSignals {
		random := rand.New(rand.NewPCG(uint64(len(name)), uint64(name[len(name)-1])))
		for trial := range *faultTrials {
			// A signal that is wrong from first to last may be past telling, so some days are always sound.
			from := pick(random, 4, 0, 1+random.IntN(days-1))
			to := from + 1 + random.IntN(days-20)
			if trial%3 == 0 && from > 20 {
				to = days + 1
			}
			w := windowing.New(p)
			for part := range slices.Chunk(spoilt(rows, name, from, to), len(rows)/4+1) {
				if life := addRows(w, part).History().Capacities().Life; life > 0 {
					t.Errorf("%s on days %d to %d: life ended at %v", name, from, to, life)
				}
			}
			got := w.History().Capacities()
			flagged := slices.ContainsFunc(got.Flags, func(f schemas.Flag) bool { return !slices.Contains(want.Flags, f) })
			if off := differences(got, want); len(off) > 0 && !flagged {
				t.Errorf("%s on days %d to %d: no flag, and another %v", name, from, to, off)
			}
		}
	}
}

func TestAVanThatIsMendedOrCanBeCheckedAgainstItselfGivesTheCleanAnswer(t *testing.T) {
	const days = 220
	p, rows := soundVan(days)
	want := capacitiesOf(p, rows)
	for _, c := range []struct {
		name     string
		from, to int
	}{
		{"current times ten", 0, 20}, {"current halved", 0, 20}, {"current reversed", 0, 20}, {"current halved", 80, 140}, {"current times ten", 150, 221},
		{"clock from 1970", 0, 20}, {"clock from 1970", 0, 50}, {"clock a year ahead", 60, 100}, {"GPS rollover", 100, 101}, {"clock in 2099", 219, 221},
		{"garbage timestamps", 0, 221}, {"charge stuck", 100, 221}, {"charge as a share", 100, 221}, {"charge follows load", 0, 221},
		{"charge of two sources", 0, 221}, {"odometer zero", 100, 221}, {"odometer reset", 100, 221}, {"odometer in miles", 100, 221},
		{"odometer in miles", 0, 100}, {"odometer stuck", 100, 150},
	} {
		got := capacitiesOf(p, spoilt(rows, c.name, c.from, c.to))
		if off := differences(got, want); len(off) > 0 || got.Fault != "" {
			t.Errorf("%s on days %d to %d: another %v, with %v: %s", c.name, c.from, c.to, off, got.Flags, said(got))
		}
	}
	stuck := capacitiesOf(p, spoilt(rows, "charge stuck", 100, 221))
	if !slices.Contains(stuck.Flags, schemas.FlagOldCapacity) || !strings.Contains(said(stuck), "never moves") {
		t.Errorf("months without a capacity: %v: %s", stuck.Flags, said(stuck))
	}
}

func TestRowsDatedAfterTheirArrivalAreLeftOutForAnyLengthOfTime(t *testing.T) {
	p, rows := soundVan(260)
	rows = changed(rows, func(r *vehicleRow) { r.OdometerKm = notRead })
	for _, from := range []int{0, 40} {
		w, wrong := windowing.New(p), spoilt(rows, "clock a year ahead", from, 200)
		for i := 0; i < len(rows); i += 20 {
			end := min(i+20, len(rows))
			w.Fold(codec.NewReader(codec.Envelope{Arrived: rows[end-1].UnixMicro}.AppendMessage(nil, messageOf(wrong[i:end]))))
		}
		got, want := w.History().Capacities(), capacitiesOf(p, rows)
		if !got.Usage.Time.Equal(want.Usage.Time) || math.Abs(level(got)-level(want)) > 0.005 || !slices.Contains(got.Flags, schemas.FlagClockWrong) {
			t.Errorf("from day %d: at %v with health %v and %v, want %v and %v", from, got.Usage.Time, level(got), got.Flags, want.Usage.Time, level(want))
		}
	}
}

func TestAStepEndsALifeOnlyOnceATestConfirmsIt(t *testing.T) {
	p, rows := soundVan(200)
	w := addRows(windowing.New(p), spoilt(rows, "current halved", 80, 201))
	r := w.History().Capacities()
	if r.Life > 0 || len(r.Breaks) != 1 || math.Abs(r.Breaks[0].Ratio-0.5) > 0.02 || !strings.Contains(said(r), "capacity test") {
		t.Fatalf("life %v, with breaks %v: %s", r.Life, r.Breaks, said(r))
	}
	w.Add(schemas.Message{Readings: []schemas.HealthReading{{UnixMicro: rows[len(rows)-1].UnixMicro, Source: schemas.MethodTest, SOH: new(level(r))}}})
	if r = w.History().Capacities(); r.Life == 0 || slices.Contains(r.Flags, schemas.FlagCapacityStep) {
		t.Errorf("after a test: life %v, with %v", r.Life, r.Flags)
	}
}

func fileRecord(t *testing.T, p schemas.Profile, id health.Identity, path ...string) health.Record {
	cells := testkit.Must(dataset.Open([]string{realdata.Path(t, path...)}, dataset.Options{Profile: p, Reader: cycler.Options{Year: 2021}}))
	return testkit.Must(cells[0].History()).WithIdentity(id).Capacities()
}

func packOf(ah, kwh float64) schemas.Profile {
	return schemas.Profile{NominalCapacityAh: ah, NominalEnergyKWh: kwh, VoltageHighV: 4.2, VoltageLowV: 3, EndOfLife: 0.8, Use: schemas.UseField}
}

// All but lfp_5min, power_kw and resistance_rise are made up. Those come from South China University of Technology's logs.
func TestLogsWithKnownFaultsGiveTheirRightAnswers(t *testing.T) {
	van := packOf(150, 0)
	for _, c := range []struct {
		file     string
		profile  schemas.Profile
		soh, age float64 // or 0 for any
		flag     schemas.Flag
		words    string
	}{
		{"van_control.csv.gz", van, 0.94, 159, "", ""},
		{"van_step_down_5.csv.gz", van, 0, 161, schemas.FlagCapacityStep, "stepped by -5%"},
		{"van_new_pack.csv.gz", van, 1, 12, schemas.FlagNewPack, "pack_replaced"},
		{"van_soc_sags.csv.gz", van, 0.94, 159, schemas.FlagSignalsDisagree, "against the current"},
		{"van_two_socs.csv.gz", van, 0.94, 159, schemas.FlagSignalsDisagree, "two sources"},
		{"van_soc_every_30min.csv.gz", van, 0.94, 159, "", ""},
		{"van_soc_stuck.csv.gz", van, 0, 0, schemas.FlagSignalsDisagree, "never moves"},
		{"van_odometer_to_miles.csv.gz", van, 0.94, 159, schemas.FlagOdometerChanged, "in km"},
		{"van_control.csv.gz", packOf(112, 0), 0, 0, schemas.FlagCapacityMismatch, "nominal capacity"},
		{"van_current_25_high.csv.gz", van, 0, 0, schemas.FlagCapacityMismatch, "current_a"},
		{"lfp_5min.csv", packOf(120, 0), 0, 0, schemas.FlagCapacityMismatch, "state of charge"},
		{"paused_charging.csv", van, 0.9, 0, "", ""},
		{"bess_fcr.csv.gz", packOf(280, 0), 0.98, 0, "", ""},
		{"resistance_rise.csv.gz", van, 0.917, 0, schemas.FlagResistanceRising, ""},
		{"power_kw.csv", packOf(0, 50.5), 0.92, 0, "", ""},
	} {
		r := fileRecord(t, c.profile, health.Identity{}, "faults", c.file)
		if c.soh > 0 && !(math.Abs(level(r)-c.soh) < 0.012) || c.age > 0 && math.Abs(r.Age-c.age) > 2 || r.Life > 0 ||
			c.flag != "" && !slices.Contains(r.Flags, c.flag) || !strings.Contains(said(r), c.words) || c.words == "" && said(r) != "" {
			t.Errorf("%s: health %v at age %v, with %v: %s", c.file, level(r), r.Age, r.Flags, said(r))
		}
	}
	inService := health.Identity{InService: time.Date(2023, 12, 1, 0, 0, 0, 0, time.UTC)}
	if r := fileRecord(t, packOf(280, 0), inService, "faults", "bess_daily_joined.csv.gz"); math.Abs(r.Age/876-1) > 0.03 {
		t.Errorf("storage that was logged for its last 60 days is aged %v", r.Age)
	}
}
