package main

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/cellspan/cellspan/internal/terminal/output"
	"github.com/cellspan/cellspan/schemas"
)

type formatFlags struct {
	Format output.Format `default:"table" enum:"table,json,csv" help:"Output format: table, json or csv."`
}

type coverageFlags struct {
	Coverage float64 `default:"0.95" help:"Nominal coverage of the intervals, between 0 and 1."`
}

func (f coverageFlags) coverage() (float64, error) {
	if !(f.Coverage > 0 && f.Coverage < 1) {
		return 0, fmt.Errorf("--coverage is %v: give a share between 0 and 1, such as 0.95", f.Coverage)
	}
	return f.Coverage, nil
}

type profileFlags struct {
	NominalCapacity *float64           `placeholder:"AH" help:"The cells' nominal capacity (default 1.1 in the lab)."`
	NominalEnergy   *float64           `placeholder:"KWH" help:"A pack's nominal energy, with or in place of its capacity."`
	Chemistry       *schemas.Chemistry `placeholder:"NAME" help:"The cells' chemistry: lfp, nmc, nca, lmo, lto or lco."`
	VoltageRange    string             `placeholder:"LOW:HIGH" help:"One cell's lower and upper cut-off voltage (default 2.0:3.5)."`
	EndOfLife       *float64           `placeholder:"SHARE" help:"End-of-life threshold, as a fraction of nominal capacity (default 0.8)."`
	Use             *schemas.Use       `placeholder:"USE" help:"lab for full cycles (default), or field for driving and partial charges."`
}

// profile returns the built-in profile with the figures that the flags give.
func (f profileFlags) profile() (schemas.Profile, error) {
	p := schemas.DefaultProfile()
	if f.Use != nil && *f.Use == schemas.UseField {
		p.NominalCapacityAh = 0 // a pack's is not known until it is given
	}
	if f.NominalCapacity != nil {
		p.NominalCapacityAh = *f.NominalCapacity
	}
	if f.NominalEnergy != nil {
		p.NominalEnergyKWh = *f.NominalEnergy
	}
	if f.Chemistry != nil {
		p.Chemistry = *f.Chemistry
	}
	if f.EndOfLife != nil {
		p.EndOfLife = *f.EndOfLife
	}
	if f.Use != nil {
		p.Use = *f.Use
	}
	if f.VoltageRange != "" {
		low, high, _ := strings.Cut(f.VoltageRange, ":")
		var lowErr, highErr error
		p.VoltageLowV, lowErr = strconv.ParseFloat(strings.TrimSpace(low), 64)
		p.VoltageHighV, highErr = strconv.ParseFloat(strings.TrimSpace(high), 64)
		if lowErr != nil || highErr != nil {
			return p, fmt.Errorf("--voltage-range is %q: give LOW:HIGH in volts, such as 2.7:4.2", f.VoltageRange)
		}
	}
	return p, p.Validate()
}

// onlyGiven returns base with those of flagged's figures that a flag set.
func (f profileFlags) onlyGiven(flagged, base schemas.Profile) schemas.Profile {
	if f.NominalCapacity != nil {
		base.NominalCapacityAh = flagged.NominalCapacityAh
	}
	if f.NominalEnergy != nil {
		base.NominalEnergyKWh = flagged.NominalEnergyKWh
	}
	if f.Chemistry != nil {
		base.Chemistry = flagged.Chemistry
	}
	if f.VoltageRange != "" {
		base.VoltageHighV, base.VoltageLowV = flagged.VoltageHighV, flagged.VoltageLowV
	}
	if f.EndOfLife != nil {
		base.EndOfLife = flagged.EndOfLife
	}
	if f.Use != nil {
		base.Use = flagged.Use
	}
	return base
}
