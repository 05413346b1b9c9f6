package dataset

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"
)

// listing is a folder's entries, less the hidden ones and those that a spreadsheet or a file manager leaves.
// Cell ids are looked up in it, and are never joined into a path.
type listing struct {
	files, folders []string
}

func list(folder string) (listing, error) {
	entries, err := os.ReadDir(folder)
	var l listing
	for _, entry := range entries {
		name, path := entry.Name(), filepath.Join(folder, entry.Name())
		if strings.HasPrefix(name, ".") || strings.HasPrefix(name, "~$") || slices.Contains([]string{"__MACOSX", "Thumbs.db", "desktop.ini"}, name) {
			continue
		}
		if info, err := os.Stat(path); err == nil && info.IsDir() {
			l.folders = append(l.folders, path)
		} else {
			l.files = append(l.files, path)
		}
	}
	return l, err
}

// byName groups paths by the lower-case name that they would give a cell.
func byName(paths []string, name func(string) string) map[string][]string {
	groups := map[string][]string{}
	for _, path := range paths {
		key := strings.ToLower(name(filepath.Base(path)))
		groups[key] = append(groups[key], path)
	}
	return groups
}

// pick returns a cell's paths, whatever their letter case unless some have the id's own.
func pick(groups map[string][]string, id string, name func(string) string) []string {
	paths := groups[strings.ToLower(id)]
	exact := slices.DeleteFunc(slices.Clone(paths), func(path string) bool { return name(filepath.Base(path)) != id })
	if len(exact) > 0 {
		return exact
	}
	return paths
}

// only returns the one table of a name, or "". Of a table saved in several forms it takes the CSV.
func only(paths []string) string {
	if i := slices.IndexFunc(paths, func(path string) bool { return strings.EqualFold(filepath.Ext(path), ".csv") }); i >= 0 {
		return paths[i]
	}
	return append(paths, "")[0]
}

var tableExtensions = []string{".csv", ".tsv", ".txt", ".gz", ".xz", ".zst", ".bz2", ".xlsx", ".parquet"}

func (l listing) tables() map[string][]string {
	return byName(slices.DeleteFunc(slices.Clone(l.files), func(path string) bool {
		return !slices.Contains(tableExtensions, strings.ToLower(filepath.Ext(path)))
	}), stem)
}

func folderName(path string) string {
	if absolute, err := filepath.Abs(path); err == nil {
		path = absolute
	}
	return norm.NFC.String(filepath.Base(path))
}

func (s *session) openFolder(folder string) ([]Cell, error) {
	l, err := list(folder)
	if err != nil {
		return nil, err
	}
	events, err := s.takeEvents(&l)
	if err != nil {
		return nil, err
	}
	cells, err := s.openListing(folder, l, len(events) > 0)
	if err != nil || len(events) == 0 {
		return cells, err
	}
	return s.attachEvents(folder, cells, events, len(l.tables()["cells"]) > 0)
}

// openListing returns a folder's cells, without their events. A folder that has some needs nothing else.
func (s *session) openListing(folder string, l listing, hasEvents bool) (cells []Cell, err error) {
	tables := l.tables()
	cellsPath, cyclesPath := only(tables["cells"]), only(tables["cycles"])
	if cellsPath != "" {
		if cells, _, err = s.readCells(cellsPath); err != nil {
			return nil, err
		}
	}
	switch {
	case cyclesPath != "" && (cellsPath != "" || len(byName(l.folders, folderName)[capacityCurves]) > 0):
		return s.attachDigests(cells, cyclesPath, l)
	case cellsPath != "":
		return s.attachFiles(cells, cellsPath, l, hasEvents)
	case hasEvents && !slices.ContainsFunc(l.files, s.Reader.HasSamples):
		var names []string
		for _, path := range slices.Concat(l.files, l.folders) {
			names = append(names, filepath.Base(path))
		}
		if len(names) > 0 {
			s.warnf("%s: %s is left out: list the cells in a cells.csv, if it is one's", folder, some(names))
		}
		return nil, nil
	case len(l.files) == 0 && len(l.folders) > 0:
		return nil, fmt.Errorf("%s holds only folders: give each cell's folder as a PATH, or list them in a cells.csv", folder)
	case len(l.files) == 0:
		return nil, fmt.Errorf("%s is an empty folder", folder)
	}
	if len(l.folders) > 0 {
		s.warnf("%s is read as one cell, without the folders in it, such as %s", folder, filepath.Base(l.folders[0]))
	}
	return s.openExports(folder, l.files), nil
}

// attachFiles gives each listed cell the file, or the folder of files, that has its name.
func (s *session) attachFiles(cells []Cell, cellsPath string, l listing, hasEvents bool) ([]Cell, error) {
	files, folders := byName(l.files, stem), byName(l.folders, folderName)
	unlisted := map[string]bool{}
	for _, path := range slices.Concat(l.files, l.folders) {
		unlisted[path] = true
	}
	delete(unlisted, cellsPath)
	var found []Cell
	for _, c := range cells {
		c.files = slices.Clone(pick(files, c.ID, stem))
		for _, path := range slices.Concat(c.files, pick(folders, c.ID, folderName)) {
			delete(unlisted, path)
		}
		for _, folder := range pick(folders, c.ID, folderName) {
			inner, err := list(folder)
			if err != nil {
				return nil, err
			}
			c.files = append(c.files, inner.files...)
		}
		if len(c.files) == 0 && !hasEvents {
			s.warnf("%s: cell %q has no file or folder of its name, and is left out", cellsPath, c.ID)
			continue
		}
		for _, path := range c.files {
			s.meter.expect(path)
		}
		found = append(found, c)
	}
	if len(found) == 0 {
		return nil, fmt.Errorf("%s: no listed cell has a file or folder of its name beside it, and there is no cycles.csv, readings.csv or sessions.csv", cellsPath)
	}
	if len(unlisted) > 0 {
		var names []string
		for path := range maps.Keys(unlisted) {
			names = append(names, filepath.Base(path))
		}
		s.warnf("%s does not list %s, which is left out", cellsPath, some(names))
	}
	return found, nil
}

// some names the first few of a list.
func some(names []string) string {
	slices.Sort(names)
	if len(names) > 5 {
		return fmt.Sprintf("%q and %d more", strings.Join(names[:5], ", "), len(names)-5)
	}
	return fmt.Sprintf("%q", strings.Join(names, ", "))
}
