package windowing_test

import (
	"encoding/csv"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/internal/files/cycler"
	"github.com/cellspan/cellspan/internal/files/dataset"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/realdata"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

func realRows(t *testing.T, p schemas.Profile, path ...string) (rows []vehicleRow) {
	cells, err := dataset.Open([]string{realdata.Path(t, path...)}, dataset.Options{Profile: p, Reader: cycler.Options{Year: 2021}})
	testkit.Check(t, err)
	testkit.Check(t, cells[0].Messages(func(m schemas.Message) error {
		rows = append(rows, rowsOf(m)...)
		return nil
	}))
	return rows
}

func realTable(t *testing.T, path ...string) [][]string {
	text := testkit.Must(os.ReadFile(realdata.Path(t, path...)))
	return testkit.Must(csv.NewReader(strings.NewReader(string(text))).ReadAll())[1:]
}

func figure(text string) float64 { return testkit.Must(strconv.ParseFloat(text, 64)) }

// The logs are South China University of Technology's. Their two reference healths come from an independent
// count of the same rows, and no capacity was measured.
func TestRealVehiclesGetAHealthThatHoldsUp(t *testing.T) {
	for _, listed := range realTable(t, "vehicles", "cells.csv") {
		id, nmc, references := listed[0], listed[2] == "NMC", []float64{figure(listed[4]), figure(listed[5])}
		p := schemas.DefaultProfile()
		p.Use, p.NominalCapacityAh = schemas.UseField, figure(listed[3])
		rows := realRows(t, p, "vehicles", id+".csv.gz")
		w := addRows(windowing.New(p), rows)
		c := w.History().Capacities()
		f := forecastOf(c)
		if *f.SOH < slices.Min(references)-0.025 || *f.SOH > slices.Max(references)+0.025 || c.Life > 0 {
			t.Errorf("%s: health %v and life %v, for references %v", id, *f.SOH, c.Life, references)
		}
		if answered := f.Status == schemas.StatusOK && f.Dates != nil && f.Km != nil; !answered && !(*f.SOH < p.EndOfLife && strings.Contains(f.Reason, "end of life")) {
			t.Errorf("%s: %s: %s", id, f.Status, f.Reason)
		}

		health := func(rows []vehicleRow) float64 { return *forecastOf(capacitiesOf(p, rows)).SOH }
		from := func(time int64) int {
			return slices.IndexFunc(rows, func(r vehicleRow) bool { return r.UnixMicro >= time })
		}
		middle := from(rows[0].UnixMicro/2 + rows[len(rows)-1].UnixMicro/2)
		halves := math.NaN()
		if nmc {
			halves = health(rows[middle:]) - health(rows[:middle])
		}
		bySOC, thinned := 0.0, []vehicleRow{rows[0]}
		for i, r := range rows[1:] {
			if rise := r.SOCPercent - rows[i].SOCPercent; rise > 0 {
				bySOC += float64(rise) / 100
			}
			if r.UnixMicro-thinned[len(thinned)-1].UnixMicro >= 30e6 {
				thinned = append(thinned, r)
			}
		}
		moved := health(thinned) - *f.SOH
		t.Logf("%s: health %.3f for %v, halves %+.3f, thinned %+.3f, %.1f cycles for %.1f, %d charges, %d bytes, %s", id, *f.SOH, references,
			halves, moved, c.Usage.LoggedCycles, bySOC, len(c.Points), len(testkit.Must(w.MarshalBinary())), f.Status)
		if math.Abs(halves) > 0.02 || math.Abs(moved) > 0.015 || math.Abs(c.Usage.LoggedCycles/bySOC-1) > 0.1 {
			t.Errorf("%s: the halves of the month, the thinned rows or the cycles are too far off", id)
		}

		week, after := from(rows[0].UnixMicro+3*microsPerDay), from(rows[0].UnixMicro+10*microsPerDay)
		late := restored(t, addRows(windowing.New(p), slices.Concat(rows[:week], rows[after:])))
		if got := addRows(late, rows[week/2:after]).History().Capacities(); spelt(got) != spelt(c) {
			t.Errorf("%s: a backlog, duplicates and a restart changed the history", id)
		}
	}
}

// RW26 was measured by Bole, Kulkarni and Daigle at NASA Ames.
func TestARealCellWithNoStateOfChargeIsFollowedByItsVoltage(t *testing.T) {
	p := schemas.Profile{NominalCapacityAh: 2.1, VoltageHighV: 4.2, VoltageLowV: 3.2, EndOfLife: 0.8, Use: schemas.UseField}
	rows, references := realRows(t, p, "whole_life", "RW26.csv.gz"), realTable(t, "whole_life", "RW26_capacities.csv")
	// A reference discharge takes two hours, and the pulse tests that follow it take seventeen.
	for name, after := range map[string]float64{"later reference discharges": 60, "later reference tests": 65_000} {
		w, rest, sum := windowing.New(p), rows, 0.0
		for i, reference := range references {
			end := figure(reference[0])
			upTo := func(seconds float64) (part []vehicleRow) {
				n := slices.IndexFunc(rest, func(r vehicleRow) bool { return float64(r.UnixMicro) > seconds*1e6 })
				if n < 0 {
					n = len(rest)
				}
				part, rest = rest[:n], rest[n:]
				return part
			}
			if i == 0 {
				addRows(w, upTo(end+60))
			} else {
				addRows(w, upTo(end-9000))
				upTo(end + after)
			}
			c := w.History().Capacities()
			f, truth := forecastOf(c), figure(reference[1])/p.NominalCapacityAh
			if sum += math.Abs(*f.SOH - truth); c.Life > 0 || truth < *f.SOHLower || truth > *f.SOHUpper {
				t.Errorf("test %d: life %v, health %v to %v for %v", i+1, c.Life, *f.SOHLower, *f.SOHUpper, truth)
			}
		}
		mean := sum / float64(len(references))
		if t.Logf("without its %s: %.1f points off on average", name, 100*mean); mean > 0.03 {
			t.Fail()
		}
	}
}
