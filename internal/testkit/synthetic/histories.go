package synthetic

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

// Lab is a kind of cell of the default profile, which loses a fifth of its capacity along a power of its age.
type Lab struct {
	Name string
	// Life is the median, and the log of a cell's own differs by Noise.
	Life, Power float64
	// Every is the cycles between capacities, and Stop, unless 0, the age at which tests end.
	Every, Stop float64
}

// Fading is one of a lab's cells. Its life is 0 if its test was stopped first.
type Fading struct {
	ID, Lab string
	History windowing.CapacityHistory
}

// Cells returns the lab's first n, which are always the same.
func (l Lab) Cells(n int) []Fading {
	r := rand.New(rand.NewPCG(uint64(l.Life), uint64(100*l.Power)))
	cells := make([]Fading, n)
	for i := range cells {
		life := math.Round(l.Life * math.Exp(Noise*r.NormFloat64()))
		end := 1.1*life + 2*l.Every
		if l.Stop > 0 {
			end = min(end, l.Stop)
		}
		h := History(l.Every, end, func(age float64) float64 { return 1 - 0.2*math.Pow(age/life, l.Power) + 2e-4*r.NormFloat64() })
		if life < h.Age {
			h.Life = life
		}
		cells[i] = Fading{fmt.Sprintf("%s-%02d", l.Name, i), l.Name, h}
	}
	return cells
}

// History returns a living cell's capacities under the default profile, from cycle 1 up to an age.
func History(every, age float64, health func(age float64) float64) windowing.CapacityHistory {
	h := windowing.CapacityHistory{Profile: schemas.DefaultProfile()}
	for at := 1.0; at <= age; at += every {
		h.Age, h.Points = at, append(h.Points, windowing.CapacityPoint{Age: at, CapacityAh: health(at) * h.Profile.NominalCapacityAh})
	}
	return h
}

// Folder writes cells as a data set folder, and returns its path. Each lab's first ten are marked own.
func Folder(t testing.TB, cells []Fading) string {
	t.Helper()
	list, cycles, seen := []byte("cell_id,lab,cycle_life,own\n"), []byte("cell_id,cycle,discharge_capacity_ah\n"), map[string]int{}
	for _, c := range cells {
		life := ""
		if c.History.Life > 0 {
			life = fmt.Sprint(c.History.Life)
		}
		seen[c.Lab]++
		list = fmt.Appendf(list, "%s,%s,%s,%t\n", c.ID, c.Lab, life, seen[c.Lab] <= 10)
		for _, p := range c.History.Points {
			cycles = fmt.Appendf(cycles, "%s,%.0f,%.5f\n", c.ID, p.Age, p.CapacityAh)
		}
	}
	dir := t.TempDir()
	testkit.Check(t, os.WriteFile(filepath.Join(dir, "cells.csv"), list, 0o600))
	testkit.Check(t, os.WriteFile(filepath.Join(dir, "cycles.csv"), cycles, 0o600))
	return dir
}
