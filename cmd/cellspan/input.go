package main

import (
	"context"
	"fmt"
	"strings"

	"github.com/cellspan/cellspan/internal/files/cycler"
	"github.com/cellspan/cellspan/internal/files/dataset"
	"github.com/cellspan/cellspan/internal/files/table"
	"github.com/cellspan/cellspan/schemas"
)

// inputFlags say what the cells are, and settle what their files leave open.
type inputFlags struct {
	profileFlags

	Column      []string         `group:"Reading files" sep:"none" placeholder:"ROLE=NAME" help:"The column that holds time, date, voltage, current, cycle, step, step-time, state, temperature, resistance, charge-capacity, discharge-capacity, capacity or cell; a vehicle's soc, odometer, power, charged-energy, pack-voltage, min-cell-voltage, max-cell-voltage or cell-voltages (a pattern such as V*); a charge session's start, end, duration, soc-start, soc-end, energy, metered or max-power; or a health reading's soh or source. NAME may be none, or a number from 1. Repeat it for each."`
	Unit        []string         `group:"Reading files" placeholder:"ROLE=UNIT" help:"A column's unit, such as current=mA, energy=Wh or odometer=mi, or a factor such as soc=0.1. Repeat it for each."`
	CurrentSign string           `group:"Reading files" default:"auto" enum:"auto,charge-positive,discharge-positive" help:"Which way positive current flows: auto, charge-positive or discharge-positive."`
	Metered     schemas.Metering `group:"Reading files" placeholder:"WHERE" help:"Where the energy of charge sessions was measured, if their table does not say: pack, dc or ac."`
	TimeFormat  string           `group:"Reading files" placeholder:"PATTERN" help:"How dates are written, such as MDDhhmmss, YYYYMMDDhhmmss or %d.%m.%Y %H:%M:%S; or unix, unix-ms, unix-us, unix-ns, excel or elapsed."`
	Year        int              `group:"Reading files" placeholder:"YYYY" help:"The year of the first date, where dates have none."`
	DateOrder   string           `group:"Reading files" default:"auto" enum:"auto,dmy,mdy" help:"Whether 01/02/2024 has the day or the month first: auto, dmy or mdy."`
	Decimal     string           `group:"Reading files" default:"auto" enum:"auto,point,comma" help:"The decimal mark: auto, point or comma."`
	CodePage    string           `group:"Reading files" placeholder:"NAME" help:"The encoding of text that is not Unicode, such as windows-1251 or gbk."`
	Sheet       []string         `group:"Reading files" sep:"none" placeholder:"NAME" help:"The sheet of a cycler's workbook to read. Repeat it for sheets that carry on."`
	FileOrder   string           `group:"Reading files" default:"auto" enum:"auto,name" help:"The order of one cell's files: auto (by time) or name."`
}

func (f inputFlags) options(con console) (dataset.Options, error) {
	profile, err := f.profile()
	if err != nil {
		return dataset.Options{}, err
	}
	reader := cycler.Options{
		Table: table.Options{Encoding: f.CodePage, Decimal: given(f.Decimal), Sheets: f.Sheet},
		Sign:  cycler.Sign(given(f.CurrentSign)), DateOrder: table.DateOrder(given(f.DateOrder)), ByName: f.FileOrder == "name",
		TimeFormat: f.TimeFormat, Year: f.Year, Metered: f.Metered,
	}
	if reader.Columns, err = byRole("--column", f.Column); err != nil {
		return dataset.Options{}, err
	}
	if reader.Units, err = byRole("--unit", f.Unit); err != nil {
		return dataset.Options{}, err
	}
	warn := func(text string) { con.warnf("warning: %s", text) }
	return dataset.Options{Profile: profile, Reader: reader, Warn: warn, Progress: con.err}, reader.Validate()
}

// open returns the cells at the paths, whose reading stops when ctx ends.
func (f inputFlags) open(ctx context.Context, con console, paths []string) ([]dataset.Cell, error) {
	o, err := f.options(con)
	if err != nil {
		return nil, err
	}
	o.Context = ctx
	return dataset.Open(paths, o)
}

func byRole(flag string, pairs []string) (map[cycler.Role]string, error) {
	values := map[cycler.Role]string{}
	for _, pair := range pairs {
		role, value, _ := strings.Cut(pair, "=")
		if value = strings.TrimSpace(value); value == "" {
			return nil, fmt.Errorf("%s %s: give a role, an equals sign and a value, such as --column current=I or --unit current=mA", flag, pair)
		}
		values[cycler.Role(strings.ReplaceAll(strings.ToLower(strings.TrimSpace(role)), "_", "-"))] = value
	}
	return values, nil
}

// given returns a flag's choice, or nothing if it is left to the reader.
func given(value string) string { return strings.TrimPrefix(value, "auto") }
