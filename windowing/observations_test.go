package windowing_test

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

// table keeps the last report of each day, as ClickHouse does.
type table map[string][]schemas.Observation

func (t table) with(s windowing.Status) table {
	for _, d := range s.Observations {
		t[fmt.Sprintf("%s %06d", d.Source, d.Day)] = d.Observations
	}
	return t
}

func (t table) rows() (all []schemas.Observation) {
	for _, key := range slices.Sorted(maps.Keys(t)) {
		all = append(all, t[key]...)
	}
	return all
}

func TestReportedObservationsAreTheSessionsWheneverTheReviewsCome(t *testing.T) {
	v := car(0)
	v.CyclesPerDay, v.MeanC, v.SwingC = 0.9, 25, 0
	rows := logOf(v, 600) // enough for old measurements to be pooled
	log := windowing.NewSessionLog(v.Profile)
	log.Add(messageOf(rows))
	want := slices.DeleteFunc(log.Sessions(), func(s windowing.Session) bool { return s.Method == "" })
	if len(want) < 460 {
		t.Fatalf("only %d measurements", len(want))
	}
	for _, reviewEvery := range []int{3, 1 << 30} {
		r, w, reported, mark := rand.New(rand.NewPCG(1, 1)), windowing.New(v.Profile), table{}, uint64(0)
		review := func() {
			reported.with(w.Status(mark))
			mark = w.Mark()
			w.Reported(mark)
		}
		review()
		batches := slices.Collect(slices.Chunk(rows, 173))
		for i := range batches {
			if j := min(i+r.IntN(4), len(batches)-1); i%5 == 0 { // some come late
				batches[i], batches[j] = batches[j], batches[i]
			}
			if w.Add(messageOf(batches[i])); r.IntN(reviewEvery) == 0 {
				review()
			}
			if r.IntN(100) == 0 {
				w = restored(t, w)
			}
		}
		review()
		same := func(o schemas.Observation, s windowing.Session) bool {
			return o.Time.Equal(s.End) && *o.CapacityAh == s.CapacityAh && *o.LoggedCycles == s.LoggedCycles && o.Method == s.Method
		}
		if got := reported.rows(); !slices.EqualFunc(got, want, same) || len(w.Status(mark).Observations) > 0 {
			t.Errorf("a review in %d messages: %d observations for %d sessions, or they differ, or are reported again", reviewEvery, len(got), len(want))
		}
	}
}

func TestADigestIsACapacityTestAndAVehicleKeepsItsProtocol(t *testing.T) {
	v := car(1)
	v.BMSBias, v.MeanC, v.SwingC = 0.08, 25, 0
	w, soh := windowing.New(v.Profile), 0.0
	for day := range v.Days(12) {
		w.Add(day.Message)
		soh = day.Health
	}
	end := float64(v.Start.AddDate(0, 0, 12).Unix())
	w.Add(schemas.Message{Protocol: "depot", Digests: []schemas.Digest{{Cycle: 1, DischargeCapacityAh: new(soh * v.Profile.NominalCapacityAh), EndTime: &end}}})
	s := restored(t, w).Status(0)
	if f := forecastOf(s.Capacities); math.Abs(*f.SOH-soh) > 0.01 || slices.Contains(f.Flags, schemas.FlagBMSUnchecked) || s.Protocol != "depot" || w.History().Protocol != "depot" {
		t.Errorf("health %v for %v, with flags %v and protocol %q", *f.SOH, soh, f.Flags, s.Protocol)
	}

	alone := windowing.New(v.Profile)
	for _, cycle := range []int{300, 100, 200, 100} {
		alone.Add(schemas.Message{Digests: []schemas.Digest{{Cycle: cycle, DischargeCapacityAh: new(150 - float64(cycle)/50)}}})
	}
	if s := alone.Status(0); len(s.Capacities.Points) != 3 || s.Cycle != 300 || s.Capacities.Points[2].CapacityAh != 144 || len(table{}.with(s).rows()) != 3 {
		t.Errorf("digests alone: %s", spelt(s.Capacities))
	}
}

func TestExposureOutlivesTheSealingOfDays(t *testing.T) {
	// Each day the pack charges for an hour at 0.8C and 35 °C from 8 to 88%, and stands at 15 °C.
	const days = 100
	p := car(0).Profile
	var rows []vehicleRow
	for minute := 0; minute <= days*24*60; minute += 2 {
		row := vehicleRow{schemas.NewSample((time.Duration(minute) * time.Minute).Microseconds() + 19_000*microsPerDay), schemas.NewPackReading()}
		row.CurrentA, row.TemperatureC, row.SOCPercent = 0, 15, 88
		switch m := float32(minute % (24 * 60)); {
		case m < 60:
			row.CurrentA, row.TemperatureC, row.SOCPercent = 120, 35, 8+m*80/60
		case m > 22*60:
			row.CurrentA, row.SOCPercent = -60, 88-(m-22*60)*80/120
		}
		rows = append(rows, row)
	}
	e := restored(t, addRows(windowing.New(p), rows)).History().Capacities().Exposure
	hot, high, fast := e.Shares()
	near := func(got, want float64) bool { return math.Abs(got/want-1) < 0.05 }
	if !near(hot, 1.0/24) || !near(high, 21.3/24) || fast != 1 || !near(e.ChargeAh, 120*days) || !near(float64(e.DeepDischarges), days) {
		t.Errorf("hot %v, high %v, fast %v: %+v", hot, high, fast, e)
	}
}
