package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/schemas"
)

func TestPredictGivesOneResultFromAFileOrItsFeaturesAndNoneWhereItShouldNot(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	paths := []string{simulatedExport(t, "-whole.csv", 100, 1), simulatedExport(t, "short.csv", 3, 1)}
	table := filepath.Join(t.TempDir(), "features.csv")
	if err := os.WriteFile(table, []byte(mustRun(t, "features", paths[0], paths[1], "--format", "csv")), 0o600); err != nil {
		t.Fatal(err)
	}
	fromFiles, fromTable := mustRun(t, "predict", paths[0], paths[1], "--format", "json"), mustRun(t, "predict", table, "--format", "json")
	if fromFiles != fromTable {
		t.Errorf("the files give\n%s\nand their features\n%s", fromFiles, fromTable)
	}

	wide, narrow := resultsOfCommand(t, "predict", table), resultsOfCommand(t, "predict", table, "--coverage", "0.5", "--fleet", "bus")
	if r := wide[0]; r.Lower == nil || r.CellID != "-whole" || r.Fleet != "default" || r.Revision != 1 || r.ModelID == "" || *r.Coverage != 0.95 {
		t.Fatalf("the result is %+v", r)
	}
	if r := narrow[0]; r.Fleet != "bus" || *r.Lower <= *wide[0].Lower || *r.Upper >= *wide[0].Upper {
		t.Errorf("at 50%% the range is %v to %v in fleet %s", *r.Lower, *r.Upper, r.Fleet)
	}
	if r := wide[1]; r.Status != schemas.StatusIncomplete || r.Mean != nil {
		t.Errorf("three cycles give %+v", r)
	}
	if r := resultsOfCommand(t, "predict", table, "--nominal-capacity", "2")[0]; r.Status != schemas.StatusNoModel || r.Mean != nil {
		t.Errorf("another profile gives %+v", r)
	}
	if _, stderr, _ := cellspan(t, "predict", table); !strings.Contains(stderr, "short is incomplete: the data ends in cycle 3") {
		t.Errorf("a table's reader is not told why: %s", stderr)
	}
}
