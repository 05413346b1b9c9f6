package degradation

import (
	"cmp"
	"errors"
	"iter"
	"maps"
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/internal/base/stats"
	"github.com/cellspan/cellspan/schemas"
)

const (
	// groupLabel is the label by which a fleet's packs are grouped. Only the largest mostGroups have their own curves.
	groupLabel = "model"
	mostGroups = 64
	// The spreads are fitted to a sample of about so many sites.
	sampleSites = 4000
	// spreadDoubt is the prior standard deviation of the log of each spread.
	spreadDoubt = 0.6
	// misfit is the share of each loss term's prior standard deviation that no number of packs removes, since a
	// fleet's future is not quite its past.
	misfit = 0.1
	// A group's frontier is the age that so many of its packs have reached.
	frontierPacks = 3
)

// searchSteps are the steps, in log units, by which each round of a fit searches for the spreads.
var searchSteps = [...]float64{0.4, 0.4, 0.2, 0.2, 0.1}

// bends are the factors by which a fleet's changes of slope may exceed the prior's, as they do once its packs have
// passed a knee. Each is taken over the one before if it is likelier by the margin.
var bends = [...]float64{1, 2, 4}

// ErrNoPacks is returned by a fit that is given nothing to learn from.
var ErrNoPacks = errors.New("no pack has a dated measurement of its health: give logs with charges, or health readings")

// Fit returns the model of a fleet, starting from m's prior. No pack need have ended, and those with no usable
// observation are passed over. The result does not depend on the records' order, and no record is kept.
func (m *Model) Fit(records iter.Seq[health.Record]) (*Model, error) {
	f, err := newFitter(m.stored.Prior, records)
	if err != nil {
		return nil, err
	}
	f.fit()
	f.update(f.packs, true)
	fitted := stored{Card: f.card, Prior: f.prior, Spreads: f.spreads, Pace: f.pace, Unseen: f.unseen}
	fitted.Card.Basis, fitted.Card.Studies = schemas.BasisFleet, m.stored.Card.Studies
	for _, g := range f.groups {
		fitted.Groups = append(fitted.Groups, *g)
	}
	return newModel(fitted)
}

// fitter estimates a fleet's curves and spreads by variational EM: it alternates between the curves' posterior given
// the spreads, and the most probable spreads given that posterior.
type fitter struct {
	prior   prior
	packs   []*series // in an order that their contents decide, and that is as good as random
	card    Card
	pace    float64
	spreads spreads
	groups  []*group
	byLabel map[string]int
	unseen  group
	started bool
}

func newFitter(p prior, records iter.Seq[health.Record]) (*fitter, error) {
	f := &fitter{prior: p, spreads: p.Spreads, pace: usualPace, byLabel: map[string]int{}}
	var paces []float64
	for r := range withPrevious(records) {
		s, t, ok := newSeries(r)
		if !ok {
			continue
		}
		if use := t.use(s.age); use > 0 && !s.guessed {
			paces = append(paces, use/max(s.age, 1.0/12))
		}
		f.packs, f.card.Observations = append(f.packs, s), f.card.Observations+s.count
		if last := t.date(s.age); last.After(f.card.AsOf) {
			f.card.AsOf = last
		}
		if s.tested {
			f.card.Tested++
		}
	}
	if f.card.Packs = len(f.packs); f.card.Packs == 0 {
		return nil, ErrNoPacks
	}
	if f.card.AsOf = f.card.AsOf.Truncate(24 * time.Hour); len(paces) > 0 {
		f.pace = stats.Median(paces)
	}
	keys := make(map[*series]uint64, len(f.packs))
	for _, s := range f.packs {
		s.assumePace(f.pace)
		keys[s] = s.key()
	}
	slices.SortFunc(f.packs, func(a, b *series) int { return cmp.Or(cmp.Compare(keys[a], keys[b]), cmp.Compare(a.label, b.label)) })
	f.group()
	return f, nil
}

