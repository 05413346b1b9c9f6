package main

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/cellspan/cellspan/internal/files/dataset"
	"github.com/cellspan/cellspan/internal/terminal/output"
	"github.com/cellspan/cellspan/schemas"
)

func init() {
	register[featuresCmd]("features", "Print each cell's early-cycle features. As CSV they are a training table.")
}

type featuresCmd struct {
	Paths []string `arg:"" name:"path" help:"A cycler file, a folder of one cell's files, or a data set folder."`
	Fleet string   `default:"default" help:"The fleet to name in the results."`
	inputFlags
	formatFlags
}

// featuresRow is a result without its range.
type featuresRow struct {
	Fleet    string           `json:"fleet"`
	CellID   string           `json:"cell_id"`
	Protocol string           `json:"protocol"`
	Revision uint64           `json:"revision"`
	Status   schemas.Status   `json:"status"`
	Flags    []schemas.Flag   `json:"flags"`
	Reason   string           `json:"reason"`
	Features schemas.Features `json:"features"`
	Extra    schemas.Features `json:"extra_features,omitempty"`
}

func (c *featuresCmd) Run(ctx context.Context, con console) error {
	rows, err := c.extract(ctx, con, c.Paths, c.Fleet)
	if err != nil {
		return err
	}
	switch c.Format {
	case output.JSON:
		short := make([]featuresRow, len(rows))
		for i, r := range rows {
			short[i] = featuresRow{r.Fleet, r.CellID, r.Protocol, r.Revision, r.Status, r.Flags, r.Reason, r.Features, r.Extra}
		}
		return output.WriteJSON(con.out, short)
	case output.CSV:
		return output.Write(con.out, c.Format, rows, csvColumns(rows)...)
	}
	explainStatuses(con, rows)
	if len(rows) > sideBySide {
		return output.Write(con.out, c.Format, rows, slices.Concat(statusColumns(), featureColumns(rows), []output.Column[cellResult]{flagsColumn()})...)
	}
	columns := []output.Column[string]{output.Text("feature", func(name string) string { return name })}
	for _, r := range rows {
		columns = append(columns, output.Number(r.CellID, "%.6g", r.Features.Get))
		con.warnf("%s: %s; flags: %s", r.CellID, r.Status, joinFlags(r.Flags, "none"))
	}
	return output.Write(con.out, c.Format, featureNames(rows), columns...)
}

// sideBySide is the most cells that a table shows as columns, where a row of 33 figures would wrap.
const sideBySide = 6

// cellResult is a result with what its table said of the cell. In JSON it is the result alone.
type cellResult struct {
	schemas.Result
	cell  dataset.Cell
	lived float64
}

// extract returns the features of the cells at the paths, as the first revision of each.
func (f inputFlags) extract(ctx context.Context, con console, paths []string, fleet string) ([]cellResult, error) {
	if err := schemas.ValidateID(fleet); err != nil {
		return nil, fmt.Errorf("--fleet: %w", err)
	}
	cells, err := f.open(ctx, con, paths)
	if err != nil {
		return nil, err
	}
	return dataset.Map(cells, func(c dataset.Cell) (cellResult, error) {
		e, err := c.Extract()
		e.Fleet, e.Revision, c.Life = fleet, 1, e.Life
		return cellResult{e.Result, c, e.Lived}, err
	})
}

// explainStatuses gives on standard error the reasons that a table has no room for.
func explainStatuses(con console, rows []cellResult) {
	for _, r := range rows {
		if r.Status == schemas.StatusOK && r.Reason != "" {
			con.warnf("%s has the robust features, but not all of the 33: %s", r.CellID, r.Reason)
		} else if r.Reason != "" {
			con.warnf("%s is %s: %s", r.CellID, r.Status, r.Reason)
		}
	}
}

func statusColumns() []output.Column[cellResult] {
	return []output.Column[cellResult]{
		output.Text("cell_id", func(r cellResult) string { return r.CellID }),
		output.Text("status", func(r cellResult) string { return string(r.Status) }),
	}
}

func flagsColumn() output.Column[cellResult] {
	return output.Text("flags", func(r cellResult) string { return joinFlags(r.Flags, "") })
}

func joinFlags(flags []schemas.Flag, ifNone string) string {
	words := make([]string, len(flags))
	for i, flag := range flags {
		words[i] = string(flag)
	}
	return cmp.Or(strings.Join(words, " "), ifNone)
}

// csvColumns make a table that train and predict read back, with the cells' lives and groups where they are known.
func csvColumns(rows []cellResult, more ...output.Column[cellResult]) []output.Column[cellResult] {
	columns := append(statusColumns(),
		output.Text("fleet", func(r cellResult) string { return r.Fleet }),
		output.Text("protocol", func(r cellResult) string { return r.Protocol }))
	for _, label := range []string{"batch", "charge_group", "original_split"} {
		if slices.ContainsFunc(rows, func(r cellResult) bool { return r.cell.Labels[label] != "" }) {
			columns = append(columns, output.Text(label, func(r cellResult) string { return r.cell.Labels[label] }))
		}
	}
	if slices.ContainsFunc(rows, func(r cellResult) bool { return !math.IsNaN(r.cell.Life) }) {
		columns = append(columns, output.Number("cycle_life", "%.0f", func(r cellResult) float64 { return r.cell.Life }))
	}
	if slices.ContainsFunc(rows, func(r cellResult) bool { return r.lived > 0 }) {
		columns = append(columns, output.Number(dataset.LivedColumn, "%.0f", func(r cellResult) float64 { return cmp.Or(r.lived, math.NaN()) }))
	}
	if len(rows) > 0 && rows[0].cell.Profile() != schemas.DefaultProfile() {
		columns = append(columns, output.Text(dataset.ProfileColumn, func(r cellResult) string { return r.cell.Profile().String() }))
	}
	columns = append(append(columns, more...), flagsColumn(), output.Text("reason", func(r cellResult) string { return r.Reason }))
	columns = append(columns, featureColumns(rows)...)
	for _, name := range extraNames(rows) {
		columns = append(columns, output.Number(name, "%.6g", func(r cellResult) float64 { return r.Extra.Get(name) }))
	}
	return columns
}

func featureColumns(rows []cellResult) []output.Column[cellResult] {
	var columns []output.Column[cellResult]
	for _, name := range featureNames(rows) {
		columns = append(columns, output.Number(name, "%.6g", func(r cellResult) float64 { return r.Features.Get(name) }))
	}
	return columns
}

// featureNames are the 33, or whatever a feature table had.
func featureNames(rows []cellResult) []string {
	return namesIn(rows, func(r cellResult) schemas.Features { return r.Features })
}

func extraNames(rows []cellResult) []string {
	return namesIn(rows, func(r cellResult) schemas.Features { return r.Extra })
}

func namesIn(rows []cellResult, list func(cellResult) schemas.Features) []string {
	var names []string
	seen := map[string]bool{}
	for _, r := range rows {
		for _, f := range list(r) {
			if !seen[f.Name] {
				names, seen[f.Name] = append(names, f.Name), true
			}
		}
	}
	return names
}
