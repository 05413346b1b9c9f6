package cycler

import (
	"cmp"
	"math"
	"strings"

	"github.com/cellspan/cellspan/internal/files/table"
	"github.com/cellspan/cellspan/schemas"
)

// readingTable is the columns of a table of health readings.
type readingTable struct {
	*eventTable
	time                                 instantColumns
	soh, capacity, energy                column // the first that has a value counts
	source, odometer, cycle, temperature column
}

func (t *eventTable) readingColumns() *readingTable {
	r := &readingTable{eventTable: t, time: t.instant(Date, Time), soh: t.column(SOH), capacity: t.column(Passed)}
	if !r.capacity.found() {
		r.capacity = t.column(Drawn)
	}
	r.energy = t.kilo(Energy, append(t.all(Energy), none)[0])
	r.source, r.odometer, r.cycle, r.temperature = t.column(Source), t.column(Odometer), t.column(Cycle), t.column(Temperature)
	for _, chosen := range []column{r.capacity, r.energy} { // a column that the user names wins
		if chosen.mapped && !r.soh.mapped {
			r.soh = none
		}
	}
	if r.energy.mapped && !r.capacity.mapped {
		r.capacity = none
	}
	switch {
	case !r.time.date.found():
		t.failf("a health reading needs a date, and none is found among %.400q: give --column date=NAME", strings.Join(t.Header, ", "))
	case !r.soh.found() && !r.capacity.found() && !r.energy.found():
		t.failf("no column of health, capacity or energy is found among %.400q: give --column soh=NAME", strings.Join(t.Header, ", "))
	}
	return r
}

// asShare reads a state of health. No pack has 2%, or twice its capacity, so its size says which it is.
func asShare(value float64, c column) float64 {
	if value <= 2 && !c.fixed {
		return value
	}
	return math.Round(value*1e10) / 1e12
}

func (r *readingTable) add(m *schemas.Message) bool {
	at := r.seconds(r.time, math.NaN())
	h := schemas.HealthReading{
		UnixMicro: micros(known(at)), Source: schemas.MethodBMS, SOH: optional(asShare(r.number(r.soh), r.soh)),
		OdometerKm: optional(r.number(r.odometer)), Cycle: optional(r.number(r.cycle)), TemperatureC: optional(r.number(r.temperature)),
	}
	if h.SOH == nil {
		if h.CapacityAh = optional(r.number(r.capacity)); h.CapacityAh == nil {
			h.EnergyKWh = optional(r.number(r.energy))
		}
	}
	switch source := r.text(r.source); {
	case strings.EqualFold(source, schemas.MethodTest.String()):
		h.Source = schemas.MethodTest
	case !table.IsMissing(source) && !strings.EqualFold(source, schemas.MethodBMS.String()):
		r.err = cmp.Or(r.err, r.Errorf(r.source.index, "%.40q is neither bms nor test: fix it, or give --column source=none to take all as the BMS's", source))
	}
	if math.IsNaN(at) || cmp.Or(h.SOH, h.CapacityAh, h.EnergyKWh) == nil {
		return false
	}
	m.Readings = append(m.Readings, h)
	return true
}

// finish refuses energies that jump about, as those of charges do and a full pack's does not.
func (r *readingTable) finish(histories []History) {
	var changes []float64
	for _, h := range histories {
		for i, now := range h.events.Readings {
			if before := h.events.Readings[max(i-1, 0)]; i > 0 && now.EnergyKWh != nil && before.EnergyKWh != nil {
				changes = append(changes, known(math.Abs(*now.EnergyKWh / *before.EnergyKWh - 1)))
			}
		}
	}
	if len(changes) >= 3 && quantile(changes, 0.5) > 0.15 && !r.source.found() {
		r.failf("column %q varies as the energy of charges does, not as a full pack's: a table of charge sessions needs "+
			"--column soc-start=NAME and --column soc-end=NAME", r.energy.name)
	}
}
