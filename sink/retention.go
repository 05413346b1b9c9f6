package sink

import (
	"context"
	"fmt"
	"time"
)

// Retention says how long rows are kept after they were published. 0 is for ever. A cell's latest result,
// forecast, progress and outcome stay until the cell is deleted.
type Retention struct {
	Revisions       time.Duration // of results. This also ends the live coverage of a model that no cell has any longer
	ForecastHistory time.Duration // and this does so for forecasts
	Refusals        time.Duration
	Cycles          time.Duration // the rows of cycle_history and observations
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
	duration    time.Duration
	published   string // a row's time, in seconds
	// latest, if set, is a table whose models keep their rows: coverage needs those for as long as the cells live.
	latest string
}

func (r Retention) byTable() []tableRetention {
	const published = "toUnixTimestamp(published_at)"
	return []tableRetention{
		{"revisions", "raw_results", r.Revisions, published, ""},
		{"revisions", "raw_ranges", r.Revisions, published, "raw_latest_results"},
		{"forecast history", "raw_forecast_history", r.ForecastHistory, published, ""},
		{"forecast history", "raw_forecast_ranges", r.ForecastHistory, published, "raw_forecasts"},
		{"refusals", "raw_refusals", r.Refusals, "toUnixTimestamp(time)", ""},
		{"cycles", "raw_cycles", r.Cycles, "version / 1e6", ""}, // a report's version is the microsecond at which its cell was last heard
		{"cycles", "raw_observations", r.Cycles, "version / 1e6", ""},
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
		olderThan, inUse, err := s.expiry(ctx, kept)
		if err == nil {
			err = s.deleteRows(ctx, kept.table, olderThan(kept.duration+kept.slack()), olderThan(kept.duration), inUse)
		}
		if err != nil {
			return 0, err
		}
		next = min(next, kept.slack())
	}
	return next, nil
}

// Expired counts the rows that a retention would erase now, and erases none. Repeats that ClickHouse has yet to merge count too.
func (s *Store) Expired(ctx context.Context, r Retention) (rows uint64, _ error) {
	for _, kept := range r.byTable() {
		if kept.duration == 0 {
			continue
		}
		var found uint64
		olderThan, inUse, err := s.expiry(ctx, kept)
		if err == nil {
			err = s.conn.QueryRow(ctx, "SELECT count() FROM "+s.table(kept.table)+" WHERE "+olderThan(kept.duration), inUse).Scan(&found)
		}
		if err != nil {
			return 0, fmt.Errorf("count in %s: %w", kept.table, err)
		}
		rows += found
	}
	return rows, nil
}

// expiry returns the condition for a table's rows that may go once they are of some age, and its argument.
func (s *Store) expiry(ctx context.Context, kept tableRetention) (olderThan func(time.Duration) string, inUse []string, _ error) {
	if kept.latest != "" {
		if err := s.conn.QueryRow(ctx, "SELECT groupUniqArray(model_id) FROM "+s.table(kept.latest)+" FINAL").Scan(&inUse); err != nil {
			return nil, nil, fmt.Errorf("find the models in use: %w", err)
		}
	}
	return func(age time.Duration) string {
		condition := fmt.Sprintf("%s < %d", kept.published, time.Now().Add(-age).Unix())
		if len(inUse) > 0 {
			condition += " AND model_id NOT IN $1"
		}
		return condition
	}, inUse, nil
}
