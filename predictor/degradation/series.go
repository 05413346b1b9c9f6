package degradation

import (
	"cmp"
	"math"
	"slices"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/internal/base/stats"
	"github.com/cellspan/cellspan/schemas"
)

// A site's source is a schemas.Method, or one of these.
const (
	sourceTest = schemas.MethodTest // any measured capacity
	sourceNew  = 255                // not observed, but implied by a log that began when the pack was new
)

const (
	// A source's observations are averaged in at most so many bins, none under a week wide.
	mostBins = 20
	leastBin = 7 / daysPerYear
	// spike is how many points an observation may lie from those around it before it is winsorized.
	spike = 6
	// A pack is logged from new if it is first read by newAge years, within newWithin points of 100. One that reads
	// further off was not new, or has the wrong nominal capacity.
	newAge, newWithin = 0.25, 11
)

// site is a quantity that the model has a distribution for: a bin of observations, or one that a forecast asks about.
// It is level times what the pack's source reads, plus truth times the amount by which true health exceeds that.
type site struct {
	age, use     float64
	level, truth float64
	// The expected loss by then, on which the pack's process runs, and the share of health that leaves, to which a
	// source's bias is in proportion. Both follow from the curve in hand.
	clock, share float64
	sine, cosine float64
	steps        uint8 // how many steps came before it
	source       schemas.Method

	// The bin's mean less 100, in points, with the steps taken out.
	value float64
	// The bin's error has the stated variance, plus unstated times that of one health reading.
	stated, unstated float64
}

// step is a break in a series.
type step struct {
	age float64
	// The sum of the steps so far, in points, and the variance of the part of that which is a real change of health.
	sum, variance float64
}

// series is a record as the model reads it. Its size is bounded, whatever the record's.
type series struct {
	label   string
	sites   []site // the last is the latest
	steps   []step
	source  schemas.Method // the one that the pack is mostly read by
	guessed bool           // its age is a guess
	tested  bool           // it has both tests and readings of another source
	fromNew bool
	count   int     // observations
	age     float64 // at the last observation
	noise   float64 // the stated variance of one observation of its source, if any
}

func usable(o health.Observation) bool {
	return o.UnixMilli != 0 && o.SOH > 0 && o.SOH < 20 && o.SOHError >= 0 && o.SOHError < 20 && o.Calibration >= 0 && o.Calibration < 20
}

// observations returns the record's usable points, and its breaks by their places among those.
func observations(r *health.Record) ([]health.Observation, []health.Break) {
	points, breaks, latest := r.Points, slices.Clone(r.Breaks), int64(math.MinInt64)
	for i, o := range r.Points {
		keep := usable(o) && o.UnixMilli >= latest
		switch whole := len(points) == len(r.Points); {
		case keep && !whole:
			points = append(points, o)
		case !keep && whole:
			points = r.Points[:i:i]
		}
		if keep {
			latest = o.UnixMilli
			continue
		}
		for k := range breaks {
			if r.Breaks[k].Point > i {
				breaks[k].Point--
			}
		}
	}
	return points, breaks
}

// newSeries returns false if the record has no dated observation, or none that can be relied on.
func newSeries(r *health.Record) (*series, timeline, bool) {
	points, breaks := observations(r)
	if len(points) == 0 || r.Fault != "" {
		return nil, timeline{}, false
	}
	t := newTimeline(r, points)
	s := &series{label: r.Identity.Labels[groupLabel], guessed: t.guessed, count: len(points), source: (&health.Record{Points: points}).Source()}
	s.age = t.age(points[len(points)-1].UnixMilli)

	var sources []schemas.Method
	for i := range points {
		if source := points[i].Source(); !slices.Contains(sources, source) {
			sources = append(sources, source)
		}
	}
	values := s.withoutSteps(points, breaks, &t)
	for _, source := range sources {
		var own []int
		for i := range points {
			if points[i].Source() == source {
				own = append(own, i)
			}
		}
		s.addBins(points, values, own, &t)
	}
	s.tested = s.source != sourceTest && slices.Contains(sources, sourceTest)
	slices.SortStableFunc(s.sites, func(a, b site) int { return cmp.Compare(a.age, b.age) })

	first := s.sites[slices.IndexFunc(s.sites, func(p site) bool { return p.source == s.source })]
	if s.fromNew = s.source != sourceTest && !s.guessed && t.age(points[0].UnixMilli) <= newAge && first.age <= 2*newAge &&
		math.Abs(first.value) <= newWithin; s.fromNew {
		s.sites = slices.Insert(s.sites, 0, site{level: 1, truth: 1, source: sourceNew, stated: newSpread * newSpread})
	}
	s.sites = slices.Clone(s.sites) // a fit holds many series, so none keeps spare room

	var errs []float64
	for i := len(points) - 1; i >= 0 && len(errs) < 15; i-- {
		if o := &points[i]; o.Source() == s.source && statesError(o) {
			errs = append(errs, 100*o.SOHError*math.Sqrt(float64(max(o.Pooled, 1))))
		}
	}
	if len(errs) > 0 {
		s.noise = square(stats.Median(errs))
	}
	return s, t, true
}