// withPrevious adds the packs that were replaced. Without them a fleet would learn only from its survivors.
func withPrevious(records iter.Seq[health.Record]) iter.Seq[*health.Record] {
	return func(yield func(*health.Record) bool) {
		for r := range records {
			for pack := &r; pack != nil; pack = pack.Previous {
				if !yield(pack) {
					return
				}
			}
		}
	}
}

// key is a hash of the series, which puts tested packs first: a sample needs them for the spread of the bias.
func (s *series) key() uint64 {
	var h uint64
	for i := range s.sites {
		p := &s.sites[i]
		for _, v := range [...]float64{p.age, p.use, p.value, p.sine, p.stated, p.unstated, float64(p.source)} {
			h = (h ^ math.Float64bits(v)) * 0x9e3779b97f4a7c15
			h ^= h >> 29
		}
	}
	if s.tested {
		return h >> 1
	}
	return h | 1<<63
}

// group makes a group for each label. Packs of the rarest labels, if there are too many, join those that have none.
func (f *fitter) group() {
	counts := map[string]int{}
	for _, s := range f.packs {
		counts[s.label]++
	}
	labels := slices.SortedFunc(maps.Keys(counts), func(a, b string) int { return cmp.Or(counts[b]-counts[a], cmp.Compare(a, b)) })
	labels = labels[:min(len(labels), mostGroups)]
	ages := map[string][]float64{}
	for _, s := range f.packs {
		if !slices.Contains(labels, s.label) {
			s.label = ""
		}
		if ages[s.label] = append(ages[s.label], s.age); s.guessed {
			ages[s.label][len(ages[s.label])-1] = 0
		}
	}
	f.unseen = f.prior.group()
	for i, label := range slices.Sorted(maps.Keys(ages)) {
		g, own := f.prior.group(), ages[label]
		g.Label, g.Packs = label, len(own)
		if slices.Sort(own); len(own) >= frontierPacks {
			g.Frontier = own[len(own)-frontierPacks]
		}
		f.groups, f.byLabel[label] = append(f.groups, &g), i
	}
}

func (f *fitter) fit() {
	n := 0
	for sites := 0; n < len(f.packs) && sites < sampleSites; n++ {
		sites += len(f.packs[n].sites)
	}
	sample := f.packs[:n]
	f.update(sample, false)
	for _, step := range searchSteps {
		f.update(sample, false)
		f.search(sample, step)
	}
	f.update(f.packs, false)
}

// update sets each group's curve to its posterior, given the spreads and the packs' weights under the present curves.
//
// A forecast adds the pack's own observations to its group's curve, which must not count them twice. So the last
// update takes one pack's worth of evidence out of each group, and adds the misfit.
func (f *fitter) update(packs []*series, last bool) {
	const columns = terms + 1
	sums := make([][columns * columns]float64, len(f.groups))
	var p process
	residuals := make([]blas64.General, len(f.groups))
	for i, g := range f.groups {
		residuals[i] = g.residuals()
	}
	var scratch []float64
	for _, s := range packs {
		i := f.byLabel[s.label]
		p.reset(s, &f.groups[i].Mean)
		p.factorize(&f.spreads)
		p.whiten()
		w := 1.0
		if f.started {
			scratch = resize(scratch, len(p.whitened.Data))
			w = weight(len(s.sites), squares(times(p.whitened, residuals[i], scratch).Data))
		}
		if w > 0 {
			blas64.Syrk(blas.Trans, w, p.whitened, 1, lower(sums[i][:], columns))
		}
	}
	f.started = true

	var posteriors []gaussian
	var unseen gaussian
	var sd curve
	mean, best := f.prior.Mean, 0.0
	for i, bend := range bends {
		scales, all := f.scales(bend), make([]evidence, len(f.groups))
		for k, g := range f.groups {
			share := 1.0
			if last {
				share -= 1 / float64(g.Packs)
			}
			all[k] = newEvidence(sums[k][:], share, &mean, &scales)
		}
		p, u, logLikelihood := pool(all)
		if i == 0 || logLikelihood > best+margin {
			posteriors, unseen, sd, best = p, u, scales, logLikelihood
		}
	}
	set := func(g *group, posterior gaussian) {
		covariance := make([]float64, terms*terms)
		for j := range terms {
			g.Mean[j] = mean[j] + sd[j]*posterior.mean.AtVec(j)
			for k := range j + 1 {
				covariance[j*terms+k] = sd[j] * sd[k] * posterior.covariance.At(j, k)
			}
			if last && (j == termRootYears || j == termYears || j >= termKnots) {
				covariance[j*terms+j] += square(misfit * sd[j])
			}
		}
		g.Factor = cholesky(covariance, terms).Data
	}
	for i, g := range f.groups {
		set(g, posteriors[i])
	}
	set(&f.unseen, unseen)
}

