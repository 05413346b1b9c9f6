package replay

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/internal/server/register"
)

// Entry is a cell's row of a cells.csv. The register keeps what it has in other columns.
type Entry struct {
	health.Identity
	Columns []string
}

var errUnanswered = errors.New("JetStream did not answer, as happens when this user may only publish telemetry")

// register passes the cells' entries on. Failing to is only a warning, since a gateway's user may publish nothing but telemetry.
func (r *run) register(ctx context.Context, cells []Cell) {
	tables := map[string]map[string]health.Identity{} // by their columns, whose names hold no space
	for _, cell := range cells {
		if cell.Entry == nil {
			continue
		}
		columns := strings.Join(cell.Entry.Columns, " ")
		if tables[columns] == nil {
			tables[columns] = map[string]health.Identity{}
		}
		tables[columns][cell.ID] = cell.Entry.Identity
	}
	start := time.Now()
	for columns, rows := range tables {
		_, err := register.Update(ctx, r.js, r.Fleet, strings.Fields(columns), rows)
		for err != nil && ctx.Err() == nil && time.Since(start) < min(streamPatience, r.Patience) {
			time.Sleep(streamPatience / 10)
			_, err = register.Update(ctx, r.js, r.Fleet, strings.Fields(columns), rows)
		}
		if errors.Is(err, context.DeadlineExceeded) {
			err = errUnanswered
		}
		if err != nil && ctx.Err() == nil && r.Warn != nil {
			r.Warn(fmt.Sprintf("cells.csv is not passed on, so its nominal values, dates and labels do not count until cellspan register records them: %v", err))
		}
	}
}
