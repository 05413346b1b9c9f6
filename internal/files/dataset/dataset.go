// Package dataset turns the paths that a user gives into cells: cycler files, a folder of one cell's
// files, a data set folder, or a table of features. docs/reference/files.md describes each.
package dataset

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"
	"golang.org/x/text/unicode/norm"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/internal/files/cycler"
	"github.com/cellspan/cellspan/schemas"
)

// Options say what the cells are, and settle what their files leave open.
type Options struct {
	Profile schemas.Profile // the default one if zero
	// ListedNominal gives each cell the nominal capacity that a cells.csv lists for it, as a vehicle always has.
	ListedNominal bool
	// Reader's Warn, Progress, Field and NominalAh are set from the other fields.
	Reader cycler.Options
	// Warn is told of each repair, assumption and omission, one at a time. It may be nil.
	Warn func(string)
	// Progress, if not nil, is where a bar is drawn when reducing the cells takes long.
	Progress io.Writer
	// Context, if not nil, stops the reading when it ends.
	Context context.Context
}

// session is what the cells of one Open share.
type session struct {
	Options
	meter meter
}

func newSession(o Options) *session {
	if o.Profile == (schemas.Profile{}) {
		o.Profile = schemas.DefaultProfile()
	}
	if o.Context == nil {
		o.Context = context.Background()
	}
	o.ListedNominal = o.ListedNominal || o.Profile.Use == schemas.UseField
	s := &session{Options: o, meter: meter{out: o.Progress}}
	s.Reader.NominalAh, s.Reader.Field, s.Reader.Warn = o.Profile.NominalCapacityAh, o.Profile.Use == schemas.UseField, s.warn
	return s
}

// quiet returns a session that gives no warnings and draws no bar.
func (s *session) quiet() *session {
	o := s.Options
	o.Warn, o.Progress = nil, nil
	return newSession(o)
}

func (s *session) warn(text string) {
	if s.Warn != nil {
		s.meter.aside(func() { s.Warn(text) })
	}
}

func (s *session) warnf(format string, args ...any) { s.warn(fmt.Sprintf(format, args...)) }

// Cell is one cell, whose measurements are read when they are asked for.
type Cell struct {
	ID       string
	Life     float64 // NaN if unknown
	Protocol string  // from a table that lists the cell; a cycler file's own comes with its messages
	// Labels holds the cell's other columns in that table, by name.
	Labels map[string]string
	// Identity is what that table says of the cell, as the register would hold it.
	Identity health.Identity
	// IdentityColumns are that table's, as Register has them, or nil if there is no table.
	IdentityColumns []string

	nominalFault, identityFault error // in its nominal capacity, and in the rest of its identity

	session *session
	events  []cycler.History // its health readings and charge sessions
	// Besides those, a cell comes from at most one of these three.
	files   []string
	digests *digestSource
	row     *schemas.Result

	scanned    bool             // its file has been searched for other cells
	sharesFile bool             // its file holds other cells' rows too
	summaries  []cycler.Summary // of the file that its digests came from
}

// Open returns the cells at the paths, in their order. A cell listed twice in one table comes once, and so does a pack
// whose sessions and readings are in several.
func Open(paths []string, o Options) ([]Cell, error) {
	s := newSession(o)
	var cells []Cell
	origin, places := map[string]int{}, map[string]int{}
	for i, path := range paths {
		found, err := s.open(path)
		if err != nil {
			return nil, err
		}
		for _, c := range found {
			if err := c.checkIdentity(); err != nil {
				return nil, err
			}
			earlier, seen := origin[c.ID]
			if seen && (earlier != i || c.Labels == nil) && cells[places[c.ID]].join(c) {
				continue
			}
			if seen && earlier == i && c.row == nil {
				s.warnf("%s: cell %q is listed twice, and is read once", path, c.ID)
				continue
			}
			if seen {
				s.warnf("%s: there is another cell named %q in %s; to read several files as one cell, give their folder", path, c.ID, paths[earlier])
			}
			origin[c.ID], places[c.ID], cells = i, len(cells), append(cells, c)
		}
	}
	warnOfCase(s, cells, func(c Cell) string { return c.ID })
	return cells, nil
}

