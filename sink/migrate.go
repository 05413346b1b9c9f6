package sink

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/ClickHouse/clickhouse-go/v2"

	"github.com/cellspan/cellspan/schemas/migrations"
)

// ErrNewerSchema means that a later release has changed the database. It ends Run.
var ErrNewerSchema = errors.New("the ClickHouse database is from a newer cellspan: upgrade this one, or give it another database")

type migrationRow struct {
	Version uint32 `ch:"version"`
}

// migrate brings the database up to this release. There is no lock: every statement can be repeated,
// and a version is recorded only after all of its statements, so workers that race do the same thing twice.
func (s *Store) migrate(ctx context.Context) error {
	views, checksum, err := s.target.Views()
	if err != nil {
		return err
	}
	var current uint8
	err = s.conn.QueryRow(ctx, "SELECT checksum = $1 AND $2 = (SELECT max(version) FROM "+s.table("schema_migrations")+") FROM "+s.table("schema_views"),
		checksum, migrations.Latest).Scan(&current)
	if err == nil && current == 1 { // an error is most likely a missing table, and any other will come again
		return nil
	}
	if err := s.createDatabase(ctx); err != nil {
		return err
	}
	conn, err := clickhouse.Open(&s.options) // it logs in to the database, which the statements leave unnamed
	if err != nil {
		return err
	}
	defer conn.Close()
	if err := s.migrateTables(ctx, conn); err != nil {
		return err
	}
	if err := execAll(ctx, conn, views); err != nil {
		return fmt.Errorf("create the views: %w", err)
	}
	return nil
}

func (s *Store) migrateTables(ctx context.Context, conn clickhouse.Conn) error {
	ledger, err := s.target.Ledger()
	if err = cmp.Or(err, execAll(ctx, conn, ledger)); err != nil {
		return fmt.Errorf("create the table of migrations: %w", err)
	}
	current, err := s.schemaVersion(ctx)
	if err != nil {
		return err
	}
	// All are run, since a new replica gets the others' ledger before it has their tables.
	for version := 1; version <= migrations.Latest; version++ {
		statements, err := s.target.Migration(version)
		if err = cmp.Or(err, execAll(ctx, conn, statements)); err != nil {
			return fmt.Errorf("migrate to version %d: %w", version, err)
		}
		if version <= current {
			continue
		}
		if err := insert(ctx, s, "schema_migrations (version)", []migrationRow{{uint32(version)}}); err != nil {
			return err
		}
		s.log.Info("migrated ClickHouse", "version", version)
	}
	return nil
}

func (s *Store) schemaVersion(ctx context.Context) (int, error) {
	var version uint32
	if err := s.conn.QueryRow(ctx, "SELECT max(version) FROM "+s.table("schema_migrations")).Scan(&version); err != nil {
		return 0, fmt.Errorf("read the schema's version: %w", err)
	}
	if version > migrations.Latest {
		return 0, fmt.Errorf("%w (it has version %d, and this release knows up to %d)", ErrNewerSchema, version, migrations.Latest)
	}
	return int(version), nil
}

func execAll(ctx context.Context, conn clickhouse.Conn, statements []string) error {
	for _, statement := range statements {
		if err := conn.Exec(ctx, statement); err != nil {
			return err
		}
	}
	return nil
}

// createDatabase looks first, so that a user who may not create databases can use one that was made for it.
func (s *Store) createDatabase(ctx context.Context) error {
	var exists uint8
	if err := s.conn.QueryRow(ctx, "EXISTS DATABASE "+s.database()).Scan(&exists); err != nil || exists == 1 {
		return err
	}
	onCluster, err := s.target.OnCluster()
	if err != nil {
		return err
	}
	return s.conn.Exec(ctx, "CREATE DATABASE IF NOT EXISTS "+s.database()+" "+onCluster)
}
