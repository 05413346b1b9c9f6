package degradation

import (
	"cmp"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/schemas"
)

func unjudged(stages []schemas.WarrantyStage, endOfLife float64, reason string) *schemas.WarrantyRisk {
	w := &schemas.WarrantyRisk{}
	for _, stage := range stages {
		stage.Threshold = cmp.Or(stage.Threshold, endOfLife)
		w.Stages = append(w.Stages, schemas.StageRisk{WarrantyStage: stage, Reason: reason})
	}
	return w
}

// addWarranty judges the pack against each stage, and returns the dates on which those that can be judged end.
func (a *answer) addWarranty(stages []schemas.WarrantyStage) (ends []time.Time) {
	if len(stages) == 0 {
		return nil
	}
	endOfLife := a.record.Profile.EndOfLife
	w := unjudged(stages, endOfLife, "")
	var short [drawCount]bool
	for i := range w.Stages {
		s := &w.Stages[i]
		age := a.endOfStage(a.record, s)
		if s.Reason != "" {
			continue
		}
		// A recorded end of life settles every threshold that it says something of.
		ended := a.endedAt()
		fell, held := ended < age && s.Threshold >= endOfLife, ended >= age && !math.IsInf(ended, 1) && s.Threshold <= endOfLife
		count := 0.0
		a.scratch = a.paths.at(age, a.scratch)
		for d, h := range a.scratch {
			if fell || !held && h < 100*s.Threshold {
				short[d] = true
				count++
			}
		}
		s.ChanceShort, ends = new(round(count/drawCount, 1e4)), append(ends, s.Ends)
	}
	if len(ends) > 0 {
		count := len(slices.DeleteFunc(short[:], func(short bool) bool { return !short }))
		w.ChanceShort = new(round(float64(count)/drawCount, 1e4))
	}
	a.forecast.Warranty = w
	return ends
}

// endOfStage returns the age at which the first of a stage's terms is reached, and fills in what says so.
// If that is not known, it fills in the reason.
func (post *posterior) endOfStage(r *health.Record, s *schemas.StageRisk) float64 {
	first, latest := math.Inf(1), post.series.age
	if !r.Usage.Time.IsZero() {
		latest = max(latest, post.timeline.age(r.Usage.Time.UnixMilli()))
	}
	flagged := func(flags ...schemas.Flag) bool {
		return slices.ContainsFunc(flags, func(f schemas.Flag) bool { return slices.Contains(r.Flags, f) })
	}
	var unknown []string
	consider := func(name string, term float64, known, estimated bool, lacks string, age func(float64) float64) {
		switch {
		case !(term > 0):
		case !known:
			unknown = append(unknown, lacks)
		case age(term) < first || s.Binds == "":
			first, s.Binds, s.Estimated = age(term), name, estimated
		}
	}
	consider("years", s.Years, !post.ageless(), post.timeline.guessed || flagged(schemas.FlagInServiceEstimated), "date in service", post.anniversary)
	consider("km", s.Km, post.km.known(), false, "odometer", post.km.reaches)
	consider("cycles", s.Cycles, post.cycles.known(), flagged(schemas.FlagAgeEstimated, schemas.FlagAgeFromLog), "count of cycles", post.cycles.reaches)
	if s.Binds == "" {
		if s.Reason = "the stage has no term"; len(unknown) > 0 {
			s.Reason = "it has no " + strings.Join(unknown, " or ")
		}
		return first
	}
	first = min(first, post.ages[atGap-1])
	s.Ends, s.Expired, s.Estimated = post.date(first), first <= latest, s.Estimated || len(unknown) > 0
	return first
}

// anniversary returns the age at which so many calendar years have passed.
func (t *timeline) anniversary(years float64) float64 {
	whole, part := math.Modf(min(years, 1000))
	return t.age(t.date(0).AddDate(int(whole), 0, 0).UnixMilli()) + part
}
