package dataset

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/internal/files/table"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

// neverFeatures describe a cell or a result, and stay labels even when they are numbers.
var neverFeatures = []string{
	"batch", "protocol", "charge_group", "original_split", "split", "fleet", "revision", "model_id", "status", "flags", "reason",
	"mean", "median", "lower", "upper", "coverage", "quantiles", "unfamiliar", "drivers", "driver_groups", "similar",
	"", "unnamed_0", // the row numbers that R and pandas write
}

// maxGroups is the most values that a feature can have and still be a label to group cells by.
const maxGroups = 1000

// featureColumn gathers one column, whose kind is known only at the end of the table.
type featureColumn struct {
	name     string
	isLabel  bool
	at       int  // its place in the header
	standard bool // one of the 33 or of the extra figures, which is never a label
	rank     int  // its place among those, or after them all
	values   []float64
	texts    []string // nil once there are too many different numbers
	distinct map[string]bool
	numbers  int
	words    int
	fault    error // of its first word
}

func (c *featureColumn) read(r *table.Reader) error {
	if !c.isLabel {
		value, err := r.Number(c.at)
		if err != nil {
			value, c.words, c.fault = math.NaN(), c.words+1, cmp.Or(c.fault, err)
		} else if !math.IsNaN(value) {
			c.numbers++
		}
		c.values = append(c.values, value)
	}
	if c.standard || c.distinct == nil {
		return nil
	}
	text, err := r.Text(c.at)
	c.texts = append(c.texts, text)
	if c.words == 0 && !c.isLabel {
		if c.distinct[text] = true; len(c.distinct) > maxGroups {
			c.texts, c.distinct = nil, nil
		}
	}
	return err
}

// settle makes a column of words a label. A column of numbers with a few words in it is a fault.
func (c *featureColumn) settle() error {
	if c.words > 0 && (c.standard || c.texts == nil || c.numbers >= c.words || errors.Is(c.fault, table.ErrDecimalMark)) {
		return c.fault
	}
	c.isLabel = c.isLabel || c.words > 0
	return nil
}

func featureColumns(header []string) []featureColumn {
	standard, ranks := slices.Concat(features.Table(), features.ExtraTable()), map[string]int{}
	for i, d := range standard {
		ranks[table.Key(d.Name)] = i
	}
	columns := make([]featureColumn, len(header))
	for i, name := range header {
		c := featureColumn{name: name, at: i, rank: len(standard), distinct: map[string]bool{}, isLabel: slices.Contains(neverFeatures, labelName(name))}
		if rank, ok := ranks[table.Key(name)]; ok {
			c.name, c.rank, c.standard = standard[rank].Name, rank, true
		}
		columns[i] = c
	}
	// A forest draws features by their place, so a model would otherwise depend on the order of the columns.
	slices.SortStableFunc(columns, func(a, b featureColumn) int { return a.rank - b.rank })
	return columns
}

// isFeatureTable tells a table of cells from a cycler's export, which may name its cell too.
func (s *session) isFeatureTable(path string) (bool, error) {
	o := s.Reader.Table
	o.IsHeader = func(names []string) bool {
		return s.Reader.IsHeader(names) || len(names) > 1 && find(names, cellIDColumn) >= 0
	}
	r, err := table.Open(path, o)
	if err != nil {
		return false, nil // the cycler reader says what is wrong, and which flags mend it
	}
	defer r.Close()
	hasFeatures := len(knownFeatures(r.Header)) > 0
	if find(r.Header, cellIDColumn) < 0 || !hasFeatures && find(r.Header, lifeColumn) < 0 && s.Reader.ResemblesHeader(r.Header) {
		return false, nil
	}
	if find(r.Header, "cycle") >= 0 && find(r.Header, "discharge_capacity_ah") >= 0 || strings.EqualFold(stem(filepath.Base(path)), "cells") && !hasFeatures {
		return false, fmt.Errorf("%s is one part of a data set: give its folder", path)
	}
	// A title line such as "Cell ID, A7" comes above an export's header, and is not one itself.
	o.IsHeader = func(names []string) bool { return s.Reader.IsHeader(names) && !slices.Equal(names, r.Header) }
	if export, err := table.Open(path, o); err == nil {
		return false, export.Close()
	}
	if !hasFeatures && repeatsCells(r) {
		return false, fmt.Errorf("%s has several rows for each cell, but its columns are not known among %.400q: name the capacity with "+
			"--column discharge-capacity=NAME, and if need be the cycle with --column cycle=NAME", path, strings.Join(r.Header, ", "))
	}
	return true, nil
}

