package table

import (
	"math"
	"math/rand/v2"
	"strconv"
	"testing"
)

func checkPlain(t *testing.T, text string) bool {
	got, ok := parsePlain([]byte(text), '.')
	if want, err := strconv.ParseFloat(text, 64); ok && (err != nil || math.Float64bits(got) != math.Float64bits(want)) {
		t.Errorf("%q reads as %v, and strconv gives %v, %v", text, got, want, err)
	}
	return ok
}

func TestPlainNumbersReadToTheSameBitsAsStrconv(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 50_000 {
		value := random.NormFloat64() * math.Pow(10, float64(random.IntN(24)-12))
		if text := strconv.FormatFloat(value, "fEg"[random.IntN(3)], random.IntN(22)-1, 64); !checkPlain(t, text) {
			t.Errorf("%q is not read", text)
		}
	}
}

func FuzzPlainNumbersReadToTheSameBitsAsStrconv(f *testing.F) {
	// The first two lie halfway between neighbouring doubles, and the third just past.
	for _, seed := range []string{"9007199254740993", "4503599627370496.5", "4503599627370496.501", "9999999999999999999", "-0", "1.39E+002", ".5", "1e", "-", "1e999"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) { checkPlain(t, text) })
}
