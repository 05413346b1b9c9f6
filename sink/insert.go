package sink

import (
	"context"
	"fmt"

	"github.com/ClickHouse/clickhouse-go/v2"
)

// insert returns once the rows are written, whatever the server's or the DSN's default is. ClickHouse's own
// removal of repeated blocks is off: keys do that work, and it would keep a retry from the materialized view.
func insert[Row any](ctx context.Context, s *Store, table string, rows []Row) error {
	if len(rows) == 0 {
		return nil
	}
	settings := clickhouse.Settings{"async_insert": 0, "insert_deduplicate": 0}
	if s.hasDeduplicateInsert.Load() {
		settings["deduplicate_insert"] = "disable"
	}
	if _, chosen := s.options.Settings["insert_quorum"]; s.target.Cluster != "" && !chosen {
		settings["insert_quorum"] = "auto"
	}
	block, err := s.conn.PrepareBatch(clickhouse.Context(ctx, clickhouse.WithSettings(settings)), "INSERT INTO "+s.table(table))
	if err != nil {
		return fmt.Errorf("insert into %s: %w", table, err)
	}
	defer block.Close()
	for i := 0; err == nil && i < len(rows); i++ {
		err = block.AppendStruct(&rows[i])
	}
	if err == nil {
		err = block.Send()
	}
	if err != nil {
		return fmt.Errorf("insert into %s: %w", table, err)
	}
	return nil
}
