package risk

import (
	"cmp"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/cellspan/cellspan/schemas"
)

const unknownAtEnd = "its health when the warranty ended is not known"

// Stages returns terms at the profile's end of life as a warranty, which is empty if there are none.
func Stages(w schemas.Warranty) []schemas.WarrantyStage {
	if w == (schemas.Warranty{}) {
		return nil
	}
	return []schemas.WarrantyStage{{Years: w.Years, Km: w.Km, Cycles: w.Cycles}}
}

// Terms returns those of the stage whose threshold is the end of life, or none.
func Terms(warranty []schemas.WarrantyStage, endOfLife float64) schemas.Warranty {
	for _, stage := range warranty {
		if cmp.Or(stage.Threshold, endOfLife) == endOfLife {
			return termsOf(stage)
		}
	}
	return schemas.Warranty{}
}

func termsOf(s schemas.WarrantyStage) schemas.Warranty {
	return schemas.Warranty{Years: s.Years, Km: s.Km, Cycles: s.Cycles}
}

// ageAt returns the age in cycles at which terms run out, or 0. It stays finite whatever was published.
func ageAt(f *schemas.Forecast, terms schemas.Warranty) float64 {
	if age := f.RequiredLife(terms); age > 0 && age <= 1e12 {
		return age
	}
	return 0
}

// requiredLife is the last end of the stages that a cell fails by reaching its end of life.
func requiredLife(f *schemas.Forecast, warranty []schemas.WarrantyStage) (life float64) {
	for _, stage := range warranty {
		if stage.Threshold == 0 || stage.Threshold >= f.Profile.EndOfLife && f.Profile.EndOfLife > 0 {
			life = max(life, ageAt(f, termsOf(stage)))
		}
	}
	return life
}

// madeUnder reports whether the forecaster was given this warranty. After a change it has not, until the cell's next review.
func madeUnder(f *schemas.Forecast, warranty []schemas.WarrantyStage) bool {
	return f.Warranty != nil && slices.EqualFunc(f.Warranty.Stages, warranty, func(judged schemas.StageRisk, stage schemas.WarrantyStage) bool {
		stage.Threshold = cmp.Or(stage.Threshold, f.Profile.EndOfLife)
		return judged.WarrantyStage == stage
	})
}

// adopt takes the forecaster's own judgement.
func (s *Standing) adopt(w *schemas.WarrantyRisk) {
	if s.HasChance = w.ChanceShort != nil; s.HasChance {
		s.Chance = min(max(*w.ChanceShort, 0), 1)
	}
	worst, partial := -1.0, false
	s.Lapsed = true
	for _, stage := range w.Stages {
		s.Lapsed = s.Lapsed && stage.Expired
		if stage.ChanceShort == nil {
			s.Why, partial = cmp.Or(s.Why, stage.Reason), true
		} else if chance := *stage.ChanceShort; chance > worst || chance == worst && stage.Ends.After(s.Term.Ends) {
			worst, s.Term = chance, Term{stage.Binds, stage.Threshold, stage.Ends, stage.Expired, stage.Estimated}
		}
	}
	s.Why, s.Term.Estimated = cmp.Or(s.Why, "its forecast gives no chance"), s.HasChance && (s.Term.Estimated || partial)
}

// derive goes by a life in cycles, which speaks only of the stage whose threshold is the end of life.
func (s *Standing) derive(f *schemas.Forecast, warranty []schemas.WarrantyStage) {
	terms := Terms(warranty, f.Profile.EndOfLife)
	end, lacks := s.bind(f, terms)
	s.Chance, s.HasChance = f.ChanceShort(end)
	if f.Status == schemas.StatusEnded && f.Median != nil && *f.Median < s.RequiredLife {
		s.Chance, s.HasChance = 1, true
	}
	switch {
	case terms == schemas.Warranty{}:
		s.Why = "its forecast is of the life to the profile's end of life, and no stage of the warranty has that threshold"
	case !f.AsOf.IsZero() && len(f.Quantiles) == 0:
		s.Why = "it has not been forecast under this warranty yet"
	case end == 0:
		s.Why = "it has no " + strings.Join(lacks, " or ")
	case s.Term.Expired:
		s.Why = unknownAtEnd
	default:
		s.Why = "its interval has no quantiles"
	}
	if end > 0 {
		s.Term.Threshold, s.Term.Ends = f.Profile.EndOfLife, dateAt(f, end)
		s.Term.Estimated = s.Term.Estimated || len(lacks) > 0 || len(warranty) > 1
		s.Lapsed = f.Cycle >= s.RequiredLife
	}
}

// bind finds the term that is reached first. It returns the age then, and what the cell lacks for the other terms.
func (s *Standing) bind(f *schemas.Forecast, terms schemas.Warranty) (end float64, lacks []string) {
	flagged := func(flag schemas.Flag) bool { return slices.Contains(f.Flags, flag) }
	consider := func(name string, term schemas.Warranty, needs string, estimated bool) {
		switch age := ageAt(f, term); {
		case term == schemas.Warranty{}:
		case age == 0:
			lacks = append(lacks, needs)
		case end == 0 || age < end:
			end, s.Term = age, Term{Binds: name, Expired: f.Cycle >= age, Estimated: estimated}
		}
	}
	consider("years", schemas.Warranty{Years: terms.Years}, "date in service and pace of use", flagged(schemas.FlagInServiceEstimated))
	consider("km", schemas.Warranty{Km: terms.Km}, "odometer", false)
	consider("cycles", schemas.Warranty{Cycles: terms.Cycles}, "count of cycles", flagged(schemas.FlagAgeEstimated) || flagged(schemas.FlagAgeFromLog))
	return end, lacks
}

// dateAt undoes Forecast.RequiredLife: it goes at the recent pace to an age to come, and at the whole life's to one past.
func dateAt(f *schemas.Forecast, age float64) time.Time {
	const farthestDays = 100 * 365
	u := &f.Usage
	days := (age - f.Cycle) / u.CyclesPerDay
	if age <= f.Cycle {
		days = (age/f.Cycle - 1) * u.Days
	}
	if u.Time.Year() < 1000 || u.Time.Year() > 9000 || !(math.Abs(days) < farthestDays) || age <= f.Cycle && u.Days == 0 {
		return time.Time{}
	}
	return u.Time.Add(time.Duration(days * float64(24*time.Hour))).Round(time.Second)
}
