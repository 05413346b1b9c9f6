package backtest

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/simfleet"
	"github.com/cellspan/cellspan/predictor/degradation"
)

// simulated returns a fleet's first packs as they stand after so many years, each passed through change.
func simulated(packs int, years float64, change func(*health.Record)) Source {
	random := rand.New(rand.NewPCG(1, 1))
	all := simfleet.RandomLaw(random, false).Packs(random, packs)
	return func(visit func(string, health.Record)) error {
		for i, p := range all {
			r := p.Record(0, years, 0.1)
			if change != nil {
				change(&r)
			}
			visit(fmt.Sprint(i), r)
		}
		return nil
	}
}

func TestARefitIsPublishedOnlyIfItMattersAndBacktestsNoWorse(t *testing.T) {
	prior := degradation.Default()
	first := testkit.Must(Refit(simulated(30, 4, nil), prior, 0.95))
	// A fleet that had not faded at all, and then falls fast: its past misleads.
	turns := func(r *health.Record) {
		for i := range r.Points {
			r.Points[i].SOH = 1 - 0.04*max(0, r.Points[i].Time().Sub(simfleet.After(4)).Hours()/8766)
		}
	}
	for name, c := range map[string]struct {
		packs   Source
		inForce *degradation.Model
		better  bool
		reason  string
	}{
		"the first":      {simulated(30, 4, nil), prior, true, "backtests no worse"},
		"a week later":   {simulated(30, 4.02, nil), first.Model, false, "which is under"},
		"years later":    {simulated(30, 9, nil), first.Model, true, "backtests no worse"},
		"a young fleet":  {simulated(60, 0.6, nil), prior, true, "too few packs have a past"},
		"too few packs":  {simulated(4, 4, nil), prior, false, "there are 4"},
		"no pack at all": {simulated(0, 4, nil), prior, false, "there are 0"},
		"a turn":         {simulated(30, 6, turns), prior, false, "backtests worse"},
	} {
		if v, err := Refit(c.packs, c.inForce, 0.95); err != nil || v.Better != c.better || !strings.Contains(v.Reason, c.reason) {
			t.Errorf("%s: better is %v, as %s: %v", name, v.Better, v.Reason, err)
		}
	}
}

func TestAFleetThatWasReadInPartIsNotRefitted(t *testing.T) {
	lost := errors.New("lost the connection")
	_, err := Refit(func(visit func(string, health.Record)) error {
		return errors.Join(simulated(10, 4, nil)(visit), lost)
	}, degradation.Default(), 0.95)
	if !errors.Is(err, lost) {
		t.Errorf("got %v", err)
	}
}
