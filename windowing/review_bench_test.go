package windowing_test

import (
	"testing"

	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/windowing"
)

// BenchmarkVehicleRecord is the reducer's part of a review: a stored window of two years, to its record.
func BenchmarkVehicleRecord(b *testing.B) {
	v := car(1)
	v.Step /= 4
	w := windowing.New(v.Profile)
	for day := range v.Days(730) {
		w.Add(day.Message)
	}
	stored := testkit.Must(w.MarshalBinary())
	for b.Loop() {
		testkit.Check(b, w.UnmarshalBinary(stored))
		w.Status(w.Mark())
	}
}
