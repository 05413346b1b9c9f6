package health_test

import (
	"testing"
	"time"

	"github.com/cellspan/cellspan/health"
)

func TestAWithdrawalHoldsForTheSameFallAndAnImportOverrulesTheRecord(t *testing.T) {
	may, june, july := time.Date(2026, 5, 1, 0, 0, 0, 0, time.UTC), time.Date(2026, 6, 1, 0, 0, 0, 0, time.UTC), time.Date(2026, 7, 1, 0, 0, 0, 0, time.UTC)
	withdrawn := health.Outcome{WithdrawnAge: 120, WithdrawnTime: june}
	for name, c := range map[string]struct {
		record  health.Record
		outcome health.Outcome
		life    float64
	}{
		"observed":                    {health.Record{Life: 97}, health.Outcome{}, 97},
		"an age that has moved":       {health.Record{Life: 95}, withdrawn, 0},
		"a later fall":                {health.Record{Life: 600}, withdrawn, 600},
		"a prior age that was given":  {health.Record{Life: 497, EndedAt: may}, withdrawn, 0},
		"a later fall of a new pack":  {health.Record{Life: 90, EndedAt: july}, withdrawn, 90},
		"imported":                    {health.Record{Life: 97}, health.Outcome{Imported: 80}, 80},
		"imported after a withdrawal": {health.Record{Life: 97}, health.Outcome{Imported: 80, WithdrawnAge: 120}, 80},
		"listed as alive":             {health.Record{Life: 97}, health.Outcome{Alive: true}, 0},
	} {
		if got := c.record.WithOutcome(c.outcome).Life; got != c.life {
			t.Errorf("%s: a life of %v, want %v", name, got, c.life)
		}
	}
}
