package ingest

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/cellspan/cellspan/internal/base/codec"
	"github.com/cellspan/cellspan/schemas"
)

// apply stages one message. It never loads a window: what a message costs must not depend on the cache.
func (p *partition) apply(m *delivery) {
	p.batch.last = *m
	p.batch.messages++
	kind, name := route(m.Subject())
	c := p.cells.byName[name]
	if c == nil {
		fleet, id, _ := strings.Cut(name, ".")
		if err := cmp.Or(schemas.ValidateID(fleet), schemas.ValidateID(id)); err != nil {
			p.refuse(m, codeSubject, fmt.Sprintf("the subject must be %s: %v", schemas.TopicTelemetry.Subject("FLEET", "CELL"), err))
			return
		}
	}
	switch {
	case c != nil && c.holds(m):
	case kind == "reset":
		p.applyCommand(c, name, commandReset, m)
	case kind == "control" && bytes.HasPrefix(m.Data(), []byte(registerPrefix)):
		p.applyEntry(name, m.Data()[len(registerPrefix):], m)
	case kind == "control":
		p.applyCommand(c, name, command(m.Data()), m)
	case c != nil && c.stage == stageDamaged:
		p.refuse(m, codeDamaged, "the cell is set aside because its stored state is damaged: reset it, then send its messages again")
	default:
		p.applyTelemetry(c, name, m)
	}
}

// route splits a subject as it is stored into "telemetry", "reset" or "control", and FLEET.CELL.
func route(subject string) (kind, name string) {
	rest, placed := strings.CutPrefix(subject, partitionPrefix)
	if !placed {
		rest = subject
	}
	_, rest, _ = strings.Cut(rest, ".")
	kind, name, _ = strings.Cut(rest, ".")
	return kind, name
}

func (p *partition) applyTelemetry(c *cell, name string, m *delivery) {
	if err := schemas.Decode(m.Data(), &p.decoded); err != nil {
		refusal := &schemas.Refusal{Code: "unreadable", Reason: err.Error()}
		errors.As(err, &refusal)
		p.refuse(m, refusal.Code, refusal.Reason)
		last := &p.outbox.refusals[len(p.outbox.refusals)-1]
		last.foreign = p.HasMapping != nil && p.HasMapping(last.Fleet)
		return
	}
	opening := c == nil || !c.hasWindow()
	if opening {
		fleet, _, _ := strings.Cut(name, ".")
		// Each partition keeps its share of the limit, so that none has to ask the others.
		if p.cells.openByFleet[fleet] >= (p.MaxOpenCells+p.partitions-1)/p.partitions {
			p.refuse(m, codeTooManyCells, fmt.Sprintf("the fleet is at its limit of about %d open windows: raise --max-open-cells, or set --expire-after", p.MaxOpenCells))
			return
		}
		c = p.cells.named(name)
	}
	ch, now := p.changes.touch(c), time.Now()
	if opening {
		p.cells.setStage(c, stageOpen)
		c.base = 0 // a new window, under the fleet's present profile
		c.createdAt = cmp.Or(c.createdAt, m.stored.UnixMicro())
		p.cache.remove(c)
		p.schedule.by(c, now.Add(settleTime), false)
	}
	start := len(ch.journal)
	profile, envelope := p.Profile(c.fleet), codec.Envelope{}
	if profile.Use == schemas.UseField { // whose clock is checked against the broker's
		envelope.Arrived = m.stored.UnixMicro()
	}
	ch.journal = envelope.AppendMessage(ch.journal, p.decoded)
	p.batch.bytes += len(ch.journal) - start
	if window := p.cache.get(c); window != nil { // keeping it up to date is cheaper than loading it again
		if fold(window, ch.journal[start:]) == nil {
			p.cache.resize(c)
		} else {
			p.cache.remove(c) // the next load meets the same fault, and sets the cell aside
		}
	}
	p.batch.samples += len(p.decoded.Samples)
	p.batch.digests += len(p.decoded.Digests)

	wait, urgent := c.track(&p.decoded, profile, m.stored, now)
	c.hold(m)
	c.lastSeen = c.appliedAt
	p.schedule.by(c, now.Add(wait), urgent)
	if parent := traceParent(m.Headers()); parent != "" {
		p.traceMessage(c, parent, urgent)
	}
}

// applyCommand does what an operator asks, at its place among the cell's telemetry. c is nil if the cell has no state.
func (p *partition) applyCommand(c *cell, name string, do command, m *delivery) {
	if do != commandDelete && (c == nil || c.stage == stageDeleted) {
		return
	}
	c = p.cells.named(name)
	p.changes.touch(c)
	switch do {
	case commandReset:
		p.restart(c, stageOpen, m.stored)
		c.lastSeen = max(c.appliedAt, c.resetAt)
	case commandRetire, commandReinstate:
		c.retired = do == commandRetire
		c.pendingPublish |= pendingRetirement
	case commandWithdraw:
		if c.life > 0 {
			c.withdrawnAge, c.withdrawnAt = max(c.life, c.cycle), c.dataAt
		}
		c.life, c.importedLife, c.pendingPublish = 0, 0, c.pendingPublish&^pendingImport|pendingWithdrawal
	case commandImport:
		c.pendingPublish |= pendingImport
	case commandDelete:
		p.discardWindow(c, stageDeleted)
		c.change.entry = nil
		c.head = head{stage: stageDeleted, applied: c.applied, appliedAt: c.appliedAt, record: c.record, pendingPublish: pendingErasure}
		p.outbox.refusals = slices.DeleteFunc(p.outbox.refusals, func(r refusal) bool { return r.Fleet == c.fleet && r.CellID == c.id })
		p.sweeper.deleted = append(p.sweeper.deleted, c)
	default:
		p.notify(c, codeCommand, fmt.Sprintf("this release does not know the command %.32q", do))
	}
	c.hold(m)
	p.schedule.urgently(c, time.Now())
}

// restart discards a cell's window. Its revisions and version go on, so that what follows replaces what was said.
func (p *partition) restart(c *cell, to stage, at time.Time) {
	p.discardWindow(c, to)
	pending := c.pendingPublish & (pendingErasure | pendingRetirement | pendingEntry)
	if c.retired {
		pending |= pendingRetirement // the id is another cell's now
	}
	c.head = head{
		stage: to, applied: c.applied, appliedAt: c.appliedAt, lastSeen: c.lastSeen, resetAt: at.UnixMicro(), createdAt: c.createdAt,
		record: c.record, prediction: c.prediction, forecast: c.forecast, pendingPublish: pending, version: c.version, entryHash: c.entryHash,
	}
	p.schedule.urgently(c, time.Now())
}

func (p *partition) discardWindow(c *cell, to stage) {
	ch := p.changes.touch(c)
	ch.journal, ch.window = nil, nil
	p.cells.setStage(c, to)
	p.cache.remove(c)
}
