package schemas

import (
	"math"
	"testing"
)

func TestAWarrantyRunsOutAtWhicheverTermComesFirst(t *testing.T) {
	car := Forecast{Cycle: 200, Usage: Usage{OdometerKm: 60_000, KmPerCycle: 400, Days: 730.5, CyclesPerDay: 0.5}}
	for w, want := range map[Warranty]float64{
		{}:                                    0,
		{Cycles: 900}:                         900,
		{Km: 100_000}:                         300,
		{Km: 30_000}:                          100,
		{Years: 4}:                            565.25,
		{Cycles: 900, Years: 4, Km: 1e6}:      565.25,
		{Cycles: 250, Years: 4, Km: 100_000}:  250,
		{Cycles: 9000, Years: 4, Km: 100_000}: 300,
	} {
		if got := car.RequiredLife(w); math.Abs(got-want) > 1e-9 {
			t.Errorf("%+v runs out at cycle %v, want %v", w, got, want)
		}
	}
	if got := (&Forecast{Cycle: 200}).RequiredLife(Warranty{Km: 100_000}); got != 0 {
		t.Errorf("with no odometer, a distance runs out at cycle %v", got)
	}
}

func TestTheChanceOfFallingShortIsCertainOnceTheAnswerIsKnown(t *testing.T) {
	quantiles := []Quantile{{0.1, 500}, {0.5, 700}, {0.9, 900}}
	for name, c := range map[string]struct {
		f     Forecast
		want  float64
		known bool
	}{
		"alive":         {Forecast{Status: StatusOK, Cycle: 300, Quantiles: quantiles}, 0.3, true},
		"past it":       {Forecast{Status: StatusOK, Cycle: 600, Quantiles: quantiles}, 0, true},
		"ended short":   {Forecast{Status: StatusEnded, Cycle: 650, Median: new(599.0)}, 1, true},
		"ended later":   {Forecast{Status: StatusEnded, Cycle: 650, Median: new(600.0)}, 0, true},
		"with no range": {Forecast{Status: StatusTooEarly, Cycle: 2}, 0, false},
	} {
		if got, known := c.f.ChanceShort(600); math.Abs(got-c.want) > 1e-12 || known != c.known {
			t.Errorf("%s: %v, %v", name, got, known)
		}
	}
}
