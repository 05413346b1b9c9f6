package config

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/cellspan/cellspan/internal/base/risk"
	"github.com/cellspan/cellspan/schemas"
)

const (
	maxYears  = 100
	maxKm     = 100e6
	maxStages = 10
)

// stages is a warranty as the setting of that name gives it: a list of stages, or one.
type stages []schemas.WarrantyStage

func (s *stages) read(n *yaml.Node) error {
	nodes := []*yaml.Node{n}
	if n.Kind == yaml.SequenceNode {
		nodes = n.Content
	}
	if len(nodes) > maxStages {
		return at(n, "a warranty may have up to %d stages", maxStages)
	}
	*s = make(stages, len(nodes))
	for i, node := range nodes {
		stage := &(*s)[i]
		if err := overlay(stage, node); err != nil {
			return err
		}
		if err := validateStage(*stage); err != nil {
			return at(node, "%w", err)
		}
		if stage.Years+stage.Km+stage.Cycles == 0 {
			return at(node, "a stage of the warranty needs a term: give years, km or cycles")
		}
	}
	return nil
}

func validateStage(s schemas.WarrantyStage) error {
	switch {
	case !(s.Threshold >= 0 && s.Threshold < 1):
		return fmt.Errorf("a warranty's threshold is %v: give a share of nominal capacity, such as 0.8", s.Threshold)
	case !(s.Cycles >= 0 && s.Cycles <= schemas.MaxCycle):
		return fmt.Errorf("required life is %v: give a number of cycles up to %d", s.Cycles, schemas.MaxCycle)
	case !(s.Years >= 0 && s.Years <= maxYears):
		return fmt.Errorf("required years is %v: give a number up to %d", s.Years, maxYears)
	case !(s.Km >= 0 && s.Km <= maxKm):
		return fmt.Errorf("required km is %v: give a distance up to %.0f", s.Km, maxKm)
	}
	return nil
}

// Stages returns the fleet's warranty. The stage that holds at the profile's end of life has a threshold of 0.
func (f Fleet) Stages() []schemas.WarrantyStage {
	if len(f.Staged) == 0 {
		return risk.Stages(schemas.Warranty{Cycles: f.RequiredLife, Years: f.RequiredYears, Km: f.RequiredKm})
	}
	all := slices.Clone(f.Staged)
	for i := range all {
		if all[i].Threshold == f.EndOfLife {
			all[i].Threshold = 0
		}
	}
	return all
}

// Warranty returns the terms that hold at the profile's end of life.
func (f Fleet) Warranty() schemas.Warranty { return risk.Terms(f.Stages(), f.EndOfLife) }

func (f Fleet) validateWarranty() error {
	seen := map[float64]bool{}
	for _, stage := range f.Stages() {
		if seen[stage.Threshold] {
			return fmt.Errorf("two stages of the warranty have the threshold %v: give one stage all its terms", cmp.Or(stage.Threshold, f.EndOfLife))
		}
		seen[stage.Threshold] = true
	}
	return validateStage(schemas.WarrantyStage{Cycles: f.RequiredLife, Years: f.RequiredYears, Km: f.RequiredKm})
}

// dropInheritedWarranty lets a section give its warranty in either form, whichever it inherits.
func (f *Fleet) dropInheritedWarranty(section *yaml.Node) error {
	var staged, plain bool
	err := eachEntry(section, func(name, value *yaml.Node) error {
		if setting := strings.ToLower(name.Value); !isEmpty(value) {
			staged, plain = staged || setting == "warranty", plain || strings.HasPrefix(setting, "required_")
		}
		return nil
	})
	switch {
	case staged && plain:
		return at(section, "warranty takes the place of required_life, required_years and required_km: give those terms as one of its stages")
	case staged:
		f.RequiredLife, f.RequiredYears, f.RequiredKm = 0, 0, 0
	case plain:
		f.Staged = nil
	}
	return err
}
