package cycler

import (
	"fmt"
	"math"
	"slices"

	"github.com/cellspan/cellspan/schemas"
)

// cycleHabits is what a survey sees of the cycle column.
type cycleHabits struct {
	seen, rises, falls int
	last               float64
	fractions          []float64 // the first few different ones
}

func (h *cycleHabits) see(value float64, timeFell bool) {
	if math.IsNaN(value) {
		return
	}
	if h.seen++; h.seen > 1 && value == h.last {
		return
	}
	if whole, before := wholePart(value), wholePart(h.last); h.seen > 1 && whole > before {
		h.rises++
	} else if h.seen > 1 && whole < before && !timeFell {
		h.falls++
	}
	fraction := math.Round(1000 * (value - wholePart(value)))
	if h.last = value; len(h.fractions) < 5 && !slices.Contains(h.fractions, fraction) {
		h.fractions = append(h.fractions, fraction)
	}
}

// wholePart takes 2.9999999 as 3, which is what single precision or a formula makes of it.
func wholePart(value float64) float64 { return math.Floor(value + 1e-3) }

// settleCycles gives up on a counter that does not count cycles, so that the current does.
func (s *survey) settleCycles(f *file) {
	h, e := s.cycles, weigh(s.points)
	cycling := e.sawBoth() && turns(s.points) > 4
	why := ""
	switch {
	case !f.cycle.found():
		return
	case h.seen == 0:
		f.cycle = none
		return
	case len(h.fractions) > 4:
		why = "does not hold whole numbers"
	case !f.sorted && h.falls >= 2 && h.falls > 2*h.rises:
		why = "runs backwards"
	case h.rises+h.falls == 0 && cycling && (h.last == 0 || slices.Max(h.fractions) > 0):
		why = fmt.Sprintf("is %.4g throughout", h.last)
	case h.rises+h.falls == 0:
		f.stuck = true
	}
	if why != "" {
		f.foundf("column %q %s, so cycles are counted from the current", f.cycle.name, why)
		f.cycle = none
	} else if slices.Max(h.fractions) > 0 {
		f.foundf("column %q holds parts of cycles, and is rounded down", f.cycle.name)
	}
}

// turns counts the times that a current which lasts changes its sign.
func turns(points []point) int {
	count, run := 0, 0
	var sign float32
	for i := 1; i < len(points); i++ {
		if run++; !steady(points[i-1], points[i]) {
			run = 0
		}
		if current := points[i].current; run == 10 && current*sign <= 0 {
			count, sign = count+1, current
		}
	}
	return count
}

// flicker is the most rows that a wrong cycle number can last and still be taken for a slip.
const flicker = 16

// numbering gives samples their cycles, and passes over a label that slips for a few rows.
type numbering struct {
	cycleCounter
	slips, resets tally
	carried       int // exports whose numbers were counted on
}

// number returns the cycle of rows[0]. fresh says that it opens a new test, whose first cycle is a new one.
func (c *numbering) number(rows []row, fresh bool) (int, error) {
	r := &rows[0]
	if c.started && !fresh && r.cycle == float64(c.label) {
		return c.cycle, nil
	}
	value := r.cycle
	for i := 1; math.IsNaN(value) && (!c.started || fresh) && i < len(rows); i++ {
		value = rows[i].cycle
	}
	if math.IsNaN(value) {
		return max(c.cycle, 0), nil
	}
	value = wholePart(value)
	if c.started && !fresh && value == float64(c.label) {
		return c.cycle, nil
	}
	if c.started && !r.opens && c.slipped(rows) {
		c.slips.add(int(r.line))
		return c.cycle, nil
	}
	if value < 0 || value > schemas.MaxCycle {
		return 0, fmt.Errorf("line %d: cycle %g is outside 0 to %d: fix it, or give --column cycle=none to count cycles from the current", r.line, value, schemas.MaxCycle)
	}
	if restarted := c.advance(int(value), fresh); restarted && r.opens {
		c.carried++
	} else if restarted {
		c.resets.add(int(r.line))
	}
	if c.cycle > schemas.MaxCycle {
		return 0, fmt.Errorf("line %d: counting on has passed cycle %d, which is the limit", r.line, schemas.MaxCycle)
	}
	return c.cycle, nil
}

// slipped reports whether the present number soon comes back, later in time.
func (c *numbering) slipped(rows []row) bool {
	for i := 1; i < min(len(rows), flicker) && !rows[i].opens; i++ {
		if wholePart(rows[i].cycle) == float64(c.label) {
			return rows[i].time >= rows[0].time
		}
	}
	return false
}

// skipped reports whether a row belongs to an earlier cycle that has not come yet.
func (c *numbering) skipped(r *row) bool {
	value := wholePart(r.cycle)
	return c.started && value >= 0 && value < float64(c.label) && int(value)+c.offset >= 0 && !c.used[int(value)+c.offset]
}

// own returns the cycle of a row that is out of its place. Only in a jumbled export can that be a new cycle.
func (c *numbering) own(r *row, jumbled bool) int {
	value := wholePart(r.cycle)
	cycle := int(value) + c.offset
	if !(value >= 0 && value <= schemas.MaxCycle) || cycle < 0 || cycle > schemas.MaxCycle || !jumbled && !c.used[cycle] {
		return c.cycle
	}
	if c.used[cycle] = true; cycle > c.cycle {
		c.enter(int(value))
	}
	return cycle
}
