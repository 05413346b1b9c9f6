package protocols

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/schemas"
)

const someResults = `[
 {"cell_id": "a", "protocol": "4C", "revision": 2, "status": "ok", "mean": 900, "lower": 700, "upper": 1100, "coverage": 0.95},
 {"cell_id": "b", "protocol": "4C", "status": "incomplete", "mean": null},
 {"cell_id": "c", "status": "ok", "mean": 900, "lower": 700, "upper": 1100}
]
{"cell_id": "a", "protocol": "4C", "revision": 1, "status": "ok", "mean": 1, "lower": 1, "upper": 1}
{"cell_id": "d", "protocol": "6C", "status": "extrapolated", "mean": 300, "lower": 100, "upper": 800}`

func cellsIn(text string) (cells []Cell, warnings string, err error) {
	results, err := readResults(strings.NewReader(text))
	if err != nil {
		return nil, "", err
	}
	cells, err = Cells(results, func(r schemas.Result) bool { return r.CellID == "a" }, func(w string) { warnings += w + "\n" })
	return cells, warnings, err
}

func TestEachCellCountsOnceAndEveryDoubtIsVoiced(t *testing.T) {
	cells, warnings, err := cellsIn(someResults)
	want := []Cell{
		{Protocol: "4C", Mean: 900, Lower: 700, Upper: 1100, Coverage: 0.95, Trained: true},
		{Protocol: "6C", Mean: 300, Lower: 100, Upper: 800, Extrapolated: true},
	}
	if err != nil || !slices.Equal(cells, want) {
		t.Fatalf("got %+v, %v", cells, err)
	}
	for _, want := range []string{`"a", were given more than once`, `"b", have no interval`, `"c", have no protocol`, `"d", are unlike`, `"a", are the model's own training cells`} {
		if !strings.Contains(warnings, want) {
			t.Errorf("no warning says %s:\n%s", want, warnings)
		}
	}
}

func TestResultsThatCannotBeRankedAreRefused(t *testing.T) {
	for text, want := range map[string]string{
		`[{"cell_id": "a"`: "not what predict",
		`7`:                "not what predict",
		`[]`:               "no cell has an interval",
		`{"protocol": "4C", "mean": 5, "lower": 9, "upper": 1}`:                                                "no cell could have",
		someResults + `{"cell_id": "e", "protocol": "4C", "mean": 5, "lower": 1, "upper": 9, "coverage": 0.5}`: "one --coverage",
	} {
		if _, _, err := cellsIn(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want an error that says %q", text, err, want)
		}
	}
}

func FuzzWhateverIsAcceptedRanksToFiniteFigures(f *testing.F) {
	f.Add(someResults)
	f.Add(`{"protocol": "x", "mean": 1e308, "lower": 0, "upper": 1e308}`)
	f.Fuzz(func(t *testing.T, text string) {
		if cells, _, err := cellsIn(text); err == nil {
			if _, err := json.Marshal(Rank(cells, DefaultTolerance)); err != nil {
				t.Error(err)
			}
		}
	})
}
