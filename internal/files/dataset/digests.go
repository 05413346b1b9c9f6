package dataset

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/cellspan/cellspan/internal/files/table"
	"github.com/cellspan/cellspan/schemas"
)

// The folders of a data set that hold a table of curves for each cell.
const (
	capacityCurves    = "capacity_curves"
	temperatureCurves = "temperature_curves"
)

// digestSource is one cell of a data set folder. Its curves stay on disk until they are asked for.
type digestSource struct {
	cycles                []schemas.Digest
	capacity, temperature string // paths, or ""
}

// figures are the columns of a cycles.csv that go into a digest. They include those that `cellspan cycles` writes.
var figures = []struct {
	names []string
	field func(*schemas.Digest) **float64
}{
	{[]string{"discharge_capacity_ah"}, func(d *schemas.Digest) **float64 { return &d.DischargeCapacityAh }},
	{[]string{"charge_capacity_ah"}, func(d *schemas.Digest) **float64 { return &d.ChargeCapacityAh }},
	{[]string{"charge_time_min"}, func(d *schemas.Digest) **float64 { return &d.ChargeTimeMin }},
	{[]string{"internal_resistance_ohm", "resistance_ohm"}, func(d *schemas.Digest) **float64 { return &d.ResistanceOhm }},
	{[]string{"discharge_current_a"}, func(d *schemas.Digest) **float64 { return &d.DischargeCurrentA }},
	{[]string{"min_voltage_v"}, func(d *schemas.Digest) **float64 { return &d.MinVoltageV }},
	{[]string{"lowest_temperature_c", "temperature_min_c"}, func(d *schemas.Digest) **float64 { return &d.LowestTemperatureC }},
}

// readCycles returns each cell's digests, and the cells in the order of their first rows.
func (s *session) readCycles(path string) (map[string][]schemas.Digest, []string, error) {
	r, err := s.openTable(path, cellIDColumn, "cycle", "discharge_capacity_ah")
	if err != nil {
		return nil, nil, err
	}
	defer r.Close()
	cycleAt, columns := find(r.Header, "cycle"), make([]int, len(figures))
	for i, f := range figures {
		columns[i] = table.Find(r.Header, f.names...)
	}
	digests, wasFraction := map[string][]schemas.Digest{}, map[string]bool{}
	var ids []string
	err = eachCell(r, find(r.Header, cellIDColumn), func(id string) error {
		cycle, err := r.Number(cycleAt)
		if err != nil {
			return err
		}
		if !(cycle >= 0 && cycle <= schemas.MaxCycle) {
			return r.Errorf(cycleAt, "%q is not a number from 0 to %d", r.Field(cycleAt), schemas.MaxCycle)
		}
		// A fraction, as of equivalent full cycles, lies in the cycle that is under way.
		d := schemas.Digest{Version: schemas.DigestVersion, Cycle: int(math.Ceil(cycle - 1e-3))}
		for i, f := range figures {
			if value, err := r.Number(columns[i]); err != nil {
				return err
			} else if !math.IsNaN(value) {
				*f.field(&d) = &value
			}
		}
		if digests[id] == nil {
			ids = append(ids, id)
		}
		fraction := cycle != math.Round(cycle)
		if n := len(digests[id]); n > 0 && digests[id][n-1].Cycle == d.Cycle && (fraction || wasFraction[id]) {
			digests[id] = digests[id][:n-1] // the later row stands for the cycle
		}
		digests[id], wasFraction[id] = append(digests[id], d), fraction
		return nil
	})
	return digests, ids, err
}

// attachDigests gives each cell its cycles and curves. With no cells listed, it takes those that have cycles.
func (s *session) attachDigests(cells []Cell, cyclesPath string, l listing) ([]Cell, error) {
	digests, ids, err := s.readCycles(cyclesPath)
	if err != nil {
		return nil, err
	}
	if cells == nil {
		for _, id := range ids {
			cells = append(cells, Cell{ID: id, Life: math.NaN(), session: s})
		}
	}
	curves := map[string]map[string][]string{}
	for _, name := range []string{capacityCurves, temperatureCurves} {
		for _, folder := range byName(l.folders, folderName)[name] {
			inner, err := list(folder)
			if err != nil {
				return nil, err
			}
			curves[name] = inner.tables()
		}
	}
	unlisted := maps.Clone(digests)
	var bare []string
	spellings := map[string]string{} // of the ids that cells.csv does not have in that letter case
	for _, id := range ids {
		spellings[strings.ToLower(id)] = id
	}
	for _, c := range cells {
		if digests[c.ID] != nil {
			delete(spellings, strings.ToLower(c.ID))
		}
	}
	for i, c := range cells {
		id := cmp.Or(spellings[strings.ToLower(c.ID)], c.ID)
		source := &digestSource{
			cycles:      digests[id],
			capacity:    only(pick(curves[capacityCurves], c.ID, stem)),
			temperature: only(pick(curves[temperatureCurves], c.ID, stem)),
		}
		if cells[i].digests = source; source.cycles == nil {
			bare = append(bare, c.ID)
		}
		s.meter.expect(source.capacity)
		delete(unlisted, id)
	}
	if len(bare) > 0 {
		s.warnf("%s has no row for %s", cyclesPath, some(bare))
	}
	if len(unlisted) > 0 {
		s.warnf("%s has rows for %s, which cells.csv does not list and which are left out", cyclesPath, some(slices.Collect(maps.Keys(unlisted))))
	}
	return cells, nil
}

// stream sends a message for each cycle, as a gateway that reduces on board would.
func (d *digestSource) stream(s *session, yield func(schemas.Message) error, read func(bytes int64)) error {
	capacity, err := s.readCurves(d.capacity, true)
	if err != nil {
		return err
	}
	temperature, err := s.readCurves(d.temperature, false)
	if err != nil {
		return err
	}
	read(sizeOf(d.capacity))
	if len(capacity.byCycle) > 0 && len(temperature.byCycle) > 0 && !temperature.sameRange(capacity) {
		return fmt.Errorf("%s runs from %g to %g V, but %s from %g to %g V: give both the same voltages",
			d.temperature, temperature.high, temperature.low, d.capacity, capacity.high, capacity.low)
	}
	cycles := slices.Clone(d.cycles)
	slices.SortStableFunc(cycles, func(a, b schemas.Digest) int { return a.Cycle - b.Cycle })
	for i := range cycles {
		c := &cycles[i]
		if c.CapacityCurveAh = capacity.byCycle[c.Cycle]; c.CapacityCurveAh != nil {
			c.VoltageHighV, c.VoltageLowV = capacity.high, capacity.low
			c.TemperatureCurveC = temperature.on(len(c.CapacityCurveAh), c.Cycle)
		} else if c.CapacityBandsAh = capacity.bands[c.Cycle]; c.CapacityBandsAh != nil {
			c.VoltageHighV, c.VoltageLowV = capacity.high, capacity.low
		}
		if err := yield(schemas.Message{Digests: cycles[i : i+1]}); err != nil {
			return err
		}
	}
	return nil
}
