package cycler

import (
	"bytes"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/cellspan/cellspan/internal/files/table"
)

// MaxCellsInLog is the most cells in one file of samples, which is read once for each.
const MaxCellsInLog = 256

func isChannelName(name string) bool {
	bare, _ := cutUnit(name)
	return slices.ContainsFunc(channelNames, func(re *regexp.Regexp) bool { return re.MatchString(bare) })
}

// cellColumn returns the column that would tell apart the cells of a file of samples.
func (o Options) cellColumn(r *table.Reader) column {
	found := o.candidates(CellID, r.Header, nil)
	if _, mapped := o.Columns[CellID]; !mapped && !o.Field {
		if i := slices.IndexFunc(r.Header, isChannelName); i >= 0 {
			found = append(found, column{index: i, name: r.Header[i]})
		}
	}
	return append(found, none)[0]
}

// Cells returns the cells of a file of samples that holds several, in the order of their first rows. Options.Cell reads one.
func Cells(path string, o Options) (ids []string, _ error) {
	r, err := o.open(path, nil)
	if err != nil {
		return nil, nil // reading it says what is wrong
	}
	defer r.Close()
	c := o.cellColumn(r)
	if !c.found() {
		return nil, nil
	}
	current := append(o.candidates(Current, r.Header, nil), none)[0]
	r.Only(c.index, current.index)
	var last []byte
	rows, guessed := 0, len(o.candidates(CellID, r.Header, nil)) == 0
	for ; r.Next(); rows++ {
		if bytes.Equal(r.Field(c.index), last) {
			continue
		}
		if amps, err := r.Number(current.index); err != nil || math.IsNaN(amps) && r.IsNote() {
			continue
		}
		last = append(last[:0], r.Field(c.index)...)
		id, err := r.Text(c.index)
		if err != nil {
			return nil, err
		}
		if table.IsMissing(id) || slices.Contains(ids, id) {
			continue
		}
		if ids = append(ids, id); guessed && len(ids) > MaxCellsInLog && rows < 2*len(ids) {
			return nil, nil // a serial number of rows
		} else if len(ids) > MaxCellsInLog {
			return nil, r.Errorf(c.index, "the file holds over %d cells, which is the limit: split it, or give --column cell=none if this column names none", MaxCellsInLog)
		}
	}
	if len(ids) < 2 || guessed && rows < 2*len(ids) {
		return nil, nil
	}
	o.warnf("%s: column %q holds %d cells, which are read apart (--column cell=none reads them as one)", path, c.name, len(ids))
	return ids, nil
}

// isOwnRow reports whether the present row is of the only cell wanted. One that names none is of the cell above it.
func (p *parser) isOwnRow() bool {
	if field := p.table.Field(p.cell.index); !bytes.Equal(field, p.cellText) {
		p.cellText = append(p.cellText[:0], field...)
		if id, _ := p.table.Text(p.cell.index); !table.IsMissing(id) { // Cells has reported any error
			p.ownRows = id == p.only
		}
	}
	return p.ownRows
}

// grouping tries a column of a table of cycles as the one that names its cells.
type grouping struct {
	column
	named  bool // as a channel or a cell is
	last   string
	ids    []string
	series map[string][]entry
	rows   map[rowKey]int
}

type rowKey struct {
	id, state   string
	cycle, step float64
}

// add takes in a row, and reports whether the column could still name cells.
func (g *grouping) add(id, state string, e entry) bool {
	const mostNamed, mostUnnamed = 10_000, 1000
	if id == "" {
		id = g.last
	}
	if g.last = id; g.series[id] == nil {
		g.ids = append(g.ids, id)
	}
	key := rowKey{id, state, e.cycle, known(e.step)}
	g.series[id], g.rows[key] = append(g.series[id], e), g.rows[key]+1
	if g.named {
		return g.rows[key] <= maxSteps && len(g.ids) <= mostNamed
	}
	number, err := strconv.ParseFloat(strings.Replace(id, ",", ".", 1), 64)
	return g.rows[key] == 1 && len(g.ids) <= mostUnnamed && (err != nil || number == math.Round(number))
}

