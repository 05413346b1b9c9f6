package degradation

import (
	"testing"
	"time"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/internal/testkit/realdata"
)

func TestAHindcastIsTheForecastThatWasGivenSixMonthsBefore(t *testing.T) {
	r := steady(2, 0, 3, 0)
	h := ask(Default(), r).Hindcast
	then := steady(2, 0, yearsOf(h.From)+0.001, 0)
	given := Default().Answer(then, health.Query{Coverage: 0.95, Dates: []time.Time{time.UnixMilli(r.Points[len(r.Points)-1].UnixMilli)}}).HealthAhead[0]
	if lead := 3 - yearsOf(h.From); lead < 0.499 || lead > 0.55 || h.Reading != 0.94 || h.Lower != given.ReadingLower || h.Upper != given.ReadingUpper {
		t.Errorf("the hindcast is %+v, and the forecast was %+v", h, given)
	}
	if r.Points[len(r.Points)-1].SOH, h.Reading = 0.8, 0.8; *ask(Default(), r).Hindcast != *h {
		t.Errorf("the latest reading moved its own interval: %+v", ask(Default(), r).Hindcast)
	}
	if h := ask(Default(), steady(2, 0, 0.45, 0)).Hindcast; h != nil {
		t.Errorf("a pack of five months has %+v", h)
	}
}

func TestHindcastsHoldOnRealFleets(t *testing.T) {
	for _, fleet := range []string{"tesla", "leaf", "home_storage", "taxis"} {
		var packs, held float64
		for _, r := range realdata.Fleet(t, "fleets/"+fleet) {
			if h := ask(Default(), r).Hindcast; h != nil {
				if packs++; h.Lower <= h.Reading && h.Reading <= h.Upper {
					held++
				}
			}
		}
		// Under this share, CoverageDropped would fire.
		if t.Logf("%s: %v of %v", fleet, held, packs); packs < 5 || held < 0.85*packs {
			t.Errorf("%s: %v of %v intervals hold", fleet, held, packs)
		}
	}
}
