package predictor_test

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/predictor"
	"github.com/cellspan/cellspan/schemas"
)

func save(t testing.TB, m *predictor.Model) []byte {
	t.Helper()
	var file bytes.Buffer
	if err := m.Save(&file); err != nil {
		t.Fatal(err)
	}
	return file.Bytes()
}

func fixture(t testing.TB, name string) []byte {
	t.Helper()
	file, err := os.ReadFile(filepath.Join("testdata", name+".model"))
	if err != nil {
		t.Fatal(err)
	}
	return file
}

func TestALoadedModelIsTheModelThatWasSaved(t *testing.T) {
	for _, method := range methods {
		m := fit(t, method, 50)
		file := save(t, m)
		loaded, err := predictor.Load(bytes.NewReader(file))
		if err != nil {
			t.Fatal(err)
		}
		if !bytes.Equal(save(t, loaded), file) || !reflect.DeepEqual(loaded.Card(), m.Card()) || !strings.HasPrefix(m.ID(), method+"-") {
			t.Errorf("%s: the file or its card changed", m.ID())
		}
		for _, fs := range []schemas.Features{typical(), typical()[1:]} {
			if got, want := score(loaded, fs, 0.9), score(m, fs, 0.9); !reflect.DeepEqual(got, want) {
				t.Errorf("got %+v, want %+v", got, want)
			}
		}
	}
}

// The fixtures hold 20 synthetic cells and 10 trees. They must never be made again: users have such files.
func TestVersion1FilesStillGiveTheirPredictions(t *testing.T) {
	far := typical(schemas.Feature{Name: "fade", Value: 0.1})
	for _, c := range []struct {
		method string
		fs     schemas.Features
		want   [4]float64 // mean, lower, median, upper
	}{
		{"calibrated", typical(), [4]float64{2532.65, 2245.10, 2524.72, 2839.16}},
		{"calibrated", typical()[1:], [4]float64{2969.36, 1734.68, 2780.96, 4458.31}},
		{"calibrated", far, [4]float64{632.60, 498.91, 625.30, 1190.68}},
		{"paper", typical(), [4]float64{2326.69, 1567, 2394, 3276}},
		{"paper", typical()[1:], [4]float64{2544.15, 1567, 2443, 3940}},
	} {
		m, err := predictor.Load(bytes.NewReader(fixture(t, c.method+"-v1")))
		if err != nil {
			t.Fatal(err)
		}
		r, err := m.Predict(c.fs, 0.8)
		got := []float64{r.Mean, r.Lower, r.Median, r.Upper}
		if err != nil || !slices.EqualFunc(got, c.want[:], func(a, b float64) bool { return math.Abs(a-b) < 0.01 }) {
			t.Errorf("%s, %v: got %.2f (%v), want %v", c.method, c.fs, got, err, c.want)
		}
	}
}

// The fixture has all that version 2 adds: steady and spare features, living cells, batches, conditions and an
// adaptation. Its 30 cells are synthetic. It must never be made again either.
func TestVersion2FilesStillGiveTheirPredictions(t *testing.T) {
	m := testkit.Must(predictor.Load(bytes.NewReader(fixture(t, "calibrated-v2"))))
	cell := schemas.Features{{Name: "var_dQ_100_10", Value: 1e-4}, {Name: "IR_2", Value: 45000}, {Name: "knee_loss_100_10", Value: 1e-4}}
	for _, c := range []struct {
		fs   schemas.Features
		want [4]float64 // mean, lower, median, upper
	}{
		{cell, [4]float64{2514.31, 2079.63, 2484.41, 2967.97}},
		{cell[:2], [4]float64{2415.32, 1988.81, 2390.82, 2874.09}},
		{append(cell[:3:3], schemas.Feature{Name: schemas.ExtraDischargeRate, Value: 1}), [4]float64{2514.31, 1902.69, 2484.41, 3243.97}},
	} {
		r, err := m.Predict(c.fs, 0.8)
		got := []float64{r.Mean, r.Lower, r.Median, r.Upper}
		if err != nil || !slices.EqualFunc(got, c.want[:], func(a, b float64) bool { return math.Abs(a-b) < 0.01 }) {
			t.Errorf("%v: got %.2f (%v), want %v", c.fs, got, err, c.want)
		}
	}
}

