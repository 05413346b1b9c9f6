package index

import (
	"cmp"
	"time"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/internal/base/risk"
	"github.com/cellspan/cellspan/schemas"
)

// Cell is a cell as it stands, judged by its fleet's settings. ClickHouse's view cell_summary judges by the same
// rules, and a test of Grafana's alerts holds the two to the same answers.
type Cell struct {
	Fleet, ID string
	// Each of these may be nil.
	Progress   *Progress
	Prediction *Estimate
	Forecast   *Forecast
	Identity   *health.Identity // its entry in the register
	// Range is the best present one in cycles: the forecast's if it has one, or else the prediction's, or else nil.
	// Once the cell has ended, the life that it reached takes the place of a forecast's.
	Range *Estimate

	// Age is in cycles. Life is the one that the cell reached, or 0.
	Age, Life float64
	risk.Standing
	Conditions[bool]

	hasOutcome, fromForecast bool
}

// judge leaves out what needs the cell's peers.
func judge(fleet, id string, r *record, s *Settings, now time.Time) Cell {
	c := Cell{Fleet: fleet, ID: id, Progress: r.progress, Identity: r.identity}
	// What was stored before this time was said of another cell with the same id.
	born := r.deletedAt
	if p := r.progress; p != nil {
		c.Age = float64(p.Cycle)
		if !p.ResetAt.IsZero() {
			born = max(born, p.ResetAt.UnixNano())
		}
	}
	if p := r.prediction; p != nil && p.storedAt > born {
		c.Prediction, c.Extrapolated = p, p.Status == schemas.StatusExtrapolated
		if p.HasRange {
			c.Range = p
		}
	}
	if f := r.forecast; f != nil && f.storedAt > born {
		c.Forecast, c.Age = f, max(c.Age, f.Cycle)
		// A pack whose cycles are not known has its life in dates alone.
		if c.fromForecast = (f.HasRange || !f.AsOf.IsZero()) && (f.Status == schemas.StatusOK || f.Status == schemas.StatusEnded); c.fromForecast {
			if c.Range = nil; f.HasRange {
				c.Range = &f.Estimate
			}
		}
	}
	if c.hasOutcome = r.outcomeAt > max(born, r.withdrawnAt); c.hasOutcome {
		c.Life = r.outcome
	} else if c.Range != nil && c.Range.Status == schemas.StatusEnded {
		c.Life = c.Range.Median
	}
	c.HasRange, c.Ended, c.Retired = c.Range != nil, c.Life > 0, r.retiredAt > max(born, r.reinstatedAt)
	c.General = !c.Ended && c.fromForecast && c.Forecast.Basis == schemas.BasisGeneral
	c.judgeRisk(s)

	profile, due := c.Profile(), s.Profile
	if c.Identity != nil {
		due = c.Identity.Profile(due)
	}
	c.OtherProfile = profile != schemas.Profile{} && s.Profile != schemas.Profile{} && profile != due
	c.Unusable = c.inService() && c.Forecast != nil && c.Forecast.Status == schemas.StatusIncomplete
	c.WindowOpen = !c.Retired && !c.IsVehicle() && c.Progress != nil && c.Progress.State == schemas.WindowOpen
	if at, can := c.silentAt(s); can {
		c.Silent = now.After(at)
	}
	return c
}

func (c *Cell) judgeRisk(s *Settings) {
	var room [64]schemas.Quantile
	best, f := c.best(), schemas.Forecast{Status: schemas.StatusTooEarly}
	if forecast := c.Forecast; forecast != nil && best == &forecast.Estimate {
		f = schemas.Forecast{
			Flags: forecast.flags, Profile: forecast.Profile, Cycle: forecast.Cycle, Usage: forecast.Usage,
			SOH: forecast.SOH, SOHLower: forecast.SOHLower, SOHUpper: forecast.SOHUpper, AsOf: forecast.AsOf, Warranty: forecast.Warranty,
		}
	}
	if best != nil {
		f.Status, f.Basis = best.Status, best.Basis
	}
	if r := c.Range; r != nil {
		f.Lower, f.Median, f.Upper, f.Quantiles = &r.Lower, &r.Median, &r.Upper, r.appendQuantiles(room[:0])
	}
	if c.Standing = risk.Judge(&f, s.Warranty, &s.Thresholds); best == nil {
		c.Term = risk.Term{}
	}

	switch {
	case c.Ended && (f.Status != schemas.StatusEnded || !c.HasRange || c.Range.Median != c.Life):
		if c.End(c.Life); c.HasRange && c.fromForecast {
			c.Range = &Estimate{Labels: c.Range.Labels, HasRange: true, Lower: c.Life, Median: c.Life, Upper: c.Life}
		}
	case !c.Ended && c.HasRange && !c.IsVehicle() && !c.Lapsed && c.RequiredLife > 0 && c.Age >= c.RequiredLife:
		c.Outlive(!c.Below && (c.fromForecast || c.Forecast == nil))
	}
	if c.EndedShort = c.Verdict == risk.EndedShort; c.Retired {
		c.Retire()
	}
	c.AtRisk, c.Urgent, c.UnderThreshold, c.OldHealth = c.Raised.AtRisk, c.Raised.Urgent, c.Below, c.Stale
	c.NotJudged, c.OutOfWarranty = c.inService() && c.Why != "", c.inService() && c.Lapsed
}

