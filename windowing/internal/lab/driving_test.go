package lab

import (
	"testing"

	"github.com/cellspan/cellspan/internal/demo/simulate"
	"github.com/cellspan/cellspan/schemas"
)

func TestDrivingIsToldFromWhatACyclerDoes(t *testing.T) {
	p := schemas.DefaultProfile()
	for index := range 5 {
		for day := range simulate.NewVehicle(1, index, simulate.VehicleProfile()).Days(1) {
			if !looksLikeDriving(p, day.Samples) || !looksLikeDriving(simulate.VehicleProfile(), day.Samples) {
				t.Errorf("the first day of vehicle %d was not recognised", index)
			}
		}
		if looksLikeDriving(p, simulate.NewCell(1, index, p).Cycle(10)) {
			t.Errorf("a cycle of cell %d was taken for driving", index)
		}
	}
	var pulses []schemas.Sample
	for second := range int64(3600) {
		s := schemas.NewSample(second * 1e6)
		s.CurrentA = []float32{0, -1.1, 0, 0.8, 0, -3.3, 0, 2.2}[second/10%8]
		pulses = append(pulses, s)
	}
	if looksLikeDriving(p, pulses) {
		t.Error("a pulse test was taken for driving")
	}
}
