package ingest

import (
	"cmp"
	"math"
	"slices"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/schemas"
)

// A vehicle's outcome is that of its present pack, so a replacement withdraws it. The old pack's then goes out with each
// report of progress.
const withdrawnByReplacement = "the pack was replaced, and its outcome is now among the vehicle's replaced packs"

// packs returns the records of a vehicle's packs, from the first to the present one.
func packs(r *health.Record) (all []*health.Record) {
	for ; r != nil; r = r.Previous {
		all = append(all, r)
	}
	slices.Reverse(all)
	return all
}

// followReplacements leaves an imported life with the pack that it was given for, and reports whether there is a new one.
func (p *partition) followReplacements(c *cell, r *health.Record) (replaced bool, err error) {
	before, now := c.replacements, len(packs(r))-1
	if now == before {
		return false, nil
	}
	p.changes.touch(c)
	if c.replacements = now; now < before || c.importedLife == 0 {
		return now > before, nil
	}
	c.replacedLife, c.replacedLifeOf, c.importedLife = c.importedLife, now-1, 0
	c.pendingPublish = c.pendingPublish&^pendingImport | pendingWithdrawal
	return true, p.outbox.postChange(c, schemas.ChangeWithdrawn, withdrawnByReplacement)
}

// replacedPacks describes the packs before a record's own.
func (h *head) replacedPacks(r *health.Record) (described []schemas.ReplacedPack) {
	all := packs(r)
	for i, old := range all[:len(all)-1] {
		next, outcome := all[i+1], health.Outcome{}
		// A record has no usage until its pack has sent something.
		replaced := cmp.Or(next.Usage.InService, next.Identity.PackReplaced)
		if said := h.outcome(); said.WithdrawnTime.Before(replaced) {
			outcome.WithdrawnTime = said.WithdrawnTime
		}
		if i == h.replacedLifeOf {
			outcome.Imported = float64(h.replacedLife)
		}
		pack := schemas.ReplacedPack{InService: old.Usage.InService, Replaced: replaced, Cycle: old.Age, OdometerKm: old.Usage.OdometerKm}
		if n := len(old.Points); n > 0 {
			const lastFew = 5
			pack.SOH = new(health.Mean(old.Points[max(0, n-lastFew):]).SOH)
		}
		if pack.CycleLife = int(math.Round(old.WithOutcome(outcome).Life)); outcome.Imported > 0 {
			pack.Source = sourceImported
		} else if pack.CycleLife > 0 {
			pack.Source = sourceObserved
		}
		described = append(described, pack)
	}
	return described
}
