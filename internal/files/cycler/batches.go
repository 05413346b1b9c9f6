package cycler

import (
	"cmp"
	"fmt"
	"iter"
	"slices"
)

// MaxUnorderedRows is the most rows of a file in no time order, which has to be sorted in memory.
const MaxUnorderedRows = 1_000_000

const batchRows = 4096

// batch is some rows, and how much of the file had been read by the last of them.
type batch struct {
	rows  []row
	share float64
}

// batches parses on a goroutine of its own, while the caller reduces what came before. A batch lasts
// until the next one. When the loop over them ends, for whatever reason, so has the goroutine.
func batches(next func(*row) bool, share func() float64) iter.Seq[batch] {
	return func(yield func(batch) bool) {
		const inFlight = 3
		full, empty := make(chan batch, inFlight), make(chan []row, inFlight)
		for range inFlight {
			empty <- make([]row, batchRows)
		}
		go func() {
			defer close(full)
			for rows := range empty {
				n := 0
				for n < len(rows) && next(&rows[n]) {
					n++
				}
				if full <- (batch{rows[:n], share()}); n < len(rows) {
					return
				}
			}
		}()
		for b := range full {
			if !yield(b) {
				break
			}
			empty <- b.rows
		}
		close(empty)
		for range full {
		}
	}
}

// sortRows reads the whole file, and returns its rows by time.
func sortRows(p *parser) (next func(*row) bool, err error) {
	var rows []row
	for r := (row{}); p.next(&r); rows = append(rows, r) {
		if r.opens = false; len(rows) == MaxUnorderedRows {
			return nil, errUnordered(p.table.Path)
		}
	}
	if len(rows) > 0 && rows[0].time > rows[len(rows)-1].time {
		slices.Reverse(rows) // so that rows of one time, in a file that is newest first, come out as they were logged
	}
	slices.SortStableFunc(rows, func(a, b row) int { return cmp.Compare(a.time, b.time) })
	return func(r *row) bool {
		if len(rows) == 0 {
			return false
		}
		*r, rows = rows[0], rows[1:]
		return true
	}, p.err
}

func errUnordered(path string) error {
	return fmt.Errorf("%s: the rows are not in time order, and are more than the %d that can be sorted here: sort them by time", path, MaxUnorderedRows)
}