func (c *Cell) inService() bool { return !c.Ended && !c.Retired }

// silentAt returns when the cell counts as silent if it sends no more, and false if it is not expected to send.
// A vehicle may be parked for any length of time.
func (c *Cell) silentAt(s *Settings) (time.Time, bool) {
	p := c.Progress
	if p == nil || !c.inService() || c.IsVehicle() || p.State != schemas.WindowOpen && p.State != schemas.WindowClosed ||
		!p.ResetAt.IsZero() && !p.LastSeen.After(p.ResetAt) {
		return time.Time{}, false
	}
	return p.LastSeen.Add(time.Duration(s.Thresholds.SilentMinutes) * time.Minute), true
}

// Profile returns the one that the cell is kept under, which is zero if no message has said.
func (c *Cell) Profile() schemas.Profile {
	if c.Progress != nil && c.Progress.Profile != (schemas.Profile{}) {
		return c.Progress.Profile
	}
	if c.Forecast != nil {
		return c.Forecast.Profile
	}
	return schemas.Profile{}
}

// IsVehicle reports whether the cell is a pack or a cell in the field.
func (c *Cell) IsVehicle() bool { return c.Profile().Use == schemas.UseField }

// Protocol returns the cell's charging protocol, if it has named one.
func (c *Cell) Protocol() (protocol string) {
	if c.Progress != nil {
		protocol = c.Progress.Protocol
	}
	if c.Prediction != nil {
		protocol = cmp.Or(protocol, c.Prediction.Protocol)
	}
	return protocol
}

// FromForecast reports whether the best range is the forecast's.
func (c *Cell) FromForecast() bool { return c.fromForecast }

// Margin returns by how many cycles the lower bound clears the required life. The cell must have both.
func (c *Cell) Margin() float64 { return c.Range.Lower - c.RequiredLife }

// Status is ended for a cell that has, and otherwise that of its best estimate. It is empty for a
// cell that has only reported progress.
func (c *Cell) Status() schemas.Status {
	switch best := c.best(); {
	case c.Ended:
		return schemas.StatusEnded
	case best != nil:
		return best.Status
	}
	return ""
}

// Reason goes with Status.
func (c *Cell) Reason() string {
	if best := c.best(); best != nil && best.Status == c.Status() {
		return best.Reason
	}
	return ""
}

// best returns the estimate that the cell is judged by: the forecast, unless only the prediction has a range. It may be nil.
func (c *Cell) best() *Estimate {
	if c.fromForecast || c.Forecast != nil && !c.HasRange {
		return &c.Forecast.Estimate
	}
	return c.Prediction
}

// severity orders the cells of one verdict, the worst lowest: by their chance, and then by their end or their health.
// Those of which neither is known come last, the oldest first.
func (c *Cell) severity() (chance, tier, figure float64) {
	const negligible = 0.01
	if c.Chance >= negligible {
		chance = -c.Chance
	}
	switch {
	case c.Below:
		return 0, 0, *c.Forecast.SOH
	case c.Ended:
		return 0, 0, c.Life / cmp.Or(c.RequiredLife, 1)
	case c.IsVehicle() && !c.AtRisk && c.EndDates() != nil:
		return chance, -1, float64(c.EndDates().Median.Unix())
	case c.HasRange:
		return chance, 0, c.Range.Lower / cmp.Or(c.RequiredLife, 1)
	case c.SOH() != nil:
		return chance, 1, *c.SOH()
	}
	return chance, 2, -c.Age
}

// WorstFirst orders cells by their verdicts, as in risk.Verdicts, and within each by severity.
func WorstFirst(a, b *Cell) int {
	if a.Verdict != b.Verdict {
		return cmp.Compare(a.Verdict.Rank(), b.Verdict.Rank())
	}
	chanceA, tierA, figureA := a.severity()
	chanceB, tierB, figureB := b.severity()
	if order := cmp.Or(cmp.Compare(chanceA, chanceB), cmp.Compare(tierA, tierB), cmp.Compare(figureA, figureB)); order != 0 {
		return order
	}
	return cmp.Or(cmp.Compare(a.Fleet, b.Fleet), cmp.Compare(a.ID, b.ID))
}
