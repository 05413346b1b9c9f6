package main

import (
	"testing"

	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

func TestALifeIsDoubtedOnlyWhereTheCapacitiesSpeakAgainstIt(t *testing.T) {
	lab := schemas.DefaultProfile()
	field := lab
	field.Use = schemas.UseField
	at := func(age, health float64) []windowing.CapacityPoint {
		return []windowing.CapacityPoint{{Age: age, CapacityAh: health * lab.NominalCapacityAh}}
	}
	alive, ended := windowing.CapacityHistory{Profile: lab, Points: at(500, 0.93)}, windowing.CapacityHistory{Profile: lab, Points: at(900, 0.7), Life: 800}
	for name, c := range map[string]struct {
		history windowing.CapacityHistory
		life    float64
		want    string
	}{
		"a digit lost":                {alive, 81, "it still had 93% of its capacity at cycle 500"},
		"the telemetry stopped first": {alive, 812, ""},
		"a digit too many":            {ended, 8120, "its capacities ended it at cycle 800"},
		"another cell's":              {ended, 500, "its capacities ended it at cycle 800"},
		"read off a little otherwise": {ended, 830, ""},
		"a fall that has not lasted":  {windowing.CapacityHistory{Profile: lab, Points: at(100, 0.79)}, 80, ""},
		"the wrong profile":           {windowing.CapacityHistory{Profile: lab, Points: at(500, 2), Fault: "set the nominal capacity"}, 81, ""},
		"a vehicle":                   {windowing.CapacityHistory{Profile: field, Points: at(500, 0.93)}, 81, ""},
		"no capacity yet":             {windowing.CapacityHistory{Profile: lab}, 81, ""},
	} {
		if got := contradiction(c.history, c.life); got != c.want {
			t.Errorf("%s: %q, want %q", name, got, c.want)
		}
	}
}
