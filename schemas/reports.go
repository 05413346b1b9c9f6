package schemas

// reportVersion is what "reading" and "session" are in an object that is one. A report is either of the two.
const reportVersion = 1

// HealthReading is a state of health that was found elsewhere. It has exactly one of SOH, CapacityAh and
// EnergyKWh. A figure that is not known is nil, never NaN. One that no pack gives does not make it invalid.
type HealthReading struct {
	UnixMicro int64
	// Source is MethodBMS or MethodTest. Left at zero, it is sent and stored as MethodBMS.
	Source Method

	SOH        *float64 // as a share of 1
	CapacityAh *float64
	EnergyKWh  *float64

	OdometerKm   *float64
	Cycle        *float64 // the pack's age in equivalent full cycles
	TemperatureC *float64
}

// ChargeSession is the record of one charge. A figure that is not known is nil, never NaN. One that no
// charge gives, such as an end before the start, does not make it invalid.
type ChargeSession struct {
	StartUnixMicro, EndUnixMicro   int64
	SOCStartPercent, SOCEndPercent float64
	EnergyKWh                      float64
	Metered                        Metering

	OdometerKm   *float64
	TemperatureC *float64
	MaxPowerKW   *float64
}

// Metering says where a charge's energy was measured, and so which losses it includes.
type Metering uint8

// The places of the meter. Their numbers are stored.
const (
	MeteredUnknown Metering = iota
	MeteredPack             // at the pack's terminals
	MeteredDC               // at a DC charger's outlet
	MeteredAC               // ahead of the on-board charger
)

var meteringNames = []string{"", "pack", "dc", "ac"}

// String returns "pack", "dc" or "ac", or "" if it is not known.
func (m Metering) String() string { return nameOf(meteringNames, m) }

// MarshalText implements encoding.TextMarshaler.
func (m Metering) MarshalText() ([]byte, error) { return []byte(m.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler. It takes any letter case.
func (m *Metering) UnmarshalText(text []byte) error {
	return parseName(meteringNames, "metered", text, m)
}

// optionalFigure is where a report keeps a field that it may lack.
type optionalFigure struct {
	field field
	at    **float64
}

func (h *HealthReading) optional() []optionalFigure {
	return []optionalFigure{
		{fieldSOH, &h.SOH}, {fieldCapacity, &h.CapacityAh}, {fieldEnergy, &h.EnergyKWh},
		{fieldOdometer, &h.OdometerKm}, {fieldCycle, &h.Cycle}, {fieldTemperature, &h.TemperatureC},
	}
}

func (c *ChargeSession) optional() []optionalFigure {
	return []optionalFigure{{fieldOdometer, &c.OdometerKm}, {fieldTemperature, &c.TemperatureC}, {fieldMaxPower, &c.MaxPowerKW}}
}

// entry is a field of a report with its value, which is a number or text. Validation and both encoders work from entries.
type entry struct {
	field field
	value
}

func numberEntry(f field, x float64) entry { return entry{f, numberValue(x)} }
func textEntry(f field, s string) entry    { return entry{f, value{kind: kindText, text: []byte(s)}} }

func appendOptional(entries []entry, figures []optionalFigure) []entry {
	for _, o := range figures {
		if x := *o.at; x != nil {
			entries = append(entries, numberEntry(o.field, *x))
		}
	}
	return entries
}

func (h *HealthReading) entries() []entry {
	entries := []entry{numberEntry(fieldReading, reportVersion), numberEntry(fieldTime, toSeconds(h.UnixMicro))}
	if h.Source == MethodTest {
		entries = append(entries, textEntry(fieldSource, MethodTest.String()))
	}
	return appendOptional(entries, h.optional())
}

func (c *ChargeSession) entries() []entry {
	entries := []entry{
		numberEntry(fieldSession, reportVersion),
		numberEntry(fieldStartTime, toSeconds(c.StartUnixMicro)), numberEntry(fieldEndTime, toSeconds(c.EndUnixMicro)),
		numberEntry(fieldSOCStart, c.SOCStartPercent), numberEntry(fieldSOCEnd, c.SOCEndPercent), numberEntry(fieldEnergy, c.EnergyKWh),
	}
	if c.Metered != MeteredUnknown {
		entries = append(entries, textEntry(fieldMetered, c.Metered.String()))
	}
	return appendOptional(entries, c.optional())
}

// reports returns the entries of each health reading, and then of each charge session.
func (m *Message) reports() (rows [][]entry) {
	for i := range m.Readings {
		rows = append(rows, m.Readings[i].entries())
	}
	for i := range m.Sessions {
		rows = append(rows, m.Sessions[i].entries())
	}
	return rows
}
