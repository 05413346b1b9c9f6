package features_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/loggers"
	"github.com/cellspan/cellspan/predictor"
	"github.com/cellspan/cellspan/schemas"
)

func score(r schemas.Result) schemas.Result {
	return predictor.Default().Score(r, schemas.DefaultProfile(), schemas.DefaultCoverage)
}

func TestTheLeastThatAGatewayMustSendIsEnough(t *testing.T) {
	cells := []loggers.Samples{rebuilt(t, "b2c12")}
	for _, l := range loggers.All() {
		if !l.Sufficient {
			continue
		}
		if e := l.Measure(cells, 1); e.Flagged+e.Withheld > 0 || slices.Max(e.Moves) > 5 {
			t.Errorf("%s: %+v", l.Name, e)
		}
	}
}

func TestAVehiclesLoggerStillGetsItsRange(t *testing.T) {
	t.Parallel()
	released := testkit.Must(predictor.Load(strings.NewReader(readText(t, "../predictor/testdata/embedded-v1.model"))))
	var cells []loggers.Samples
	for _, id := range []string{"b1c18", "b2c30", "b3c7"} {
		cells = append(cells, rebuilt(t, id))
	}
	fast, slow := loggers.Vehicle(10).Measure(cells, 1), loggers.Vehicle(30).Measure(cells, 1)
	if fast.Withheld > 0 || slices.Max(fast.Moves) > 20 {
		t.Errorf("every 10 s: %+v", fast)
	}
	if slow.Withheld > 0 || slow.Widening < fast.Widening || fast.Widening < 1 {
		t.Errorf("worse data must widen the range: every 10 s %+v, every 30 s %+v", fast, slow)
	}
	cell := stream(cells[1])
	for name, s := range map[string]stream{"every two minutes": loggers.BMS(cell, 120, seeded()), "to 200 mV": cell.rounded(0.2)} {
		if r := score(loggers.Extract(s)); r.Status != schemas.StatusIncomplete {
			t.Errorf("%s it is %s", name, r.Status)
		}
	}

	t.Run("which does not rest on its current sensor", func(t *testing.T) {
		poor := loggers.BMS(cell, 10, seeded())
		exact, high := score(loggers.Extract(poor)), score(loggers.Extract(loggers.Miscalibrated(poor, 0, 1.02)))
		if math.Abs(*high.Median / *exact.Median - 1) > 0.04 {
			t.Errorf("a current 2%% high moved the median from %v to %v", *exact.Median, *high.Median)
		}
	})
	t.Run("but not from the model of the first release, whose answers stand", func(t *testing.T) {
		poor := released.Score(loggers.Extract(loggers.BMS(cell, 10, seeded())), schemas.DefaultProfile(), 0.95)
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
