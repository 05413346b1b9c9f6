// Package config reads the file that describes a deployment's fleets, alert thresholds and retention.
package config

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"time"

	"go.yaml.in/yaml/v3"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/cellspan/cellspan/internal/assess/plan"
	"github.com/cellspan/cellspan/internal/base/thresholds"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/sink"
)

const maxBytes = 4 << 20

// Fleet is what is set for one fleet.
type Fleet struct {
	schemas.Profile
	// The terms of the warranty. Whichever comes first counts, and 0 is no term.
	RequiredLife  float64 `json:"required_life"`
	RequiredYears float64 `json:"required_years"`
	RequiredKm    float64 `json:"required_km"`
	// Staged, if not empty, is the warranty in place of those terms. Stages gives it in either case.
	Staged stages `json:"warranty"`
	// ReplacementCost is that of one pack, in any currency, for the plan's reserve.
	ReplacementCost float64 `json:"replacement_cost"`
	// Models are the paths of model files. Of each kind of model the last counts.
	Models modelPaths `json:"model"`
	// ManualRefit leaves a field fleet's model to cellspan retrain. Otherwise the service refits it by itself.
	ManualRefit bool `json:"manual_refit"`
	// Vehicles holds what is known of some vehicles' lives before their logging began, by id.
	Vehicles priors `json:"vehicles"`
	Intake
}

func (f Fleet) validate() error {
	if !(f.ReplacementCost >= 0 && f.ReplacementCost <= plan.MaxCost) {
		return fmt.Errorf("replacement cost is %v: give that of one pack, up to %g", f.ReplacementCost, plan.MaxCost)
	}
	return cmp.Or(f.validateWarranty(), f.Validate())
}

// Config holds every setting, with nothing left to inherit.
type Config struct {
	Default   Fleet
	Fleets    map[string]Fleet
	Alerts    thresholds.Thresholds
	Retention sink.Retention
	// EmptyFile says that there was a file, and not a byte in it, as when an editor is about to write it.
	EmptyFile bool
}

// Fleet returns a fleet's settings, which are the default ones if it has none of its own.
func (c Config) Fleet(name string) Fleet {
	if f, ok := c.Fleets[name]; ok {
		return f
	}
	return c.Default
}

// Load reads a YAML or JSON file, or none if path is empty. What a fleet leaves out comes from the
// file's default section, and what that leaves out from base.
func Load(path string, base Fleet) (Config, error) {
	c := Config{Default: base, Fleets: map[string]Fleet{}, Alerts: thresholds.Default()}
	if path == "" {
		return c, base.validate()
	}
	f, err := os.Open(path)
	if err != nil {
		return c, err
	}
	defer func() { _ = f.Close() }()
	text, err := io.ReadAll(io.LimitReader(transform.NewReader(f, unicode.BOMOverride(transform.Nop)), maxBytes+1))
	if err == nil && len(text) > maxBytes {
		err = fmt.Errorf("it is over %d MiB", maxBytes>>20)
	}
	c.EmptyFile = len(text) == 0
	if err == nil {
		err = c.parse(text, filepath.Dir(path))
	}
	if err != nil {
		return c, fmt.Errorf("%s: %w", path, err)
	}
	return c, nil
}

func (c *Config) parse(text []byte, dir string) error {
	root, err := parseYAML(text)
	if err != nil {
		return err
	}
	var file struct {
		Default   section `json:"default"`
		Fleets    section `json:"fleets"`
		Alerts    section `json:"alerts"`
		Retention section `json:"retention"`
	}
	if err := overlay(&file, root); err != nil {
		return err
	}
	if err := overlay(&c.Alerts, file.Alerts.node); err != nil {
		return err
	}
	if err := c.Alerts.Validate(); err != nil {
		return at(file.Alerts.node, "%w", err)
	}
	if c.Retention, err = readRetention(file.Retention.node); err != nil {
		return err
	}
	defaults := c.Default
	if defaults.NominalCapacityAh == builtInCapacity(defaults.Use) {
		defaults.NominalCapacityAh = math.NaN()
	}
	if defaults, err = defaults.with(file.Default.node, "default", dir); err != nil {
		return err
	}
	c.Default = defaults.withCapacity()
	err = eachEntry(file.Fleets.node, func(name, settings *yaml.Node) error {
		if err := schemas.ValidateID(name.Value); err != nil {
			return at(name, "a fleet's %w", err)
		}
		f, err := defaults.with(settings, "fleet "+name.Value, dir)
		c.Fleets[name.Value] = f.withCapacity()
		return err
	})
	if err != nil {
		return err
	}
	return c.checkIntakes()
}

// builtInCapacity is the nominal capacity of a fleet that is given none. A pack's is then not known.
func builtInCapacity(use schemas.Use) float64 {
	if use == schemas.UseField {
		return 0
	}
	return schemas.DefaultProfile().NominalCapacityAh
}

// withCapacity settles a nominal capacity that nothing has given, which is NaN while sections inherit it.
func (f Fleet) withCapacity() Fleet {
	if math.IsNaN(f.NominalCapacityAh) {
		f.NominalCapacityAh = builtInCapacity(f.Use)
	}
	return f
}

// with returns f with the settings that a section gives. Paths are relative to the file.
func (f Fleet) with(settings *yaml.Node, name, dir string) (Fleet, error) {
	inherited := f.Models
	f.Models = nil
	if err := f.dropInheritedWarranty(settings); err != nil {
		return f, err
	}
	if err := overlay(&f, settings); err != nil {
		return f, err
	}
	for _, path := range f.Models {
		if path == "" { // back to the embedded models
			inherited = nil
		} else if filepath.IsAbs(path) {
			inherited = append(slices.Clip(inherited), path)
		} else {
			inherited = append(slices.Clip(inherited), filepath.Join(dir, path))
		}
	}
	f.Models = inherited
	if err := cmp.Or(f.withCapacity().validate(), f.load(dir)); err != nil {
		return f, at(settings, "%s: %w", name, err)
	}
	return f, nil
}

func readRetention(settings *yaml.Node) (sink.Retention, error) {
	var keep struct {
		Revisions duration `json:"revisions"`
		Forecasts duration `json:"forecasts"`
		Refusals  duration `json:"refusals"`
		Cycles    duration `json:"cycles"`
	}
	if err := overlay(&keep, settings); err != nil {
		return sink.Retention{}, err
	}
	r := sink.Retention{
		Revisions: time.Duration(keep.Revisions), ForecastHistory: time.Duration(keep.Forecasts),
		Refusals: time.Duration(keep.Refusals), Cycles: time.Duration(keep.Cycles),
	}
	for _, limit := range RetentionLimits(r) {
		if limit.Keep != 0 && limit.Keep < limit.shortest {
			return r, at(settings, "retention of %s is %v, which would erase %s almost at once: give %.0fh or more, or forever",
				limit.Setting, limit.Keep, limit.Erases, limit.shortest.Hours())
		}
	}
	if err := r.Validate(); err != nil {
		return r, at(settings, "%w", err)
	}
	return r, nil
}
