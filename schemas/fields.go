package schemas

// field is a JSON key or Arrow column that the contract knows.
type field uint8

// A pack's readings, a cell's, the digest's optional figures and the lists each stand together, so that they can be ranged over.
const (
	fieldTime field = iota
	fieldCycleEnd
	fieldSOC
	fieldOdometer
	fieldPackVoltage
	fieldMinCellVoltage
	fieldMaxCellVoltage
	fieldVoltage
	fieldCurrent
	fieldTemperature
	fieldResistance // a reading, and a digest's figure
	fieldDischargeCapacity
	fieldChargeCapacity
	fieldChargeTime
	fieldDischargeCurrent
	fieldMinVoltage
	fieldLowestTemperature
	fieldStartTime
	fieldEndTime
	fieldVoltageHigh
	fieldVoltageLow
	fieldCycle
	fieldProtocol
	fieldDigest
	fieldCapacityCurve
	fieldTemperatureCurve
	fieldCapacityBands
	fieldFlags
	fieldCellVoltages
	fieldSampleFlags

	// From here on are names that a gateway may have been using for fields of its own: see row.name.
	fieldPower
	fieldChargedEnergy
	fieldReading
	fieldSource
	fieldSOH
	fieldSOHPercent
	fieldCapacity
	fieldSession
	fieldMetered
	fieldMaxPower
	fieldSOCStart
	fieldSOCEnd
	fieldEnergy
	fieldCount

	fieldUnknown = fieldCount
	firstList    = fieldCapacityCurve
	firstLenient = fieldPower
)

var fieldNames = [fieldCount]string{
	fieldTime:              "time",
	fieldCycleEnd:          "cycle_end",
	fieldSOC:               "soc_percent",
	fieldOdometer:          "odometer_km",
	fieldPackVoltage:       "pack_voltage_v",
	fieldMinCellVoltage:    "min_cell_voltage_v",
	fieldMaxCellVoltage:    "max_cell_voltage_v",
	fieldVoltage:           "voltage_v",
	fieldCurrent:           "current_a",
	fieldTemperature:       "temperature_c",
	fieldResistance:        "resistance_ohm",
	fieldDischargeCapacity: "discharge_capacity_ah",
	fieldChargeCapacity:    "charge_capacity_ah",
	fieldChargeTime:        "charge_time_min",
	fieldDischargeCurrent:  "discharge_current_a",
	fieldMinVoltage:        "min_voltage_v",
	fieldLowestTemperature: "lowest_temperature_c",
	fieldStartTime:         "start_time",
	fieldEndTime:           "end_time",
	fieldVoltageHigh:       "voltage_high_v",
	fieldVoltageLow:        "voltage_low_v",
	fieldCycle:             "cycle",
	fieldProtocol:          "protocol",
	fieldDigest:            "digest",
	fieldCapacityCurve:     "capacity_curve_ah",
	fieldTemperatureCurve:  "temperature_curve_c",
	fieldCapacityBands:     "capacity_bands_ah",
	fieldFlags:             "flags",
	fieldCellVoltages:      "cell_voltages_v",
	fieldSampleFlags:       "sample_flags",
	fieldPower:             "power_kw",
	fieldChargedEnergy:     "charged_energy_kwh",
	fieldReading:           "reading",
	fieldSource:            "source",
	fieldSOH:               "soh",
	fieldSOHPercent:        "soh_percent",
	fieldCapacity:          "capacity_ah",
	fieldSession:           "session",
	fieldMetered:           "metered",
	fieldMaxPower:          "max_power_kw",
	fieldSOCStart:          "soc_start_percent",
	fieldSOCEnd:            "soc_end_percent",
	fieldEnergy:            "energy_kwh",
}

func (f field) String() string { return fieldNames[f] }

func (f field) isTime() bool { return f == fieldTime || f == fieldStartTime || f == fieldEndTime }
func (f field) isList() bool { return f >= firstList && f < firstLenient }

// fieldsByLength leaves a few names to compare a key with, which is quicker than hashing it.
var fieldsByLength = func() (table [24][]field) {
	for f, name := range fieldNames {
		table[len(name)] = append(table[len(name)], field(f))
	}
	return table
}()

func fieldNamed(name []byte) field {
	if len(name) < len(fieldsByLength) {
		for _, f := range fieldsByLength[len(name)] {
			if known := fieldNames[f]; known[0] == name[0] && known == string(name) {
				return f
			}
		}
	}
	return fieldUnknown
}

// fieldSet has a bit for each field.
type fieldSet uint64

const (
	cellFields    fieldSet = 1<<fieldVoltage | 1<<fieldCurrent | 1<<fieldTemperature | 1<<fieldResistance
	packFields    fieldSet = 1<<fieldVoltage - 1<<fieldSOC | 1<<fieldCellVoltages
	energyFields  fieldSet = 1<<fieldPower | 1<<fieldChargedEnergy
	sampleFields           = cellFields | packFields | 1<<fieldTime | 1<<fieldCycleEnd | 1<<fieldCycle | 1<<fieldProtocol | 1<<fieldSampleFlags
	digestFields  fieldSet = 1<<fieldCellVoltages - 1<<fieldResistance
	measureFields fieldSet = 1<<fieldSOH | 1<<fieldSOHPercent | 1<<fieldCapacity | 1<<fieldEnergy
	healthFields           = measureFields | 1<<fieldReading | 1<<fieldSource | 1<<fieldTime | 1<<fieldOdometer | 1<<fieldCycle | 1<<fieldTemperature
	sessionFields fieldSet = 1<<fieldCount - 1<<fieldSession | 1<<fieldStartTime | 1<<fieldEndTime | 1<<fieldOdometer | 1<<fieldTemperature
)

func (s fieldSet) has(f field) bool { return s&(1<<f) != 0 }

// reading returns where s keeps one of cellFields.
func (s *Sample) reading(f field) *float32 {
	switch f {
	case fieldVoltage:
		return &s.VoltageV
	case fieldCurrent:
		return &s.CurrentA
	case fieldTemperature:
		return &s.TemperatureC
	}
	return &s.ResistanceOhm
}

// reading returns where p keeps one of the fields from fieldSOC to fieldMaxCellVoltage.
func (p *PackReading) reading(f field) *float32 {
	switch f {
	case fieldSOC:
		return &p.SOCPercent
	case fieldOdometer:
		return &p.OdometerKm
	case fieldPackVoltage:
		return &p.PackVoltageV
	case fieldMinCellVoltage:
		return &p.MinCellVoltageV
	}
	return &p.MaxCellVoltageV
}

// signal returns where p keeps one of energyFields.
func (p *PackReading) signal(f field) *Signal {
	if f == fieldPower {
		return &p.PowerKW
	}
	return &p.ChargedEnergyKWh
}

// figure returns where d keeps one of the fields from fieldResistance to fieldEndTime.
func (d *Digest) figure(f field) **float64 {
	return [...]**float64{
		fieldResistance:        &d.ResistanceOhm,
		fieldDischargeCapacity: &d.DischargeCapacityAh,
		fieldChargeCapacity:    &d.ChargeCapacityAh,
		fieldChargeTime:        &d.ChargeTimeMin,
		fieldDischargeCurrent:  &d.DischargeCurrentA,
		fieldMinVoltage:        &d.MinVoltageV,
		fieldLowestTemperature: &d.LowestTemperatureC,
		fieldStartTime:         &d.StartTime,
		fieldEndTime:           &d.EndTime,
	}[f]
}
