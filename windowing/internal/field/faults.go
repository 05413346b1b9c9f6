package field

import (
	"fmt"

	"github.com/cellspan/cellspan/health"
)

// fault says why the data cannot be relied on, if it cannot.
func (t *tracker) fault(points int) string {
	charges := t.chargeCount()
	switch {
	case !t.has(current) && t.rows >= fullDayRows:
		return "no current has been read: send current_a, in amperes"
	case t.signs.reversed():
		return "the pack empties while its current is positive: send current_a as positive when charging"
	case t.has(soc) && t.highestSOC <= 10 && charges >= health.MinPoints:
		return "the state of charge has never been above 1: send soc_percent from 0 to 100"
	case points == 0 && t.charges[noSignal] > 0 && !t.has(soc) && !t.has(voltage):
		return "neither a state of charge nor a voltage has been read: send soc_percent"
	case points < health.MinPoints && t.charges[flatVoltage] > 0 && !t.has(soc):
		return "the voltage is too flat to tell the state of charge, as LFP's is: send soc_percent"
	}
	return ""
}

func (t *tracker) chargeCount() (n int64) {
	for _, count := range t.charges {
		n += count
	}
	return n
}

// waiting says what would bring the points that are missing.
func (t *tracker) waiting(have int) string {
	if !t.has(soc) && !t.curve.known() {
		return fmt.Sprintf("waiting for soc_percent, or else for one steady discharge from %g V to %g V a cell, to learn what the voltage means",
			t.profile.VoltageHighV, t.profile.VoltageLowV)
	}
	span := minSpan
	if !t.has(soc) {
		span = minVoltageSpan
	}
	text := fmt.Sprintf("waiting for charges of %d points or more, at %d °C or warmer: it has %d of the %d needed", span, coldest, have, health.MinPoints)
	worst := tooSmall
	for v := worst; v < verdictCount; v++ {
		if t.charges[v] > t.charges[worst] {
			worst = v
		}
	}
	if t.charges[worst] > 0 {
		text += fmt.Sprintf("; most often a charge gave nothing because %s", worst)
	}
	return text
}
