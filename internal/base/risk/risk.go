// Package risk judges a cell against its fleet's warranty. The index and the sink both call it, so the pages, the API,
// the alerts and ClickHouse's views agree. It does no I/O and reads no clock.
package risk

import (
	"slices"
	"time"

	"github.com/cellspan/cellspan/internal/base/thresholds"
	"github.com/cellspan/cellspan/schemas"
)

// Standing is how a cell stands against a warranty.
type Standing struct {
	Verdict Verdict
	// Why says what keeps the cell from being judged. It is empty if it has a chance, or no warranty.
	Why string
	// RequiredLife is the age in cycles before which an end of life falls short of the warranty, or 0 if that is not known.
	RequiredLife float64
	// Chance is the probability that health is, or was, under a stage's threshold when that stage ends.
	Chance    float64
	HasChance bool
	Term      Term
	// Raised holds for the alerts that start now, and Held, with hysteresis, for those that go on.
	Raised, Held Alarm
	// Below says that health is probably under the profile's end of life, though no end has been recorded.
	Below bool
	// Stale says that the cell has gone on reporting long after its health was last measured.
	Stale bool
	// Lapsed says that every stage of the warranty has ended.
	Lapsed bool
}

// Alarm says which of the two alerts on risk hold. Urgent implies AtRisk.
type Alarm struct{ AtRisk, Urgent bool }

// Term is the end of the stage at which the cell is likeliest to fall short. It is zero if no stage's end is known.
type Term struct {
	// Binds names the term that is reached first: years, km or cycles.
	Binds     string    `json:"binds"`
	Threshold float64   `json:"threshold"`
	Ends      time.Time `json:"ends,omitzero"`
	Expired   bool      `json:"expired"`
	// Estimated says that it rests on an estimate of the cell's age, or that another term or stage could not be judged.
	Estimated bool `json:"estimated"`
}

// staleAfter is how long a cell may report without a new measurement of its health.
const staleAfter = 91 * 24 * time.Hour

// Flags are those of a forecast that Judge reads.
var Flags = []schemas.Flag{schemas.FlagOldCapacity, schemas.FlagAgeEstimated, schemas.FlagAgeFromLog, schemas.FlagInServiceEstimated}

// Judge goes by one forecast alone. If that was made under this warranty, it has the chances already.
// Otherwise they follow from the quantiles of its life.
func Judge(f *schemas.Forecast, warranty []schemas.WarrantyStage, t *thresholds.Thresholds) Standing {
	living := f.Status == schemas.StatusOK || f.Status == schemas.StatusExtrapolated
	s := Standing{
		RequiredLife: requiredLife(f, warranty),
		Below:        f.Status != schemas.StatusEnded && f.SOH != nil && *f.SOH < f.Profile.EndOfLife,
		Stale:        living && (slices.Contains(f.Flags, schemas.FlagOldCapacity) || !f.AsOf.IsZero() && f.Usage.Time.Sub(f.AsOf) > staleAfter),
	}
	switch {
	case len(warranty) == 0:
	case madeUnder(f, warranty):
		s.adopt(f.Warranty)
	default:
		s.derive(f, warranty)
	}
	if s.HasChance {
		s.Why = ""
	} else if len(warranty) > 0 && !living && f.Status != schemas.StatusEnded {
		s.Why = "it has no forecast yet"
		if f.Status == schemas.StatusIncomplete {
			s.Why = "its data cannot be used"
		}
	}
	if living {
		s.Raised, s.Held = s.alarm(f, t, 0, 0), s.alarm(f, t, t.HysteresisShare, t.HysteresisChance)
	}
	s.Verdict = s.verdict(f.Status == schemas.StatusEnded)
	return s
}

// alarm takes the required life to be longer by a share, and each limit on the chance to be lower by an amount.
func (s *Standing) alarm(f *schemas.Forecast, t *thresholds.Thresholds, longer, lower float64) (a Alarm) {
	reaches := func(limit float64) bool { return s.HasChance && s.Chance >= max(limit-lower, limit/2) }
	// The interval of a pack in service spans years, so nearly every sound one reaches into its warranty.
	if !f.AsOf.IsZero() || s.Below && f.Profile.Use == schemas.UseField {
		// In its first year a pack has faded less than its BMS may be out, so an even chance is the prior's, and no news.
		young := !f.AsOf.IsZero() && f.AsOf.Before(f.Usage.InService.AddDate(1, 0, 0))
		a.AtRisk = reaches(t.GeneralChance) && (!young || reaches(t.NearCertain))
		a.Urgent = a.AtRisk && reaches(t.NearCertain)
		return a
	}
	if f.Lower == nil || f.Median == nil || f.Upper == nil || f.Cycle >= s.RequiredLife {
		return a
	}
	required := s.RequiredLife * (1 + longer)
	a.AtRisk = *f.Lower < required && (f.Basis != schemas.BasisGeneral || reaches(t.GeneralChance))
	narrow := *f.Upper-*f.Lower <= t.NarrowRange*(1+longer)**f.Median
	a.Urgent = a.AtRisk && f.Status == schemas.StatusOK && (*f.Upper < required || narrow && reaches(t.NearCertain))
	return a
}

// The next three apply what later messages say of a cell. The template "cells" does the same for ClickHouse's views.

// Outlive applies an age past the required life, which a lab cell has reached since its range was given.
// That is a pass only if its capacity is known to have held.
func (s *Standing) Outlive(held bool) {
	s.Chance, s.HasChance, s.Why = 0, held, ""
	if !held {
		s.Why = unknownAtEnd
	}
	s.Raised, s.Held, s.Lapsed, s.Term.Expired = Alarm{}, Alarm{}, true, true
	s.Verdict = s.verdict(false)
}

// End applies an outcome that the cell's forecast does not know of.
func (s *Standing) End(life float64) {
	if s.Chance, s.HasChance = 0, s.RequiredLife > 0; life < s.RequiredLife {
		s.Chance = 1
	}
	if s.HasChance {
		s.Why = ""
	}
	s.Raised, s.Held, s.Below, s.Stale = Alarm{}, Alarm{}, false, false
	s.Verdict = s.verdict(true)
}

// Retire takes the cell out of service.
func (s *Standing) Retire() {
	s.Verdict, s.Raised, s.Held, s.Below, s.Stale = Retired, Alarm{}, Alarm{}, false, false
}
