package dataset

import (
	"cmp"
	"fmt"
	"math"
	"reflect"
	"slices"
	"time"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/internal/files/table"
)

// Register is a table of what cells are, such as a data set folder's cells.csv.
type Register struct {
	// Columns are those that it has besides cell_id, in lower case with underscores.
	Columns []string
	Cells   map[string]health.Identity
}

// LoadRegister reads such a table. A cell may be listed twice only if both rows say the same.
func (o Options) LoadRegister(path string) (Register, error) {
	s := newSession(o)
	cells, columns, err := s.readCells(path)
	register := Register{Columns: columns, Cells: map[string]health.Identity{}}
	for _, c := range cells {
		if earlier, seen := register.Cells[c.ID]; seen && !reflect.DeepEqual(earlier, c.Identity) {
			err = cmp.Or(err, fmt.Errorf("%s: cell %q is listed twice, with different values: keep one row", path, c.ID))
		}
		register.Cells[c.ID], err = c.Identity, cmp.Or(err, c.nominalFault, c.identityFault)
	}
	warnOfCase(s, cells, func(c Cell) string { return c.ID })
	return register, err
}

// identityColumns are where a table has the register's own fields, or -1. Every other column is a label.
type identityColumns struct {
	capacity, energy, chemistry, inService, priorCycles, packReplaced int
	names                                                             []string // of all columns; "" for cell_id
}

func findIdentityColumns(header []string, idAt int) identityColumns {
	c := identityColumns{names: make([]string, len(header))}
	for i, name := range header {
		if i != idAt {
			c.names[i] = labelName(name)
		}
	}
	place := func(names ...string) int {
		at := table.Find(header, names...)
		if at >= 0 {
			c.names[at] = names[0]
		}
		return at
	}
	c.capacity, c.energy = place("nominal_capacity_ah", "nominal_capacity"), place("nominal_energy_kwh", "nominal_energy")
	c.chemistry, c.priorCycles = place("chemistry"), place("prior_cycles")
	c.inService, c.packReplaced = place("in_service", "in_service_date"), place("pack_replaced", "pack_replaced_date")
	return c
}

// read sets a cell's identity from the present row, whose labels it has. A fault is kept with the cell, since a command
// that does not use the field can do without it.
func (k identityColumns) read(r *table.Reader, calendar *table.Calendar, c *Cell) {
	positive := func(column int, fault *error) float64 {
		v, err := r.Number(column)
		if err == nil && v <= 0 {
			err = r.Errorf(column, "%g is not possible: give a positive number, or leave it empty", v)
		}
		if *fault = cmp.Or(*fault, err); err != nil || math.IsNaN(v) {
			return 0
		}
		return v
	}
	date := func(column int) time.Time {
		seconds, err := calendar.Read(r, column)
		if c.identityFault = cmp.Or(c.identityFault, err); err != nil || math.IsNaN(seconds) {
			return time.Time{}
		}
		return time.Unix(int64(min(seconds, 1e12)), 0).UTC()
	}
	id := &c.Identity
	id.NominalCapacityAh, id.NominalEnergyKWh = positive(k.capacity, &c.nominalFault), positive(k.energy, &c.identityFault)
	id.InService, id.PackReplaced = date(k.inService), date(k.packReplaced)
	if cycles, err := r.Number(k.priorCycles); err != nil {
		c.identityFault = cmp.Or(c.identityFault, err)
	} else if !math.IsNaN(cycles) {
		id.PriorCycles = &cycles
	}
	if err := id.Validate(); err != nil && c.identityFault == nil {
		c.identityFault = fmt.Errorf("%s: line %d: %w", r.Path, r.Line(), err)
	}
	for i, name := range k.names {
		value := c.Labels[r.Header[i]]
		switch {
		case name == "" || value == "" || slices.Contains([]int{k.capacity, k.energy, k.inService, k.priorCycles, k.packReplaced}, i):
		case i == k.chemistry && table.IsMissing(value):
		case i == k.chemistry:
			id.Chemistry = value
		case id.Labels == nil:
			id.Labels = map[string]string{name: value}
		default:
			id.Labels[name] = value
		}
	}
}

// checkIdentity returns the fault in a cell's row of cells.csv, if it is in a field that will be used.
func (c Cell) checkIdentity() error {
	switch s := c.session; {
	case s.Reader.Field || len(c.events) > 0:
		return cmp.Or(c.nominalFault, c.identityFault)
	case s.ListedNominal:
		return c.nominalFault
	}
	return nil
}
