package replay

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/cellspan/cellspan/internal/demo/simulate"
	"github.com/cellspan/cellspan/internal/files/dataset"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

// Recorded returns the cells of files, for publishing. In a name that a subject cannot hold, each dot
// and space becomes _, and warn is told. A data set's digests are gathered as Reduced gathers them.
func Recorded(cells []dataset.Cell, p schemas.Profile, warn func(string)) []Cell {
	out := make([]Cell, len(cells))
	for i, cell := range cells {
		id := strings.Map(func(r rune) rune {
			if r == '.' || r <= ' ' || r == 0x7f {
				return '_'
			}
			return r
		}, cell.ID)
		if id != cell.ID && warn != nil {
			warn(fmt.Sprintf("cell %q is published as %q, because a subject cannot hold a dot or a space", cell.ID, id))
		}
		if out[i] = (Cell{ID: id, Messages: cell.Messages}); p.Use == schemas.UseLab { // a vehicle has no cycles to gather
			out[i] = throughWindow(out[i], p, func(m schemas.Message) bool { return len(m.Digests) > 0 })
		}
		if out[i].History, out[i].InService = cell.History, cell.HasOnlyEvents(); len(cell.IdentityColumns) > 0 {
			out[i].Entry = &Entry{cell.Identity, cell.IdentityColumns}
		}
	}
	return out
}

// Simulated returns the first cycles of a simulated cell, for publishing.
func Simulated(cell simulate.Cell, cycles int) Cell {
	return Cell{ID: cell.ID, Messages: func(yield func(schemas.Message) error) error {
		for n := 1; n <= cycles; n++ {
			if err := yield(schemas.Message{Samples: cell.Cycle(n), Protocol: cell.Protocol}); err != nil {
				return err
			}
		}
		return nil
	}}
}

// SimulatedVehicle returns the first days of a simulated vehicle, a message for each, for publishing.
func SimulatedVehicle(v simulate.Vehicle, days int) Cell {
	return Cell{ID: v.ID, Messages: func(yield func(schemas.Message) error) error {
		for day := range v.Days(days) {
			if err := yield(day.Message); err != nil {
				return err
			}
		}
		return nil
	}}
}

// Reduced returns the cell as a digest for each cycle, with curves only where the features need them.
func Reduced(cell Cell, p schemas.Profile) Cell {
	if cell.History == nil {
		return throughWindow(cell, p, func(schemas.Message) bool { return true })
	}
	return Cell{ID: cell.ID, Entry: cell.Entry, Messages: func(yield func(schemas.Message) error) error {
		h, err := cell.History()
		if err != nil {
			return err
		}
		return yield(digestsOf(h))
	}}
}

// throughWindow replaces the chosen messages by the digests that a window makes of them.
func throughWindow(cell Cell, p schemas.Profile, chosen func(schemas.Message) bool) Cell {
	return Cell{ID: cell.ID, Messages: func(yield func(schemas.Message) error) error {
		window := windowing.New(p)
		err := cell.Messages(func(m schemas.Message) error {
			if !chosen(m) {
				return yield(m)
			}
			window.Add(m)
			return nil
		})
		if err != nil {
			return err
		}
		return yield(digestsOf(window.History()))
	}}
}

func digestsOf(h windowing.History) schemas.Message {
	// A digest of the last cycle would close a window that the samples leave open.
	if !h.Closed {
		h.Cycles = slices.DeleteFunc(h.Cycles, func(d schemas.Digest) bool { return d.Cycle == windowing.LastCycle })
	}
	// Only a digest can carry the window's own flags, and only those of cycle 2 on reach the result.
	if i := slices.IndexFunc(h.Cycles, func(d schemas.Digest) bool { return d.Cycle >= 2 }); i >= 0 {
		h.Cycles[i].Flags = slices.Concat(h.Cycles[i].Flags, slices.DeleteFunc(h.Flags, func(flag schemas.Flag) bool {
			return slices.ContainsFunc(h.Cycles[i:], func(d schemas.Digest) bool { return d.Cycle <= windowing.LastCycle && slices.Contains(d.Flags, flag) })
		}))
	}
	return schemas.Message{Digests: h.Cycles, Protocol: h.Protocol}
}

// Paced makes each of a cell's messages, or each digest in one, wait its turn: one every interval.
func Paced(ctx context.Context, cell Cell, interval time.Duration) Cell {
	return Cell{ID: cell.ID, Entry: cell.Entry, Messages: func(yield func(schemas.Message) error) error {
		turns := time.NewTicker(interval)
		defer turns.Stop()
		inTurn := func(m schemas.Message) error {
			select {
			case <-turns.C:
				return yield(m)
			case <-ctx.Done():
				return ctx.Err()
			}
		}
		return cell.Messages(func(m schemas.Message) error {
			for one := range slices.Chunk(m.Digests, 1) {
				if err := inTurn(schemas.Message{Digests: one, Protocol: m.Protocol}); err != nil {
					return err
				}
			}
			if m.Digests = nil; len(m.Samples) == 0 {
				return nil
			}
			return inTurn(m)
		})
	}}
}
