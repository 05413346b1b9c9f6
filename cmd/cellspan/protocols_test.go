package main

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/realdata"
)

func TestProtocolsRanksThePapersExampleFromSavedPredictions(t *testing.T) {
	var cells []string
	for i, c := range [][3]int{{884, 718, 1128}, {989, 785, 1229}, {860, 481, 1152}, {879, 712, 1104}, {845, 711, 1069}, {1008, 787, 1282}} {
		cells = append(cells, fmt.Sprintf(`{"cell_id": "%d", "protocol": %q, "mean": %d, "lower": %d, "upper": %d}`,
			i, []string{"5.6C(36%)-4.3C", "5.6C(19%)-4.6C"}[i/3], c[0], c[1], c[2]))
	}
	saved := studyFile(t, "saved", "\ufeff[\n"+strings.Join(cells, ",")+"]")
	for tolerance, first := range map[string]string{"0.01": `5.6C\(19%\)-4.6C +3 +911 +392 `, "0": `5.6C\(36%\)-4.3C +3 +911 +434 `} {
		out, warnings, err := cellspan(t, "protocols", saved, "--tolerance", tolerance)
		if err != nil || !regexp.MustCompile(`\n1 +`+first).MatchString(out) || strings.Contains(warnings, "warning") {
			t.Errorf("at a tolerance of %s: %v\n%s%s", tolerance, err, out, warnings)
		}
	}
	if _, _, err := cellspan(t, "protocols", saved, "--tolerance", "1"); err == nil {
		t.Error("a tolerance of 100% is taken")
	}
}

func TestProtocolsAgreesWithPredictAndOwnsUpToTrainingCells(t *testing.T) {
	testkit.Long(t)
	table := studyFile(t, "features.csv", mustRun(t, "features", realdata.Path(t, "severson"), "--format", "csv"))
	direct, warnings, err := cellspan(t, "protocols", table, "--format", "csv")
	if err != nil || strings.Count(direct, "\n") != 1+68 || !strings.Contains(warnings, `124 of 124 cells, such as "b1c0", are the model's own training cells`) {
		t.Fatalf("%v\n%s%s", err, direct, warnings)
	}
	saved := studyFile(t, "results.json", mustRun(t, "predict", table, "--format", "json"))
	if again := mustRun(t, "protocols", saved, "--format", "csv"); again != direct {
		t.Errorf("saved predictions rank otherwise:\n%s", again)
	}
}

func TestProtocolsRanksCellsThatHaveNoCurvesByTheirForecasts(t *testing.T) {
	for _, flags := range [][]string{nil, {"--nominal-capacity", "3", "--voltage-range", "2.5:4.2"}} {
		out, warnings, err := cellspan(t, append([]string{"protocols", realdata.Path(t, "faults", "new_batch"), "--format", "csv"}, flags...)...)
		if err != nil || !regexp.MustCompile(`\n1,1C,4,.*\n2,2C,4,.*\n3,3C,4,`).MatchString(out) || strings.Contains(warnings, "median initial capacity") != (flags == nil) {
			t.Errorf("with %v: %v\n%s%s", flags, err, out, warnings)
		}
	}
}
