//go:build unix

package e2e_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/chdbtest"
)

func TestAFleetGoesFromNoModelToRangesOfItsOwn(t *testing.T) {
	t.Parallel()
	const cells, followed = 24, 3
	profile := []string{"--nominal-capacity", "2.5", "--voltage-range", "2.5:4.1"}
	ch, dir, model := chdbtest.Start(t), t.TempDir(), filepath.Join(t.TempDir(), "buses.model")
	config := writeFile(t, "cellspan.yaml", "fleets:\n  buses: {nominal_capacity_ah: 2.5, voltage_low_v: 2.5, voltage_high_v: 4.1, required_life: 700}\n")
	s := serve(t, "--clickhouse", ch.DSN(), "--config", config, "--nats-sync", "1s")
	onFleet := func(args ...string) []string { return append(args, "--fleet", "buses", "--nats", s.url) }

	cellspan(t, append([]string{"simulate", "--cells", fmt.Sprint(cells), "--out", dir}, profile...)...)
	cellspan(t, onFleet("replay", dir)...)
	unscored := predict(t, append(profile, dir)...)
	awaitRows(t, ch, "buses", unscored)
	awaitSQL(t, ch, "SELECT status, count() FROM latest_results GROUP BY status", fmt.Sprint("no_model\t", cells))

	// Some cells are followed to their end. The lives of the others, but for one that is still alive, come from a file.
	cellspan(t, append(onFleet("simulate", "--cells", fmt.Sprint(followed), "--cycles", "2500", "--digests"), profile...)...)
	awaitSQL(t, ch, "SELECT count() FROM outcomes WHERE source = 'observed'", fmt.Sprint(followed))
	table, err := os.ReadFile(filepath.Join(dir, "cells.csv"))
	testkit.Check(t, err)
	lines := strings.SplitAfter(string(table), "\n")
	cellspan(t, onFleet("outcomes", writeFile(t, "lives.csv", lines[0]+strings.Join(lines[1+followed:cells], "")))...)
	awaitSQL(t, ch, "SELECT count() FROM outcomes", fmt.Sprint(cells-1))

	training := []string{"train", "--clickhouse", ch.DSN(), "--fleet", "buses", "--out", model}
	if _, stderr, err := attempt(t, append(training, "--nominal-capacity", "1.1")...); err == nil || !strings.Contains(stderr, "2.5 Ah") {
		t.Errorf("flags that contradict the fleet's profile were taken: %v, %s", err, stderr)
	}
	_, warnings, err := attempt(t, training...)
	if err != nil || !strings.Contains(warnings, "(censored)") {
		t.Fatalf("train should find the profile, and count the cell that is still alive: %v\n%s", err, warnings)
	}
	wrong := testkit.Must(filepath.Abs("../../predictor/default.model"))
	if _, stderr, err := attempt(t, onFleet("publish", wrong)...); err == nil || !strings.Contains(stderr, "2.5 Ah") {
		t.Errorf("a model of another profile was published: %v, %s", err, stderr)
	}

	cellspan(t, onFleet("publish", model)...)
	scored := predict(t, append(profile, dir, "--model", model)...)
	awaitRows(t, ch, "buses", scored)
	awaitSQL(t, ch, "SELECT count() FROM latest_results WHERE lower < upper AND revision > 1 AND required_life = 700", fmt.Sprint(cells))

	// A worker that starts later has the published model before it scores anything.
	s.Stop()
	before, err := sql(t, ch, "SELECT sum(revision) + count() FROM latest_results")
	testkit.Check(t, err)
	s.Start()
	s.AwaitReady()
	cellspan(t, onFleet("rollback")...)
	awaitRows(t, ch, "buses", unscored)
	awaitSQL(t, ch, "SELECT sum(revision) FROM latest_results", before)
	if _, stderr, err := attempt(t, onFleet("rollback")...); err == nil || !strings.Contains(stderr, "no published model") {
		t.Errorf("rolling back past the start: %v, %s", err, stderr)
	}
}
