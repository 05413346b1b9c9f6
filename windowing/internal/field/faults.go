package field

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/schemas"
)

// diagnose says what is wrong with a screened record's data, or what it is waiting for. A signal that fails later in
// life does not take back what was measured before.
func (l Log) diagnose(r *health.Record, unusable unit) {
	const staleAfter, risenBy = 90 * day, 1.5
	r.FlagIf(schemas.FlagColdCharges, l.charges[tooCold] > 0)
	r.FlagIf(schemas.FlagNoTemperature, l.rows > 0 && !l.has(temperature))
	r.FlagIf(schemas.FlagResistanceRising, r.Pack != nil && orNone(r.Pack.ResistanceRise) >= risenBy)
	if r.FlagIf(schemas.FlagOdometerChanged, l.meter.jumps > 0 || l.meter.odometerStuck()) && (l.meter.odometerStuck() || l.meter.odometer != l.meter.distance.value) {
		r.Advise("the odometer was set, stuck or changed its unit, so the distance is counted on from before: send odometer_km as the vehicle's whole distance, in km")
	}
	r.FlagIf(schemas.FlagLongSilence, l.silences > 0)
	if l.strayEras > 0 {
		r.Advise("some days have dates that cannot be right, and are left out: check the gateway's clock")
	}
	cause := cmp.Or(l.report(r), l.fault(len(r.Points)))
	switch unusable {
	case ampHours:
		cause = "capacity was measured in Ah, and the pack's nominal capacity is not known: give nominal_capacity_ah (--nominal-capacity)"
	case kilowattHours:
		cause = "energy was measured, and the pack's nominal energy is not known: give nominal_energy_kwh (--nominal-energy)"
	}
	enough := len(r.Points) >= health.MinPoints || slices.ContainsFunc(r.Points, func(o health.Observation) bool {
		return o.Method == schemas.MethodBMS || o.Method == schemas.MethodTest
	})
	if r.Fault != "" {
		return
	}
	switch r.Fault = health.Field.CheckNominal(r); {
	case r.FlagIf(schemas.FlagCapacityMismatch, r.Fault != "" && (enough || cause == "")):
	case !enough && cause != "":
		r.Fault = cause
	case !enough:
		r.Waiting = l.waiting(len(r.Points))
	case cause != "":
		r.Advise("%s", cause)
	}
	if n := len(r.Points); enough && r.FlagIf(schemas.FlagOldCapacity, r.Points[n-1].UnixMilli != 0 && r.Usage.Time.UnixMilli()-r.Points[n-1].UnixMilli > staleAfter) {
		r.Advise("the pack still reports, and nothing has measured its capacity since %s", r.Points[n-1].Time().Format(time.DateOnly))
	}
}

// fault says why the samples give no measurements, if that is so.
func (t *tracker) fault(points int) string {
	charges := t.chargeCount()
	switch {
	case points > 0 && t.charges[flatVoltage] == 0:
	case !t.has(current) && !t.has(energy) && t.rows >= fullDayRows && charges == 0:
		return "no current has been read: send current_a in amperes, power_kw, or charged_energy_kwh"
	case t.signs.reversed():
		return doubtAdvice[signReversed]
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
	if t.has(current) && !t.has(soc) && !t.curve.known() {
		return fmt.Sprintf("waiting for soc_percent, or else for one steady discharge from %g V to %g V a cell, to learn what the voltage means",
			t.profile.VoltageHighV, t.profile.VoltageLowV)
	}
	span := minSpan
	if t.has(current) && !t.has(soc) {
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
