package features_test

import (
	"cmp"
	"math"
	"slices"
	"testing"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

// upgradedAfter returns the history with the cycles up to one as the first release kept them.
func upgradedAfter(h windowing.History, cycle int) windowing.History {
	h.Cycles = slices.Clone(h.Cycles)
	for i := range h.Cycles {
		if d := &h.Cycles[i]; d.Cycle <= cycle {
			d.CapacityBandsAh, d.LowestTemperatureC = nil, nil
		}
	}
	return h
}

func TestAWindowThatTheFirstReleaseOpenedGetsMuchTheSameRange(t *testing.T) {
	t.Parallel()
	for _, id := range []string{"b1c18", "b2c30"} {
		h := rebuilt(t, id).history(schemas.DefaultProfile())
		want := score(features.Extract(h))
		for _, cycle := range []int{5, 11, 30, 50, 70, 80, 85, 90, 99, 100} {
			got := score(features.Extract(upgradedAfter(h, cycle)))
			if got.Status != schemas.StatusOK || math.Abs(*got.Median / *want.Median - 1) > 0.1 {
				t.Errorf("%s upgraded after cycle %d: got %s (%s) and %v, want a median near %v", id, cycle, got.Status, got.Reason, *cmp.Or(got.Median, new(0.0)), *want.Median)
			}
		}
	}
}
