package index

import (
	"encoding/json"
	"slices"

	"github.com/cellspan/cellspan/internal/base/risk"
	"github.com/cellspan/cellspan/schemas"
)

// apply takes in one message. It passes over one that it cannot read, and is not harmed by a repeat.
func (x *Index) apply(topic schemas.Topic, fleet, id string, payload []byte, from origin) {
	var change func(*record)
	switch topic {
	case schemas.TopicProgress:
		change = x.readProgress(payload, from)
	case schemas.TopicPredictions:
		change = x.readPrediction(payload, from)
	case schemas.TopicForecasts:
		change = x.readForecast(payload, from)
	case schemas.TopicOutcomes:
		change = readOutcome(payload, from)
	case schemas.TopicChanges:
		change = x.readChange(payload, from)
	case schemas.TopicRegister:
		change = readEntry(payload, from)
	case schemas.TopicRejected:
		var r schemas.Rejection
		if json.Unmarshal(payload, &r) == nil {
			r.Fleet, r.CellID = fleet, id
			x.refusals.add(r, x.refusalsSince())
		}
	}
	if change != nil {
		x.update(fleet, id, change)
	}
}

// skipped stands in for a bulky field that the index does not keep.
type skipped struct{}

func (skipped) UnmarshalJSON([]byte) error { return nil }

func (x *Index) readProgress(payload []byte, from origin) func(*record) {
	var m struct {
		schemas.Progress
		Cycles skipped `json:"cycles"`
	}
	if json.Unmarshal(payload, &m) != nil || m.State == "" {
		return nil
	}
	p := &Progress{
		Labels: x.labels.share(Labels{State: m.State, Protocol: m.Protocol, Profile: m.Profile}),
		Cycle:  m.Cycle, LateSamples: m.LateSamples, LastSeen: m.LastSeen, ResetAt: m.ResetAt, ReplacedPacks: m.ReplacedPacks,
		version: m.Version, storedAt: from.storedAt,
	}
	return func(r *record) {
		if p.storedAt > r.deletedAt && (r.progress == nil || p.version >= r.progress.version) {
			r.progress = p
		}
	}
}

// estimateMessage holds the fields that a result and a forecast share, and the few others that are kept of a result.
type estimateMessage struct {
	Revision  uint64             `json:"revision"`
	ModelID   string             `json:"model_id"`
	Protocol  string             `json:"protocol"`
	Status    schemas.Status     `json:"status"`
	Reason    string             `json:"reason"`
	Median    *float64           `json:"median"`
	Lower     *float64           `json:"lower"`
	Upper     *float64           `json:"upper"`
	Coverage  *float64           `json:"coverage"`
	Quantiles []schemas.Quantile `json:"quantiles"`
}

func (x *Index) estimate(m estimateMessage, l Labels, from origin) Estimate {
	l.Status, l.ModelID, l.Reason, l.Protocol = m.Status, m.ModelID, m.Reason, m.Protocol
	e := Estimate{revision: m.Revision, origin: from}
	if e.HasRange = plausible(m.Lower) && plausible(m.Median) && plausible(m.Upper); e.HasRange {
		e.Lower, e.Median, e.Upper = *m.Lower, *m.Median, *m.Upper
		l.probabilities, e.quantileCycles = packQuantiles(m.Quantiles)
	}
	if plausible(m.Coverage) {
		l.Coverage = *m.Coverage
	}
	e.Labels = x.labels.share(l)
	return e
}

func (x *Index) readPrediction(payload []byte, from origin) func(*record) {
	var m estimateMessage
	if json.Unmarshal(payload, &m) != nil || m.Status == "" {
		return nil
	}
	e := x.estimate(m, Labels{}, from)
	return func(r *record) {
		if e.storedAt > r.deletedAt && (r.prediction == nil || e.revision >= r.prediction.revision) {
			r.prediction = &e
		}
	}
}

func (x *Index) readForecast(payload []byte, from origin) func(*record) {
	var m struct {
		schemas.Forecast
		Capacity    skipped `json:"capacity"`
		HealthAhead skipped `json:"health_ahead"`
	}
	if json.Unmarshal(payload, &m) != nil || m.Status == "" || !plausible(&m.Cycle) {
		return nil
	}
	shared := estimateMessage{
		Revision: m.Revision, ModelID: m.ModelID, Status: m.Status, Reason: m.Reason,
		Median: m.Median, Lower: m.Lower, Upper: m.Upper, Coverage: m.Coverage, Quantiles: m.Quantiles,
	}
	f := &Forecast{
		Estimate: x.estimate(shared, Labels{Basis: m.Basis, Profile: m.Profile}, from),
		Cycle:    m.Cycle, SOH: m.SOH, SOHLower: m.SOHLower, SOHUpper: m.SOHUpper, Usage: m.Usage, Dates: m.Dates, Km: m.Km, Pack: m.Pack,
		AsOf: m.AsOf, FadePerYear: m.FadePerYear, Warranty: m.Warranty, Hindcast: m.Hindcast,
	}
	for _, flag := range risk.Flags {
		if slices.Contains(m.Flags, flag) {
			f.flags = append(f.flags, flag)
		}
	}
	return func(r *record) {
		if f.storedAt > r.deletedAt && (r.forecast == nil || f.revision >= r.forecast.revision) {
			r.forecast = f
		}
	}
}

func readOutcome(payload []byte, from origin) func(*record) {
	var m struct {
		Life float64 `json:"cycle_life"`
	}
	if json.Unmarshal(payload, &m) != nil || m.Life < 1 || m.Life > schemas.MaxCycle {
		return nil
	}
	return func(r *record) {
		if from.storedAt >= r.outcomeAt {
			r.outcome, r.outcomeAt = m.Life, from.storedAt
		}
	}
}

func (x *Index) readChange(payload []byte, from origin) func(*record) {
	var m schemas.Change
	if json.Unmarshal(payload, &m) != nil {
		return nil
	}
	return func(r *record) {
		switch at := from.storedAt; m.Kind {
		case schemas.ChangeWithdrawn:
			r.withdrawnAt = max(r.withdrawnAt, at)
		case schemas.ChangeRetired:
			r.retiredAt = max(r.retiredAt, at)
		case schemas.ChangeReinstated:
			r.reinstatedAt = max(r.reinstatedAt, at)
		case schemas.ChangeDeleted:
			r.erase(at)
			x.deletions.Add(1)
		}
	}
}

// erase drops what was stored up to a time. A cell that takes the id afterwards may count its revisions from 1.
func (r *record) erase(upTo int64) {
	r.deletedAt = max(r.deletedAt, upTo)
	if r.registeredAt <= upTo {
		r.identity = nil
	}
	if r.progress != nil && r.progress.storedAt <= upTo {
		r.progress = nil
	}
	if r.prediction != nil && r.prediction.storedAt <= upTo {
		r.prediction = nil
	}
	if r.forecast != nil && r.forecast.storedAt <= upTo {
		r.forecast = nil
	}
}
