package ingest

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/internal/base/codec"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

// A cell's register entry reaches it as a command, among its telemetry. It is stored in the cell's window, which keeps it
// through a reset, and a review publishes it on schemas.TopicRegister for everyone else.

// registerPrefix starts the command. The entry follows, as JSON.
const registerPrefix = "register "

// Register gives cells their entries in a fleet's register, by id, in place of any that they have. A cell need not have
// sent anything. When it returns, the entries are stored, and will be applied whatever crashes.
func Register(ctx context.Context, js jetstream.JetStream, fleet string, entries map[string]health.Identity) error {
	if err := schemas.ValidateID(fleet); err != nil {
		return fmt.Errorf("fleet: %w", err)
	}
	var commands []*nats.Msg
	for _, cell := range slices.Sorted(maps.Keys(entries)) {
		entry, err := json.Marshal(entries[cell])
		if err = cmp.Or(schemas.ValidateID(cell), entries[cell].Validate(), err); err != nil {
			return fmt.Errorf("cell %s: %w", cell, err)
		}
		commands = append(commands, command(registerPrefix+string(entry)).message(fleet, cell))
	}
	results, err := openStream(ctx, js, schemas.StreamResults)
	if err != nil {
		return err
	}
	if !slices.Contains(results.CachedInfo().Config.Subjects, schemas.TopicRegister.All()) {
		return errors.New("the service is of a release that has no register: upgrade every worker first")
	}
	publisher, err := newPublisher(js)
	if err != nil {
		return err
	}
	defer publisher.CleanupPublisher()
	_, err = publishAll(ctx, publisher, commands)
	return err
}

// ReadRegister returns the entries that workers have applied in a fleet, by id.
func ReadRegister(ctx context.Context, js jetstream.JetStream, fleet string) (map[string]health.Identity, error) {
	if err := schemas.ValidateID(fleet); err != nil {
		return nil, fmt.Errorf("fleet: %w", err)
	}
	results, err := openStream(ctx, js, schemas.StreamResults)
	if err != nil {
		return nil, err
	}
	entries := map[string]health.Identity{}
	config := lastOfEach(schemas.TopicRegister.Subject(fleet, "*"))
	config.HeadersOnly = false
	err = walk(ctx, js, results, config, func(m delivery) bool {
		var entry health.Identity
		if json.Unmarshal(m.Data(), &entry) == nil {
			entries[lastToken(m.Subject())] = entry
		}
		return true
	})
	return entries, err
}

// applyEntry stages a register entry. A cell that has sent nothing gets a state for it, but no open window.
func (p *partition) applyEntry(name string, entry []byte, m *delivery) {
	c := p.cells.named(name)
	ch := p.changes.touch(c)
	c.hold(m)
	if c.stage == stageDeleted {
		p.cells.setStage(c, stageExpired)
		c.base = 0
	}
	var id health.Identity
	err := json.Unmarshal(entry, &id)
	switch err = cmp.Or(err, id.Validate()); {
	case err != nil:
		p.notify(c, codeCommand, "the register entry is not valid: "+err.Error())
	case c.stage == stageDamaged:
		p.notify(c, codeDamaged, "the cell is set aside because its stored state is damaged: reset it, then register it again")
	case hashOf(entry) != c.entryHash:
		c.entryHash, ch.entry = hashOf(entry), &id
		c.pendingPublish |= pendingEntry
		ch.journal = codec.Envelope{Identity: entry}.AppendMessage(ch.journal, schemas.Message{})
		p.batch.bytes += len(entry)
		p.cache.remove(c)
		p.schedule.urgently(c, time.Now())
	}
}

// newWindow returns a cell's first window, or the next after a reset or an expiry, with its register entry.
func (p *partition) newWindow(ctx context.Context, c *cell) (*windowing.Window, error) {
	id, err := p.entryOf(ctx, c)
	window := windowing.New(id.Profile(p.Profile(c.fleet)))
	window.SetIdentity(id)
	return window, err
}

// entryOf finds the entry of a cell whose window has been discarded in this round.
func (p *partition) entryOf(ctx context.Context, c *cell) (id health.Identity, err error) {
	ch := p.changes.touch(c)
	switch {
	case ch.entry != nil:
		return *ch.entry, nil
	case c.entryHash == 0:
		return id, nil
	case ch.before.stage != stageDamaged:
		stored := *c // the records are there until this round's snapshot replaces them
		stored.head = ch.before
		window, _, err := p.log.load(ctx, &stored)
		if err == nil {
			return window.Identity(), nil
		}
		if !errors.As(err, new(damage)) {
			return id, err
		}
	}
	err = lastPublished(ctx, p.js, schemas.TopicRegister.Subject(c.fleet, c.id), &id)
	return id, err
}

// postEntry gives the message no id, since an entry may be changed and changed back, and a repeat does no harm.
func (p *partition) postEntry(c *cell, id health.Identity) error {
	if c.pendingPublish&pendingEntry == 0 {
		return nil
	}
	return post(&p.outbox, schemas.TopicRegister.Subject(c.fleet, c.id), "", struct {
		Fleet  string `json:"fleet"`
		CellID string `json:"cell_id"`
		health.Identity
	}{c.fleet, c.id, id})
}
