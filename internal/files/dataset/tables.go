package dataset

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/cellspan/cellspan/internal/files/table"
	"github.com/cellspan/cellspan/schemas"
)

const (
	cellIDColumn   = "cell_id"
	lifeColumn     = "cycle_life"
	protocolColumn = "protocol"
)

// openTable opens a table whose header has all the required columns.
func (s *session) openTable(path string, required ...string) (*table.Reader, error) {
	o := s.Reader.Table
	o.Warn, o.Sheets = s.warn, nil
	o.IsHeader = func(names []string) bool {
		for _, name := range required {
			if find(names, name) < 0 {
				return false
			}
		}
		return true
	}
	r, err := table.Open(path, o)
	var absent *table.NoHeaderError
	if errors.As(err, &absent) && len(absent.Names) > 0 {
		return nil, fmt.Errorf("%s: the table needs the columns %s, but %w", path, strings.Join(required, ", "), absent)
	}
	if err != nil {
		return nil, err
	}
	seen := map[string]bool{}
	for _, name := range r.Header {
		if seen[name] && name != "" {
			_ = r.Close()
			return nil, fmt.Errorf("%s: two columns are named %q: rename or remove one", path, name)
		}
		seen[name] = true
	}
	return r, nil
}

// find returns the place of a column in any spelling, or -1. A life may say that it is in cycles.
func find(names []string, name string) int {
	if name == lifeColumn {
		return table.Find(names, name, name+"_cycles")
	}
	return table.Find(names, name)
}

// eachCell calls f with the id of each row, until it fails. It is an error for the table to have none.
func eachCell(r *table.Reader, idColumn int, f func(id string) error) error {
	rows := 0
	for r.Next() {
		if r.IsNote() {
			continue
		}
		id, err := r.Text(idColumn)
		if err != nil {
			return err
		}
		if id == "" {
			return r.Errorf(idColumn, "the row names no cell: fill it in, or remove the row")
		}
		if len(id) > schemas.MaxIDBytes {
			return r.Errorf(idColumn, "the id has %d bytes, and the limit is %d", len(id), schemas.MaxIDBytes)
		}
		if err := f(id); err != nil {
			return err
		}
		rows++
	}
	if r.Err() == nil && rows == 0 {
		return fmt.Errorf("%s: there is a header, but no row under it", r.Path)
	}
	return r.Err()
}

// readLife returns NaN where the life is not known.
func readLife(r *table.Reader, column int) (float64, error) {
	life, err := r.Number(column)
	if err == nil && life <= 0 {
		err = r.Errorf(column, "a life of %g cycles is not possible: leave it empty if it is not known", life)
	}
	if err == nil && life < 20 && life != math.Round(life) {
		err = r.Errorf(column, "a life of %g cycles looks like a misread thousands mark: give --decimal point or --decimal comma, or write plain digits", life)
	}
	return life, err
}

var notWord = regexp.MustCompile(`[^\pL\pN]+`)

// labelName is a column's name in lower case with underscores, however its header was typed.
func labelName(header string) string {
	return strings.Trim(notWord.ReplaceAllString(strings.ToLower(header), "_"), "_")
}

// labeller files a column's value under its header, and under that header's plain spelling. Values that
// differ only in letter case or width are one group, spelt as the first of them was.
type labeller struct {
	header, plain []string
	spellings     []map[string]string
}

func newLabeller(header []string) labeller {
	l := labeller{header: header}
	for _, name := range header {
		l.plain, l.spellings = append(l.plain, labelName(name)), append(l.spellings, map[string]string{})
	}
	return l
}

func (l labeller) set(labels map[string]string, column int, value string) {
	if l.plain[column] == "" {
		return
	}
	folded := strings.ToLower(norm.NFKC.String(value))
	if l.plain[column] == "original_split" {
		value = folded // its values are keywords
	}
	value = cmp.Or(l.spellings[column][folded], value)
	l.spellings[column][folded], labels[l.header[column]], labels[l.plain[column]] = value, value, value
}

// readCells reads a cells.csv, and keeps a cell that is listed twice. It returns the register's names for its columns too.
func (s *session) readCells(path string) (cells []Cell, columns []string, _ error) {
	var readErr error
	doubt := s.Reader.Calendar().Settle(func(calendar *table.Calendar) error {
		reading := s
		if cells != nil { // the warnings have been given
			reading = s.quiet()
		}
		cells, columns, readErr = reading.readCellRows(path, calendar)
		return readErr
	})
	for i := range cells {
		cells[i].session, cells[i].IdentityColumns, cells[i].identityFault = s, columns, cmp.Or(cells[i].identityFault, doubt)
	}
	return cells, columns, readErr
}

