package sink

import (
	"fmt"
	"time"
)

// Retention says how long rows are kept after they were published. 0 is for ever. A cell's latest result,
// forecast, progress and outcome stay until the cell is deleted.
type Retention struct {
	Revisions       time.Duration // of results, in raw_results
	ForecastHistory time.Duration
	Refusals        time.Duration
	Cycles          time.Duration // the rows of cycle_history
}

// longestRetention keeps a row's expiry within the years that ClickHouse's DateTime holds.
const longestRetention = 50 * 365 * 24 * time.Hour

// Validate reports the first time that makes no sense.
func (r Retention) Validate() error {
	for _, kept := range r.byTable() {
		if kept.duration != 0 && (kept.duration < time.Second || kept.duration > longestRetention) {
			return fmt.Errorf("retention of %s is %v: give a time from a second to 50 years, or 0 to keep them for ever", kept.name, kept.duration)
		}
	}
	return nil
}

type tableRetention struct {
	name, table string
	duration    time.Duration
}

func (r Retention) byTable() []tableRetention {
	return []tableRetention{
		{"revisions", "raw_results", r.Revisions},
		{"forecast history", "raw_forecast_history", r.ForecastHistory},
		{"refusals", "raw_refusals", r.Refusals},
		{"cycles", "raw_cycles", r.Cycles},
	}
}
