// Package certificate states one pack's health for a buyer or a warranty claim: as a printable page, and as the
// Product Condition part of a battery passport. Every figure is the pack's record's or its forecast's.
package certificate

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/schemas"
)

const (
	// A state of health whose interval is wider than mostWidth, as a share of nominal, tells a buyer nothing.
	mostWidth = 0.3
	// The last measurement may be so much older than the last data.
	mostStale = 365 * 24 * time.Hour
)

// Certificate is a record and its forecast that are sound enough to be put before a third party.
type Certificate struct {
	record   health.Record
	forecast schemas.Forecast
}

// Refusal says why the data cannot carry a certificate or a passport, and what would let it.
type Refusal struct{ reason string }

func (r *Refusal) Error() string { return r.reason }

// New returns the certificate of the pack that the forecast names, or a *Refusal.
func New(r health.Record, f schemas.Forecast) (*Certificate, error) {
	c := &Certificate{r, f}
	if reason := c.lacks(); reason != "" {
		return nil, &Refusal{fmt.Sprintf("no certificate for %s: %s", f.CellID, reason)}
	}
	return c, nil
}

func (c *Certificate) lacks() string {
	r, f := &c.record, &c.forecast
	measurements := 0
	for _, o := range r.Points {
		measurements += max(1, int(o.Pooled))
	}
	switch {
	case r.Profile.Use != schemas.UseField:
		return "it is a lab's cell, and certificates are for packs in service (use: field)"
	case r.Fault != "":
		return r.Fault
	case len(r.Points) == 0 || f.SOH == nil || f.SOHLower == nil || f.SOHUpper == nil || f.Status == schemas.StatusIncomplete:
		return cmp.Or(f.Reason, r.Waiting, "its health has not been measured")
	case r.Points[0].UnixMilli == 0:
		return "its measurements have no dates"
	case !c.tested() && measurements < health.MinPoints:
		return fmt.Sprintf("it takes a capacity test or %d other measurements of its health, and there are %d", health.MinPoints, measurements)
	case c.lastData().Sub(c.measured()) > mostStale:
		return fmt.Sprintf("its health was last measured on %s, and it has run for over a year since: measure it again", day(c.measured()))
	case *f.SOHUpper-*f.SOHLower > mostWidth:
		return fmt.Sprintf("its state of health is known only to be between %s and %s: a capacity test would narrow that", percent(*f.SOHLower), percent(*f.SOHUpper))
	}
	return ""
}

func (c *Certificate) tested() bool {
	return slices.ContainsFunc(c.record.Points, func(o health.Observation) bool { return o.Source() == schemas.MethodTest })
}

func (c *Certificate) measured() time.Time { return c.record.Points[len(c.record.Points)-1].Time() }

func (c *Certificate) lastData() time.Time {
	return slices.MaxFunc([]time.Time{c.measured(), c.record.Usage.Time}, time.Time.Compare)
}

func (c *Certificate) flagged(flag schemas.Flag) bool { return slices.Contains(c.forecast.Flags, flag) }

// inService returns when the pack was new, or the zero time if that is only a guess from the start of its log.
func (c *Certificate) inService() (_ time.Time, estimated bool) {
	id := c.record.Identity
	if id.InService.IsZero() && id.PackReplaced.IsZero() && c.flagged(schemas.FlagAgeFromLog) {
		return time.Time{}, true
	}
	return c.record.Usage.InService, c.flagged(schemas.FlagInServiceEstimated)
}

// loggedFromNew reports whether the record's exposure is that of the pack's whole life.
func (c *Certificate) loggedFromNew() bool {
	const delivery = 31 * 24 * time.Hour
	since, estimated := c.inService()
	return !estimated && !since.IsZero() && !c.record.Exposure.Since.IsZero() && c.record.Exposure.Since.Sub(since) <= delivery
}
