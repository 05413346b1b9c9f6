package sink

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
)

// oldestServer is the year and month of the first long-term release with the query analyzer that the views need.
var oldestServer = []int{24, 8}

// ErrOldServer means that ClickHouse is too old for this release. It ends Run.
var ErrOldServer = errors.New("this ClickHouse is too old")

// checkServer refuses a server that is too old, and learns which settings it has.
func (s *Store) checkServer(ctx context.Context) error {
	var version string
	if err := s.conn.QueryRow(ctx, "SELECT version()").Scan(&version); err != nil {
		return err
	}
	return s.noteVersion(version)
}

func (s *Store) noteVersion(version string) error {
	release := make([]int, 2)
	if _, err := fmt.Sscanf(version, "%d.%d", &release[0], &release[1]); err != nil {
		return fmt.Errorf("read ClickHouse's version %q: %w", version, err)
	}
	if slices.Compare(release, oldestServer) < 0 {
		return fmt.Errorf("%w: it is %s, and cellspan needs %d.%d or later", ErrOldServer, version, oldestServer[0], oldestServer[1])
	}
	s.hasDeduplicateInsert.Store(slices.Compare(release, []int{26, 2}) >= 0)
	return nil
}

// identity tells this database from any other, and from a new one of the same name. It is the id that
// ClickHouse gave the table of results, so workers agree on it without having to write anything.
func (s *Store) identity(ctx context.Context) (string, error) {
	var id string
	err := s.conn.QueryRow(ctx, `
		SELECT lower(hex(sipHash64(database, uuid))) FROM system.tables
		WHERE database = $1 AND name = 'raw_results'`, s.options.Auth.Database).Scan(&id)
	if err != nil {
		return "", fmt.Errorf("find the table of results: %w", err)
	}
	if s.target.Cluster == "" {
		return id, nil
	}
	return s.sharedIdentity(ctx, id)
}

type identityRow struct {
	ID string `ch:"id"`
}

// sharedIdentity returns the first identity that any replica had. One that replaces another has table ids of its own.
func (s *Store) sharedIdentity(ctx context.Context, own string) (string, error) {
	var first []identityRow
	if err := s.conn.Select(ctx, &first, "SELECT id FROM "+s.table("raw_identity")+" ORDER BY created_at, id LIMIT 1"); err != nil {
		return "", fmt.Errorf("read the database's identity: %w", err)
	}
	if len(first) > 0 {
		return first[0].ID, nil
	}
	return own, insert(ctx, s, "raw_identity (id)", []identityRow{{own}})
}

// checkReplicas refuses a replica whose tables do not all have the same peers. That is what a replaced one
// looks like when the others' oldest tables are at a Keeper path that it cannot know.
func (s *Store) checkReplicas(ctx context.Context) error {
	if s.target.Cluster == "" {
		return nil
	}
	var alone []string
	var replicas uint64
	err := s.conn.QueryRow(ctx, `
		SELECT if(max(total_replicas) > 1, groupArrayIf(table, total_replicas = 1), []), toUInt64(max(total_replicas)) FROM system.replicas
		WHERE database = $1`, s.options.Auth.Database).Scan(&alone, &replicas)
	switch {
	case isDenied(err):
		s.log.Warn("cannot check that the tables replicate: give the user SELECT ON system.replicas")
	case err != nil:
		return fmt.Errorf("check the replicas: %w", err)
	case len(alone) > 0:
		return fmt.Errorf("this replica shares %v with no other: see \"Replacing a replica\" in docs/guides/deployment.md", alone)
	}
	s.noteReplicas(replicas)
	return nil
}

// noteReplicas warns once of a quorum that takes every replica. To lower it unasked would risk acknowledged rows.
func (s *Store) noteReplicas(replicas uint64) {
	quorum := replicas/2 + 1
	if chosen, err := strconv.ParseUint(fmt.Sprint(s.options.Settings["insert_quorum"]), 10, 64); err == nil {
		quorum = chosen
	}
	if quorum > 1 && replicas > 0 && quorum >= replicas && !s.warnedOfQuorum.Swap(true) {
		s.log.Warn("inserts stop while any one ClickHouse replica is down: run three or more, or lower insert_quorum in the DSN and risk the rows that only a lost replica had",
			"replicas", replicas, "quorum", quorum)
	}
}