func (s *session) readCellRows(path string, calendar *table.Calendar) ([]Cell, []string, error) {
	r, err := s.openTable(path, cellIDColumn)
	if err != nil {
		return nil, nil, err
	}
	defer r.Close()
	idAt, lifeAt, columns := find(r.Header, cellIDColumn), find(r.Header, lifeColumn), newLabeller(r.Header)
	identity := findIdentityColumns(r.Header, idAt)
	livedAt := find(r.Header, LivedColumn)
	var cells []Cell
	err = eachCell(r, idAt, func(id string) (err error) {
		c := Cell{ID: id, Labels: map[string]string{}, session: s}
		if c.Life, err = readLife(r, lifeAt); err != nil {
			return err
		}
		for i := range r.Header {
			text, err := r.Text(i)
			if err != nil {
				return err
			}
			if i != idAt && i != lifeAt {
				columns.set(c.Labels, i, text)
			}
		}
		if identity.read(r, calendar, &c); lifeAt >= 0 && math.IsNaN(c.Life) {
			c.Labels[lifeColumn] = ""
		}
		if livedAt >= 0 {
			lived, err := r.Number(livedAt)
			if err != nil {
				return err
			}
			c.Labels[LivedColumn] = fmt.Sprint(lived) // plain digits, or NaN, however the file wrote it
		}
		c.Protocol = c.Labels[protocolColumn]
		cells = append(cells, c)
		return nil
	})
	return cells, slices.DeleteFunc(identity.names, func(name string) bool { return name == "" }), err
}

// ListedAlive reports whether the cell's table has a column of lives, and leaves this one's empty.
func (c Cell) ListedAlive() bool {
	_, listed := c.Labels[lifeColumn]
	return listed && math.IsNaN(c.Life)
}

// LoadSplits returns the test cells of each split in a table of split and test_cell_id, in the table's order.
func LoadSplits(path string) ([][]string, error) { return Options{}.LoadSplits(path) }

// LoadSplits is the function of that name, with the reader's settings and warnings.
func (o Options) LoadSplits(path string) ([][]string, error) {
	r, err := newSession(o).openTable(path, "split", "test_cell_id")
	if err != nil {
		return nil, err
	}
	defer r.Close()
	splitAt, places := find(r.Header, "split"), map[string]int{}
	var splits [][]string
	err = eachCell(r, find(r.Header, "test_cell_id"), func(id string) error {
		name := strings.ToLower(string(r.Field(splitAt)))
		if number, err := r.Number(splitAt); err == nil && math.IsNaN(number) {
			return r.Errorf(splitAt, "the row names no split: fill it in, or remove the row")
		} else if err == nil {
			name = fmt.Sprint(number) // 1 and 1.0 are one split
		}
		if _, ok := places[name]; !ok {
			places[name], splits = len(splits), append(splits, nil)
		}
		splits[places[name]] = append(splits[places[name]], id)
		return nil
	})
	return splits, err
}

// LoadOutcomes reads a table of cell_id, cycle_life and, if it has one, fleet. It leaves out the cells
// with no life. An outcome's Fleet is empty where the table names none.
func LoadOutcomes(path string) ([]schemas.Outcome, error) { return Options{}.LoadOutcomes(path) }

// LoadOutcomes is the function of that name, with the reader's settings and warnings.
func (o Options) LoadOutcomes(path string) ([]schemas.Outcome, error) {
	s := newSession(o)
	r, err := s.openTable(path, cellIDColumn, lifeColumn)
	if err != nil {
		return nil, err
	}
	defer r.Close()
	lifeAt, fleetAt := find(r.Header, lifeColumn), find(r.Header, "fleet")
	var outcomes []schemas.Outcome
	var alive []string
	lives := map[[2]string]float64{}
	err = eachCell(r, find(r.Header, cellIDColumn), func(id string) error {
		life, lifeErr := readLife(r, lifeAt)
		fleet, fleetErr := r.Text(fleetAt)
		earlier, seen := lives[[2]string{fleet, id}]
		switch {
		case lifeErr != nil || fleetErr != nil:
			return errors.Join(lifeErr, fleetErr)
		case math.IsNaN(life):
			alive = append(alive, id)
		case life != math.Round(life) || life > schemas.MaxCycle:
			return r.Errorf(lifeAt, "%g is not a whole number of cycles up to %d", life, schemas.MaxCycle)
		case seen && earlier != life:
			return r.Errorf(lifeAt, "cell %q has a life of %g here and of %g above: keep one", id, life, earlier)
		case !seen:
			lives[[2]string{fleet, id}] = life
			outcomes = append(outcomes, schemas.Outcome{Fleet: fleet, CellID: id, CycleLife: int(life), Source: "imported"})
		}
		return nil
	})
	warnOfCase(s, outcomes, func(o schemas.Outcome) string { return o.CellID })
	if err == nil && len(alive) > 0 {
		s.warnf("%s: no life is given for %s, which is left out", path, some(alive))
	}
	return outcomes, err
}
