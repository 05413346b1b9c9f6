package main

import (
	"cmp"
	"math"
	"path/filepath"
	"strconv"

	"github.com/cellspan/cellspan/internal/files/dataset"
	"github.com/cellspan/cellspan/internal/files/table"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/loggers"
	"github.com/cellspan/cellspan/schemas"
)

// measuredCurves returns a cell's Q(V) of each cycle, from 3.5 V down to 2.0 V.
func measuredCurves(folder, id string) map[int][]float64 {
	path := filepath.Join(folder, "capacity_curves", id+".csv.gz")
	r := testkit.Must(table.Open(path, table.Options{IsHeader: func([]string) bool { return true }}))
	defer r.Close()
	columns := make([][]float64, len(r.Header))
	for r.Next() {
		for i := range columns {
			columns[i] = append(columns[i], testkit.Must(r.Number(i)))
		}
	}
	curves := map[int][]float64{}
	for i, name := range r.Header {
		if cycle, err := strconv.Atoi(name); err == nil {
			curves[cycle] = columns[i]
		}
	}
	return curves
}

// rebuild returns the samples that would give a cell its measured curves and figures: a charge, whose voltage
// is made up, a discharge at 4.4 A, a hold that draws the rest of the capacity, and a rest.
func rebuild(folder string, c dataset.Cell) (s loggers.Samples) {
	const amps, holdAmps, stride, usualMinutes = 4.4, 0.5, 3, 10.0
	curves, seconds := measuredCurves(folder, c.ID), 0.0
	for _, d := range testkit.Must(c.History()).Cycles {
		curve := curves[d.Cycle]
		if curve == nil {
			continue
		}
		add := func(after, volts, amps float64) {
			seconds += after
			x := schemas.NewSample(int64((1.7e9 + seconds) * 1e6))
			x.Cycle, x.VoltageV, x.CurrentA = int32(d.Cycle), float32(volts), float32(amps)
			s = append(s, x)
		}
		ramp := func(lasting, from, to, amps float64) {
			add(0.001, from, amps)
			for i := 1.0; i <= 20; i++ {
				add(lasting/20, from+(to-from)*i/20, amps)
			}
		}
		minutes := min(*cmp.Or(d.ChargeTimeMin, new(usualMinutes)), 20)
		ramp(60*minutes, 3.1, 3.5, 0.88*60/minutes)
		s[len(s)-1].ResistanceOhm = float32(*cmp.Or(d.ResistanceOhm, new(math.NaN())))
		ramp(600, 3.4, 3.6, 1.1)
		drawn := 0.0
		add(0.001, 3.5, -amps)
		for g := stride; g < len(curve); g += stride {
			if q := curve[g]; q > drawn {
				add((q-drawn)*3600/amps, 3.5-1.5*float64(g)/float64(len(curve)-1), -amps)
				drawn = q
			}
		}
		ramp(math.Max(min(*d.DischargeCapacityAh-drawn, 0.05), 0.001)*3600/holdAmps, 2, 2, -holdAmps)
		ramp(90, 2.1, 2.6, 0)
	}
	return s
}
