package index

import (
	"cmp"
	"time"

	"github.com/cellspan/cellspan/schemas"
)

// SOH returns the present state of health, or nil.
func (c *Cell) SOH() *float64 {
	if c.Forecast == nil || !plausible(c.Forecast.SOH) {
		return nil
	}
	return c.Forecast.SOH
}

// Years returns the time in service up to the last data, or nil.
func (c *Cell) Years() *float64 {
	const daysPerYear = 365.25
	if c.Forecast == nil || c.Forecast.Usage.InService.IsZero() || !plausible(&c.Forecast.Usage.Days) {
		return nil
	}
	return new(c.Forecast.Usage.Days / daysPerYear)
}

// OdometerKm returns the last reading, or nil.
func (c *Cell) OdometerKm() *float64 {
	if c.Forecast == nil || c.Forecast.Usage.OdometerKm <= 0 {
		return nil
	}
	return &c.Forecast.Usage.OdometerKm
}

// EndDates returns the forecast's dates for the end of life. It is nil once the cell has ended, whatever was last forecast.
func (c *Cell) EndDates() *schemas.DateRange {
	if c.Forecast == nil || c.Ended {
		return nil
	}
	return c.Forecast.Dates
}

// EndKm is EndDates for the odometer.
func (c *Cell) EndKm() *schemas.DistanceRange {
	if c.Forecast == nil || c.Ended {
		return nil
	}
	return c.Forecast.Km
}

// LastData returns the time that the latest data itself bears, which may be long before it arrived. It is zero if not known.
func (c *Cell) LastData() time.Time {
	if c.Forecast == nil {
		return time.Time{}
	}
	return cmp.Or(c.Forecast.Usage.Time, c.Forecast.AsOf)
}
