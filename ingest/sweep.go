package ingest

import (
	"context"
	"fmt"
	"maps"
	"time"
)

// sweeper remembers what a partition's last sweep saw.
type sweeper struct {
	sweptAt, expiredAt time.Time
	settings           map[string]uint64 // the hash of each fleet's
	reloads            int64
	deleted            []*cell // whose heads are still stored
}

// sweep does what no message prompts: it notices a lost hold, new models and settings, and cells that
// have fallen silent, and it removes the last trace of deleted cells.
func (p *partition) sweep(ctx context.Context) error {
	now := time.Now()
	if now.Sub(p.sweeper.sweptAt) < sweepEvery {
		return nil
	}
	p.sweeper.sweptAt = now
	if err := p.checkHold(ctx, now); err != nil {
		return err
	}
	p.scheduleOutdated(now)
	// Behind a backlog, a cell that seems silent may have messages waiting.
	if p.ExpireAfter > 0 && p.isCaughtUp() && now.Sub(p.sweeper.expiredAt) >= min(p.ExpireAfter/4, time.Minute) {
		p.sweeper.expiredAt = now
		p.expire(now)
	}
	return p.removeDeleted(ctx)
}

// scheduleOutdated schedules the cells whose answers rest on other models or settings than their fleet has now.
func (p *partition) scheduleOutdated(now time.Time) {
	reloads, settings := p.reloads.Load(), map[string]uint64{}
	for fleet := range p.cells.openByFleet {
		settings[fleet] = p.settingsOf(fleet).hash()
	}
	if reloads == p.sweeper.reloads && maps.Equal(settings, p.sweeper.settings) {
		return
	}
	p.sweeper.reloads, p.sweeper.settings = reloads, settings
	for _, c := range p.cells.byName {
		// A cell that has never been reviewed is due already.
		if c.hasWindow() && c.version != 0 && c.inputsHash != p.inputsHashOf(c, settings[c.fleet]) {
			p.schedule.by(c, now, false)
		}
	}
}

func (p *partition) expire(now time.Time) {
	for _, c := range p.cells.byName {
		if c.stage == stageOpen && !c.urgent && !c.retired && now.Sub(time.UnixMicro(c.appliedAt)) > p.ExpireAfter {
			p.Logger.Warn("window expired", "fleet", c.fleet, "cell_id", c.id, "cycle", c.cycle)
			p.restart(c, stageExpired, now)
		}
	}
}

// removeDeleted drops the head of each deleted cell once the cursor has passed its deletion. Until then the
// head is what keeps the cell's telemetry from being applied again after a crash.
func (p *partition) removeDeleted(ctx context.Context) error {
	const most = 256 // in one sweep, since each is a request
	var waiting []*cell
	removed := 0
	for _, c := range p.sweeper.deleted {
		switch {
		case c.stage != stageDeleted || c.seq == 0 && c.change == nil: // its id is in use again, or it is gone
		case c.pendingPublish != 0 || c.change != nil || c.queue != nil || c.appliedAt > p.cursor.DoneAt.UnixMicro() || removed == most:
			waiting = append(waiting, c)
		default:
			if err := p.log.remove(ctx, c); err != nil {
				return fmt.Errorf("remove cell %s of fleet %s: %w", c.id, c.fleet, err)
			}
			p.cells.remove(c)
			c.seq, removed = 0, removed+1
		}
	}
	p.sweeper.deleted = waiting
	return nil
}
