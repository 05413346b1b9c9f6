package sink_test

import (
	"testing"

	"github.com/cellspan/cellspan/sink"
)

// apidiff does not look behind an alias of an internal type, so this names all that was released of it.
func TestThresholdsKeepTheirReleasedFields(t *testing.T) {
	released := sink.Thresholds{
		NearCertain: float64(0.9), NarrowRange: float64(0.5), MaxCellAlerts: uint64(1000), MinCells: uint64(20), CoverageDrop: float64(0.1),
		ExtrapolatedShare: float64(0.2), Refusals: uint64(1), RefusalWindowMinutes: uint64(15), SilentMinutes: uint64(360), GeneralChance: float64(0.5),
		MinPacks: uint64(5), SpreadDeviations: float64(5), SpreadShare: float64(0.5), SpreadMV: float64(10),
	}
	if err := released.Validate(); err != nil {
		t.Errorf("the thresholds of a program that knows no later ones are refused: %v", err)
	}
}
