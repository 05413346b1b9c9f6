package main

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/internal/testkit/sinktest"
	"github.com/cellspan/cellspan/internal/testkit/synthetic"
	"github.com/cellspan/cellspan/predictor"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/sink"
)

func syntheticTableFile(t *testing.T) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "own.csv")
	if err := os.WriteFile(path, synthetic.CSV(synthetic.Table(1, 50, 4)), 0o644); err != nil {
		t.Fatal(err)
	}
	return path
}

func cardOfFile(t *testing.T, path string) (card predictor.Card) {
	t.Helper()
	if err := json.Unmarshal([]byte(mustRun(t, "model", path, "--format", "json")), &card); err != nil {
		t.Fatal(err)
	}
	return card
}

func TestTrainWritesAModelThatRecordsItsMaking(t *testing.T) {
	data, out := syntheticTableFile(t), filepath.Join(t.TempDir(), "own.model")
	printed := mustRun(t, "train", data, "--out", out, "--where", "batch=a", "--where", "cell_id!=synthetic-1",
		"--method", "paper", "--trees", "30", "--mtry", "3", "--min-leaf", "2", "--seed", "9", "--nominal-capacity", "2.5")
	card := cardOfFile(t, out)
	if card.Method != "paper" || card.Settings != (predictor.Settings{Trees: 30, MTry: 3, MinLeaf: 2, Seed: 9}) ||
		card.Profile.NominalCapacityAh != 2.5 || len(card.Features) != 4 || card.Data.Cells != 24 || card.HeldOut.RMSE <= 0 ||
		card.Data.Source != "own.csv where batch=a and cell_id!=synthetic-1" {
		t.Errorf("got %+v", card)
	}
	if again := mustRun(t, "model", out); again != printed || !strings.Contains(again, "30 trees") {
		t.Errorf("train printed\n%s\nand model\n%s", printed, again)
	}
	if embedded := mustRun(t, "model"); !strings.Contains(embedded, predictor.Default().ID()) {
		t.Errorf("with no file, model printed\n%s", embedded)
	}
}

func TestTrainAndModelSayWhatIsWrong(t *testing.T) {
	data, out := syntheticTableFile(t), filepath.Join(t.TempDir(), "own.model")
	for want, args := range map[string][]string{
		"nothing to train on":  {"train", "--out", out},
		"is the input":         {"train", data, "--out", data},
		"there is no folder":   {"train", data, "--out", filepath.Join(out, "deeper")},
		"--trees is 0":         {"train", data, "--out", out, "--trees", "0"},
		`one has "a"`:          {"train", data, "--out", out, "--where", "batch=c"},
		"would do nothing":     {"train", data, "--out", out, "--method", "paper", "--batch-error", "0.2"},
		"no such column":       {"train", data, "--out", out, "--where", "lot=a"},
		"not a cellspan model": {"model", data},
	} {
		if _, _, err := cellspan(t, args...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v: got %v, want %q", args, err, want)
		}
	}
	if _, err := os.Stat(out); err == nil {
		t.Error("a failed training left a file")
	}
}

func TestTrainReadsClickHouseAndWarnsOfCellsStillAlive(t *testing.T) {
	rig := sinktest.New(t)
	rig.Run(sink.RunOptions{})
	set := synthetic.Table(1, 25, 3)
	set.Names = []string{"var_dQ_100_10", "intercept_lin_fit_2_100", "IR_2"}
	for i, row := range set.Rows {
		id := fmt.Sprint("cell-", i)
		sinktest.Publish(t, rig.JS, schemas.Result{Fleet: "own", CellID: id, Revision: 1, Status: schemas.StatusNoModel, Features: synthetic.Features(set, i)})
		if i >= 5 {
			sinktest.Publish(t, rig.JS, schemas.Outcome{Fleet: "own", CellID: id, CycleLife: int(row.Life)})
		}
	}
	rig.Drain()
	out := filepath.Join(t.TempDir(), "own.model")
	_, warnings, err := cellspan(t, "train", "--clickhouse", rig.ClickHouse.DSN(), "--fleet", "own", "--out", out)
	if err != nil || !strings.Contains(warnings, "5 of 25 cells are still alive") {
		t.Fatalf("got %v, and\n%s", err, warnings)
	}
	if card := cardOfFile(t, out); card.Data.Cells != 20 || !slices.Equal(card.Features, set.Names) {
		t.Errorf("got %+v", card)
	}
	if _, _, err := cellspan(t, "train", "--clickhouse", rig.ClickHouse.DSN(), "--fleet", "other", "--out", out); err == nil || !strings.Contains(err.Error(), "check --fleet") {
		t.Errorf("for an unknown fleet: %v", err)
	}
}
