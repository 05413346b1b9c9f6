package lab

import (
	"math"

	"github.com/cellspan/cellspan/internal/base/stats"
	"github.com/cellspan/cellspan/schemas"
)

// limit is the point past which a shortcoming is flagged, and the one past which a curve is not
// used. docs/reference/data-quality.md has the measurements behind each.
type limit struct {
	flag             schemas.Flag
	flagged, refused float64
}

var (
	// Intervals are shares of the discharge. The one in which it starts matters most: what was drawn
	// in it is a guess, and shifts the whole curve.
	startLimit      = limit{schemas.FlagCoarseSampling, 0.01, 0.025}
	intervalLimit   = limit{schemas.FlagCoarseSampling, 0.02, 0.05} // on average
	holeLimit       = limit{schemas.FlagCoarseSampling, 0.1, 0.25}  // the longest
	resolutionLimit = limit{schemas.FlagCoarseVoltage, 0.0015, 0.015}
	noiseLimit      = limit{schemas.FlagNoisyVoltage, 0.00075, 0.004}
)

func (s *signals) judge(x float64, l limit) {
	if x > l.flagged {
		s.flag(l.flag)
	}
	if x > l.refused {
		s.flag(schemas.FlagUnreliableCurve)
	}
}

// judgeSampling flags a curve that rests on too few readings.
func (s *signals) judgeSampling(curve series, first int) {
	origin := s.drawn[max(first-1, 0)]
	hole, total := s.longestBlind(origin.t, curve, curve[len(curve)-1].t)
	if total <= 0 {
		return
	}
	s.judge(2*(s.drawn[first].x-origin.x)/total, startLimit) // the trapezoid counted half of it
	s.judge(hole/total, holeLimit)
	s.judge(1/float64(len(curve)), intervalLimit)
}

// longestBlind returns the most charge drawn without a reading between start and end, and all that
// was drawn. It is measured in charge so that a rest between two steps does not count.
func (s *signals) longestBlind(start float64, readings series, end float64) (longest, total float64) {
	drawn := cursor{series: s.drawn}
	first := drawn.at(start)
	before := first
	for _, r := range readings {
		q := drawn.at(r.t)
		longest, before = max(longest, q-before), q
	}
	last := drawn.at(end)
	return max(longest, last-before), last - first
}

// judgeVoltage flags a discharge's voltage if it is rounded too far or noisy.
func (s *signals) judgeVoltage(v series) {
	if len(v) < 10 {
		return
	}
	// Rounding shows as a staircase. A cycler that logs on a fixed change has even steps too, but no treads.
	treads, rises, least := 0, 0, math.Inf(1)
	misses := s.scratch[:0]
	for i := 1; i < len(v)-1; i++ {
		if change := math.Abs(v[i].x - v[i-1].x); change > 0 {
			least = min(least, change)
		} else if v[i].x > v[len(v)-1].x+flaggedVoltageSpike { // a hold is level by design
			treads++
		}
		if v[i].x > v[i-1].x {
			rises++
		}
		if span := v[i+1].t - v[i-1].t; span > 0 {
			misses = append(misses, math.Abs(v[i].x-lerp(v[i-1].x, v[i+1].x, (v[i].t-v[i-1].t)/span)))
		}
	}
	s.scratch = misses
	if 20*treads > len(v) {
		s.judge(least, resolutionLimit)
		if 50*rises < len(v) { // it only ever steps down, so what looks like noise is the rounding
			return
		}
	}
	if len(misses) > 0 {
		// White noise of deviation σ misses the line between its neighbours by a median of 0.674·√1.5·σ.
		s.noise = stats.Median(misses) / 0.826
		s.judge(s.noise, noiseLimit)
	}
}

// Noise under quietVolts is a laboratory's, and is left alone. Above it, readings are averaged over
// at most blockShare of the discharge.
const (
	quietVolts = 0.0002
	blockShare = 0.02
)

// averageNoise returns the falling voltage with each block of readings that differ only by noise
// replaced by its mean. Otherwise the deepest dip of the noise would decide when a level plateau is crossed.
func (s *signals) averageNoise() series {
	if s.noise < quietVolts {
		return s.falling
	}
	span := blockShare * s.drawn[len(s.drawn)-1].x
	blocks, n, start := s.blocks[:0], 0.0, 0.0
	drawn := cursor{series: s.drawn}
	for _, r := range s.falling {
		q := drawn.at(r.t)
		if last := len(blocks) - 1; last >= 0 && q-start < span && math.Abs(r.x-blocks[last].x) < 5*s.noise {
			n++
			blocks[last] = reading{lerp(blocks[last].t, r.t, 1/n), lerp(blocks[last].x, r.x, 1/n)}
		} else {
			blocks, n, start = append(blocks, r), 1, q
		}
	}
	s.blocks = blocks
	return blocks
}
