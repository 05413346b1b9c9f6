package index

import (
	"math"
	"slices"
	"sort"

	"github.com/cellspan/cellspan/internal/base/stats"
	"github.com/cellspan/cellspan/internal/base/thresholds"
)

// Peers describes a fleet's vehicles that are not retired.
type Peers struct {
	RestSpread, LoadSpread Spread
	// resistances is by the size of pack, and mostRise is how many times its earliest a pack's may be, or 0 for any.
	resistances map[packSize]Spread
	mostRise    float64
	// health holds theirs, in rising order.
	health []float64
}

// packSize tells apart the packs whose resistances cannot be compared.
type packSize struct{ capacityAh, energyKWh float64 }

func (f *Forecast) size() packSize {
	return packSize{f.Profile.NominalCapacityAh, f.Profile.NominalEnergyKWh}
}

// Spread describes one figure of a fleet's packs: a spread in mV, or a resistance. A pack stands out above Limit, which is infinite
// where they are too few to say.
type Spread struct {
	Packs         int
	Median, Limit float64
}

func newPeers(cells []Cell, t thresholds.Thresholds) Peers {
	var health, rest, load []float64
	ohms := map[packSize][]float64{}
	add := func(values []float64, v *float64) []float64 {
		if plausible(v) {
			return append(values, *v)
		}
		return values
	}
	for i := range cells {
		if c := &cells[i]; c.isPeer() {
			health = add(health, c.Forecast.SOH)
			if pack := c.Forecast.Pack; pack != nil {
				rest, load = add(rest, pack.RestMV), add(load, pack.LoadMV)
				ohms[c.Forecast.size()] = add(ohms[c.Forecast.size()], pack.ResistanceOhm)
			}
		}
	}
	slices.Sort(health)
	p := Peers{
		RestSpread: newSpread(rest, t, t.SpreadShare, t.SpreadMV), LoadSpread: newSpread(load, t, t.SpreadShare, t.SpreadMV),
		resistances: map[packSize]Spread{}, mostRise: t.ResistanceRise, health: health,
	}
	for size, values := range ohms {
		p.resistances[size] = newSpread(values, t, t.ResistanceShare, 0)
	}
	return p
}

func (c *Cell) isPeer() bool { return c.Forecast != nil && !c.Retired && c.IsVehicle() }

// newSpread goes by the median and its absolute deviation, which the few packs that stand out do not move.
func newSpread(values []float64, t thresholds.Thresholds, leastShare, leastAmount float64) Spread {
	const deviationsPerMAD = 1.4826 // of a normal distribution
	s := Spread{Packs: len(values), Limit: math.Inf(1)}
	if s.Packs == 0 {
		return s
	}
	s.Median = stats.Median(values)
	if uint64(s.Packs) >= t.MinPacks {
		for i, v := range values {
			values[i] = math.Abs(v - s.Median)
		}
		s.Limit = s.Median + max(t.SpreadDeviations*deviationsPerMAD*stats.Median(values), leastShare*s.Median, leastAmount)
	}
	return s
}

func (s Spread) over(v *float64, share float64) bool { return plausible(v) && *v > share*s.Limit }

// SpreadOver reports whether a pack's spread, at rest or under load, is over a share of the limit at which it stands out.
func (p Peers) SpreadOver(c *Cell, share float64) bool {
	return c.isPeer() && c.Forecast.Pack != nil && (p.RestSpread.over(c.Forecast.Pack.RestMV, share) || p.LoadSpread.over(c.Forecast.Pack.LoadMV, share))
}

// ResistanceOver reports whether a pack's resistance, or its rise, is over a share of the limit at which it stands out.
func (p Peers) ResistanceOver(c *Cell, share float64) bool {
	if !c.isPeer() || c.Forecast.Pack == nil || !plausible(c.Forecast.Pack.ResistanceOhm) {
		return false
	}
	pack, like := c.Forecast.Pack, p.Resistances(c)
	return like.Packs > 0 && like.over(pack.ResistanceOhm, share) || p.mostRise > 0 && Spread{Limit: p.mostRise}.over(pack.ResistanceRise, share)
}

// Resistances describes those of the packs with a cell's nominal capacity and energy. The cell must have a forecast.
func (p Peers) Resistances(c *Cell) Spread { return p.resistances[c.Forecast.size()] }

// compare sets the conditions that need a cell's peers.
func (p Peers) compare(c *Cell) {
	c.SpreadStandsOut, c.ResistanceStandsOut = p.SpreadOver(c, 1), p.ResistanceOver(c, 1)
}

// Place is a vehicle's rank by health, from 1 for the healthiest.
type Place struct {
	Rank int `json:"rank"`
	Of   int `json:"of"`
}

// Place returns nil for a cell that is no vehicle, is retired or has no health yet.
func (p Peers) Place(c *Cell) *Place {
	if !c.isPeer() || !plausible(c.Forecast.SOH) {
		return nil
	}
	rank := 1 + len(p.health) - sort.Search(len(p.health), func(i int) bool { return p.health[i] > *c.Forecast.SOH })
	return &Place{rank, max(rank, len(p.health))} // the cell may be newer than this judgement of its peers
}

// MedianHealth returns nil if no vehicle has a health.
func (p Peers) MedianHealth() *float64 {
	if len(p.health) == 0 {
		return nil
	}
	return new(stats.Median(slices.Clone(p.health)))
}