// separates reports whether the column's groups are cells: they share cycle numbers, and are neither the halves of cycles
// nor the parts of one test.
func (g *grouping) separates() bool {
	shared, directed, continued, rows := 0, 0, 0, 0
	first := map[float64]string{}
	for i, id := range g.ids {
		for _, e := range g.series[id] {
			if other, seen := first[e.cycle]; !seen {
				first[e.cycle] = id
			} else if other != id {
				shared++
			}
		}
		if rows += len(g.series[id]); directionOf([]byte(id)) != 0 {
			directed++
		}
		if before := g.series[g.ids[max(i-1, 0)]]; g.series[id][0].row > before[len(before)-1].row && !(recovery(before, g.series[id]) > 0.5) {
			continued++
		}
	}
	return shared >= len(g.ids) && (g.named || rows >= 3*len(g.ids) && 2*directed <= len(g.ids) && continued < len(g.ids)-1)
}

// findCellColumn returns the column, whatever its name, that tells apart the cells of a table of cycles, or none.
func (c historyColumns) findCellColumn(r *table.Reader) column {
	var groupings []*grouping
	for i, name := range r.Header {
		if !slices.ContainsFunc([]column{c.cycle, c.step, c.state, c.current, c.charged, c.drawn, c.resistance}, func(c column) bool { return c.index == i }) {
			groupings = append(groupings, &grouping{column: column{index: i, name: name}, named: isChannelName(name), series: map[string][]entry{}, rows: map[rowKey]int{}})
		}
	}
	p := &parser{table: r}
	// Samples have many rows to a cycle, and soon rule out every column.
	for rows := 0; len(groupings) > 0 && r.Next(); rows++ {
		e := entry{row: rows, cycle: p.number(&c.cycle), step: p.number(&c.step), drawn: math.Abs(p.number(&c.drawn))}
		if math.IsNaN(e.cycle) {
			continue
		}
		state := string(r.Field(c.state.index))
		groupings = slices.DeleteFunc(groupings, func(g *grouping) bool { return !g.add(string(r.Field(g.index)), state, e) })
	}
	groupings = slices.DeleteFunc(groupings, func(g *grouping) bool { return !g.separates() })
	if len(groupings) == 0 {
		return none
	}
	// A cell's own name is finer than that of its batch or its cycler.
	best := groupings[0]
	for _, g := range groupings {
		if len(g.ids) > len(best.ids) || len(g.ids) == len(best.ids) && g.named && !best.named {
			best = g
		}
	}
	return best.column
}

// level is the median capacity of some rows, or NaN.
func level(entries []entry) float64 {
	var capacities []float64
	for _, e := range entries {
		if e.drawn > 0 {
			capacities = append(capacities, e.drawn)
		}
	}
	return quantile(capacities, 0.5)
}

// ends returns the capacity with which some rows start, and that with which they end.
func ends(entries []entry) (start, end float64) {
	n := min(5, (len(entries)+2)/3)
	return level(entries[:n]), level(entries[len(entries)-n:])
}

// recovery is the share of the capacity lost over some rows that the next ones start with again: about 0 where a test
// goes on, and 1 for a new cell.
func recovery(before, after []entry) float64 {
	start, end := ends(before)
	next, _ := ends(after)
	return (next - end) / (start - end)
}

// checkOneCell refuses rows whose cycle numbers and capacity both restart, as those of another cell do.
func checkOneCell(entries []entry) error {
	const leastFade = 0.03
	from := 0
	for i := 1; i < len(entries); i++ {
		if entries[i].cycle >= entries[i-1].cycle || entries[i].cycle > entries[from].cycle {
			continue
		}
		if start, end := ends(entries[from:i]); i-from >= 3 && end < (1-leastFade)*start && recovery(entries[from:i], entries[i:min(2*i-from, len(entries))]) > 0.7 {
			return fmt.Errorf("after cycle %g, cycle numbers and capacity both restart, as another cell's do: name the column that tells "+
				"the cells apart with --column cell=NAME, or give --column cell=none if they are one", entries[i-1].cycle)
		}
		from = i
	}
	return nil
}
