package ingest

import (
	"context"
	"encoding/json"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

// answer posts whichever of a cell's prediction, end of life and forecast have changed.
func (p *partition) answer(ctx context.Context, r *review, window *windowing.Window, status windowing.Status, settings fleetSettings) error {
	c := r.cell
	if r.closing = status.Closed && c.stage == stageOpen; r.closing && !p.closeWindow(c) {
		r.inputsHash = 0 // no answer rests on it yet
		return nil
	}
	if (c.stage == stageClosed || c.prediction.revision > 0) && mayChangePrediction(r, status) {
		if err := p.predict(ctx, r, window.History(), settings); err != nil {
			return err
		}
	}
	var prediction *schemas.Result
	if c.stage == stageClosed {
		prediction = &schemas.Result{Status: c.predicted.status, Quantiles: c.predicted.quantiles}
	}
	record, err := p.settleOutcome(ctx, c, status.Capacities)
	if err != nil {
		return err
	}
	return p.postForecast(r, settings.Assess(record, prediction))
}

// mayChangePrediction reports whether anything that a prediction rests on has changed since the last review.
// Most reviews are of later cycles, and are spared the whole history.
func mayChangePrediction(r *review, status windowing.Status) bool {
	c := r.cell
	return c.predicted == nil || c.urgent || c.prediction.pending || r.inputsHash != c.inputsHash || r.tally != c.tally || status.Cycle <= lastJoined ||
		len(status.Changed) > 0 && status.Changed[0].Cycle <= lastJoined
}

func (p *partition) postForecast(r *review, f schemas.Forecast) error {
	c := r.cell
	f.Fleet, f.CellID = c.fleet, c.id
	if pending, err := revise(p, c, &c.forecast, f); !pending {
		return err
	}
	f.Revision, r.forecast = c.forecast.revision, f.Status
	err := post(&p.outbox, schemas.TopicForecasts.Subject(c.fleet, c.id), c.messageID(c.forecast), f)
	if err == nil && f.Revision%forecastsKept == 0 {
		p.outbox.last().Header.Set(jetstream.MsgRollup, jetstream.MsgRollupSubject)
	}
	return err
}

// closeWindow reports whether stragglers have had their time, and otherwise puts the answers off until they have.
func (p *partition) closeWindow(c *cell) bool {
	p.changes.touch(c)
	p.cells.setStage(c, stageClosed)
	// All that the broker stored up to the cursor's time has been applied, so that much has settled already.
	settled := max(p.cursor.DoneAt.UnixMicro(), p.batch.last.stored.UnixMicro(), c.lastSeen) - c.lastSeen
	wait := settleTime - time.Duration(min(settled, settleTime.Microseconds()))*time.Microsecond
	if wait > 0 {
		p.schedule.urgently(c, time.Now().Add(wait))
	}
	return wait == 0
}

// revise gives an answer the next revision if it differs from the last, and reports whether it is to be published.
func revise[T any](p *partition, c *cell, last *published, answer T) (pending bool, err error) {
	content, err := json.Marshal(answer)
	if err != nil {
		return false, damage{fmt.Errorf("its answer cannot be written: %w", err)}
	}
	if hash := hashOf(content); hash != last.hash {
		p.changes.touch(c)
		*last = published{revision: last.revision + 1, hash: hash, pending: true}
	}
	return last.pending, nil
}

// messageID is the same for a revision however often a crash has it published.
func (h *head) messageID(answer published) string {
	return fmt.Sprint(h.createdAt, ".", answer.revision, ".", answer.hash)
}

func (p *partition) predict(ctx context.Context, r *review, history windowing.History, settings fleetSettings) error {
	c, started := r.cell, time.Now()
	var result schemas.Result
	if c.stage == stageClosed {
		history.Closed = true // it stays so, should a stray number be taken back
		result = *settings.Predict(history)
	} else {
		// An earlier cell had this id. Its result must not stand while the new window fills.
		result = features.Extract(windowing.History{Profile: history.Profile})
		result.Flags, result.Reason = []schemas.Flag{schemas.FlagReset}, "the cell was reset, and its new window has not closed"
	}
	result.Fleet, result.CellID = c.fleet, c.id
	c.predicted = &predictedRange{result.Status, result.Quantiles}
	if pending, err := revise(p, c, &c.prediction, result); !pending {
		return err
	}
	result.Revision, r.predicted = c.prediction.revision, result.Status
	if err := post(&p.outbox, schemas.TopicPredictions.Subject(c.fleet, c.id), c.messageID(c.prediction), result); err != nil {
		return err
	}
	p.traceResult(ctx, c, started, p.outbox.last())
	return nil
}