// repeatsCells reports whether a table has over two rows a cell, which a table of features does not.
func repeatsCells(r *table.Reader) bool {
	at, ids, rows := find(r.Header, cellIDColumn), map[string]bool{}, 0
	for ; r.Next(); rows++ {
		ids[string(r.Field(at))] = true
	}
	return rows > 2*len(ids)
}

func knownFeatures(header []string) []featureColumn {
	return slices.DeleteFunc(featureColumns(header), func(c featureColumn) bool { return !c.standard })
}

// LivedColumn is where a table may say how many cycles a cell with no cycle_life has lived. It is never a feature.
const LivedColumn = "cycles_lived"

// ifLiving returns lived for a cell of unknown life, if that is known, and otherwise 0.
func ifLiving(life, lived float64) float64 {
	if math.IsNaN(life) && lived > 0 {
		return lived
	}
	return 0
}

// Extracted is a cell's result with no range yet, and what is known of its life, as in a features.Row.
type Extracted struct {
	schemas.Result
	Life, Lived float64
}

// Extract is Features with the cell's life. Where its table gives neither that nor the cycles lived, and
// its own cycles run past the window, they say which it has.
func (c Cell) Extract() (Extracted, error) {
	lived, err := strconv.ParseFloat(cmp.Or(c.Labels[LivedColumn], "NaN"), 64)
	if err != nil || lived < 0 {
		return Extracted{}, fmt.Errorf("cell %q has a %s of %q: give a number of cycles, or leave it empty", c.ID, LivedColumn, c.Labels[LivedColumn])
	}
	e := Extracted{Life: c.Life, Lived: ifLiving(c.Life, lived)}
	if c.row != nil {
		e.Result = *c.row
		return e, nil
	}
	h, err := c.History()
	if err != nil {
		return Extracted{}, err
	}
	e.Result = features.Extract(h)
	e.CellID = c.ID
	if n := len(h.Cycles); math.IsNaN(e.Life) && e.Lived == 0 && n > 0 && h.Cycles[n-1].Cycle > windowing.LastCycle+windowing.Reach {
		if life, ended := h.Life(); ended {
			e.Life = float64(life)
		} else {
			e.Lived = float64(h.Cycles[n-1].Cycle)
		}
	}
	return e, nil
}

// ProfileColumn is where a feature table may say which profile its features were extracted under.
const ProfileColumn = "cell_profile"

func (s *session) readFeatureTable(path string) (features.Set, error) {
	r, err := s.openTable(path, cellIDColumn)
	if err != nil {
		return features.Set{}, err
	}
	defer r.Close()
	idAt, lifeAt, livedAt := find(r.Header, cellIDColumn), find(r.Header, lifeColumn), find(r.Header, LivedColumn)
	columns := slices.DeleteFunc(featureColumns(r.Header), func(c featureColumn) bool { return c.at == idAt || c.at == lifeAt || c.at == livedAt })
	set := features.Set{Source: filepath.Base(path)}
	err = eachCell(r, idAt, func(id string) error {
		life, lifeErr := readLife(r, lifeAt)
		lived, livedErr := r.Number(livedAt)
		if lived < 0 {
			livedErr = r.Errorf(livedAt, "a cell cannot have lived %g cycles: leave it empty if it is not known", lived)
		}
		err := cmp.Or(lifeErr, livedErr)
		for i := 0; i < len(columns) && err == nil; i++ {
			err = columns[i].read(r)
		}
		set.Rows = append(set.Rows, features.Row{CellID: id, Life: life, Lived: ifLiving(life, lived), Labels: map[string]string{}})
		return err
	})
	if err != nil {
		return features.Set{}, err
	}
	labels := newLabeller(r.Header)
	for i := range columns {
		c := &columns[i]
		if err := c.settle(); err != nil {
			return features.Set{}, err
		}
		for row, text := range c.texts {
			labels.set(set.Rows[row].Labels, c.at, text)
		}
		if c.isLabel {
			continue
		}
		set.Names = append(set.Names, c.name)
		for row, value := range c.values {
			set.Rows[row].Values = append(set.Rows[row].Values, value)
		}
	}
	for _, row := range set.Rows {
		if made := row.Labels[ProfileColumn]; made != "" && !strings.EqualFold(made, s.Profile.String()) {
			return features.Set{}, fmt.Errorf("%s: the features of cell %q are of the profile %q, not %q: give --nominal-capacity, --voltage-range and --end-of-life to match",
				path, row.CellID, made, s.Profile)
		}
	}
	if len(set.Names) == 0 {
		return features.Set{}, fmt.Errorf("%s has no column of numbers to use as a feature: if it lists a data set's cells, give its folder", path)
	}
	return set, nil
}

