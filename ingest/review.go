package ingest

import (
	"context"
	"errors"
	"fmt"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"

	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

// Reviews in one round: of urgent cells, of others, and of others while messages are waiting.
const urgentReviews, lazyReviews, busyReviews = 256, 256, 2

// review is a look at a cell's whole window. What it finds is stored as pending, published, and then marked as published.
type review struct {
	cell    *cell
	closing bool // the window has just closed, and its result is to follow
	erasing bool
	// The statuses of the answers that were posted, if any.
	predicted, forecast schemas.Status

	// The head's fields of the same names, as they will be once the findings are out.
	version, reported, inputsHash uint64
	tally                         windowing.Tally
}

// reviewDue reviews the cells whose time has come, and leaves what there is to say in the outbox. Those that are not
// urgent get a moment only, since messages and urgent reviews wait for the round to end.
func (p *partition) reviewDue(ctx context.Context) ([]review, error) {
	lazy, now := lazyReviews, time.Now()
	if p.isBehind() {
		lazy = busyReviews
	}
	var reviews []review
	for due := p.schedule.urgent.popDue(now, urgentReviews); ; due = due[1:] {
		if len(due) == 0 && lazy > 0 && (len(reviews) == 0 || time.Since(now) < overdue) {
			due, lazy = p.schedule.lazy.popDue(now, 1), lazy-1
		}
		if len(due) == 0 {
			return reviews, nil
		}
		c := due[0]
		r, err := p.review(ctx, c)
		if errors.As(err, new(damage)) {
			p.setAside(c, err)
			continue
		}
		if err != nil {
			return nil, err
		}
		reviews = append(reviews, r)
	}
}

func (p *partition) review(ctx context.Context, c *cell) (r review, err error) {
	defer contain(&err)
	r = review{cell: c, version: max(c.version+1, uint64(c.appliedAt)), reported: c.reported, inputsHash: c.inputsHash, tally: c.tally}
	if c.pendingPublish&pendingErasure != 0 {
		// Nothing else is said until this is through, since a crash repeats it.
		p.changes.touch(c) // a worker that has lost the partition must fail to store before it erases
		r.erasing, p.outbox.erasures = true, append(p.outbox.erasures, c)
		return r, p.outbox.postChange(c, schemas.ChangeDeleted, "an operator deleted the cell")
	}
	if c.stage == stageDeleted {
		return r, nil
	}
	if err := p.postCommands(c); err != nil {
		return r, err
	}
	var window *windowing.Window
	if c.stage != stageDamaged {
		if window, err = p.window(ctx, c); err != nil {
			return r, err
		}
	}
	if window == nil {
		return r, p.outbox.postProgress(progressOf(r))
	}
	// A cell that is only registered has nothing else to report.
	if err := p.postEntry(c, window.Identity()); err != nil || c.lastSeen == 0 {
		return r, err
	}
	settings := p.settingsOf(c.fleet)
	r.inputsHash = p.inputsHashOf(c, settings.hash())
	p.followProfile(c, window, window.Identity().Profile(settings.profile), r.inputsHash != c.inputsHash || c.pendingPublish&pendingEntry != 0)
	window.Reported(c.reported)
	status := window.StatusWith(c.reported, p.Prior(c.fleet, c.id))
	r.reported, r.tally, c.cycle = window.Mark(), window.Tally(), status.Cycle
	if err := p.answer(ctx, &r, window, status, settings); err != nil {
		return r, err
	}
	if excess := r.tally.Excess - c.tally.Excess; r.tally.Excess > c.tally.Excess {
		p.notify(c, codeTooManySamples, fmt.Sprintf("%d samples were left out of a cycle that already has %d", excess, schemas.MaxSamplesPerCycle))
	}
	// A closed window lasts for years, as does a vehicle's, and while it is at hand a snapshot costs little.
	if (c.stage == stageClosed || window.Profile().Use == schemas.UseField) && c.journalSize() > max(c.snapshotBytes/4, minClosedJournalBytes) {
		p.changes.touch(c).window = window
	}
	progress := progressOf(r)
	progress.Protocol, progress.Profile, progress.Cycles = status.Protocol, window.Profile(), append(progress.Cycles, status.Changed...)
	progress.Observations, progress.Exposure = status.Observations, status.Capacities.Exposure
	progress.ReplacedPacks = c.replacedPacks(&status.Capacities)
	return r, p.outbox.postProgress(progress)
}

// followProfile moves a window over to the profile that its fleet and the register give it, if that differs and the window's figures allow it.
func (p *partition) followProfile(c *cell, window *windowing.Window, profile schemas.Profile, news bool) {
	if window.Profile() == profile {
		return
	}
	if err := window.SetProfile(profile); err == nil {
		p.changes.touch(c).window = window // a journal holds no profile
	} else if news {
		p.Logger.Warn("a cell keeps a profile that is not its fleet's", "fleet", c.fleet, "cell_id", c.id, "error", err)
	}
}

// postCommands makes known what operators have said of a cell.
func (p *partition) postCommands(c *cell) (err error) {
	switch {
	case c.pendingPublish&pendingRetirement == 0:
	case c.retired:
		err = p.outbox.postChange(c, schemas.ChangeRetired, "an operator retired the cell")
	default:
		err = p.outbox.postChange(c, schemas.ChangeReinstated, "an operator put the cell, or its id, back in service")
	}
	if err == nil && c.pendingPublish&pendingWithdrawal != 0 {
		err = p.outbox.postChange(c, schemas.ChangeWithdrawn, withdrawnByOperator)
	}
	return err
}

func progressOf(r review) schemas.Progress {
	c := r.cell
	progress := schemas.Progress{
		Fleet: c.fleet, CellID: c.id, Version: r.version, State: stageNames[c.stage],
		Cycle: c.cycle, LateSamples: r.tally.Late, LastSeen: time.UnixMicro(c.lastSeen).UTC(), Cycles: []schemas.Digest{},
	}
	if c.resetAt != 0 {
		progress.ResetAt = time.UnixMicro(c.resetAt).UTC()
	}
	return progress
}

// markPublished records that a review's findings are out.
func (p *partition) markPublished(ctx context.Context, r review) {
	c := r.cell
	p.changes.touch(c)
	if c.queue == nil {
		c.due, c.urgent = 0, false
		if c.stage != stageOpen {
			c.trace = ""
		}
	}
	if r.erasing {
		p.Logger.Info("deleted a cell", "fleet", c.fleet, "cell_id", c.id)
		if c.pendingPublish &^= pendingErasure; c.stage != stageDeleted {
			p.schedule.urgently(c, time.Now()) // the id has a new cell already
		}
		return
	}
	fleet := attribute.String("fleet", c.fleet)
	if r.predicted != "" {
		p.metrics.results.Add(ctx, 1, metric.WithAttributes(fleet, attribute.String("status", string(r.predicted))))
		p.Logger.Debug("result", "fleet", c.fleet, "cell_id", c.id, "revision", c.prediction.revision, "status", r.predicted)
		c.prediction.pending = false
	}
	if r.forecast != "" {
		p.metrics.forecasts.Add(ctx, 1, metric.WithAttributes(fleet, attribute.String("status", string(r.forecast))))
		c.forecast.pending = false
	}
	if late := r.tally.Late - c.tally.Late; r.tally.Late > c.tally.Late {
		p.metrics.late.Add(ctx, int64(late), metric.WithAttributes(fleet))
	}
	if excess := r.tally.Excess - c.tally.Excess; r.tally.Excess > c.tally.Excess {
		p.metrics.excess.Add(ctx, int64(excess), metric.WithAttributes(fleet))
	}
	c.pendingPublish, c.version, c.reported, c.inputsHash, c.tally = 0, r.version, r.reported, r.inputsHash, r.tally
}
