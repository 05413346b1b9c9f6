package schemas

import (
	"fmt"
	"strings"
	"unicode/utf8"
)

// Topic is the part of a subject before the fleet and the cell.
type Topic string

// The topics that gateways and operators meet.
const (
	TopicTelemetry   Topic = "cellspan.telemetry"   // samples or digests
	TopicPredictions Topic = "cellspan.predictions" // a Result
	TopicOutcomes    Topic = "cellspan.outcomes"    // an Outcome
	TopicRejected    Topic = "cellspan.rejected"    // a Rejection
	TopicProgress    Topic = "cellspan.progress"    // a Progress
	TopicForecasts   Topic = "cellspan.forecasts"   // a Forecast
	TopicChanges     Topic = "cellspan.changes"     // a Change
	TopicRegister    Topic = "cellspan.register"    // a health.Identity, with fleet and cell_id
)

// The JetStream streams that keep those topics.
const (
	StreamTelemetry = "CELLSPAN_TELEMETRY"
	StreamResults   = "CELLSPAN_RESULTS"   // predictions, outcomes, rejections, changes and the register
	StreamForecasts = "CELLSPAN_FORECASTS" // the last few of each cell
	StreamProgress  = "CELLSPAN_PROGRESS"
)

// DefaultFleet is the fleet of cells for which none is named.
const DefaultFleet = "default"

// Subject returns the topic's subject for one cell. Check ids from outside with ValidateID first.
func (t Topic) Subject(fleet, cell string) string {
	return string(t) + "." + fleet + "." + cell
}

// All returns the wildcard subject that matches the whole topic.
func (t Topic) All() string {
	return string(t) + ".>"
}

// Parse returns the fleet and cell of a subject, and whether it is one of this topic.
func (t Topic) Parse(subject string) (fleet, cell string, ok bool) {
	rest, ok := strings.CutPrefix(subject, string(t)+".")
	if !ok {
		return "", "", false
	}
	fleet, cell, ok = strings.Cut(rest, ".")
	return fleet, cell, ok && !strings.Contains(cell, ".")
}

// ValidateID reports why a fleet or cell id cannot be one token of a subject.
func ValidateID(id string) error {
	switch {
	case id == "":
		return fmt.Errorf("an id cannot be empty")
	case len(id) > MaxIDBytes:
		return fmt.Errorf("id %.32q… has %d bytes: the limit is %d", id, len(id), MaxIDBytes)
	case !utf8.ValidString(id):
		return fmt.Errorf("id %q is not UTF-8", id)
	case id == "*" || id == ">":
		return fmt.Errorf("id %q is a NATS wildcard", id)
	case strings.ContainsAny(id, ". \t\r\n\f\x00\x7f"):
		return fmt.Errorf("id %q holds a dot or white space, which a NATS subject cannot: use - or _ instead", id)
	}
	return nil
}
