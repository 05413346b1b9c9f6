package schemas

import (
	"fmt"
	"math"
	"strings"
)

// Profile says what a fleet's cells are. A model answers only for the profile it was trained on.
type Profile struct {
	// NominalCapacityAh may be 0 under UseField, and is then not known.
	NominalCapacityAh float64 `json:"nominal_capacity_ah"`
	VoltageHighV      float64 `json:"voltage_high_v"`
	VoltageLowV       float64 `json:"voltage_low_v"`
	// EndOfLife is the share of nominal capacity under which life has ended.
	EndOfLife float64 `json:"end_of_life"`
	Use       Use     `json:"use,omitzero"`
	// NominalEnergyKWh is 0 if it is not known.
	NominalEnergyKWh float64   `json:"nominal_energy_kwh,omitzero"`
	Chemistry        Chemistry `json:"chemistry,omitzero"`
}

// Chemistry names a cell's cathode or, for LTO, its anode. As text it is "lfp", "nmc" and so on, or "" if it is not known.
type Chemistry uint8

// The chemistries. Their numbers are stored.
const (
	ChemistryUnknown Chemistry = iota
	ChemistryLFP
	ChemistryNMC
	ChemistryNCA
	ChemistryLMO
	ChemistryLTO
	ChemistryLCO
)

var chemistryNames = []string{"", "lfp", "nmc", "nca", "lmo", "lto", "lco"}

func (c Chemistry) String() string { return nameOf(chemistryNames, c) }

// MarshalText implements encoding.TextMarshaler.
func (c Chemistry) MarshalText() ([]byte, error) { return []byte(c.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler. It takes any letter case.
func (c *Chemistry) UnmarshalText(text []byte) error {
	return parseName(chemistryNames, "chemistry", text, c)
}

// Use says how a fleet's cells are run. As text it is "lab" or "field".
type Use uint8

// The uses.
const (
	UseLab   Use = iota // full cycles, as on a cycler
	UseField            // driving and partial charges
)

func (u Use) String() string {
	if u == UseField {
		return "field"
	}
	return "lab"
}

// MarshalText implements encoding.TextMarshaler.
func (u Use) MarshalText() ([]byte, error) { return []byte(u.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (u *Use) UnmarshalText(text []byte) error {
	switch strings.ToLower(strings.TrimSpace(string(text))) {
	case "lab":
		*u = UseLab
	case "field":
		*u = UseField
	default:
		return fmt.Errorf("use is %.32q: give lab or field", text)
	}
	return nil
}

// DefaultProfile describes the A123 LFP/graphite cells that the embedded model was trained on.
func DefaultProfile() Profile {
	return Profile{NominalCapacityAh: 1.1, VoltageHighV: 3.5, VoltageLowV: 2.0, EndOfLife: 0.8}
}

// Validate reports the first figure that no cell could have.
func (p Profile) Validate() error {
	switch {
	case !(p.NominalCapacityAh > 0 || p.NominalCapacityAh == 0 && p.Use == UseField) || math.IsInf(p.NominalCapacityAh, 0):
		return fmt.Errorf("nominal capacity is %v Ah: it must be a positive number", p.NominalCapacityAh)
	case !(p.NominalEnergyKWh >= 0) || math.IsInf(p.NominalEnergyKWh, 0):
		return fmt.Errorf("nominal energy is %v kWh: it must be a positive number", p.NominalEnergyKWh)
	case int(p.Chemistry) >= len(chemistryNames):
		return fmt.Errorf("chemistry is %d: give one of the Chemistry constants", p.Chemistry)
	case !(p.VoltageLowV >= 0 && p.VoltageLowV < p.VoltageHighV && p.VoltageHighV <= 6):
		return fmt.Errorf("voltage range is %v:%v: give one cell's LOW:HIGH in volts, between 0 and 6", p.VoltageLowV, p.VoltageHighV)
	case !(p.EndOfLife > 0 && p.EndOfLife < 1):
		return fmt.Errorf("end of life is %v: give a share of nominal capacity between 0 and 1, such as 0.8", p.EndOfLife)
	case p.Use > UseField:
		return fmt.Errorf("use is %d: give UseLab or UseField", p.Use)
	}
	return nil
}

// String describes the profile for a message to a person.
func (p Profile) String() string {
	var parts []string
	if p.NominalCapacityAh != 0 || p.Use != UseField {
		parts = append(parts, fmt.Sprintf("%g Ah", p.NominalCapacityAh))
	}
	if p.NominalEnergyKWh != 0 {
		parts = append(parts, fmt.Sprintf("%g kWh", p.NominalEnergyKWh))
	}
	if p.Chemistry != ChemistryUnknown {
		parts = append(parts, strings.ToUpper(p.Chemistry.String()))
	}
	parts = append(parts, fmt.Sprintf("%g to %g V, end of life at %.4g%%", p.VoltageHighV, p.VoltageLowV, 100*p.EndOfLife))
	if p.Use == UseField {
		parts = append(parts, "in the field")
	}
	return strings.Join(parts, ", ")
}
