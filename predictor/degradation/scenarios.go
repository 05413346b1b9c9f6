package degradation

import (
	"hash/fnv"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"gonum.org/v1/gonum/blas/blas64"

	"github.com/cellspan/cellspan/health"
)

// kneeShared is the share of the variance of a knee's onset, and of its size, that a fleet's packs have in common.
const kneeShared = 0.64

// Scenarios are equally likely futures of a whole fleet. In each, every pack has the same error in its curve and a
// related knee, so a count over packs, taken in each scenario, has the spread that a sum of their chances lacks.
// It is safe for concurrent use.
type Scenarios struct {
	model  *Model
	shared blas64.General // by term, and then for the knee's onset and size
}

// Scenarios returns n scenarios, rounded up to an even number of at least 64. They are always the same.
func (m *Model) Scenarios(n int) *Scenarios {
	return &Scenarios{m, quasiNormals(terms+2, max(n+1, 64)/2)}
}

// Paths are one pack's true health in each scenario.
type Paths struct {
	post  *posterior
	paths *paths
}

// Paths returns false if the record has nothing to go by. The id seeds what is the pack's own.
func (s *Scenarios) Paths(id string, r health.Record) (Paths, bool) {
	post, ok := s.model.posterior(&r)
	if !ok {
		return Paths{}, false
	}
	hash := fnv.New64a()
	hash.Write([]byte(id))
	random, own := rand.New(rand.NewPCG(hash.Sum64(), 0)), matrix(outputs+2, s.shared.Cols)
	for i := range own.Data {
		own.Data[i] = random.NormFloat64()
	}
	for k := range 2 {
		for d, shared := range row(s.shared, terms+k) {
			v := &row(own, outputs+k)[d]
			*v = math.Sqrt(kneeShared)*shared + math.Sqrt(1-kneeShared)**v
		}
	}
	return Paths{post, post.paths(nil, newKnees(row(own, outputs), row(own, outputs+1)),
		loading{post.shared, s.shared}, loading{factorMatrix(cholesky(slices.Clone(post.own), outputs)), own})}, true
}

// Health returns the pack's state of health at a time, past or to come, in each scenario, as a share of nominal.
func (p Paths) Health(at time.Time) []float64 {
	health := p.paths.at(p.post.timeline.age(at.UnixMilli()), nil)
	for d := range health {
		health[d] /= 100
	}
	return health
}

// Crossings returns when the pack falls, or fell, under a share of nominal in each scenario. One that does not
// within a hundred years is given then.
func (p Paths) Crossings(threshold float64) []time.Time {
	ages := p.paths.crossings(100*threshold, nil)
	times := make([]time.Time, len(ages))
	for d, age := range ages {
		times[d] = p.post.date(age)
	}
	return times
}