// openFeatureTable keeps what an earlier result said of each cell, so that an incomplete one stays so.
func (s *session) openFeatureTable(path string) ([]Cell, error) {
	set, err := s.readFeatureTable(path)
	cells := make([]Cell, len(set.Rows))
	for i, row := range set.Rows {
		r := &schemas.Result{
			CellID: row.CellID, Protocol: row.Labels[protocolColumn], Status: schemas.StatusOK, Flags: []schemas.Flag{},
			Quantiles: []schemas.Quantile{}, Unfamiliar: []string{}, Drivers: []schemas.Driver{}, Similar: []schemas.SimilarCell{},
		}
		if isIncomplete(row) {
			r.Status, r.Reason = schemas.StatusIncomplete, cmp.Or(row.Labels["reason"], "the table marks the cell incomplete")
		}
		for _, flag := range strings.Fields(row.Labels["flags"]) {
			r.Flags = append(r.Flags, schemas.Flag(flag))
		}
		slices.Sort(r.Flags)
		for j, name := range set.Names {
			list := &r.Features
			if features.IsExtra(name) {
				list = &r.Extra
			}
			*list = append(*list, schemas.Feature{Name: name, Value: row.Values[j]})
		}
		if row.Lived > 0 {
			row.Labels[LivedColumn] = fmt.Sprint(row.Lived)
		}
		cells[i] = Cell{ID: row.CellID, Life: row.Life, Protocol: r.Protocol, Labels: row.Labels, session: s, row: r}
	}
	return cells, err
}

func isIncomplete(row features.Row) bool {
	return strings.EqualFold(row.Labels["status"], string(schemas.StatusIncomplete))
}

// LoadTable returns the cells to train or evaluate on: those of a data set folder, of a folder of cycler
// files with a cells.csv, or of a feature table. It leaves out incomplete cells with a warning, and
// keeps those with no life and repeated ids for training to report.
func LoadTable(path string, o Options) (features.Set, error) {
	s := newSession(o)
	info, err := os.Stat(path)
	if err != nil {
		return features.Set{}, fmt.Errorf("%w: give a data set folder, or a CSV of cell_id, cycle_life and features", err)
	}
	read := s.readFeatureTable
	if info.IsDir() {
		read = s.extractTable
	}
	set, err := read(path)
	if err != nil {
		return features.Set{}, err
	}
	warnOfCase(s, set.Rows, func(row features.Row) string { return row.CellID })
	set.Rows = slices.DeleteFunc(set.Rows, func(row features.Row) bool {
		if isIncomplete(row) {
			s.warnf("cell %q is incomplete, and is left out: %s", row.CellID, row.Labels["reason"])
		}
		return isIncomplete(row)
	})
	if len(set.Rows) == 0 {
		return features.Set{}, fmt.Errorf("%s: every cell is incomplete; `cellspan cycles` shows what was read, and the profile flags may need setting", path)
	}
	return set, nil
}

func (s *session) extractTable(folder string) (features.Set, error) {
	cells, err := s.openFolder(folder)
	if err != nil {
		return features.Set{}, err
	}
	if cells[0].Labels == nil {
		return features.Set{}, fmt.Errorf("%s has no cells.csv: add one with the columns cell_id and cycle_life", folder)
	}
	results, err := Map(cells, Cell.Extract)
	if err != nil {
		return features.Set{}, err
	}
	set := features.Set{Source: folderName(folder)}
	for _, d := range features.Table() {
		set.Names = append(set.Names, d.Name)
	}
	for i, c := range cells {
		r := results[i]
		row := features.Row{CellID: c.ID, Life: r.Life, Lived: r.Lived, Labels: c.Labels, Extra: r.Extra}
		if slices.Contains(r.Flags, schemas.FlagPoorReadings) {
			row.Labels["flags"] = string(schemas.FlagPoorReadings)
		}
		if r.Protocol != "" {
			row.Labels[protocolColumn] = r.Protocol
		}
		if r.Status == schemas.StatusIncomplete {
			row.Labels["status"], row.Labels["reason"] = string(r.Status), r.Reason
		}
		for _, f := range r.Features {
			row.Values = append(row.Values, f.Value)
		}
		set.Rows = append(set.Rows, row)
	}
	return set, nil
}