// The answers of version 2 are those of its release. All but the first of each version need a model fitted again.
func TestReleasedEmbeddedModelsStillGiveTheirPredictions(t *testing.T) {
	named := func(names string, values ...float64) (fs schemas.Features) {
		for i, name := range strings.Fields(names) {
			fs = append(fs, schemas.Feature{Name: name, Value: values[i]})
		}
		return fs
	}
	const losses = "plateau_loss_100_10 knee_loss_100_10 tail_loss_100_10 loss_noise"
	local := named("mean_charge_time_2_6 minimum_IR_2_100 maximum_IR_2_100 IR_2 IR_100 diff_IR_100_2", 10, 0.017, 0.018, 0.018, 0.0175, -0.0005)
	table, usual := named("var_dQ_100_10 capacity_2", 0.00025, 1.07), named(losses, 0.03, 0.04, 0.016, 0.002)
	three := named("loss_spread_100_10 slope_lin_fit_2_100 intercept_lin_fit_2_100", 0.016, -1e-5, 1.07)
	for _, c := range []struct {
		file string
		fs   schemas.Features
		want [4]float64 // mean, lower, median, upper
	}{
		{"embedded-v2", slices.Concat(local, usual, table), [4]float64{516.29, 333.37, 512.10, 786.64}},
		{"embedded-v2", slices.Concat(usual, table), [4]float64{578.81, 345.84, 571.80, 945.39}},
		{"embedded-v2", table, [4]float64{526.14, 346.27, 522.82, 789.38}},
		{"embedded-v2", slices.Concat(named(losses, 0.084, 0.015, 0.006, 0.002), table), [4]float64{3402.94, 1729.90, 3316.93, 6359.93}},
		{"embedded-v3", three, [4]float64{569.15, 407.51, 566.12, 786.45}},
		{"embedded-v3", three[:2], [4]float64{618.66, 392.45, 610.05, 948.29}},
		{"embedded-v3", slices.Concat(three[1:], table), [4]float64{534.75, 379.69, 530.54, 741.33}},
	} {
		r, err := testkit.Must(predictor.Load(bytes.NewReader(fixture(t, c.file)))).Predict(c.fs, 0.95)
		got := []float64{r.Mean, r.Lower, r.Median, r.Upper}
		if err != nil || !slices.EqualFunc(got, c.want[:], func(a, b float64) bool { return math.Abs(a-b) < 0.01 }) {
			t.Errorf("%s, %v: got %.2f (%v), want %v", c.file, c.fs, got, err, c.want)
		}
	}
}

func TestAFileOfAnyVersionIsSavedAsItWas(t *testing.T) {
	for _, name := range []string{"calibrated-v1", "paper-v1", "embedded-v1", "calibrated-v2", "embedded-v2", "embedded-v3"} {
		if file := fixture(t, name); !bytes.Equal(save(t, testkit.Must(predictor.Load(bytes.NewReader(file)))), file) {
			t.Errorf("%s changed", name)
		}
	}
}

func TestAnyDamageIsRefused(t *testing.T) {
	file := fixture(t, "calibrated-v1")
	for at := range file {
		flipped := slices.Clone(file)
		flipped[at] ^= 1 << (at % 8)
		for _, damaged := range [][]byte{flipped, file[:at], append(file[:at:at], file[at+1:]...)} {
			if _, err := predictor.Load(bytes.NewReader(damaged)); err == nil || !strings.Contains(err.Error(), "damaged") {
				t.Fatalf("damage at byte %d: %v", at, err)
			}
		}
	}
	if _, err := predictor.Load(bytes.NewReader(append(file, 0))); err == nil {
		t.Error("a byte past the end was let through")
	}
}

func TestTheEmbeddedModelIsCalibratedOnTheRealCellsWithoutTemperature(t *testing.T) {
	card := predictor.Default().Card()
	if card.Method != "calibrated" || card.Data.Cells != 169 || len(card.Features) != 3 || card.BatchError.Batches != 4 || card.Profile != schemas.DefaultProfile() {
		t.Errorf("got %+v", card)
	}
}

func FuzzLoad(f *testing.F) {
	for _, file := range [][]byte{fixture(f, "calibrated-v1"), fixture(f, "paper-v1"), fixture(f, "calibrated-v2"), save(f, fit(f, "calibrated", 10))} {
		body := file[:len(file)-sha256.Size]
		f.Add(body)
		f.Add(bytes.Replace(body, []byte(`"min_leaf":`), []byte(`"min_leaX":`), 1))
		f.Add(bytes.Replace(body, []byte(`"trees":10`), []byte(`"trees":-1`), 1))
	}
	f.Fuzz(checkRefusedOrSound)
}

func TestNoFigureInAHeaderMakesAnUnsoundModel(t *testing.T) {
	testkit.Long(t)
	const start = len("cellspan-model\n") + 1
	file := fixture(t, "calibrated-v2")
	size, n := binary.Uvarint(file[start:])
	header, rest := file[start+n:][:size], file[start+n+int(size):len(file)-sha256.Size]
	for _, at := range regexp.MustCompile(`[:,\[]-?\d[\d.e+-]*`).FindAllIndex(header, -1) {
		for _, figure := range []string{"0", "-1", "1e308", "-1e29", "5e-324", "9223372036854775807"} {
			changed := slices.Concat(header[:at[0]+1], []byte(figure), header[at[1]:])
			checkRefusedOrSound(t, slices.Concat(file[:start], binary.AppendUvarint(nil, uint64(len(changed))), changed, rest))
		}
	}
}

// checkRefusedOrSound puts a right checksum on a file's body, to reach what is behind it.
func checkRefusedOrSound(t *testing.T, body []byte) {
	sum := sha256.Sum256(body)
	m, err := predictor.Load(bytes.NewReader(slices.Concat(body, sum[:])))
	if err != nil {
		return
	}
	var fs schemas.Features
	for i, name := range m.Card().Features {
		fs = append(fs, schemas.Feature{Name: name, Value: float64(i * i)})
	}
	checkSound(t, score(m, fs, 0.95))
	if r := score(m, fs[1:], 0.95); r.Status != schemas.StatusNoModel {
		checkSound(t, r)
	}
}
