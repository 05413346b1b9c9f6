package sink

import (
	"context"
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
	published   string // a row's time, in seconds
	duration    time.Duration
}

func (r Retention) byTable() []tableRetention {
	return []tableRetention{
		{"revisions", "raw_results", "toUnixTimestamp(published_at)", r.Revisions},
		{"forecast history", "raw_forecast_history", "toUnixTimestamp(published_at)", r.ForecastHistory},
		{"refusals", "raw_refusals", "toUnixTimestamp(time)", r.Refusals},
		{"cycles", "raw_cycles", "version / 1e6", r.Cycles}, // a report's version is the microsecond at which its cell was last heard
	}
}

// slack is how long past its time a row may stay. Deleting rewrites most of a table, so it is done seldom.
func (t tableRetention) slack() time.Duration { return min(t.duration/10, 24*time.Hour) }

// expire deletes the rows that are past their time, and returns when to look again. A TTL would do it too, but
// is part of a table's shape: it would overwrite an operator's own, and keep a new replica from joining.
func (s *Store) expire(ctx context.Context) (next time.Duration, err error) {
	next = time.Hour
	for _, kept := range s.currentSettings().retention.byTable() {
		if kept.duration == 0 {
			continue
		}
		before := func(age time.Duration) string {
			return fmt.Sprintf("%s < %d", kept.published, time.Now().Add(-age).Unix())
		}
		if err := s.deleteRows(ctx, kept.table, before(kept.duration+kept.slack()), before(kept.duration)); err != nil {
			return 0, err
		}
		next = min(next, kept.slack())
	}
	return next, nil
}
