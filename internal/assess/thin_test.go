package assess

import (
	"slices"
	"testing"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/schemas"
)

func TestALargeFleetsRecordsAreThinnedAndKeepTheirLandmarks(t *testing.T) {
	r := health.Record{Profile: schemas.Profile{Use: schemas.UseField}, Breaks: []health.Break{{Point: 501, Ratio: 0.9}}}
	for i := range 1000 {
		r.Points = append(r.Points, health.Observation{Age: float64(i), Method: schemas.MethodSOC})
	}
	r.Points[333].Method = schemas.MethodTest
	if c := thinned(r, 2000); len(c.Points) != 1000 {
		t.Errorf("in a small fleet %d points are kept", len(c.Points))
	}
	c := thinned(r, 100_000)
	if n := len(c.Points); n > leastPoints+3 || c.Points[0].Age != 0 || c.Points[n-1].Age != 999 || c.Points[c.Breaks[0].Point].Age != 501 ||
		!slices.Contains(c.Points, r.Points[333]) || r.Breaks[0].Point != 501 {
		t.Errorf("%+v", c)
	}
}
