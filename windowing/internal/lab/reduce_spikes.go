package lab

import (
	"math"

	"github.com/cellspan/cellspan/schemas"
)

const (
	// leastForSpikes is the fewest readings among which one can be called lone.
	leastForSpikes = 20
	// pulseSeconds is how brief the pulses are with which cyclers measure resistance. They are no fault.
	pulseSeconds = 0.5
)

type spike struct{ seconds, size float64 }

// turns is a quick test that rules out a spike at most readings.
func (s series) turns(i int) bool { return (s[i].x-s[i-1].x)*(s[i].x-s[i+1].x) > 0 }

// currentSpike returns the size of the lone spike at reading i, or 0.
func (s series) currentSpike(i int) float64 {
	before, after := s[i-1].x, s[i+1].x
	if size := excursion(before, s[i].x, after); size > 0 && size > swingShare*max(math.Abs(before), math.Abs(after)) {
		return size
	}
	return 0
}

// betweenSpikes reports whether reading i only looks like a spike because both its neighbours are.
func (s series) betweenSpikes(i int) bool {
	return i >= 2 && i+2 < len(s) && s.currentSpike(i-1) > 0 && s.currentSpike(i+1) > 0 &&
		max(math.Abs(s[i].x-s[i-2].x), math.Abs(s[i].x-s[i+2].x)) < s.currentSpike(i)/2
}

// lastResistance returns the cycle's last resistance, unless that is a lone step away from two that agree.
func (s *signals) lastResistance() float64 {
	const tolerance = 0.1 // more than a cell's changes in a cycle
	r, n := s.resistance, len(s.resistance)
	if n > 2 && math.Abs(r[n-1].x/r[n-2].x-1) > tolerance && math.Abs(r[n-2].x/r[n-3].x-1) < tolerance/10 {
		s.flag(schemas.FlagSpike)
		return r[n-2].x
	}
	return r[n-1].x
}

// dropCurrentSpikes removes lone spikes. Where they are many they are the load itself, and stay.
func (s *signals) dropCurrentSpikes() {
	all := s.current
	if len(all) < leastForSpikes {
		return
	}
	kept, sustained := append(s.drawn[:0], all[0]), 0.0
	spikes := s.spikes[:0]
	for i := 1; i < len(all)-1; i++ {
		if all.turns(i) && all.currentSpike(i) > 0 && !all.betweenSpikes(i) {
			spikes = append(spikes, spike{all[i+1].t - all[i-1].t, all.currentSpike(i)})
			continue
		}
		kept = append(kept, all[i])
		if x := math.Abs(all[i].x); x > sustained {
			sustained = x
		}
	}
	kept = append(kept, all[len(all)-1])
	s.drawn, s.spikes = kept, spikes

	tall, faulty := 0, false
	for _, sp := range spikes {
		if sp.size > steadyShare*sustained {
			tall++
			faulty = faulty || sp.seconds > pulseSeconds || sp.size > 2*sustained
		}
	}
	if 10*tall > len(all) {
		return
	}
	// The two ends have one neighbour each, so only their size can give them away.
	for _, end := range [][2]int{{0, 1}, {len(kept) - 1, len(kept) - 2}} {
		if math.Abs(kept[end[0]].x) > 3*sustained && sustained > 0 {
			kept[end[0]].x, faulty = kept[end[1]].x, true
		}
	}
	if s.current, s.drawn = kept, all; faulty {
		s.flag(schemas.FlagSpike)
	}
}
