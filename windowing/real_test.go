package windowing_test

import (
	"math"
	"strconv"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/internal/files/dataset"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/realdata"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

func realCells(t *testing.T, p schemas.Profile, path ...string) []dataset.Cell {
	return testkit.Must(dataset.Open([]string{realdata.Path(t, path...)}, dataset.Options{Profile: p}))
}

// The cell is CALCE's, of the University of Maryland. It dips under the threshold for thirty cycles before its end.
func TestARealCellThatDipsAndRecoversGetsItsLastFall(t *testing.T) {
	p := schemas.Profile{NominalCapacityAh: 1.1, VoltageHighV: 4.2, VoltageLowV: 2.7, EndOfLife: 0.8}
	h := testkit.Must(realCells(t, p, "whole_life", "CS2_35.csv.gz")[0].History())
	if life, _ := h.Life(); life != 628 {
		t.Errorf("life is %d", life)
	}
	for age := 1.0; age < 886; age++ {
		if c := h.Until(age).Capacities(); c.Life != 0 && c.Life != 628 || c.Fault != "" {
			t.Fatalf("at age %v, life is %v and the fault is %q", age, c.Life, c.Fault)
		}
	}
}

// The cell is of Bole, Kulkarni and Daigle, NASA Ames. It never fell under 86% in its 14 reference discharges.
func TestRandomLoadsEndNoLifeAndTheReferenceTestsAreThePoints(t *testing.T) {
	p := schemas.Profile{NominalCapacityAh: 2.1, VoltageHighV: 4.2, VoltageLowV: 3.2, EndOfLife: 0.8}
	h := testkit.Must(realCells(t, p, "whole_life", "RW26.csv.gz")[0].History())
	// Without the window's flags it is the same cell as its digests show it, where nothing says that it was driven.
	digests := windowing.History{Profile: p, Cycles: h.Cycles}
	for age := 1.0; age <= float64(len(h.Cycles)); age++ {
		if life, ended := digests.Until(age).Life(); ended {
			t.Fatalf("at age %v, life is %d", age, life)
		}
	}
	c := h.Capacities()
	if c.Life != 0 || len(c.Points) < 14 || !strings.Contains(c.Fault, "use: field") {
		t.Errorf("life is %v, from %d points, and the fault is %q", c.Life, len(c.Points), c.Fault)
	}
	for _, point := range c.Points {
		if point.CapacityAh < 0.85*p.NominalCapacityAh {
			t.Errorf("%+v is no reference test", point)
		}
	}
}

func TestLivesAgreeWithThoseOfMeasuredHistories(t *testing.T) {
	var ended, found, exact, near, early, living int
	for _, c := range realCells(t, profile, "histories") {
		if c.Labels["study"] == "severson2019" { // its lives are the published ones, and its cells stop above the line
			continue
		}
		h := testkit.Must(c.History())
		if nominal, given := c.Labels["nominal_capacity_ah"]; given {
			h.Profile.NominalCapacityAh = testkit.Must(strconv.ParseFloat(nominal, 64))
		}
		got := h.Capacities()
		if got.Fault != "" {
			t.Logf("%s: %s", c.ID, got.Fault)
		}
		if math.IsNaN(c.Life) {
			if living++; got.Life != 0 {
				t.Errorf("%s is alive, and has a life of %v", c.ID, got.Life)
			}
		} else if ended++; got.Life != 0 {
			found++
			if got.Life == c.Life {
				exact++
			}
			if math.Abs(got.Life/c.Life-1) <= 0.01 {
				near++
			} else {
				t.Logf("%s has a life of %v, and not %v", c.ID, got.Life, c.Life)
			}
		} else {
			t.Logf("%s has no life at %v, and not %v", c.ID, got.Age, c.Life)
		}
		// As the data came in, was a life ever called that was none?
		for _, p := range got.Points {
			if p.CapacityAh >= h.Profile.NominalCapacityAh*h.Profile.EndOfLife || p.Age > c.Life {
				continue
			}
			if life, called := h.Until(p.Age).Life(); called && !(math.Abs(float64(life)/c.Life-1) <= 0.05) {
				t.Logf("%s had a life of %d at age %v, and not %v", c.ID, life, p.Age, c.Life)
				early++
				break
			}
		}
	}
	t.Logf("%d ended: %d found, %d exactly and %d within 1%%; %d living; %d were called early", ended, found, exact, near, living, early)
	if 100*found < 94*ended || 100*near < 99*found || 50*early > ended+living {
		t.Error("too many lives are missed, wrong or early")
	}
}
