package schemas

import "fmt"

// Refusal says why a message cannot be taken.
type Refusal struct {
	Code   string // one of the Refused constants
	Reason string // what to fix, for a person
}

// The codes of refusals that a message's own content can earn.
const (
	RefusedEmpty         = "empty"
	RefusedTooLarge      = "too_large"
	RefusedMalformed     = "malformed"
	RefusedMisspeltField = "misspelt_field"
	RefusedNoReadings    = "no_readings"
	RefusedBadTime       = "bad_time"
	RefusedBadCycle      = "bad_cycle"
	RefusedBadValue      = "bad_value"
	RefusedBadDigest     = "bad_digest"
)

func (r *Refusal) Error() string { return r.Reason }

func refuse(code, format string, args ...any) *Refusal {
	return &Refusal{Code: code, Reason: fmt.Sprintf(format, args...)}
}

// inRow says which of a message's objects or rows is at fault. i counts from 0. Of nil it is nil.
func (r *Refusal) inRow(i int) *Refusal {
	if r == nil {
		return nil
	}
	return refuse(r.Code, "row %d: %s", i+1, r.Reason)
}

func refuseEmpty() *Refusal {
	return refuse(RefusedEmpty, "the message holds no sample, digest, health reading or charge session")
}

func refuseSize(bytes int) *Refusal {
	return refuse(RefusedTooLarge, "the message has %d bytes and the limit is %d: send smaller batches", bytes, MaxMessageBytes)
}

func refuseRows() *Refusal {
	return refuse(RefusedTooLarge, "the message has more than %d rows: send smaller batches", MaxSamplesPerMessage)
}
