package config

import (
	"time"

	"github.com/cellspan/cellspan/sink"
)

// RetentionLimit is one setting under retention.
type RetentionLimit struct {
	Setting string
	// Keep is 0 for ever.
	Keep time.Duration
	// Erases says what goes once it is older than that.
	Erases string
	// Alone is a retention of this setting and no other.
	Alone sink.Retention
	// shortest is the least that is plausible. A shorter time is more likely a slip of the unit, and erasure is final.
	shortest time.Duration
}

// RetentionLimits lists the settings of r, always in the same order.
func RetentionLimits(r sink.Retention) []RetentionLimit {
	return []RetentionLimit{
		{"revisions", r.Revisions, "replaced predictions and outcomes, and notices of deletions", sink.Retention{Revisions: r.Revisions}, day},
		{"forecasts", r.ForecastHistory, "the history of forecasts", sink.Retention{ForecastHistory: r.ForecastHistory}, day},
		{"refusals", r.Refusals, "rejections and their kept payloads", sink.Retention{Refusals: r.Refusals}, time.Hour},
		{"cycles", r.Cycles, "the history of cycles", sink.Retention{Cycles: r.Cycles}, day},
	}
}
