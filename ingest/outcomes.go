package ingest

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/schemas"
)

const sourceObserved, sourceImported = "observed", "imported"

// Import records a life that is known apart from the cell's telemetry. It stands until it is withdrawn, or until
// the telemetry shows an end that it did not show before.
func Import(ctx context.Context, js jetstream.JetStream, fleet, cell string, life int) error {
	if err := errors.Join(schemas.ValidateID(fleet), schemas.ValidateID(cell)); err != nil {
		return err
	}
	data, err := json.Marshal(schemas.Outcome{Fleet: fleet, CellID: cell, CycleLife: life, Source: sourceImported})
	if err == nil {
		_, err = js.Publish(ctx, schemas.TopicOutcomes.Subject(fleet, cell), data)
	}
	if err != nil {
		return err
	}
	return commandImport.send(ctx, js, fleet, cell)
}

// outcome is what operators have said of the cell's end of life.
func (h *head) outcome() health.Outcome {
	o := health.Outcome{Imported: float64(h.importedLife), WithdrawnAge: float64(h.withdrawnAge), Retired: h.retired}
	if h.withdrawnAge > 0 {
		o.WithdrawnAge += 0.5 // a life is rounded
	}
	if h.withdrawnAt != 0 {
		o.WithdrawnTime = time.Unix(h.withdrawnAt, 0)
	}
	return o
}

// importedLife returns the life that was last published for a cell, unless that was observed, has been withdrawn, or
// is of an earlier cell with its id.
func importedLife(ctx context.Context, results jetstream.Stream, fleet, cell string, resetAt int64) (int, error) {
	m, err := results.GetLastMsgForSubject(ctx, schemas.TopicOutcomes.Subject(fleet, cell))
	var last struct {
		Source    string  `json:"source"`
		CycleLife float64 `json:"cycle_life"`
	}
	if err == nil && (json.Unmarshal(m.Data, &last) != nil || last.Source == sourceObserved || m.Time.UnixMicro() < resetAt) {
		return 0, nil
	}
	for err == nil {
		var change schemas.Change
		m, err = results.GetMsg(ctx, m.Sequence+1, jetstream.WithGetMsgSubject(schemas.TopicChanges.Subject(fleet, cell)))
		if err == nil && json.Unmarshal(m.Data, &change) == nil && change.Kind == schemas.ChangeWithdrawn {
			return 0, nil
		}
	}
	if !errors.Is(err, jetstream.ErrMsgNotFound) {
		return 0, fmt.Errorf("read the outcome of cell %s: %w", cell, err)
	}
	return int(min(max(last.CycleLife, 0), schemas.MaxCycle)), nil
}

// settleOutcome publishes any change in the end of life that a record shows, and returns it with the one that stands.
func (p *partition) settleOutcome(ctx context.Context, c *cell, r health.Record) (health.Record, error) {
	if c.pendingPublish&pendingImport != 0 {
		results, err := openStream(ctx, p.js, schemas.StreamResults)
		if err == nil {
			p.changes.touch(c)
			c.importedLife, err = importedLife(ctx, results, c.fleet, c.id, c.resetAt)
		}
		if err != nil {
			return r, err
		}
	}
	replaced, err := p.followReplacements(c, &r)
	if err != nil {
		return r, err
	}
	if at := r.Usage.Time; !at.IsZero() && at.Unix() != c.dataAt {
		p.changes.touch(c)
		c.dataAt = at.Unix()
	}
	withdrawals := c.outcome()
	withdrawals.Imported = 0
	if life := int(math.Round(r.WithOutcome(withdrawals).Life)); life != c.life {
		p.changes.touch(c)
		if c.life = life; life > 0 {
			c.importedLife = 0
		}
		c.pendingPublish |= pendingLife
	}
	return r.WithOutcome(c.outcome()), p.postOutcome(ctx, c, replaced)
}

// postOutcome posts a new end of life, or withdraws one that the data no longer shows.
func (p *partition) postOutcome(ctx context.Context, c *cell, replaced bool) error {
	if c.pendingPublish&pendingLife == 0 {
		return nil
	}
	subject := schemas.TopicOutcomes.Subject(c.fleet, c.id)
	if c.life > 0 {
		// No id: after a withdrawal the same life may have to be said again, and a repeat does no harm.
		return post(&p.outbox, subject, "", schemas.Outcome{Fleet: c.fleet, CellID: c.id, CycleLife: c.life, Source: sourceObserved})
	}
	var last schemas.Outcome
	if err := lastPublished(ctx, p.js, subject, &last); err != nil || last.Source != sourceObserved {
		return err // a life that an operator imported since is theirs to withdraw
	}
	if replaced {
		return p.outbox.postChange(c, schemas.ChangeWithdrawn, withdrawnByReplacement)
	}
	return p.outbox.postChange(c, schemas.ChangeWithdrawn, fmt.Sprintf("the capacities no longer show an end of life at cycle %d", last.CycleLife))
}
