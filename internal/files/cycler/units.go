package cycler

import (
	"fmt"
	"slices"
	"sort"
	"strings"

	"github.com/cellspan/cellspan/internal/files/table"
)

// timeUnitNames are the units that a column of times may turn out to be in, by their factor.
var timeUnitNames = map[float64]string{1: "seconds", 1e-3: "milliseconds", 1e-6: "microseconds", 1e-7: "tenths of a microsecond", 1e-9: "nanoseconds", 60: "minutes", 3600: "hours", 86400: "days"}

// settleVoltage goes by size: no cell has hundreds of volts.
func (s *survey) settleVoltage(f *file) error {
	var volts []float64
	for _, p := range s.points {
		if p.voltage > 0 {
			volts = append(volts, float64(p.voltage))
		}
	}
	usual := quantile(volts, 0.75)
	change := 1.0
	switch {
	case f.voltage.fixed:
	case usual >= 900 && usual <= 6000 && f.voltage.factor == 1:
		f.foundf("column %q holds millivolts (such as %.0f), and is read so (--unit voltage=V overrules that)", f.voltage.name, usual)
		change = 1e-3
	case usual >= 0.0009 && usual <= 0.006 && f.voltage.factor == 1e-3:
		f.foundf("column %q holds volts (such as %.3g), and is read so (--unit voltage=mV overrules that)", f.voltage.name, 1000*usual)
		change = 1e3
	case usual > 6 && f.voltage.unit == "":
		return fmt.Errorf("column %q has no unit, and %.4g is not one cell's voltage: give --unit voltage=mV or --unit voltage=V", f.voltage.name, usual)
	case usual > 6:
		f.foundf("%.4g V in column %q is not one cell's voltage: if it is in millivolts, give --unit voltage=mV", usual, f.voltage.name)
	}
	f.voltage.factor *= change
	for i := range s.points {
		s.points[i].voltage *= float32(change)
	}
	return nil
}

// sensor counts a column's readings that could be real.
type sensor struct{ plausible, kelvin int }

const zeroCelsius = 273.15

func (s *sensor) seeTemperature(value float64, c column) {
	switch celsius := value - zeroOf(c); {
	case celsius > -39 && celsius < 120 && value != 0: // an open channel reads 0, -40 or off the scale
		s.plausible++
	case celsius > 240 && celsius < 370:
		s.kelvin++
	}
}

func (s *sensor) seeResistance(ohms float64) {
	if ohms > 0 {
		s.plausible++
	}
}

func zeroOf(c column) float64 {
	switch {
	case c.factor == fahrenheit:
		return 32 * fahrenheit
	case strings.HasPrefix(c.unit, "k"):
		return zeroCelsius
	}
	return 0
}

// chooseSensors takes the first sensor that works. A mean would let one loose sensor spoil the others.
func (s *survey) chooseSensors(f *file, header []string) {
	choose := func(sensors []sensor) int {
		most := 0
		for _, s := range sensors {
			most = max(most, s.plausible+s.kelvin)
		}
		return slices.IndexFunc(sensors, func(s sensor) bool { return 10*(s.plausible+s.kelvin) >= 9*most })
	}
	if i := choose(s.sensors[len(f.temperatures):]); i >= 0 {
		// A later column is another kind of measurement, so it serves only where the first has nothing.
		if s.sensors[len(f.temperatures)].plausible > 0 {
			i = 0
		}
		f.resistance = f.resistances[i]
	}
	i := choose(s.sensors[:len(f.temperatures)])
	if i < 0 {
		if at := slices.IndexFunc(header, func(name string) bool { return ambient.MatchString(table.Key(name)) }); at >= 0 {
			f.foundf("column %q is not the cell's own temperature, and is not read (--column temperature=NAME reads it)", header[at])
		}
		return
	}
	f.temperature = f.temperatures[i]
	f.temperature.zero = zeroOf(f.temperature)
	if s.sensors[i].kelvin > s.sensors[i].plausible && f.temperature.unit == "" {
		f.foundf("column %q holds kelvins, and is read so (--unit temperature=C overrules that)", f.temperature.name)
		f.temperature.zero = zeroCelsius
	}
	if len(f.temperatures) > 1 {
		f.foundf("of %d temperature sensors %q is read, as the first that works (--column temperature=NAME chooses another)", len(f.temperatures), f.temperature.name)
	}
}

// currentWrap finds a vehicle's current that was logged as an unsigned 16-bit integer: none is negative, many lie just under the
// integer's range at some resolution, and none lies near the middle of it. It returns that range in amperes, or 0.
func (s *survey) currentWrap(f *file) float64 {
	if s.log == nil || f.currentWrap > 0 { // a cycler's steady current could be of just that size
		return 0
	}
	var amps []float64
	for _, p := range s.points {
		if p.current < 0 {
			return 0
		} else if p.current > 0 {
			amps = append(amps, float64(p.current))
		}
	}
	if len(amps) == 0 {
		return 0
	}
	slices.Sort(amps)
	amps = slices.Compact(amps) // so that a placeholder, such as 65535, is one value
	highest := amps[len(amps)-1]
	const short = 1 << 16
	for _, wrap := range []float64{short, short / 10.0, short / 20.0, short / 50.0, short / 100.0} {
		wrap *= f.current.factor
		below := func(share float64) int { return sort.SearchFloat64s(amps, share*wrap) }
		if highest <= wrap*(1+1e-6) && highest > 0.95*wrap && below(0.4) == below(0.6) && len(amps)-below(0.6) >= 5 {
			return wrap
		}
	}
	return 0
}

func unwrap(amps, wrap float64) float64 {
	if amps >= wrap/2 {
		return amps - wrap
	}
	return amps
}
