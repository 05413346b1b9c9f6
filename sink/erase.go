package sink

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"
)

// The stages of a deletion. An insert that was under way when the cell was erased may still land, even
// from a worker that then dies, so the tables are checked again and again until none can be.
const (
	stageAsked uint8 = iota
	stageErased
	stageSettled

	settleTime = 3 * operationTimeout
)

const (
	// mutationTimeout is long because ClickHouse rewrites each part that holds a row to be deleted.
	mutationTimeout  = time.Hour
	deletionsPerPass = 100_000
	// bytesPerMutation keeps a statement well inside the megabyte that Keeper takes.
	bytesPerMutation = 400 << 10
)

// cellTables are all that hold a cell's rows, each with the time that is earlier than a deletion's in the rows to erase.
var cellTables = []struct{ name, time string }{
	{"raw_standings", "published_at"}, {"raw_latest_results", "published_at"}, {"raw_result_details", "published_at"}, {"raw_forecasts", "published_at"},
	{"raw_progress", "reset_at"}, {"raw_profiles", "published_at"}, {"raw_outcomes", "published_at"}, {"raw_changes", "published_at"},
	{"raw_ranges", "published_at"}, {"raw_forecast_ranges", "published_at"}, {"raw_refusals", "time"},
	{"raw_results", "published_at"}, {"raw_forecast_history", "published_at"}, {"raw_cycles", "reset_at"},
	{"raw_outlooks", "published_at"}, {"raw_observations", "reset_at"}, {"raw_exposure", "reset_at"}, {"raw_register", "published_at"},
	{"raw_replaced_packs", "reset_at"},
}

var errCannotDelete = errors.New("the ClickHouse user may not delete")

type deletionRow struct {
	cell
	DeletedAt time.Time `ch:"deleted_at"`
	Sequence  uint64    `ch:"sequence"`
	Stage     uint8     `ch:"stage"`
}

// finishDeletions takes the deletions that are not settled a step on, and returns when to look again.
// It keeps nothing in memory, so any worker finishes what another began.
func (s *Store) finishDeletions(ctx context.Context) (next time.Duration, err error) {
	began := time.Now()
	var rows []struct {
		deletionRow
		Due bool `ch:"due"`
	}
	err = s.conn.Select(ctx, &rows, `
		SELECT fleet, cell_id, deleted_at, sequence, stage, toBool(stage = $1 OR staged_at < now() - $2) AS due
		FROM `+s.table("raw_deletions")+` FINAL WHERE stage < $3 ORDER BY stage, staged_at LIMIT $4`,
		stageAsked, int(settleTime.Seconds()), stageSettled, deletionsPerPass)
	if err != nil {
		return 0, err
	}
	if len(rows) == 0 {
		return time.Minute, nil
	}
	deletedAt := map[cell]time.Time{}
	var advanced []deletionRow
	for _, row := range rows {
		if row.DeletedAt.After(deletedAt[row.cell]) {
			deletedAt[row.cell] = row.DeletedAt
		}
		if row.Due {
			row.Stage++
			advanced = append(advanced, row.deletionRow)
		}
	}
	if err := s.erase(ctx, deletedAt); err != nil {
		return 0, err
	}
	return min(4*time.Since(began), time.Minute), insert(ctx, s, "raw_deletions (fleet, cell_id, deleted_at, sequence, stage)", advanced)
}

// lastDeletions returns when each deleted cell among some messages was last deleted. Where a message is of
// a new cell with such an id, it first erases the old one, whose revisions would replace the new one's.
func (s *Store) lastDeletions(ctx context.Context, messages []stored) (map[cell]time.Time, error) {
	fleets, ids, newest := map[string]bool{}, map[string]bool{}, map[cell]time.Time{}
	for _, m := range messages {
		_, id := m.source()
		fleets[id.Fleet], ids[id.CellID] = true, true
		if m.time.After(newest[id]) {
			newest[id] = m.time
		}
	}
	var rows []deletionRow
	err := within(ctx, func(ctx context.Context) error {
		return s.conn.Select(longStatement(ctx), &rows, `
			SELECT fleet, cell_id, deleted_at, stage FROM `+s.table("raw_deletions")+` FINAL
			WHERE fleet IN $1 AND cell_id IN $2 ORDER BY deleted_at`, slices.Collect(maps.Keys(fleets)), slices.Collect(maps.Keys(ids)))
	})
	if err != nil {
		return nil, fmt.Errorf("look up deletions: %w", err)
	}
	deletedAt, reused := map[cell]time.Time{}, map[cell]time.Time{}
	for _, row := range rows {
		deletedAt[row.cell] = row.DeletedAt
		if row.Stage < stageSettled && newest[row.cell].After(row.DeletedAt) {
			reused[row.cell] = row.DeletedAt
		}
	}
	ctx, cancel := unhurried(ctx, mutationTimeout)
	defer cancel()
	return deletedAt, s.erase(ctx, reused)
}

// erase removes each cell's rows from before its time, with one statement a table for thousands of cells.
func (s *Store) erase(ctx context.Context, deletedAt map[cell]time.Time) error {
	cells := slices.SortedFunc(maps.Keys(deletedAt), func(a, b cell) int {
		return cmp.Or(strings.Compare(a.Fleet, b.Fleet), strings.Compare(a.CellID, b.CellID))
	})
	for len(cells) > 0 {
		var ids []string
		var times []int64
		fleet := cells[0].Fleet
		for size := 0; len(cells) > 0 && cells[0].Fleet == fleet && size < bytesPerMutation; cells = cells[1:] {
			ids, times = append(ids, cells[0].CellID), append(times, deletedAt[cells[0]].UnixNano())
			size += 2*len(cells[0].CellID) + 32
		}
		for _, table := range cellTables {
			earlier := "fleet = $1 AND cell_id IN $2 AND toUnixTimestamp64Nano(" + table.time + ") < transform(cell_id, $2, $3, toUInt64(0))"
			if err := s.deleteRows(ctx, table.name, earlier, earlier, fleet, ids, times); err != nil {
				return err
			}
		}
	}
	return nil
}

// deleteRows rewrites a table without the rows that meet a condition, if any row makes that due.
// A lightweight DELETE would only mask them.
func (s *Store) deleteRows(ctx context.Context, table, due, condition string, arguments ...any) error {
	var found uint64
	ctx = longStatement(ctx)
	err := s.conn.QueryRow(ctx, "SELECT count() FROM (SELECT 1 FROM "+s.table(table)+" WHERE "+due+" LIMIT 1)", arguments...).Scan(&found)
	if err == nil && found > 0 {
		err = s.conn.Exec(ctx, "ALTER TABLE "+s.table(table)+" DELETE WHERE "+condition+" SETTINGS mutations_sync = 1", arguments...)
	}
	if isDenied(err) {
		return fmt.Errorf("%w from %s: give it ALTER DELETE ON %s.*", errCannotDelete, table, s.database())
	}
	if err != nil {
		return fmt.Errorf("delete from %s: %w", table, err)
	}
	return nil
}

// longStatement makes room for the ids of a whole batch.
func longStatement(ctx context.Context) context.Context {
	return clickhouse.Context(ctx, clickhouse.WithSettings(clickhouse.Settings{"max_query_size": 4 * batchBytes}))
}

// isDenied goes by the text, which is all that the two protocols' errors share.
func isDenied(err error) bool {
	return err != nil && strings.Contains(err.Error(), "Not enough privileges")
}
