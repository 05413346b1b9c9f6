package main

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/cellspan/cellspan/internal/files/dataset"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/realdata"
	"github.com/cellspan/cellspan/schemas"
)

func resultsOfCommand(t *testing.T, args ...string) (results []schemas.Result) {
	t.Helper()
	if err := json.Unmarshal([]byte(mustRun(t, append(args, "--format", "json")...)), &results); err != nil {
		t.Fatal(err)
	}
	return results
}

// rowsOfCSV returns each row by column name.
func rowsOfCSV(t *testing.T, text string) (header []string, rows []map[string]string) {
	t.Helper()
	records, err := csv.NewReader(strings.NewReader(text)).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	for _, record := range records[1:] {
		row := map[string]string{}
		for i, name := range records[0] {
			row[name] = record[i]
		}
		rows = append(rows, row)
	}
	return records[0], rows
}

func figureOfCSV(text string) float64 {
	value, err := strconv.ParseFloat(text, 64)
	if err != nil {
		return math.NaN()
	}
	return value
}

func TestFeaturesOfTheRealCellsEqualAnIndependentReferenceNullsIncluded(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	text, err := os.ReadFile(realdata.Path(t, "severson", "reference_features.csv"))
	if err != nil {
		t.Fatal(err)
	}
	header, reference := rowsOfCSV(t, string(text))
	results := resultsOfCommand(t, "features", realdata.Path(t, "severson"))
	if len(results) != 124 || len(reference) != 124 {
		t.Fatalf("%d results for %d cells", len(results), len(reference))
	}
	for i, r := range results {
		if r.CellID != reference[i]["cell_id"] || r.Status != schemas.StatusOK || len(r.Features) != 33 {
			t.Fatalf("result %d is of %s, %s, with %d features", i, r.CellID, r.Status, len(r.Features))
		}
		for j, f := range r.Features {
			want := figureOfCSV(reference[i][f.Name])
			if f.Name != header[j+1] || math.IsNaN(f.Value) != math.IsNaN(want) || math.Abs(f.Value-want) > 1e-4*math.Abs(want) {
				t.Errorf("%s of %s is %v, and the reference has %v", f.Name, r.CellID, f.Value, want)
			}
		}
	}
	t.Run("and give the variance model its published errors", func(t *testing.T) { checkVarianceModel(t, results) })
}

// Severson et al. published 103, 138 and 196 cycles for this line.
func checkVarianceModel(t *testing.T, results []schemas.Result) {
	text, err := os.ReadFile(realdata.Path(t, "severson", "cells.csv"))
	if err != nil {
		t.Fatal(err)
	}
	_, rows := rowsOfCSV(t, string(text))
	x, y := map[string][]float64{}, map[string][]float64{}
	for i, row := range rows {
		split := row["original_split"]
		x[split] = append(x[split], math.Log10(results[i].Features.Get("var_dQ_100_10")))
		y[split] = append(y[split], math.Log10(figureOfCSV(row["cycle_life"])))
	}
	intercept, slope := stat.LinearRegression(x["train"], y["train"], nil, false)
	for split, want := range map[string]float64{"train": 103.6, "primary": 137.9, "secondary": 195.9} {
		squares := 0.0
		for i := range x[split] {
			miss := math.Pow(10, intercept+slope*x[split][i]) - math.Pow(10, y[split][i])
			squares += miss * miss
		}
		if got := math.Sqrt(squares / float64(len(x[split]))); !(math.Abs(got-want) <= 0.05) {
			t.Errorf("the RMSE on %s is %.2f, want %.1f", split, got, want)
		}
	}
}

func TestFeaturesAsCSVAreTheTableThatTrainingReadsFromTheFolder(t *testing.T) {
	t.Parallel()
	dir := filepath.Dir(simulatedExport(t, "a.csv", 100, 1))
	if err := os.WriteFile(filepath.Join(dir, "cells.csv"), []byte("cell_id,batch,cycle_life\na,7,900\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	table := filepath.Join(t.TempDir(), "features.csv")
	if err := os.WriteFile(table, []byte(mustRun(t, "features", dir, "--format", "csv")), 0o600); err != nil {
		t.Fatal(err)
	}
	describe := func(path string) string {
		set, err := dataset.LoadTable(path, dataset.Options{})
		if err != nil {
			t.Fatal(err)
		}
		set = set.WithExtra()
		return fmt.Sprint(set.Names, set.Rows[0].Life, set.Rows[0].Values, set.Rows[0].Labels["batch"])
	}
	if got, want := describe(table), describe(dir); got != want {
		t.Errorf("the CSV gives\n%s\nand the folder\n%s", got, want)
	}
}

func TestFeaturesLeaveOutTheRangeAndShowAFewCellsSideBySide(t *testing.T) {
	path := simulatedExport(t, "short.csv", 3, 1)
	var results []map[string]json.RawMessage
	if err := json.Unmarshal([]byte(mustRun(t, "features", path, "--format", "json")), &results); err != nil {
		t.Fatal(err)
	}
	if _, hasRange := results[0]["lower"]; hasRange || string(results[0]["status"]) != `"incomplete"` {
		t.Errorf("the result is %s", results[0])
	}
	stdout, stderr, err := cellspan(t, "features", path)
	lines := strings.Split(strings.TrimSpace(stdout), "\n")
	if err != nil || len(lines) != 34 || !slices.Equal(strings.Fields(lines[0]), []string{"feature", "short"}) || !strings.Contains(stderr, "ends in cycle 3") {
		t.Errorf("the table is\n%s\nwith\n%s%v", stdout, stderr, err)
	}
}
