package main

import (
	"os"
	"path/filepath"
	"regexp"
	"testing"
	"time"

	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/sinktest"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/sink"
)

func TestRetentionSaysWhatAFileWouldEraseAndErasesNothing(t *testing.T) {
	rig := sinktest.New(t)
	rig.Run(sink.RunOptions{})
	for i, days := range []int{1, 40, 50} {
		sinktest.Publish(t, rig.JS, schemas.Rejection{Fleet: "lab", CellID: "a", Code: "bad_json", Time: time.Now().AddDate(0, 0, -days), Sequence: uint64(i)})
	}
	rig.Drain()
	file := filepath.Join(t.TempDir(), "cellspan.yaml")
	testkit.Check(t, os.WriteFile(file, []byte("retention: {refusals: 1mo, revisions: 1y}"), 0o600))
	got := printed(t, "retention", file, "--clickhouse", rig.ClickHouse.DSN())
	if !regexp.MustCompile(`(?s)revisions +0 +replaced.*refusals +2 +rejections and their kept payloads from before 2.*cycles +0 +nothing`).MatchString(got) {
		t.Errorf("it prints:\n%s", got)
	}
	if left := rig.Query("SELECT count() FROM refusals"); left != "3" {
		t.Errorf("%s refusals are left", left)
	}
}
