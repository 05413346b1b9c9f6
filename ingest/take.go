package ingest

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/cellspan/cellspan/internal/base/codec"
	"github.com/cellspan/cellspan/schemas"
)

// take stages one message. It never loads a window: what a message costs must not depend on the cache.
func (p *partition) take(m *delivery) {
	p.last = *m
	p.taken.messages++
	kind, name := route(m.Subject())
	c := p.cells[name]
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
		if c != nil {
			p.restart(c, stageOpen, m.stored)
			c.applied, c.lastSeen = m.seq, max(c.lastSeen, m.stored.UnixMicro())
		}
	case c != nil && c.stage == stageDamaged:
		p.refuse(m, codeDamaged, "the cell is set aside because its stored state is damaged: reset it, then send its messages again")
	default:
		p.takeTelemetry(c, name, m)
	}
}

// route splits a subject as it is stored into "telemetry" or "reset", and FLEET.CELL.
func route(subject string) (kind, name string) {
	rest, placed := strings.CutPrefix(subject, partitionPrefix)
	if !placed {
		rest = subject
	}
	_, rest, _ = strings.Cut(rest, ".")
	kind, name, _ = strings.Cut(rest, ".")
	return kind, name
}

func (p *partition) takeTelemetry(c *cell, name string, m *delivery) {
	if err := schemas.Decode(m.Data(), &p.message); err != nil {
		refusal := &schemas.Refusal{Code: "unreadable", Reason: err.Error()}
		errors.As(err, &refusal)
		p.refuse(m, refusal.Code, refusal.Reason)
		return
	}
	if c == nil || c.stage == stageExpired {
		fleet, _, _ := strings.Cut(name, ".")
		// Each partition keeps its share of the limit, so that none has to ask the others.
		if p.openByFleet[fleet] >= (p.MaxOpenCells+p.partitions-1)/p.partitions {
			p.refuse(m, codeTooManyCells, fmt.Sprintf("the fleet is at its limit of about %d open windows: raise --max-open-cells, or set --expire-after", p.MaxOpenCells))
			return
		}
		c = p.cellNamed(name)
	}
	ch := p.touch(c)
	if c.stage == stageExpired {
		p.setStage(c, stageOpen)
		c.base = 0 // a new window, under the fleet's present profile
		p.forget(c)
		p.schedule(c, settleTime, false)
	}
	start := len(ch.journal)
	ch.journal = codec.AppendMessage(ch.journal, p.message)
	p.stagedBytes += len(ch.journal) - start
	if c.cached != nil { // keeping it up to date is cheaper than loading it again
		entry := c.cached.Value.(*cachedWindow)
		if fold(entry.window, ch.journal[start:]) == nil {
			p.resize(entry)
		} else {
			p.forget(c) // the next load meets the same fault, and sets the cell aside
		}
	}
	c.applied, c.lastSeen = m.seq, max(c.lastSeen, m.stored.UnixMicro())
	p.taken.samples += len(p.message.Samples)
	p.taken.digests += len(p.message.Digests)

	wait, urgent := c.glance(p.message, p.Profile(c.fleet))
	p.schedule(c, wait, urgent)
	if parent := traceParent(m.Headers()); parent != "" {
		p.traceTake(c, parent, urgent)
	}
}

// restart discards a cell's window. Its revision and version go on, so that what follows replaces what was said.
func (p *partition) restart(c *cell, to stage, at time.Time) {
	p.touch(c).journal = nil
	p.setStage(c, to)
	p.forget(c)
	c.head = head{
		stage: to, applied: c.applied, lastSeen: c.lastSeen, resetAt: at.UnixMicro(), record: c.record,
		revision: c.revision, resultHash: c.resultHash, owed: c.owed, version: c.version,
	}
	p.schedule(c, 0, true)
}
