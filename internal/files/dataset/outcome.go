package dataset

import (
	"math"

	"github.com/cellspan/cellspan/health"
)

// Outcome returns what the cell's table says of its end of life.
func (c Cell) Outcome() health.Outcome {
	if math.IsNaN(c.Life) {
		return health.Outcome{Alive: c.ListedAlive()}
	}
	return health.Outcome{Imported: c.Life}
}
