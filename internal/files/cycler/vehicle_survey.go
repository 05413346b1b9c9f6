package cycler

import (
	"bytes"
	"cmp"
	"fmt"
	"math"
	"path"
	"regexp"
	"slices"
	"sort"
	"strconv"
	"strings"
	"time"

	"github.com/cellspan/cellspan/internal/files/table"
)

// packColumns are where a vehicle's log has what its BMS adds.
type packColumns struct {
	read                                  bool // the file is read as such a log
	soc, odometer, total, lowest, highest column
	meter, soh                            column
	byPower                               bool // the layout's current is a power, in kW
	cells                                 []column
	listed                                bool // the one column of cells holds them all, as a list
}

func choosePack(all map[Role][]column) packColumns {
	first := func(role Role) column { return append(all[role], none)[0] }
	k := packColumns{
		read: true, soc: first(SOC), odometer: first(Odometer), total: first(PackVoltage),
		lowest: first(MinCellVoltage), highest: first(MaxCellVoltage), cells: all[CellVoltages],
	}
	slices.SortStableFunc(k.cells, func(a, b column) int { return cmp.Compare(padNumbers(a.name), padNumbers(b.name)) })
	k.listed, k.soh = len(k.cells) == 1, first(SOH)
	return k
}

// chooseEnergy takes power and an energy meter where a log has no current. Power stands in the current's place, since its
// sign is found in the same way.
func (l *layout) chooseEnergy(r *table.Reader, all map[Role][]column) {
	power, meter := append(all[Power], none)[0], append(all[ChargedEnergy], none)[0]
	filled := func(c column) bool { return len(r.Preview(c.index)) > 0 }
	if l.pack.meter = none; l.current.found() && (l.current.mapped || !power.mapped) && (filled(l.current) || !filled(power) && !filled(meter)) {
		return
	}
	l.current, l.pack.byPower, l.pack.meter = power, power.found(), meter
}

// matchesPattern reports whether a name fits a shell's pattern, such as V*, or a regular expression, in any letter case.
func matchesPattern(pattern, name string) bool {
	if ok, _ := path.Match(strings.ToLower(pattern), strings.ToLower(name)); ok {
		return true
	}
	ok, _ := regexp.MatchString(`(?i)^(`+pattern+`)$`, name)
	return ok
}

// cellRange stands for all the cells' columns, in a summary.
func (k packColumns) cellRange() column {
	c := append(k.cells[:len(k.cells):len(k.cells)], none)[0]
	if len(k.cells) > 1 {
		c.name += " to " + k.cells[len(k.cells)-1].name
	}
	return c
}

// cellVoltages appends the row's voltage of each cell, or nothing if it has none.
func (p *parser) cellVoltages(volts []float32) []float32 {
	from, read := len(volts), false
	if p.pack.listed {
		c := &p.pack.cells[0]
		for text := range bytes.FieldsFuncSeq(p.table.Field(c.index), func(r rune) bool { return strings.ContainsRune("[](){},;|_ ", r) }) {
			v, err := strconv.ParseFloat(string(text), 32)
			if err != nil || math.IsInf(v, 0) {
				v = math.NaN()
			}
			volts, read = append(volts, float32(v*c.factor)), read || v == v
		}
	} else {
		for i := range p.pack.cells {
			v := p.number(&p.pack.cells[i])
			if p.format.signedCells {
				v = math.Abs(v)
			}
			volts, read = append(volts, float32(v)), read || v == v
		}
	}
	if !read {
		return volts[:from]
	}
	return volts
}

// logSurvey holds readings from the start of a vehicle's log, by which their units are known.
type logSurvey struct {
	lowest, highest, cells []float64
	odometer               float64 // the first, or 0
	scratch                []float32
	steps                  votes // changes of current, against those of the pack's voltage
	amps, volts            float64
	// The last readings of the energy meter and the state of charge, and how far each has risen while the meter did.
	meter, soc, metered, gained float64
}

