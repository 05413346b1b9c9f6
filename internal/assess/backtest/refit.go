package backtest

import (
	"cmp"
	"errors"
	"fmt"
	"hash/fnv"
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/predictor/degradation"
	"github.com/cellspan/cellspan/schemas"
)

const (
	// MinPacks is the fewest packs that a running fleet is refitted from.
	MinPacks = 5
	// A refit is judged on a sample of at most so many packs.
	judgedPacks = 1000
	// It matters if it moves the packs' intervals for health in movedYears by leastMove points, as a root mean square.
	movedYears, leastMove = 3, 0.3
	// It is worse if its loss in score is more than so many standard errors, and more than this share of the score. A
	// backtest asks only about packs with a past of their own, which gain least from their peers, so a small loss is borne.
	worseBy, tolerance = 2, 0.1
)

// Verdict says whether a fleet's refit should replace the model in force.
type Verdict struct {
	Better bool   `json:"better"`
	Reason string `json:"reason"`
	Packs  int    `json:"packs"`
	// Moved is in points.
	Moved float64 `json:"moved"`
	// The backtest's scores, which are nil if the fleet is too young to have any.
	InForce   *Scores `json:"in_force"`
	Retrained *Scores `json:"retrained"`
	// Model is nil if there was nothing to fit.
	Model *degradation.Model `json:"-"`
}

// Source calls visit with each pack of a fleet.
type Source func(visit func(id string, r health.Record)) error

// Refit fits a fleet from the embedded prior, and judges the fit against the model in force.
func Refit(packs Source, inForce *degradation.Model, coverage float64) (v Verdict, err error) {
	var kept sample
	var readErr error
	v.Model, err = degradation.Default().Fit(func(yield func(health.Record) bool) {
		readErr = packs(func(id string, r health.Record) {
			if r.Profile.Use == schemas.UseField {
				kept.add(id, r)
				yield(r) // a fit takes them all
			}
		})
	})
	if readErr != nil || err != nil && !errors.Is(err, degradation.ErrNoPacks) {
		return Verdict{}, cmp.Or(readErr, err)
	}
	if err == nil {
		v.Packs = v.Model.Card().Packs
	}
	if v.Packs < MinPacks {
		v.Reason = fmt.Sprintf("a refit takes %d packs with a measured health, and there are %d", MinPacks, v.Packs)
		return v, nil
	}
	records := kept.records()
	if v.Moved = moved(inForce, v.Model, records, coverage); v.Moved < leastMove {
		v.Reason = fmt.Sprintf("it would move health in %d years by %.2f points, which is under %v", movedYears, v.Moved, leastMove)
		return v, nil
	}
	worse, finding, err := v.backtest(records, inForce, coverage)
	v.Better, v.Reason = !worse, fmt.Sprintf("from %d packs, it moves health in %d years by %.1f points, and %s", v.Packs, movedYears, v.Moved, finding)
	return v, err
}

// backtest compares fits to the fleet's past with the model in force. If that has seen what follows a cut, it would
// win unfairly, and the prior stands in for it.
func (v *Verdict) backtest(records []health.Record, inForce *degradation.Model, coverage float64) (worse bool, finding string, _ error) {
	cuts := cutsOf(records)
	if len(cuts) > 0 && inForce.Card().AsOf.After(cuts[0]) {
		inForce = degradation.Default()
	}
	before, err := Run(inForce, records, cuts, false, coverage)
	if err != nil {
		return true, "", err
	}
	after, err := Run(degradation.Default(), records, cuts, true, coverage)
	if err != nil {
		return true, "", err
	}
	var losses []float64
	for i := range records {
		if before[i].Forecasts > 0 && after[i].Forecasts > 0 {
			losses = append(losses, after[i].Score-before[i].Score)
		}
	}
	if len(losses) < MinPacks {
		return false, "too few packs have a past to backtest it on", nil
	}
	v.InForce, v.Retrained = new(Mean(before)), new(Mean(after))
	mean, sd := stat.MeanStdDev(losses, nil)
	verdict := "no worse"
	if mean > worseBy*stat.StdErr(sd, float64(len(losses))) {
		if verdict, worse = "a little worse", mean > tolerance*v.InForce.Score; worse {
			verdict = "worse"
		}
	}
	return worse, fmt.Sprintf("backtests %s on %d of them, with a score of %.1f against %.1f", verdict, len(losses), v.Retrained.Score, v.InForce.Score), nil
}

// cutsOf returns the times by which a half and three quarters of the observations had been made.
func cutsOf(records []health.Record) []time.Time {
	var times []int64
	for _, r := range records {
		for _, o := range r.Points {
			times = append(times, o.UnixMilli)
		}
	}
	if slices.Sort(times); len(times) == 0 {
		return nil
	}
	return []time.Time{time.UnixMilli(times[len(times)/2]), time.UnixMilli(times[len(times)*3/4])}
}

func moved(from, to *degradation.Model, records []health.Record, coverage float64) float64 {
	sum, n := 0.0, 0.0
	for _, r := range records {
		q := health.Query{Coverage: coverage, Dates: []time.Time{r.Points[len(r.Points)-1].Time().AddDate(movedYears, 0, 0)}}
		if a, b := from.Answer(r, q).HealthAhead, to.Answer(r, q).HealthAhead; len(a) > 0 && len(b) > 0 {
			for _, move := range [...]float64{a[0].Lower - b[0].Lower, a[0].Median - b[0].Median, a[0].Upper - b[0].Upper} {
				sum, n = sum+move*move, n+1
			}
		}
	}
	return 100 * math.Sqrt(sum/max(n, 1))
}

// sample keeps the packs whose ids have the least hashes, so it is much the same from one refit to the next.
type sample []hashed

type hashed struct {
	hash   uint64
	record health.Record
}

func (s *sample) add(id string, r health.Record) {
	if len(r.Points) == 0 || r.Fault != "" {
		return
	}
	h := fnv.New64()
	h.Write([]byte(id))
	if *s = append(*s, hashed{h.Sum64() * 0x9e3779b97f4a7c15, r}); len(*s) == 2*judgedPacks {
		s.trim()
	}
}

func (s *sample) trim() {
	slices.SortFunc(*s, func(a, b hashed) int { return cmp.Compare(a.hash, b.hash) })
	*s = slices.Delete(*s, min(len(*s), judgedPacks), len(*s))
}

func (s *sample) records() (records []health.Record) {
	s.trim()
	for _, h := range *s {
		records = append(records, h.record)
	}
	return records
}
