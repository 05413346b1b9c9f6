package index

import (
	"cmp"
	"time"

	"github.com/cellspan/cellspan/health"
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
	// Range is the best present one: the forecast's if it has one, or else the prediction's, or else nil.
	Range *Estimate

	// Age is in cycles. Life is the one that the cell reached, and RequiredLife its warranty; each is 0 for none.
	Age, Life, RequiredLife float64
	// Chance is that of a life under RequiredLife.
	Chance    float64
	HasChance bool
	Conditions[bool]

	hasOutcome bool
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
		if f.HasRange && (f.Status == schemas.StatusOK || f.Status == schemas.StatusEnded) {
			c.Range = &f.Estimate
		}
	}
	if c.hasOutcome = r.outcomeAt > max(born, r.withdrawnAt); c.hasOutcome {
		c.Life = r.outcome
	} else if c.Range != nil && c.Range.Status == schemas.StatusEnded {
		c.Life = c.Range.Median
	}
	c.HasRange, c.Ended, c.Retired = c.Range != nil, c.Life > 0, r.retiredAt > max(born, r.reinstatedAt)
	c.General = c.HasRange && !c.Ended && c.Range.Basis == schemas.BasisGeneral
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
	var f schemas.Forecast
	if c.Forecast != nil {
		f.Cycle, f.Usage = c.Forecast.Cycle, c.Forecast.Usage
	}
	if required := f.RequiredLife(s.Warranty); required > 0 && plausible(&required) {
		c.RequiredLife = required
	}
	f.Cycle = c.Age
	var room [64]schemas.Quantile
	if life := c.Life; c.Ended {
		f.Status, f.Median = schemas.StatusEnded, &life
	} else if c.HasRange {
		f.Quantiles = c.Range.appendQuantiles(room[:0])
	}
	c.Chance, c.HasChance = f.ChanceShort(c.RequiredLife)
	c.EndedShort = c.Ended && c.Life < c.RequiredLife

	r, t := c.Range, &s.Thresholds
	c.AtRisk = c.inService() && c.HasRange && c.Age < c.RequiredLife && r.Lower < c.RequiredLife &&
		(!c.General || c.HasChance && c.Chance >= t.GeneralChance)
	c.Urgent = c.AtRisk && r.Status == schemas.StatusOK &&
		(r.Upper < c.RequiredLife || r.Upper-r.Lower <= t.NarrowRange*r.Median && c.HasChance && c.Chance >= t.NearCertain)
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
func (c *Cell) FromForecast() bool { return c.HasRange && c.Range != c.Prediction }

// Margin returns by how many cycles the lower bound clears the required life. The cell must have both.
func (c *Cell) Margin() float64 { return c.Range.Lower - c.RequiredLife }

// Status is that of the cell's range, or else of its forecast, or else of its prediction. It is empty for a
// cell that has only reported progress.
func (c *Cell) Status() schemas.Status { return c.verdict().Status }

// Reason goes with Status.
func (c *Cell) Reason() string { return c.verdict().Reason }

func (c *Cell) verdict() Labels {
	switch {
	case c.HasRange:
		return *c.Range.Labels
	case c.Forecast != nil:
		return *c.Forecast.Labels
	case c.Prediction != nil:
		return *c.Prediction.Labels
	}
	return Labels{}
}

// rank places a cell in the order of worst first: by its group, and then by its life as a share of that required.
func (c *Cell) rank() (group int, life float64) {
	switch {
	case c.Ended:
		life = c.Life
	case c.HasRange:
		life = c.Range.Lower
	}
	life /= cmp.Or(c.RequiredLife, 1)
	switch {
	case c.Retired:
		return 5, life
	case c.AtRisk:
		return 0, life
	case c.EndedShort:
		return 1, life
	case c.Ended:
		return 4, life
	case c.HasRange:
		return 2, life
	}
	return 3, -c.Age
}

// WorstFirst orders cells: at risk, ended short, alive with a range, with no range, ended, and last the retired.
func WorstFirst(a, b *Cell) int {
	groupA, lifeA := a.rank()
	groupB, lifeB := b.rank()
	if order := cmp.Or(cmp.Compare(groupA, groupB), cmp.Compare(lifeA, lifeB)); order != 0 {
		return order
	}
	return cmp.Or(cmp.Compare(a.Fleet, b.Fleet), cmp.Compare(a.ID, b.ID))
}
