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
	// health holds theirs, in rising order.
	health []float64
}

// Spread describes the spreads of a fleet's packs, in mV. A pack stands out above Limit, which is infinite
// where they are too few to say.
type Spread struct {
	Packs         int
	Median, Limit float64
}

func newPeers(cells []Cell, t thresholds.Thresholds) Peers {
	var health, rest, load []float64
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
			}
		}
	}
	slices.Sort(health)
	return Peers{newSpread(rest, t), newSpread(load, t), health}
}

func (c *Cell) isPeer() bool { return c.Forecast != nil && !c.Retired && c.IsVehicle() }

// newSpread goes by the median and its absolute deviation, which the few packs that stand out do not move.
func newSpread(values []float64, t thresholds.Thresholds) Spread {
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
		s.Limit = s.Median + max(t.SpreadDeviations*deviationsPerMAD*stats.Median(values), t.SpreadShare*s.Median, t.SpreadMV)
	}
	return s
}

// Exceeded reports whether a pack's spread, which may be nil, stands out.
func (s Spread) Exceeded(mV *float64) bool { return s.over(mV, 1) }

func (s Spread) over(v *float64, share float64) bool { return plausible(v) && *v > share*s.Limit }

// SpreadOver reports whether a pack's spread, at rest or under load, is over a share of the limit at which it stands out.
func (p Peers) SpreadOver(c *Cell, share float64) bool {
	return c.isPeer() && c.Forecast.Pack != nil && (p.RestSpread.over(c.Forecast.Pack.RestMV, share) || p.LoadSpread.over(c.Forecast.Pack.LoadMV, share))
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
