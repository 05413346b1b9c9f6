package degradation

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/internal/testkit/simfleet"
)

const month = 1.0 / 12

func records(packs []simfleet.Pack, from, to float64) []health.Record {
	all := make([]health.Record, len(packs))
	for i, p := range packs {
		all[i] = p.Record(from, to, month)
	}
	return all
}

func fitted(t testing.TB, records []health.Record) *Model {
	t.Helper()
	m, err := Default().Fit(slices.Values(records))
	if err != nil {
		t.Fatal(err)
	}
	return m
}

// healthScores sums how intervals for true health did, in points.
type healthScores struct{ n, under, over, width, error float64 }

func (c *healthScores) add(lower, median, upper, truth float64) {
	c.n, c.width, c.error = c.n+1, c.width+100*(upper-lower), c.error+100*(median-truth)
	if truth < lower {
		c.under++
	} else if truth > upper {
		c.over++
	}
}

func (c healthScores) coverage() float64 { return 100 * (1 - (c.under+c.over)/c.n) }

func (c healthScores) String() string {
	return fmt.Sprintf("coverage %3.0f (%.0f%% fell faster), width %4.1f, median less truth %+.1f", c.coverage(), 100*c.under/c.n, c.width/c.n, c.error/c.n)
}

// Each simulated fleet gains ten packs that are two years old when it is asked about them, beside peers of some age.
// The question is their true health at eight years. With -v this prints the table of docs/reference/fleet-model-card.md.
func TestOnSimulatedFleetsIntervalsHoldAndNarrowAsPeersAge(t *testing.T) {
	if testing.Short() {
		t.Skip("fits 180 fleets")
	}
	for _, knee := range []bool{false, true} {
		var scores [4]healthScores
		peerYears := [...]float64{0, 2, 5, 9}
		for seed := range uint64(30) {
			random := rand.New(rand.NewPCG(seed, 1))
			law := simfleet.RandomLaw(random, knee)
			law.Intake = 0.5
			peers, young := law.Packs(random, 20), law.Packs(random, 10)
			for k, years := range peerYears {
				m := Default()
				if years > 0 {
					m = fitted(t, append(records(peers, 0, years+0.25), records(young, 0, 2.25)...))
				}
				for _, p := range young {
					at := p.Born() + 8
					h := m.Answer(p.Record(0, 2.25, month), health.Query{Coverage: 0.95, Dates: []time.Time{simfleet.After(at)}}).HealthAhead[0]
					scores[k].add(h.Lower, h.Median, h.Upper, p.Health(at))
				}
			}
		}
		for k, c := range scores {
			t.Logf("knee %-5v peers aged %v: %v", knee, peerYears[k], c)
			// Peers that have passed their knees show how widely those scatter, which the younger ones could not.
			least, younger := 90.0, k-1
			if knee {
				least, younger = 85, min(k-1, 1)
			}
			if c.coverage() < least || k > 0 && c.width >= scores[younger].width {
				t.Errorf("knee %v, peers aged %v: the intervals do not hold, or are no narrower", knee, peerYears[k])
			}
		}
	}
}

func TestOnSimulatedFleetsJointDrawsHoldTheCountOfPacksUnderAThreshold(t *testing.T) {
	if testing.Short() {
		t.Skip("fits 60 fleets")
	}
	const fleets, now, then, threshold = 60, 4, 9, 0.8
	held, heldIfIndependent, excess := 0, 0, 0.0
	for seed := range uint64(fleets) {
		random := rand.New(rand.NewPCG(seed, 2))
		packs := simfleet.RandomLaw(random, seed%3 == 0).Packs(random, 60)
		all := records(packs, 0, now)
		scenarios := fitted(t, all).Scenarios(200)
		counts, truth, mean, variance := make([]float64, 200), 0.0, 0.0, 0.0
		for i, p := range packs {
			paths, _ := scenarios.Paths(fmt.Sprint(i), all[i])
			chance := 0.0
			for d, crossing := range paths.Crossings(threshold) {
				if crossing.Before(simfleet.After(then)) {
					counts[d]++
					chance += 1.0 / 200
				}
			}
			if mean, variance = mean+chance, variance+chance*(1-chance); p.Health(then) < threshold {
				truth++
			}
		}
		if lower, _, upper := interval(counts, 0.025); lower <= truth && truth <= upper {
			held++
		}
		if excess += (mean - truth) / fleets; math.Abs(truth-mean) <= 2*math.Sqrt(variance)+0.5 {
			heldIfIndependent++
		}
	}
	t.Logf("of %d fleets, joint draws hold %d and a sum of independent chances %d; the expected count is %+.1f off", fleets, held, heldIfIndependent, excess)
	if held < 0.9*fleets || heldIfIndependent >= held {
		t.Fail()
	}
}