// see takes in the present row, and returns its state of charge.
func (l *logSurvey) see(p *parser, now *row) float32 {
	keep := func(values []float64, v float64) []float64 {
		if v > 0 && len(values) < firstLook {
			return append(values, v)
		}
		return values
	}
	l.lowest, l.highest = keep(l.lowest, p.number(&p.pack.lowest)), keep(l.highest, p.number(&p.pack.highest))
	if l.scratch = p.cellVoltages(l.scratch[:0]); len(l.scratch) > 0 {
		l.cells = keep(l.cells, float64(l.scratch[len(l.cells)%len(l.scratch)]))
	}
	amps, volts := float64(now.current), cmp.Or(known(p.number(&p.pack.total)), known(float64(now.voltage)), known(p.number(&p.pack.highest)))
	if math.Abs(amps-l.amps) > 0.3*max(math.Abs(amps), math.Abs(l.amps)) && near(volts, l.volts, 1.3) {
		l.steps.add((amps - l.amps) * (volts - l.volts))
	}
	l.amps, l.volts = amps, volts
	l.odometer = cmp.Or(l.odometer, known(p.number(&p.pack.odometer)))
	meter, soc := p.number(&p.pack.meter), p.number(&p.pack.soc)
	if meter > l.meter && l.meter > 0 && soc >= l.soc {
		l.metered, l.gained = l.metered+meter-l.meter, l.gained+soc-l.soc
	}
	l.meter, l.soc = cmp.Or(known(meter), l.meter), cmp.Or(known(soc), l.soc)
	return float32(soc)
}

// socVotes weighs each tick of the state of charge against the charge that flowed since the tick before.
func socVotes(points []point) (rising, falling votes) {
	var charge float64
	for i := 1; i < len(points); i++ {
		from, to := &points[i-1], &points[i]
		if interval := to.time - from.time; !(interval >= 0 && interval < 900) {
			charge = 0
			continue
		}
		switch charge += known(float64(from.current+to.current) * (to.time - from.time)); {
		case to.soc > from.soc:
			rising.add(charge)
			charge = 0
		case to.soc < from.soc:
			falling.add(-charge)
			charge = 0
		}
	}
	return rising, falling
}

// majority is verdict for noisier votes: two in three must agree.
func (v votes) majority(least int) int {
	switch {
	case v.charge >= least && v.charge >= 2*v.discharge:
		return 1
	case v.discharge >= least && v.discharge >= 2*v.charge:
		return -1
	}
	return 0
}

func (s *survey) enoughOfLog(p *parser) bool {
	if !p.pack.soc.found() || !p.current.found() {
		return s.rows >= maxPoints/2
	}
	rising, falling := socVotes(s.points)
	return rising.majority(20) != 0 && falling.majority(20) != 0 || s.rows >= maxPoints && rising.majority(20)+falling.majority(20) != 0
}

// settleLog finds a vehicle's units and sign.
func (s *survey) settleLog(f *file, o Options) error {
	f.odometer = s.log.odometer
	k := &f.pack
	var volts, socs, amps []float64
	for _, p := range s.points {
		if p.voltage > 0 {
			volts = append(volts, float64(p.voltage))
		}
		if p.soc > 0 {
			socs = append(socs, float64(p.soc))
		}
		if p.current != 0 && p.current == p.current {
			amps = append(amps, math.Abs(float64(p.current)))
		}
	}
	f.settleCellUnit(&k.lowest, s.log.lowest)
	f.settleCellUnit(&k.highest, s.log.highest)
	if len(k.cells) > 0 {
		f.settleCellUnit(&k.cells[0], s.log.cells)
		for i := range k.cells {
			k.cells[i].factor = k.cells[0].factor
		}
	}
	if usual := quantile(volts, 0.5); !f.settleCellUnit(&f.voltage, volts) && usual > 6 {
		if !k.total.found() {
			k.total = f.voltage
		}
		f.voltage = none
	}
	if err := cmp.Or(f.settleSOCUnit(socs), s.checkLogPace(f)); err != nil {
		return err
	}
	if !k.soh.mapped && f.format.name != "LeafSpy" {
		k.soh = none
	}
	if k.meter.unit == "" && s.log.metered > 50*s.log.gained*k.soc.factor && s.log.gained > 0 {
		f.foundf("column %q holds watt-hours, by its size, and is read so (--unit charged-energy=kWh overrules that)", k.meter.name)
		k.meter.factor = 1e-3
	}
	if high := quantile(amps, 0.9); k.byPower && high > 1500 && f.current.unit == "" {
		f.foundf("column %q holds watts, by its size, and is read so (--unit power=kW overrules that)", f.current.name)
		f.current.factor = 1e-3
	} else if high > 5000 && f.current.unit == "" {
		return fmt.Errorf("column %q has no unit, and %.0f A is not a vehicle's current: give --unit current=mA or --unit current=A", f.current.name, high)
	}
	return s.settleLogSign(f, o.Sign)
}

