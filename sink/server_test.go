package sink

import (
	"errors"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/chdbtest"
)

func TestAServerThatIsTooOldIsRefusedAndEachGetsOnlySettingsThatItHas(t *testing.T) {
	for version, want := range map[string]struct{ old, deduplicateInsert bool }{
		"18.16.1": {old: true}, "24.3.18.7": {old: true}, "24.8.1.1": {}, "24.12.1.1": {}, "26.1.3.52": {},
		"26.2.1.583": {deduplicateInsert: true}, "27.1.1.1": {deduplicateInsert: true},
	} {
		var s Store
		if err := s.noteVersion(version); errors.Is(err, ErrOldServer) != want.old || s.hasDeduplicateInsert.Load() != want.deduplicateInsert {
			t.Errorf("%s: %v, deduplicate_insert %v", version, err, s.hasDeduplicateInsert.Load())
		}
	}
}

func TestAQuorumOfEveryReplicaIsWarnedOfOnce(t *testing.T) {
	for _, c := range []struct {
		settings       string
		replicas, want int
	}{{"", 1, 0}, {"", 2, 1}, {"", 3, 0}, {"?insert_quorum=auto", 2, 1}, {"?insert_quorum=0", 2, 0}, {"?insert_quorum=3", 3, 1}} {
		var log strings.Builder
		s := testkit.Must(Open(Options{DSN: "clickhouse://127.0.0.1:9000/db" + c.settings, Cluster: "main", Logger: slog.New(slog.NewTextHandler(&log, nil))}))
		s.noteReplicas(uint64(c.replicas))
		s.noteReplicas(uint64(c.replicas))
		if testkit.Check(t, s.Close()); strings.Count(log.String(), "inserts stop") != c.want {
			t.Errorf("%+v: %s", c, log.String())
		}
	}
}

func TestOverHTTPAMutationHasItsWholeTimeUnlessTheDSNSaysOtherwise(t *testing.T) {
	for dsn, want := range map[string]time.Duration{"http://127.0.0.1:8123/db": mutationTimeout, "http://127.0.0.1:8123/db?read_timeout=9s": 9 * time.Second} {
		if got := testkit.Must(Options{DSN: dsn}.driverOptions()).ReadTimeout; got != want {
			t.Errorf("%s waits %v for an answer", dsn, got)
		}
	}
}

// The engine cannot replicate, so this has plain tables behave as replicated ones do.
func TestWhatReplicatedTablesNeed(t *testing.T) {
	t.Parallel()
	ctx := t.Context()
	s := testkit.Must(Open(Options{DSN: chdbtest.Start(t).DSN()}))
	defer s.Close()
	testkit.Check(t, s.Apply(RunOptions{}))
	first := testkit.Must(s.prepare(ctx))

	testkit.Check(t, s.conn.Exec(ctx, "CREATE TABLE "+s.table("repeats")+" (id String) ENGINE = MergeTree ORDER BY id SETTINGS non_replicated_deduplication_window = 10"))
	for range 2 {
		testkit.Check(t, insert(ctx, s, "repeats", []identityRow{{"a"}}))
	}
	var rows uint64
	testkit.Check(t, s.conn.QueryRow(ctx, "SELECT count() FROM "+s.table("repeats")).Scan(&rows))
	if rows != 2 {
		t.Error("ClickHouse dropped a block that was sent again")
	}

	for _, own := range []string{first, "a replacement's"} {
		if id, err := s.sharedIdentity(ctx, own); id != first {
			t.Errorf("the replica %q takes the database for %q (%v)", own, id, err)
		}
	}
	s.target.Cluster = "main"
	testkit.Check(t, s.checkReplicas(ctx))
}
