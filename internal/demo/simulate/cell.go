// Package simulate makes up cells and vehicles for demos, tests and benchmarks. The cells' curves have the shape of a
// fast-charged LFP/graphite cell, and their early wear is tied to their life by construction, so
// they are never evidence of a model's accuracy.
package simulate

import (
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/cellspan/cellspan/schemas"
)

// Cell is a simulated cell. The same seed, index and profile always give the same samples.
type Cell struct {
	ID       string
	Protocol string
	// Life is the first cycle whose capacity is under the profile's end of life.
	Life int

	profile  schemas.Profile
	protocol protocol
	seed     uint64

	// What sets the cell apart from others of its life. Capacities are shares of nominal.
	fresh, breakIn float64 // its first capacity, and what the first cycles add
	fade           float64 // what it loses steadily over its life, before the knee
	wearRate       float64 // see wear
	plateauLoss    float64 // the share of wear that comes from the main plateau
	kneeGain       float64 // the share of it that moves to the knee
	sag            float64 // volts lost per unit of wear
	ohms, ohmDrift float64 // at 1.1 Ah; the share by which it settles
	ambient, heat  float64 // °C; the rise over a discharge
}

// protocol charges at one C-rate up to a state of charge, and at another up to 80%.
type protocol struct {
	first, switchAt, second float64
	life                    float64 // of a typical cell
}

// The order mixes short and long lives, so that even a small fleet has both.
var protocols = []protocol{
	{5.4, 0.5, 3.6, 790},
	{6, 0.4, 4, 470},
	{4, 0.8, 4, 1450},
	{7, 0.3, 3.6, 620},
	{5, 0.6, 4, 1020},
	{5.6, 0.25, 4.5, 520},
}

// bell returns a source of numbers that is bell-shaped but bounded, so that no seed gives an impossible cell.
func bell(r *rand.Rand) func(centre, spread float64) float64 {
	return func(centre, spread float64) float64 {
		return centre + spread*2*(r.Float64()+r.Float64()+r.Float64()-1.5)
	}
}

// NewCell returns the cell at an index, counted from 0, of the fleet that the seed stands for.
func NewCell(seed uint64, index int, p schemas.Profile) Cell {
	r := rand.New(rand.NewPCG(seed, uint64(index)))
	about := bell(r)
	pr := protocols[uint(index)%uint(len(protocols))]
	life := math.Round(pr.life * math.Exp(about(0, 0.1)))
	harsh := math.Log(800 / life)
	return Cell{
		ID:       fmt.Sprintf("sim-%04d", index+1),
		Protocol: fmt.Sprintf("%gC(%g%%)-%gC", pr.first, 100*pr.switchAt, pr.second),
		Life:     int(life),
		profile:  p, protocol: pr, seed: r.Uint64(),

		fresh:       max(about(0.971, 0.005), p.EndOfLife+0.05),
		breakIn:     about(0.005, 0.0007),
		fade:        about(0.014, 0.003),
		wearRate:    0.00036 * math.Exp(about(1.1*harsh, 0.06)),
		plateauLoss: about(0.7, 0.03),
		kneeGain:    about(0.47, 0.03),
		sag:         about(0.02, 0.006),
		ohms:        about(0.0163+0.001*harsh, 0.0004),
		ohmDrift:    about(0.012, 0.005),
		ambient:     about(30, 0.4),
		heat:        about(5.5, 0.7),
	}
}

// capacity returns what cycle n draws, as a share of nominal. It rises a little, fades slowly, and
// falls through the end of life at a knee, half a cycle before Life.
func (c Cell) capacity(n int) float64 {
	age := float64(n) / (float64(c.Life) - 0.5)
	end := c.profile.EndOfLife
	knee := c.fresh + c.breakIn - c.fade - end
	if age > 1 { // level off at half, from the same slope
		return end / 2 * (1 + math.Exp(-(age-1)*(6*knee+c.fade)/(end/2)))
	}
	return c.fresh + c.breakIn*(1-math.Exp(-float64(n)/7)) - c.fade*age - knee*math.Pow(age, 6)
}

// wear returns the share of the capacity that has left the plateau by cycle n. It shows in the
// curve long before the capacity falls, which is what the features pick up.
func (c Cell) wear(n int) float64 {
	const most = 0.22
	return most * math.Tanh(c.wearRate*float64(n)/most)
}

// resistance returns cycle n's in ohms. It settles at first, and grows with age.
func (c Cell) resistance(n int) float64 {
	age := min(float64(n)/float64(c.Life), 2)
	share := 1 - c.ohmDrift*(1-math.Exp(-float64(n)/15)) + 0.2*age*age
	return c.ohms * share * schemas.DefaultProfile().NominalCapacityAh / c.profile.NominalCapacityAh
}