func (s *session) open(path string) ([]Cell, error) {
	info, err := os.Stat(path)
	if errors.Is(err, os.ErrNotExist) {
		return nil, fmt.Errorf("%s: there is no such file or folder", path)
	}
	if err != nil {
		return nil, err
	}
	if info.IsDir() {
		return s.openFolder(path)
	}
	if cells, err := s.openHistories(path); cells != nil || err != nil {
		return cells, err
	}
	if isFeatures, err := s.isFeatureTable(path); err != nil {
		return nil, err
	} else if isFeatures {
		return s.openFeatureTable(path)
	}
	ids, err := cycler.Cells(path, s.Reader)
	if len(ids) == 0 {
		cell := s.cellOfFiles(stem(filepath.Base(path)), []string{path})
		cell.scanned = true
		return []Cell{cell}, err
	}
	cells := make([]Cell, len(ids))
	for i, id := range ids {
		cells[i] = s.cellOfFiles(id, []string{path})
		cells[i].scanned, cells[i].sharesFile = true, true
	}
	return cells, nil
}

// warnOfCase tells of ids that differ only in letter case, which are different cells here and in the service.
func warnOfCase[T any](s *session, items []T, idOf func(T) string) {
	spellings, pairs := map[string]string{}, map[string]bool{}
	for _, item := range items {
		id := idOf(item)
		if other, seen := spellings[strings.ToLower(id)]; !seen {
			spellings[strings.ToLower(id)] = id
		} else if other != id {
			pairs[other+" and "+id] = true
		}
	}
	if len(pairs) > 0 {
		s.warnf("the ids %s differ only in letter case, and are taken as different cells: spell them alike if they are one", some(slices.Collect(maps.Keys(pairs))))
	}
}

func (s *session) cellOfFiles(id string, files []string) Cell {
	for _, path := range files {
		s.meter.expect(path)
	}
	return Cell{ID: id, Life: math.NaN(), session: s, files: files}
}

// extensions leaves the dots that belong to a name, such as that of cell_3.6C.csv. Maccor's extension is the channel's number.
var extensions = regexp.MustCompile(`(?i)(\.bdf)?(\.([a-z][a-z0-9]{1,6}|\d{3}))??(\.(gz|xz|zst|bz2))?$`)

// stem returns a file's name without its extensions.
func stem(name string) string {
	if short := extensions.ReplaceAllString(name, ""); short != "" {
		name = short
	}
	return norm.NFC.String(strings.ToValidUTF8(name, "_"))
}

// Profile returns the profile that the cell is read under.
func (c Cell) Profile() schemas.Profile {
	p := c.session.Profile
	if p.Use == schemas.UseField {
		return c.Identity.Profile(p)
	}
	if c.session.ListedNominal && c.Identity.NominalCapacityAh > 0 {
		p.NominalCapacityAh = c.Identity.NominalCapacityAh
	}
	return p
}

// Features returns the cell's result with no range yet: its row of a feature table, or what its history gives.
func (c Cell) Features() (schemas.Result, error) {
	if c.row != nil {
		return *c.row, nil
	}
	h, err := c.History()
	if err != nil {
		return schemas.Result{}, err
	}
	r := features.Extract(h)
	r.CellID = c.ID
	return r, nil
}

// Map applies f to the cells on all cores, and returns the results in the cells' order.
func Map[T any](cells []Cell, f func(Cell) (T, error)) ([]T, error) {
	results, errs := make([]T, len(cells)), make([]error, len(cells))
	group, failed := errgroup.WithContext(context.Background())
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i := 0; i < len(cells) && failed.Err() == nil; i++ {
		group.Go(func() error {
			results[i], errs[i] = f(cells[i])
			return errs[i]
		})
	}
	_ = group.Wait() // the first cell's error is reported below, whichever came first in time
	if len(cells) > 0 {
		cells[0].session.meter.finish()
	}
	for _, err := range errs {
		if err != nil {
			return nil, err
		}
	}
	return results, nil
}
