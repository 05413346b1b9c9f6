package degradation

import (
	"slices"
	"sort"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/predictor/internal/estimator"
	"github.com/cellspan/cellspan/schemas"
)

// A hindcast is made from the observations that are at least hindcastYears older than the latest, unless those end
// over longestHindcast years before it.
const hindcastYears, longestHindcast = 0.5, 2

// hindcast sets a pack's latest observation beside the interval that its older ones give for it. It returns nil if they
// give none, or if the series breaks in between, which is a fault of the data and not of the model.
func (m *Model) hindcast(r *health.Record, coverage float64, buffer []float64) *schemas.Hindcast {
	points, breaks := observations(r)
	latest := points[len(points)-1]
	known := sort.Search(len(points), func(i int) bool { return float64(latest.UnixMilli-points[i].UnixMilli) < hindcastYears*milliPerYear })
	if known == 0 || float64(latest.UnixMilli-points[known-1].UnixMilli) > longestHindcast*milliPerYear ||
		slices.ContainsFunc(breaks, func(b health.Break) bool { return b.Point >= known }) {
		return nil
	}
	then, last := *r, points[known-1]
	then.Points, then.Breaks, then.Age = points[:known], breaks, last.Age
	// Nothing is known of its use since, not even the pace.
	then.Usage = schemas.Usage{InService: r.Usage.InService}
	post, ok := m.posterior(&then)
	if !ok || post.source != latest.Source() || post.ageless() && post.count < fewestUndated {
		return nil
	}
	post.horizon = post.timeline.age(latest.UnixMilli)
	a := answer{posterior: post, paths: post.marginalPaths(buffer)}
	a.low, _ = estimator.Ends(coverage)
	expected := a.readingAt(post.horizon)
	return &schemas.Hindcast{From: post.date(post.series.age), Reading: round(latest.Raw(), 1e4), Lower: expected.Lower, Upper: expected.Upper}
}