// settleSOCUnit goes by size. Placeholders, such as 255 and 65535, are few or all alike.
func (f *file) settleSOCUnit(values []float64) error {
	c, usual := &f.pack.soc, quantile(values, 0.5)
	distinct := slices.Compact(slices.Clone(values))
	percentages := values[:sort.SearchFloat64s(values, 200)]
	switch high := quantile(distinct, 0.9); {
	case c.fixed:
	case usual > 110 && f.format.socFactor != 0:
		c.factor = f.format.socFactor
	case quantile(percentages, 0.99) <= 1 && quantile(percentages, 0.01) < 1 && c.unit == "":
		f.foundf("column %q holds fractions of full charge, and is read so (--unit soc=percent overrules that)", c.name)
		c.factor = 100
	case !(usual > 110 && quantile(distinct, 0.5) > 110) || len(distinct) < 4:
	case high <= 255:
		return fmt.Errorf("column %q reaches %g, which is no percentage: give the percent in one of its units, as in --unit soc=0.5", c.name, high)
	default:
		c.factor = math.Pow(10, -math.Ceil(math.Log10(high/101)))
		f.foundf("column %q is in units of %g%%, by its size, and is read so (--unit soc=FACTOR overrules that)", c.name, c.factor)
	}
	return nil
}

// checkLogPace refuses elapsed time with no unit in which the state of charge moves faster than any pack's can.
func (s *survey) checkLogPace(f *file) error {
	if !f.time.found() || f.time.unit != "" || f.timeOfDay {
		return nil
	}
	var paces []float64 // in points a second, over stretches of ten points
	from := s.points[0]
	for _, to := range s.points {
		if moved := math.Abs(float64(to.soc-from.soc)) * f.pack.soc.factor; !(moved < 10) {
			if to.time > from.time && moved <= 100 {
				paces = append(paces, moved/(to.time-from.time))
			}
			from = to
		}
	}
	if len(paces) >= 3 && quantile(paces, 0.5) > 10 {
		return fmt.Errorf("by column %q the state of charge moves ten points in under a second: give --time-format excel if it holds a spreadsheet's "+
			"day numbers, or else --unit time=UNIT", f.time.name)
	}
	return nil
}

// settleCellUnit reports whether a column of one cell's voltage turns out to be in millivolts. Placeholders count for neither unit.
func (f *file) settleCellUnit(c *column, values []float64) bool {
	lead := 0
	for _, v := range values {
		if v > 1500 && v < 6000 {
			lead++
		} else if v < 1500 {
			lead--
		}
	}
	if lead <= 0 || c.fixed || c.factor != 1 {
		return false
	}
	f.foundf("column %q holds millivolts, and is read so (--unit ROLE=V overrules that)", c.name)
	c.factor = 1e-3
	return true
}

// settleLogSign goes by the state of charge, or else by the voltage, which jumps the way that the current steps.
func (s *survey) settleLogSign(f *file, given Sign) error {
	rising, falling := socVotes(s.points)
	e := weigh(s.points)
	switch up, down := rising.majority(3), falling.majority(3); {
	case !f.current.found():
	case e.charging.verdict(1)*e.discharging.verdict(1) < 0:
		f.byState, f.signSource = true, fmt.Sprintf("column %q", f.state.name)
		f.foundf("the current has no sign, and takes it from column %q", f.state.name)
	case given != UnknownSign:
		f.flipped, f.signSource = given == DischargePositive, "--current-sign"
	case up*down < 0 && min(e.positive.rows, e.negative.rows) == 0:
		return errUnsigned(f)
	case up+down != 0:
		f.flipped, f.signSource = up+down < 0, "the state of charge"
	case s.log.steps.majority(10) != 0:
		f.flipped, f.signSource = s.log.steps.majority(10) < 0, "the voltage"
	case f.voltage.found():
		return s.settleSign(f, given)
	}
	return nil
}

// carryYear puts files whose dates have no year in the order of the odometer, so that January follows December.
func carryYear(files []*file) {
	if slices.ContainsFunc(files, func(f *file) bool { return f.pattern.IsZero() || f.pattern.HasYear() || !(f.odometer > 0) }) {
		return
	}
	slices.SortStableFunc(files, func(a, b *file) int {
		return cmp.Or(cmp.Compare(a.odometer, b.odometer), cmp.Compare(a.start, b.start))
	})
	const halfYear = 182 * 86400
	for i, f := range files[1:] {
		for f.start < files[i].start-halfYear {
			f.laterYears++
			f.start = float64(time.Unix(int64(f.start), 0).UTC().AddDate(1, 0, 0).Unix())
		}
	}
}

// firstYear is that of the file's first date, if the dates have none.
func (l layout) firstYear() int { return cmp.Or(l.year, table.AssumedYear) + l.laterYears }