// scales returns the prior's standard deviations. A fleet that fades fast also changes its slope by more.
func (f *fitter) scales(bend float64) curve {
	const age = 3
	ratio := 0.0
	for _, g := range f.groups {
		ratio += float64(g.Packs) / float64(len(f.packs)) * g.Mean.clock(age, f.pace*age) / f.prior.Mean.clock(age, usualPace*age)
	}
	sd := f.prior.SD
	floats.Scale(bend*min(max(ratio, 0.5), 4), sd[termKnots:])
	return sd
}

// residuals returns the matrix that turns a design with its values into columns whose sum of squares is the expected
// one of the residuals, over the group's posterior.
func (g *group) residuals() blas64.General {
	m := matrix(terms+1, terms+1)
	for j := range terms {
		copy(row(m, j), g.Factor[j*terms:][:j+1])
		row(m, j)[terms] = -g.Mean[j]
	}
	row(m, terms)[terms] = 1
	return m
}

// search moves each spread in turn by steps, for as long as that makes them more probable.
func (f *fitter) search(packs []*series, step float64) {
	processes, residuals := make([]process, len(packs)), make([]blas64.General, len(packs))
	for i, s := range packs {
		g := f.groups[f.byLabel[s.label]]
		processes[i].reset(s, &g.Mean)
		residuals[i] = times(s.columns(nil), g.residuals(), nil)
	}
	var whitened blas64.General
	logPosterior := func(s spreads) (sum float64) {
		for i := range s {
			sum -= square(math.Log(s[i]/f.prior.Spreads[i])/spreadDoubt) / 2
		}
		for i := range processes {
			p, data := &processes[i], append(whitened.Data[:0], residuals[i].Data...)
			logDet := p.factorize(&s)
			whitened = residuals[i]
			whitened.Data = data
			blas64.Trsm(blas.Left, blas.NoTrans, 1, p.factor, whitened)
			sum -= (logDet + float64(tailDegrees+len(p.sites))*math.Log(tailDegrees+squares(data))) / 2
		}
		return sum
	}
	best := logPosterior(f.spreads)
	for i := range f.spreads {
		for _, factor := range [...]float64{math.Exp(step), math.Exp(-step)} {
			from := best
			for {
				next := f.spreads
				next[i] *= factor
				value := logPosterior(next)
				if !(value > best) {
					break
				}
				f.spreads, best = next, value
			}
			if best > from {
				break
			}
		}
	}
}

// times returns a·b, in the buffer if that has room.
func times(a, b blas64.General, buffer []float64) blas64.General {
	product := blas64.General{Rows: a.Rows, Cols: b.Cols, Stride: b.Cols, Data: resize(buffer, a.Rows*b.Cols)}
	blas64.Gemm(blas.NoTrans, blas.NoTrans, 1, a, b, 0, product)
	return product
}

func square(v float64) float64 { return v * v }

func squares(v []float64) float64 { return floats.Dot(v, v) }