// statesError reports whether an observation was measured here, with a known error. That of health readings is fitted.
func statesError(o *health.Observation) bool {
	return o.Method != schemas.MethodBMS && o.Method != schemas.MethodTest && o.SOHError > 0
}

// withoutSteps records the steps, and returns each observation in points, uncalibrated, as if there had been none.
// Half of a step is expected to be real, so that is what a test after it is cleared of.
func (s *series) withoutSteps(points []health.Observation, breaks []health.Break, t *timeline) []float64 {
	values, ratio := make([]float64, len(points)), 1.0
	var last step
	for i := range points {
		o := &points[i]
		raw := 100 * o.Raw()
		for _, b := range breaks {
			if b.Point == i && i > 0 && b.Ratio > 0.05 && b.Ratio < 20 && len(s.steps) < math.MaxUint8 {
				size := raw * (1 - 1/b.Ratio)
				last = step{t.age(o.UnixMilli), last.sum + size, last.variance + square(stepDoubt*size)}
				s.steps, ratio = append(s.steps, last), ratio*b.Ratio
			}
		}
		if values[i] = raw / ratio; o.Source() == sourceTest {
			values[i] = raw - last.sum/2
		}
	}
	return values
}

func (s *series) stepsBy(age float64) (n uint8) {
	for int(n) < len(s.steps) && s.steps[n].age <= age {
		n++
	}
	return n
}

// addBins averages one source's observations, given by their places. Bins count back from the latest.
func (s *series) addBins(points []health.Observation, values []float64, own []int, t *timeline) {
	age := func(k int) float64 { return t.age(points[own[k]].UnixMilli) }
	width := max(leastBin, (age(len(own)-1)-age(0))/(mostBins-0.5))
	for to := len(own); to > 0; {
		end := age(to - 1)
		bin := site{level: 1, source: points[own[0]].Source(), steps: s.stepsBy(end)}
		total := 0.0
		for ; to > 0 && end-age(to-1) < width && s.stepsBy(age(to-1)) == bin.steps; to-- {
			o := &points[own[to-1]]
			w := float64(max(o.Pooled, 1))
			if statesError(o) {
				w = 1 / square(max(100*o.SOHError, 0.01))
				bin.stated += w
			} else {
				bin.unstated += w
			}
			sine, cosine := season(o.UnixMilli)
			total += w
			bin.age += w * age(to-1)
			bin.sine += w * sine
			bin.cosine += w * cosine
			bin.value += w * winsorized(values, own, to-1)
		}
		bin.age, bin.sine, bin.cosine = bin.age/total, bin.sine/total, bin.cosine/total
		bin.stated, bin.unstated = bin.stated/(total*total), bin.unstated/(total*total)
		bin.use, bin.value = t.use(bin.age), bin.value/total-100
		if bin.source == sourceTest {
			bin.truth = 1
		}
		s.sites = append(s.sites, bin)
	}
}

// winsorized limits how far an observation lies outside its two neighbours. The first and the last are kept as they
// are, since nothing yet says that a fall will not last.
func winsorized(values []float64, own []int, k int) float64 {
	v := values[own[k]]
	if k == 0 || k == len(own)-1 {
		return v
	}
	a, b := values[own[k-1]], values[own[k+1]]
	return min(max(v, min(a, b)-spike), max(a, b)+spike)
}

func season(unixMilli int64) (sine, cosine float64) {
	return math.Sincos(2 * math.Pi * float64(unixMilli%int64(milliPerYear)) / milliPerYear)
}

// assumePace gives a use to a series that counts neither km nor cycles.
func (s *series) assumePace(pace float64) {
	for i := range s.sites {
		if p := &s.sites[i]; math.IsNaN(p.use) {
			p.use = pace * p.age
		}
	}
}
