package lab

import (
	"math"
	"slices"
	"sync"

	"github.com/cellspan/cellspan/schemas"
)

// signals holds samples as a series for each signal, without the readings that cannot be true.
// From here on nothing can tell which readings came in one message.
type signals struct {
	current, voltage, temperature, resistance series
	flags                                     []schemas.Flag
	noise                                     float64 // the voltage's standard deviation, where curves are drawn

	// Working space, kept so that a reduction allocates only its digest.
	drawn, falling, blocks series
	steps                  []step
	spikes                 []spike
	points                 []curvePoint
	scratch                []float64
}

var signalPool = sync.Pool{New: func() any { return new(signals) }}

// readSignals splits samples, sorted by time, into signals. The caller releases them.
func readSignals(samples []schemas.Sample) *signals {
	s := signalPool.Get().(*signals)
	s.flags, s.falling, s.noise = s.flags[:0], s.falling[:0], 0
	current, voltage, temperature, resistance := s.current[:0], s.voltage[:0], s.temperature[:0], s.resistance[:0]
	tied, suspect := false, false
	for i := range samples {
		x := &samples[i]
		t := secondsSince(samples[0].UnixMicro, x.UnixMicro)
		tied = tied || i > 0 && x.UnixMicro == samples[i-1].UnixMicro
		suspect = suspect || mayBeImplausible(x)
		current = current.add(t, x.CurrentA)
		voltage = voltage.add(t, x.VoltageV)
		temperature = temperature.add(t, x.TemperatureC)
		resistance = resistance.add(t, x.ResistanceOhm)
	}
	s.current, s.voltage, s.temperature, s.resistance = current, voltage, temperature, resistance
	if suspect {
		s.dropImplausible()
	}
	if tied {
		s.orderTies()
	}
	return s
}

func (s *signals) release() { signalPool.Put(s) }

func (s *signals) flag(f schemas.Flag) { s.flags = withFlag(s.flags, f) }

func secondsSince(originMicro, micro int64) float64 {
	return float64(uint64(micro-originMicro)) / 1e6
}

func (s series) add(t float64, x float32) series {
	if x != x { // NaN: the signal was not read
		return s
	}
	return append(s, reading{t, float64(x) + 0}) // adding 0 makes -0 the same reading as 0
}

func (s *signals) orderTies() {
	s.current, _ = s.current.orderTies()
	// A few are in order: some cyclers log the end of a step and the start of the next at one time.
	var repeats int
	if s.voltage, repeats = s.voltage.orderTies(); repeats > 10 && 20*repeats > len(s.voltage) {
		s.flag(schemas.FlagRepeatedTime)
	}
	s.temperature, _ = s.temperature.orderTies()
	n := len(s.temperature)
	if s.temperature = s.temperature.averageTies(); 5*len(s.temperature) < 3*n {
		s.flag(schemas.FlagSeveralSensors)
	}
	s.resistance, _ = s.resistance.orderTies()
}

// The bounds of a plausible reading. Loggers put -40 °C, 0 V or 0 Ω in place of a lost one.
const (
	maxCellVolts   = 6
	maxAmps        = 1e6 // room for milliamps, which are recognised later from the capacity
	maxOhms        = 1e4
	minTemperature = -40
	maxTemperature = 125
)

const leastPlaceholder = 327.67

// placeholders are what registers and loggers hold when they have no reading, whatever the sign.
var placeholders = []float32{leastPlaceholder, 327.68, 655.35, 999, 999.9, 3276.7, 3276.8, 6553.5, 9999, 32767, 32768, 65535, 99999}

// mayBeImplausible is a quick test that spares a clean cycle the passes of dropImplausible.
func mayBeImplausible(x *schemas.Sample) bool {
	return x.VoltageV <= 0 || x.VoltageV >= maxCellVolts ||
		x.CurrentA <= -leastPlaceholder || x.CurrentA >= leastPlaceholder ||
		x.ResistanceOhm <= 0 || x.ResistanceOhm >= leastPlaceholder ||
		x.TemperatureC <= minTemperature || x.TemperatureC >= maxTemperature
}

func (s *signals) dropImplausible() {
	if s.voltage.inMillivolts() {
		s.flag(schemas.FlagMillivolts)
		for i := range s.voltage {
			s.voltage[i].x /= 1000
		}
	}
	s.keep(&s.voltage, 0, maxCellVolts, schemas.FlagImplausibleVoltage)
	s.keep(&s.current, -maxAmps, maxAmps, schemas.FlagImplausibleCurrent)
	s.keep(&s.resistance, 0, maxOhms, schemas.FlagImplausibleResistance)
	s.keep(&s.temperature, minTemperature, maxTemperature, schemas.FlagImplausibleTemperature)
}

// keep leaves the readings strictly between low and high that are not placeholders.
func (s *signals) keep(signal *series, low, high float64, otherwise schemas.Flag) {
	all, n := *signal, 0
	for _, r := range all {
		if size := float32(math.Abs(r.x)); low < r.x && r.x < high && (size < leastPlaceholder || !slices.Contains(placeholders, size)) {
			all[n] = r
			n++
		}
	}
	if *signal = all[:n]; n < len(all) {
		s.flag(otherwise)
	}
}

// inMillivolts reports whether most readings are a thousand times a cell's voltage. Packs stay under 1,500 V.
func (s series) inMillivolts() bool {
	n := 0
	for _, r := range s {
		if r.x > 1500 && r.x < 1000*maxCellVolts {
			n++
		}
	}
	return 2*n > len(s)
}
