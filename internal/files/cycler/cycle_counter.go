package cycler

// cycleCounter keeps a file's own cycle numbers, and counts on where the cycler's counter restarts. Samples, a table's
// rows and a cell's tables all go through it.
type cycleCounter struct {
	started       bool
	label         int // as the file has it
	cycle, before int // the present cycle, and the one before it
	offset        int // added to the file's labels
	lowest        int // of the cycles used
	used          map[int]bool
}

// advance moves to the cycle of a label, and reports whether the counter has restarted. newTest says that the label
// opens a test, whose first cycle is a new one.
func (c *cycleCounter) advance(label int, newTest bool) (restarted bool) {
	switch own := label + c.offset; {
	case !c.started:
	case own == c.cycle && (label > 1 || !newTest): // the same cycle, or a test that was stopped and taken up again
	case label == c.cycle+1 && !c.used[label] && own != label:
		c.offset = 0 // one cycle had a wrong label, or this file counts on by itself
	case own > c.cycle && !c.used[own], !newTest && own > c.before && !c.used[own]:
	default:
		next := c.cycle + 1
		for c.used[next] {
			next++
		}
		c.offset, restarted = next-label, true
	}
	c.enter(label)
	return restarted
}

func (c *cycleCounter) enter(label int) {
	cycle := label + c.offset
	if !c.started {
		c.cycle, c.before, c.lowest, c.used = cycle, cycle, cycle, map[int]bool{}
	}
	if cycle != c.cycle {
		c.cycle, c.before, c.lowest = cycle, c.cycle, min(c.lowest, cycle)
	}
	c.started, c.label, c.used[c.cycle] = true, label, true
}
