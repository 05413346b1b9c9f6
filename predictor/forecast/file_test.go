package forecast

import (
	"bytes"
	"crypto/sha256"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/synthetic"
	"github.com/cellspan/cellspan/predictor"
	"github.com/cellspan/cellspan/schemas"
)

// version1 was trained on three made-up cells.
func version1() []byte { return testkit.Must(os.ReadFile("testdata/v1.forecaster")) }

// sealed gives a file's content a checksum that holds.
func sealed(content []byte) []byte {
	sum := sha256.Sum256(content)
	return slices.Concat(content, sum[:])
}

func TestAVersion1FileGivesTheForecastThatItGave(t *testing.T) {
	m := testkit.Must(Load(bytes.NewReader(version1())))
	f := ranged(t, m, synthetic.History(1, 60, func(age float64) float64 { return 1 - 0.002*age }), nil)
	if m.ID() != "forecast-fleet-eb4fb378082a" || math.Abs(*f.Lower-95.5)+math.Abs(*f.Median-103.2)+math.Abs(*f.Upper-111.3) > 0.5 {
		t.Errorf("%s gives %v, %v, %v", m.ID(), *f.Lower, *f.Median, *f.Upper)
	}
}

// version2 has a general forecaster of three made-up labs, two batches, and imputed rows.
func version2() []byte { return testkit.Must(os.ReadFile("testdata/v2.forecaster")) }

func TestAVersion2FileGivesTheForecastsThatItGave(t *testing.T) {
	m := testkit.Must(Load(bytes.NewReader(version2())))
	for batch, want := range map[string][3]float64{"ended": {64.1, 81.1, 113.6}, "living": {42.4, 83, 214.6}, "new": {42.4, 84.5, 349.4}} {
		h := synthetic.History(5, 30, func(age float64) float64 { return 1 - 0.2*age*age/6400 })
		h.Identity.Labels = map[string]string{"batch": batch}
		if f := ranged(t, m, h, nil); math.Abs(*f.Lower-want[0])+math.Abs(*f.Median-want[1])+math.Abs(*f.Upper-want[2]) > 0.5 {
			t.Errorf("batch %q gets %v, %v, %v", batch, *f.Lower, *f.Median, *f.Upper)
		}
	}
}

func TestAFileOfAnyVersionIsSavedAsItWas(t *testing.T) {
	for _, file := range [][]byte{version1(), version2()} {
		if !bytes.Equal(testkit.Must(Load(bytes.NewReader(file))).encode(), file) {
			t.Errorf("version %d changed", file[len(magic)])
		}
	}
}

func TestASavedForecasterIsTheSameOne(t *testing.T) {
	living := stoppedAt(300, cellsOf(4, kneeLab))
	for _, m := range []*Model{smallGeneral(), trained(Options{Base: smallGeneral(), Own: living}), trained(Options{Others: otherLabs(), Own: living})} {
		var file bytes.Buffer
		testkit.Check(t, m.Save(&file))
		p, back, err := LoadEither(bytes.NewReader(file.Bytes()))
		testkit.Check(t, err)
		for _, h := range []health.Record{synthetic.History(1, 200, steady), until(living[0].History, 100)} {
			if p != nil || back.ID() != m.ID() || !bytes.Equal(back.encode(), file.Bytes()) || !slices.Equal(ranged(t, back, h, nil).Quantiles, ranged(t, m, h, nil).Quantiles) {
				t.Errorf("%s came back changed", m.ID())
			}
		}
	}
}

func TestTheEmbeddedForecasterIsGeneralAndSmall(t *testing.T) {
	if card := Default().Card(); len(defaultFile) > 5_000_000 || card.Basis != schemas.BasisGeneral || len(Default().TrainingCells()) > 0 {
		t.Errorf("it has %d bytes and the basis %s", len(defaultFile), card.Basis)
	}
}

func TestLoadRefusesADamagedFile(t *testing.T) {
	file := version1()
	content := file[:len(file)-sha256.Size]
	replaced := func(old, with string) []byte { return sealed(bytes.Replace(content, []byte(old), []byte(with), 1)) }
	var other bytes.Buffer
	testkit.Check(t, predictor.Default().Save(&other))
	for want, damaged := range map[string][]byte{
		"checksum":                  file[:len(file)/2],
		"not a cellspan forecaster": other.Bytes(),
		"upgrade cellspan":          replaced(magic+"\x01", magic+"\x03"),
		"another version":           replaced(magic+"\x01", magic+"\x02"),
		"its basis":                 replaced(`"fleet"`, `"fleeT"`),
		"its features":              replaced(`"margin"`, `"Margin"`),
		"do not match its header":   replaced(`"trees":10`, `"trees":11`),
	} {
		if _, err := Load(bytes.NewReader(damaged)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// FuzzLoad changes a few bytes under the checksum, so that they reach the decoder. What loads must answer.
func FuzzLoad(f *testing.F) {
	files := [][]byte{version1(), version2()}
	for i, file := range files {
		for at := 0; at < len(file); at += len(file) / 12 {
			f.Add(uint8(i), uint32(at), []byte{0x7f, 0x80})
		}
	}
	f.Fuzz(func(t *testing.T, which uint8, at uint32, patch []byte) {
		file := files[int(which)%len(files)]
		content := slices.Clone(file[:len(file)-sha256.Size])
		copy(content[int(at)%len(content):], patch)
		if m, err := Load(bytes.NewReader(sealed(content))); err == nil {
			ranged(t, m, synthetic.History(1, 120, steady), predictionOf(800))
		}
	})
}

func BenchmarkLoadEmbedded(b *testing.B) {
	for b.Loop() {
		testkit.Must(Load(bytes.NewReader(defaultFile)))
	}
}
