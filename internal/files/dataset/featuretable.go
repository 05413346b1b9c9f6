package dataset

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/internal/files/table"
	"github.com/cellspan/cellspan/schemas"
)

// neverFeatures describe a cell or a result, and stay labels even when they are numbers.
var neverFeatures = []string{
	"batch", "protocol", "charge_group", "original_split", "split", "fleet", "revision", "model_id", "status", "flags", "reason",
	"mean", "median", "lower", "upper", "coverage", "quantiles", "unfamiliar", "drivers", "similar",
	"", "unnamed_0", // the row numbers that R and pandas write
}

// maxGroups is the most values that a feature can have and still be a label to group cells by.
const maxGroups = 1000

// featureColumn gathers one column, whose kind is known only at the end of the table.
type featureColumn struct {
	name     string
	isLabel  bool
	at       int  // its place in the header
	standard bool // one of the 33, which is never a label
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
	standard, ranks := features.Table(), map[string]int{}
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
	return true, nil
}

func knownFeatures(header []string) []featureColumn {
	return slices.DeleteFunc(featureColumns(header), func(c featureColumn) bool { return !c.standard })
}

// ProfileColumn is where a feature table may say which profile its features were extracted under.
const ProfileColumn = "cell_profile"

func (s *session) readFeatureTable(path string) (features.Set, error) {
	r, err := s.openTable(path, cellIDColumn)
	if err != nil {
		return features.Set{}, err
	}
	defer r.Close()
	idAt, lifeAt := find(r.Header, cellIDColumn), find(r.Header, lifeColumn)
	columns := slices.DeleteFunc(featureColumns(r.Header), func(c featureColumn) bool { return c.at == idAt || c.at == lifeAt })
	set := features.Set{Source: filepath.Base(path)}
	err = eachCell(r, idAt, func(id string) error {
		life, err := readLife(r, lifeAt)
		for i := 0; i < len(columns) && err == nil; i++ {
			err = columns[i].read(r)
		}
		set.Rows = append(set.Rows, features.Row{CellID: id, Life: life, Labels: map[string]string{}})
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
			r.Features = append(r.Features, schemas.Feature{Name: name, Value: row.Values[j]})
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
	results, err := Map(cells, Cell.Features)
	if err != nil {
		return features.Set{}, err
	}
	set := features.Set{Source: folderName(folder)}
	for _, d := range features.Table() {
		set.Names = append(set.Names, d.Name)
	}
	for i, c := range cells {
		r := results[i]
		row := features.Row{CellID: c.ID, Life: c.Life, Labels: c.Labels}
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
