package windowing_test

import (
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/internal/demo/simulate"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/predictor"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

var trials = flag.Int("trials", 28, "how many wrong samples the property test tries")

const lastCycle = 130

var (
	profile = schemas.DefaultProfile()
	cell    = simulate.NewCell(7, 0, profile)
)

var period = sync.OnceValue(func() int64 { return cell.Cycle(2)[0].UnixMicro - cell.Cycle(1)[0].UnixMicro })

// hurried is a simulated cell that loses 0.9% of its capacity with each cycle after its window, and so ends before lastCycle.
var hurried = sync.OnceValue(func() (cycles [][]schemas.Sample) {
	for n := 1; n <= lastCycle; n++ {
		cycles = append(cycles, edited(cell.Cycle(n), func(s *schemas.Sample) { s.CurrentA *= 1 - 0.009*float32(max(0, n-102)) }))
	}
	return cycles
})

// samples returns a copy of the hurried cell's cycles, from first to last.
func samples(first, last int) []schemas.Sample { return slices.Concat(hurried()[first-1 : last]...) }

func edited(samples []schemas.Sample, edit func(*schemas.Sample)) []schemas.Sample {
	for i := range samples {
		edit(&samples[i])
	}
	return samples
}

func unnumber(s *schemas.Sample) { s.Cycle = schemas.NoCycle }

func send(w *windowing.Window, batch int, parts ...[]schemas.Sample) *windowing.Window {
	for _, part := range parts {
		for some := range slices.Chunk(part, batch) {
			w.Add(schemas.Message{Samples: some})
		}
	}
	return w
}

func stream(parts ...[]schemas.Sample) *windowing.Window {
	return send(windowing.New(profile), 100, parts...)
}

func reopened(t testing.TB, w *windowing.Window) *windowing.Window {
	t.Helper()
	back := new(windowing.Window)
	testkit.Check(t, back.UnmarshalBinary(testkit.Must(w.MarshalBinary())))
	return back
}

// answer is all that a user is told of a cell.
type answer struct {
	schemas.Result
	capacities windowing.CapacityHistory
}

func answerOf(w *windowing.Window) answer {
	return answer{predictor.Default().Score(features.Extract(w.History()), w.Profile(), schemas.DefaultCoverage), w.Status(0).Capacities}
}

var (
	clean        = sync.OnceValue(func() answer { return answerOf(stream(samples(1, lastCycle))) })
	cleanCounted = sync.OnceValue(func() answer { return answerOf(stream(edited(samples(1, lastCycle), unnumber))) })
)

// differs says how an answer's range, age or life is not that of another, allowing the range a share of play.
func (a answer) differs(want answer, play float64) string {
	switch c := a.capacities; {
	case want.Median == nil || want.capacities.Life == 0:
		return fmt.Sprintf("the clean cell has no range or no life: %s", want.Reason)
	case a.Status != want.Status || c.Fault != "":
		return fmt.Sprintf("status %s: %s; %s", a.Status, a.Reason, c.Fault)
	case c.Age != want.capacities.Age || c.Life != want.capacities.Life:
		return fmt.Sprintf("age %v and life %v, want %v and %v", c.Age, c.Life, want.capacities.Age, want.capacities.Life)
	case max(math.Abs(*a.Lower / *want.Lower - 1), math.Abs(*a.Median / *want.Median - 1), math.Abs(*a.Upper / *want.Upper - 1)) > play:
		return fmt.Sprintf("range %.0f, %.0f, %.0f, want %.0f, %.0f, %.0f", *a.Lower, *a.Median, *a.Upper, *want.Lower, *want.Median, *want.Upper)
	}
	return ""
}

func wantFlag(t *testing.T, flags []schemas.Flag, f schemas.Flag) {
	t.Helper()
	if !slices.Contains(flags, f) {
		t.Errorf("flags are %v, without %s", flags, f)
	}
}

func TestAStrayCycleNumberChangesNothingAndIsFlagged(t *testing.T) {
	before, after := stream(samples(1, 49)), samples(51, lastCycle)
	for _, label := range []int32{9999, 65535, 5, 45, 51, 60, 100} {
		fifty := samples(50, 50)
		fifty[150].Cycle = label
		w := send(reopened(t, before), 1, fifty[:151])
		if s := w.Status(0); label != 51 && (s.Cycle != 50 || s.Closed) { // 51 could be a true start
			t.Errorf("%d: just after it the cell is at cycle %d", label, s.Cycle)
		}
		got := answerOf(send(w, 100, fifty[151:], after))
		if d := got.differs(clean(), 0); d != "" {
			t.Errorf("%d: %s", label, d)
		}
		wantFlag(t, got.Flags, schemas.FlagStraySample)
	}
}

func TestLongerSlipsOfTheCounterMoveNeitherAgeNorLife(t *testing.T) {
	for name, wrong := range map[string]func(cycle, i int) bool{
		"a whole message":      func(cycle, i int) bool { return cycle == 50 && i >= 120 && i < 150 },
		"a whole cycle":        func(cycle, _ int) bool { return cycle == 50 },
		"once in every cycle":  func(_, i int) bool { return i == 40 },
		"the very last sample": func(cycle, i int) bool { return cycle == lastCycle && i == len(hurried()[cycle-1])-1 },
	} {
		for _, label := range []int32{7, 65535} {
			w := windowing.New(profile)
			for cycle := 1; cycle <= lastCycle; cycle++ {
				one := samples(cycle, cycle)
				for i := range one {
					if wrong(cycle, i) {
						one[i].Cycle = label
					}
				}
				send(w, 100, one)
			}
			if d := answerOf(w).differs(clean(), 0.02); d != "" {
				t.Errorf("%s numbered %d: %s", name, label, d)
			}
		}
	}
}

func TestACounterThatRestartsIsCountedOnByTheClock(t *testing.T) {
	for _, tc := range []struct{ after, from, every int32 }{{110, 0, 0}, {60, 1, 0}, {3, 1, 0}, {39, 0, 40}} {
		all := edited(samples(1, lastCycle), func(s *schemas.Sample) {
			if s.Cycle > tc.after {
				if s.Cycle += tc.from - tc.after - 1; tc.every > 0 {
					s.Cycle %= tc.every
				}
			}
		})
		w := stream(all)
		got := answerOf(w)
		if d := got.differs(clean(), 0); d != "" || w.Tally().Late > 0 {
			t.Errorf("%+v: %s, and %d late", tc, d, w.Tally().Late)
		}
		wantFlag(t, got.capacities.Flags, schemas.FlagCounterRestarted)
		if flagged := slices.Contains(got.Flags, schemas.FlagCounterRestarted); flagged != (tc.after < 100) {
			t.Errorf("%+v: the prediction has flags %v", tc, got.Flags)
		}
		if d := answerOf(send(reopened(t, w), 1000, all)).differs(clean(), 0); d != "" {
			t.Errorf("%+v, sent again: %s", tc, d)
		}
	}
}

func TestDigestsOfARestartedCounterAreCountedOnOrGiveNoLife(t *testing.T) {
	digests := stream(samples(1, lastCycle)).History().Cycles
	for _, timed := range []bool{true, false} {
		for _, batch := range []int{1, lastCycle} {
			sent := slices.Clone(digests)
			for i := range sent {
				if i >= 110 {
					sent[i].Cycle -= 110
				}
				if !timed {
					sent[i].StartTime, sent[i].EndTime = nil, nil
				}
			}
			w := windowing.New(profile)
			for some := range slices.Chunk(sent, batch) {
				w.Add(schemas.Message{Digests: some})
			}
			got := answerOf(w)
			if d := got.differs(clean(), 0); timed && d != "" {
				t.Errorf("in batches of %d: %s", batch, d)
			}
			if c := got.capacities; !timed && (c.Life != 0 || !strings.Contains(c.Fault, "start_time")) {
				t.Errorf("with no times, life is %v and the fault is %q", c.Life, c.Fault)
			}
		}
	}
}

func sameButForTime(a, b windowing.CapacityPoint) bool {
	a.UnixMilli = b.UnixMilli
	return a == b
}

func TestAClockThatGoesBackIsNoRestartOfTheCounter(t *testing.T) {
	start := samples(1, 1)[0].UnixMicro
	for name, back := range map[string]func(cycle int32) int64{
		"by an hour":       func(c int32) int64 { return int64(min(c/51, 1)) * 3600e6 },
		"by five cycles":   func(c int32) int64 { return int64(min(c/51, 1)) * 11 * period() / 2 },
		"by a month":       func(c int32) int64 { return int64(min(c/51, 1)) * 30 * 86400e6 },
		"to 1970":          func(c int32) int64 { return int64(min(c/51, 1)) * start },
		"with every cycle": func(c int32) int64 { return int64(c-1) * period() },
	} {
		got := stream(edited(samples(1, lastCycle), func(s *schemas.Sample) { s.UnixMicro -= back(s.Cycle) })).Status(0).Capacities
		if want := clean().capacities; got.Life != want.Life || !slices.EqualFunc(got.Points, want.Points, sameButForTime) {
			t.Errorf("%s: age %v, life %v, %d points, flags %v", name, got.Age, got.Life, len(got.Points), got.Flags)
		}
	}
}

func TestALongRestDoesNotUseUpACyclesLimit(t *testing.T) {
	const seconds = 12 * 24 * 3600
	for name, prepare := range map[string]func(*schemas.Sample){"numbered": func(*schemas.Sample) {}, "unnumbered": unnumber, "no current": func(*schemas.Sample) {}} {
		w, rng := stream(edited(samples(1, 50), prepare)), rand.New(rand.NewPCG(1, 2))
		last, rest := samples(50, 50)[len(hurried()[49])-1], make([]schemas.Sample, 3600)
		prepare(&last)
		for second := 0; second < seconds; second += len(rest) {
			for i := range rest {
				rest[i] = last
				rest[i].UnixMicro, rest[i].CurrentA = last.UnixMicro+int64(second+i+1)*1e6, 0.004*(rng.Float32()-0.5)
				if name == "no current" {
					rest[i].CurrentA = float32(math.NaN())
				}
			}
			w.Add(schemas.Message{Samples: rest})
		}
		if size := w.Size(); size > 1<<20 {
			t.Errorf("%s: the window holds %d bytes", name, size)
		}
		send(w, 100, edited(edited(samples(51, lastCycle), prepare), func(s *schemas.Sample) { s.UnixMicro += seconds * 1e6 }))
		if d := answerOf(w).differs(clean(), 0.001); d != "" || w.Tally() != (windowing.Tally{}) {
			t.Errorf("%s: %s, with tally %+v", name, d, w.Tally())
		}
	}
}

func TestAnUnnumberedBacklogAfterLiveDataGivesTheCleanResultOrNoRange(t *testing.T) {
	all := edited(samples(1, lastCycle), unnumber)
	at := func(cycle, sample int) int { return len(samples(1, cycle-1)) + sample }
	for name, cut := range map[string][3]int{
		"whole cycles":       {at(31, 0), at(70, 0), at(91, 0)},
		"from mid-discharge": {at(31, 200), at(70, 30), at(91, 100)},
		"to mid-discharge":   {at(31, 30), at(70, 200), at(91, 0)},
		"the first cycles":   {0, at(6, 0), at(7, 0)},
		"one discharge":      {at(31, 70), at(32, 5), at(60, 0)},
	} {
		w := stream(all[:cut[0]], all[cut[1]:cut[2]])
		mark := w.Mark()
		w = send(reopened(t, w), 100, all[cut[0]:cut[1]])
		if s := w.Status(mark); s.Changed[len(s.Changed)-1].Cycle != s.Cycle {
			t.Errorf("%s: the renumbered cycles are not reported", name)
		}
		if d := answerOf(send(w, 100, all[cut[2]:])).differs(cleanCounted(), 0); d != "" || w.Tally().Late > 0 {
			t.Errorf("%s: %s, and %d late", name, d, w.Tally().Late)
		}
	}

	// The cycles that prove to be 98 to 102 were sealed without their curves.
	got := answerOf(stream(all[:at(31, 0)], all[at(70, 0):], all[at(31, 0):at(70, 0)]))
	if got.Median != nil || got.capacities.Life != cleanCounted().capacities.Life {
		t.Errorf("a backlog after the window: status %s, and a life of %v", got.Status, got.capacities.Life)
	}

	const months = 60 * 86400e6
	later := edited(slices.Clone(all[at(80, 0):]), func(s *schemas.Sample) { s.UnixMicro += months })
	w := stream(all[:at(31, 0)], all[at(70, 0):at(80, 0)], later, all[at(31, 0):at(70, 0)])
	if c := w.Status(0).Capacities; c.Life != 0 || c.Fault == "" || w.History().Fault() == "" {
		t.Errorf("a backlog two months late: life %v, fault %q", c.Life, c.Fault)
	}
}

func TestWrongWiringIsToldWithinThreeCyclesAndClearsWhenMended(t *testing.T) {
	none := float32(math.NaN())
	for name, tc := range map[string]struct {
		wire func(amps float32) float32
		flag schemas.Flag
	}{
		"reversed":  {func(a float32) float32 { return -a }, schemas.FlagCurrentSign},
		"unsigned":  {func(a float32) float32 { return max(a, -a) }, schemas.FlagCurrentSign},
		"milliamps": {func(a float32) float32 { return 1000 * a }, schemas.FlagCurrentUnit},
		"none":      {func(float32) float32 { return none }, schemas.FlagNoCurrent},
		"always 0":  {func(float32) float32 { return 0 }, schemas.FlagNoCurrent},
	} {
		for _, numbered := range []bool{true, false} {
			for _, first := range []int{1, 21} {
				prepare := func(s *schemas.Sample) {
					if !numbered {
						unnumber(s)
					}
				}
				wrong := edited(samples(first, first+2), func(s *schemas.Sample) { s.CurrentA = tc.wire(s.CurrentA) })
				w := stream(edited(samples(1, first-1), prepare), edited(wrong, prepare))
				if c := w.Status(0).Capacities; c.Fault == "" || !slices.Contains(c.Flags, tc.flag) || c.Life != 0 {
					t.Errorf("%s from cycle %d, numbered %v: fault %q, flags %v", name, first, numbered, c.Fault, c.Flags)
				}
				if c := send(w, 100, edited(samples(first+3, first+8), prepare)).Status(0).Capacities; c.Fault != "" {
					t.Errorf("%s from cycle %d, numbered %v: once mended, %s", name, first, numbered, c.Fault)
				}
			}
		}
	}
}

func TestMilliampsAreToldThoughTheLastCycleIsCutShort(t *testing.T) {
	all := edited(samples(1, 4)[:len(samples(1, 3))+20], func(s *schemas.Sample) { s.CurrentA *= 1000 })
	all[len(all)-1].CycleEnd = true
	wantFlag(t, stream(all).Status(0).Capacities.Flags, schemas.FlagCurrentUnit)
}

func TestSoundDataNeverShowsAFaultNorAnUnfinishedDischarge(t *testing.T) {
	for _, all := range [][]schemas.Sample{samples(1, 4), edited(samples(1, 4), unnumber)} {
		w := windowing.New(profile)
		for some := range slices.Chunk(all, 7) {
			w.Add(schemas.Message{Samples: some})
			c := w.Status(0).Capacities
			if c.Fault != "" || (len(c.Points) < 3) != (c.Waiting != "") {
				t.Fatalf("at age %v: fault %q, waiting %q", c.Age, c.Fault, c.Waiting)
			}
			for _, p := range c.Points {
				if want := clean().capacities.Points[int(p.Age)-1]; math.Abs(p.CapacityAh-want.CapacityAh) > 1e-6 {
					t.Fatalf("point %+v, want %+v", p, want)
				}
			}
		}
	}
}

func TestUntilGivesWhatTheDataCutAtThatAgeGives(t *testing.T) {
	all := edited(samples(1, lastCycle), func(s *schemas.Sample) {
		if s.Cycle > 60 {
			s.Cycle -= 60
		}
	})
	all[len(samples(1, 29))+99].Cycle = 9999
	whole, w, sent := stream(all).History(), windowing.New(profile), 0
	for _, age := range []int{2, 29, 30, 60, 61, 100, 122, 123, 124, 125, 126, lastCycle} {
		end := len(samples(1, age))
		send(w, 100, all[sent:end])
		sent = end
		want := w.History().Capacities()
		if got := whole.Until(float64(age)).Capacities(); !reflect.DeepEqual(got, want) {
			t.Errorf("at %d: life %v and flags %v, want %v and %v", age, got.Life, got.Flags, want.Life, want.Flags)
		}
		if !reflect.DeepEqual(w.Status(0).Capacities, want) {
			t.Errorf("at %d: the status has other capacities than the history", age)
		}
	}
}

func TestUsageComesOnlyFromRealDates(t *testing.T) {
	all := samples(1, 20)
	u := stream(all).Status(0).Capacities.Usage
	if want := 86400e6 / float64(period()); math.Abs(u.CyclesPerDay-want) > 1e-6 || !u.InService.Equal(time.UnixMicro(all[0].UnixMicro)) || !u.Time.Equal(time.UnixMicro(all[len(all)-1].UnixMicro)) {
		t.Errorf("usage is %+v", u)
	}
	start := all[0].UnixMicro
	if u := stream(edited(all, func(s *schemas.Sample) { s.UnixMicro -= start })).Status(0).Capacities.Usage; u != (schemas.Usage{}) {
		t.Errorf("seconds since the test began give %+v", u)
	}
}

func TestASendersFlagsReachThePredictionOnlyFromWithinTheWindow(t *testing.T) {
	w := stream(samples(1, 49))
	w.Add(schemas.Message{Samples: samples(50, 50), Flags: []schemas.Flag{schemas.FlagTimeMended}})
	send(w, 100, samples(51, 109)).Add(schemas.Message{Samples: samples(110, 110), Flags: []schemas.Flag{schemas.FlagRowsLeftOut}})
	got := answerOf(reopened(t, w))
	if want := []schemas.Flag{schemas.FlagRowsLeftOut, schemas.FlagTimeMended}; !slices.Equal(got.capacities.Flags, want) || !slices.Contains(got.Flags, want[1]) || slices.Contains(got.Flags, want[0]) {
		t.Errorf("the prediction has %v, and the capacities %v", got.Flags, got.capacities.Flags)
	}
}

func TestAMoveToAnotherProfileDestroysNothing(t *testing.T) {
	wrong := schemas.Profile{NominalCapacityAh: 1.3, VoltageHighV: 3.5, VoltageLowV: 1, EndOfLife: 0.5}
	w := stream(samples(1, lastCycle))
	mark := w.Mark()
	testkit.Check(t, w.SetProfile(wrong))
	w = reopened(t, w)
	if s := w.Status(mark); s.Capacities.Life != 0 || len(s.Changed) != lastCycle || s.Changed[0].ChargeTimeMin != nil || w.Profile() != wrong {
		t.Errorf("after the move, life is %v and %d cycles have changed", s.Capacities.Life, len(s.Changed))
	}
	testkit.Check(t, w.SetProfile(profile))
	if !reflect.DeepEqual(answerOf(w), clean()) {
		t.Error("moving back gives other answers")
	}

	w = send(windowing.New(wrong), 100, samples(1, lastCycle))
	testkit.Check(t, w.SetProfile(profile))
	got := answerOf(w)
	if want := clean().capacities; got.capacities.Life != want.Life || !slices.Equal(got.capacities.Points, want.Points) {
		t.Errorf("under the right profile at last, life is %v, from %d points", got.capacities.Life, len(got.capacities.Points))
	}
	wantFlag(t, got.Flags, schemas.FlagProfileChanged)

	vehicle := profile
	vehicle.Use = schemas.UseField
	if w.SetProfile(vehicle) == nil || w.Profile() != profile || windowing.New(profile).SetProfile(vehicle) != nil {
		t.Error("only an empty window may change its use")
	}
}

func TestTheStateOfACellPastItsWindowIsSmall(t *testing.T) {
	w := stream(samples(1, 110))
	size := len(testkit.Must(w.MarshalBinary()))
	if t.Logf("%d bytes, at %d samples a cycle", size, len(hurried()[0])); size > 60_000 {
		t.Errorf("the snapshot has %d bytes", size)
	}
	if !reflect.DeepEqual(reopened(t, w).History(), w.History()) {
		t.Error("the snapshot opens as another history")
	}
}

func TestOneTemperatureFromACellWithNoSensorChangesNothing(t *testing.T) {
	all := edited(samples(1, lastCycle), func(s *schemas.Sample) { s.TemperatureC = float32(math.NaN()) })
	want := answerOf(stream(all))
	all[len(samples(1, 49))+200].TemperatureC = 98
	if d := answerOf(stream(all)).differs(want, 0); d != "" {
		t.Error(d)
	}
}

// spoil gives one field of a sample a wrong value, and says which.
func spoil(rng *rand.Rand, field int, s *schemas.Sample) string {
	pick := func(values ...float64) float64 { return values[rng.IntN(len(values))] }
	reading := func(x *float32, low, high float64) float32 {
		*x = float32(pick(math.NaN(), 0, 65535, -float64(*x), 1000*float64(*x), 10*float64(*x), low+(high-low)*rng.Float64(), low+(high-low)*rng.Float64()))
		return *x
	}
	switch field {
	case 0:
		near := float64(s.Cycle) + pick(-9, -2, -1, 1, 2, 9)
		s.Cycle = int32(pick(schemas.NoCycle, 0, 1, 10, 100, 9999, 65535, max(0, near), max(0, near), float64(rng.IntN(200))))
		return fmt.Sprint("cycle ", s.Cycle)
	case 1:
		shift := pick(-1, 1) * pick(60, 600, 3600, 86400, 365*86400) * (0.5 + rng.Float64())
		s.UnixMicro = int64(pick(0, float64(s.UnixMicro)+shift*1e6, float64(s.UnixMicro)+shift*1e6, float64(s.UnixMicro)+shift*1e6))
		return fmt.Sprintf("time %d (%+.0f s?)", s.UnixMicro, shift)
	case 2:
		return fmt.Sprint("voltage ", reading(&s.VoltageV, 0, 5))
	case 3:
		return fmt.Sprint("current ", reading(&s.CurrentA, -10, 10))
	case 4:
		return fmt.Sprint("temperature ", reading(&s.TemperatureC, -40, 125))
	case 5:
		return fmt.Sprint("resistance ", reading(&s.ResistanceOhm, 0, 0.1))
	}
	s.CycleEnd = true
	return "cycle_end"
}

// The sample's true reading is lost, and the range rests on curves, so it has a little play. Age and life have none.
func TestOneWrongFieldInOneSampleGivesTheCleanRangeAgeAndLife(t *testing.T) {
	const fields, play = 7, 0.01
	life := int(clean().capacities.Life)
	for seed := range *trials {
		rng := rand.New(rand.NewPCG(uint64(seed), 13))
		all, want := samples(1, lastCycle), clean()
		if seed/fields%2 == 1 {
			all, want = edited(all, unnumber), cleanCounted()
		}
		// Half of the trials go where most rests on one sample: to the cycles that count most, and to changes of step.
		cycle := []int{1, 2, 10, 100, 100, life - 1, life, lastCycle}[rng.IntN(8)]
		if rng.IntN(2) == 0 {
			cycle = 1 + rng.IntN(lastCycle)
		}
		own := hurried()[cycle-1]
		i := rng.IntN(len(own))
		if rng.IntN(2) == 0 {
			edges := []int{0, len(own) - 1}
			for k := 1; k < len(own); k++ {
				if own[k].CurrentA*own[k-1].CurrentA <= 0 && own[k].CurrentA != own[k-1].CurrentA {
					edges = append(edges, k-1, k)
				}
			}
			i = edges[rng.IntN(len(edges))]
		}
		what := spoil(rng, seed%fields, &all[len(samples(1, cycle-1))+i])
		if d := answerOf(send(windowing.New(profile), 30+rng.IntN(500), all)).differs(want, play); d != "" {
			t.Errorf("seed %d, counted %v: %s in sample %d of cycle %d (%v A): %s", seed, seed/fields%2 == 1, what, i, cycle, own[i].CurrentA, d)
		}
	}
}
