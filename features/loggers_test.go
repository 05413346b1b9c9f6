package features_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/internal/base/stats"
	"github.com/cellspan/cellspan/internal/files/dataset"
	"github.com/cellspan/cellspan/internal/files/table"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/realdata"
	"github.com/cellspan/cellspan/predictor"
	"github.com/cellspan/cellspan/predictor/train"
	"github.com/cellspan/cellspan/schemas"
)

// measuredCurves returns a cell's Q(V) of each cycle, from 3.5 V down to 2.0 V.
func measuredCurves(t testing.TB, id string) map[int][]float64 {
	r := testkit.Must(table.Open(realdata.Path(t, "severson", "capacity_curves", id+".csv.gz"), table.Options{IsHeader: func([]string) bool { return true }}))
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

// rebuild returns the samples that would give a cell of Severson et al. its measured curves and figures: a charge,
// whose voltage is made up, a discharge at 4.4 A, a hold that draws the rest of the capacity, and a rest.
func rebuild(t testing.TB, c dataset.Cell) (s stream) {
	const amps, holdAmps, stride = 4.4, 0.5, 3
	curves, seconds := measuredCurves(t, c.ID), 0.0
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
		minutes := min(*d.ChargeTimeMin, 20)
		ramp(60*minutes, 3.1, 3.5, 0.88*60/minutes)
		s[len(s)-1].ResistanceOhm = float32(*d.ResistanceOhm)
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

// bms is what a logger sees that reads at a fixed interval, blind to the steps, with 5 mV of noise and of rounding and 50 mA of noise.
func (s stream) bms(seconds float64, r *rand.Rand) stream {
	return s.every(seconds, r).noisy(0.005, 0.05, r).rounded(0.005)
}

// ended marks the last sample as the end of its cycle, as the end of a file does.
func (s stream) ended() stream {
	return s.each(func(i int, x *schemas.Sample) { x.CycleEnd = i == len(s)-1 })
}

func TestAVehiclesLoggerStillGetsItsRange(t *testing.T) {
	t.Parallel()
	released := testkit.Must(predictor.Load(strings.NewReader(readText(t, "../predictor/testdata/embedded-v1.model"))))
	var cells []stream
	for _, id := range []string{"b1c18", "b2c30", "b3c7"} {
		cells = append(cells, rebuilt(t, id))
	}
	logger := func(seconds float64) degradation {
		return degradation{apply: func(s stream, r *rand.Rand) stream { return s.bms(seconds, r) }}
	}
	fast, slow := measure(cells, logger(10), 1), measure(cells, logger(30), 1)
	if fast.withheld > 0 || stats.Median(fast.moves) > 3 || slices.Max(fast.moves) > 10 {
		t.Errorf("every 10 s: %+v", fast)
	}
	if slow.withheld > 0 || slow.widening < fast.widening || fast.widening < float64(len(cells)) {
		t.Errorf("worse data must widen the range: every 10 s %+v, every 30 s %+v", fast, slow)
	}
	cell := cells[1]
	for name, s := range map[string]stream{"every two minutes": cell.bms(120, seeded()).ended(), "to 200 mV": cell.rounded(0.2)} {
		if r := score(s.extract()); r.Status != schemas.StatusIncomplete {
			t.Errorf("%s it is %s", name, r.Status)
		}
	}

	t.Run("but not from the model of the first release, whose answers stand", func(t *testing.T) {
		poor := released.Score(cell.bms(10, seeded()).ended().extract(), schemas.DefaultProfile(), 0.95)
		if poor.Status != schemas.StatusIncomplete || poor.Reason == "" || slices.Contains(poor.Flags, schemas.FlagPoorReadings) {
			t.Errorf("got %s (%s) with %v", poor.Status, poor.Reason, poor.Flags)
		}
		r := released.Score(cell.extract(), schemas.DefaultProfile(), 0.95)
		if r.ModelID != "calibrated-434eb5b72130" || math.Abs(*r.Lower-429.14507) > 1e-4 || math.Abs(*r.Median-483.70303) > 1e-4 || math.Abs(*r.Upper-545.19705) > 1e-4 {
			t.Errorf("%s gives %v, %v and %v", r.ModelID, *r.Lower, *r.Median, *r.Upper)
		}
	})
	t.Run("and the 33 features alone still get a range that is like it", func(t *testing.T) {
		r := cell.extract()
		whole := score(r)
		r.Extra = nil
		if r = score(r); r.Status != schemas.StatusOK || !slices.Contains(r.Flags, schemas.FlagFeaturesMissing) || *r.Median < *whole.Lower || *r.Median > *whole.Upper {
			t.Errorf("got %+v", r)
		}
	})
	t.Run("and at 1C or 45 °C the cell is not ok", func(t *testing.T) {
		for name, change := range map[string]func(int, *schemas.Sample){
			schemas.ExtraTemperature: func(_ int, x *schemas.Sample) { x.TemperatureC += 15 },
			schemas.ExtraDischargeRate: func(_ int, x *schemas.Sample) {
				x.UnixMicro, x.CurrentA = cell[0].UnixMicro+4*(x.UnixMicro-cell[0].UnixMicro), x.CurrentA/4
			},
		} {
			r := score(cell.each(change).extract())
			if r.Status != schemas.StatusExtrapolated || !slices.Contains(r.Flags, schemas.FlagOtherConditions) || r.Unfamiliar[0] != name || !strings.Contains(r.Reason, name) {
				t.Errorf("%s: %s (%s) with %v", name, r.Status, r.Reason, r.Flags)
			}
		}
	})
}

// TestPrintLoggers prints the first table of poor loggers in docs/model-card.md. Run it with make sensitivity.
func TestPrintLoggers(t *testing.T) {
	if *draws == 0 {
		t.Skip("a measurement, run by make sensitivity")
	}
	path := realdata.Path(t, "severson")
	set := testkit.Must(dataset.LoadTable(path, dataset.Options{}))
	without := map[string]*predictor.Model{}
	intervals := []float64{10, 30}
	effects, held := make([]effect, len(intervals)), make([]int, len(intervals))
	for i, c := range testkit.Must(dataset.Open([]string{path}, dataset.Options{})) {
		batch := c.Labels["batch"]
		if without[batch] == nil {
			without[batch] = testkit.Must(train.Fit(t.Context(), testkit.Must(set.Where("batch!="+batch)), train.Options{Seed: 1}))
		}
		s := rebuild(t, c)
		clean := score(s.extract())
		for k, seconds := range intervals {
			for draw := range *draws {
				poor := s.bms(seconds, rand.New(rand.NewPCG(uint64(i), uint64(draw)))).ended().extract()
				effects[k].add(clean, score(poor))
				if r := without[batch].Score(poor, schemas.DefaultProfile(), 0.95); r.Lower != nil && *r.Lower <= c.Life && c.Life <= *r.Upper {
					held[k]++
				}
			}
		}
	}
	fmt.Println("| Interval | No range | Median move | 95th percentile | 99th | Largest | Width | Held, with the cell's batch left out |\n|---|---|---|---|---|---|---|---|")
	for k, e := range effects {
		n := len(e.moves)
		fmt.Printf("| %g s | %d of %d | %.1f%% | %.1f%% | %.1f%% | %.1f%% | ×%.2f | %.1f%% |\n", intervals[k], e.withheld, e.runs,
			e.moves[n/2], e.moves[n*95/100], e.moves[n*99/100], e.moves[n-1], e.widening/float64(n), 100*float64(held[k])/float64(e.runs))
	}
}
