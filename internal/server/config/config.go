// Package config reads the file that describes a deployment's fleets and alert thresholds.
package config

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
	"sigs.k8s.io/yaml"

	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/sink"
)

const maxBytes = 4 << 20

// Fleet is what is set for one fleet.
type Fleet struct {
	schemas.Profile
	// RequiredLife is the warranty in cycles, or 0 for none.
	RequiredLife float64 `json:"required_life"`
	// Model is the path of a model file, or empty.
	Model string `json:"model"`
}

// Config holds every setting, with nothing left to inherit.
type Config struct {
	Default Fleet
	Fleets  map[string]Fleet
	Alerts  sink.Thresholds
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
	c := Config{Default: base, Fleets: map[string]Fleet{}, Alerts: sink.DefaultThresholds()}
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
	if err == nil {
		err = c.parse(text, filepath.Dir(path))
	}
	if err != nil {
		return c, fmt.Errorf("%s: %w", path, err)
	}
	return c, nil
}

func (c *Config) parse(text []byte, dir string) error {
	asJSON, err := yaml.YAMLToJSONStrict(text)
	if err != nil {
		return err
	}
	var file struct {
		Default json.RawMessage            `json:"default"`
		Fleets  map[string]json.RawMessage `json:"fleets"`
		Alerts  json.RawMessage            `json:"alerts"`
	}
	if err := overlay(&file, asJSON); err != nil {
		return fmt.Errorf("%w; the sections are default, fleets and alerts", err)
	}
	if err := cmp.Or(overlay(&c.Alerts, file.Alerts), c.Alerts.Validate()); err != nil {
		return fmt.Errorf("alerts: %w", err)
	}
	if c.Default, err = c.Default.with(file.Default, dir); err != nil {
		return fmt.Errorf("default: %w", err)
	}
	for _, name := range slices.Sorted(maps.Keys(file.Fleets)) {
		c.Fleets[name], err = c.Default.with(file.Fleets[name], dir)
		if err := cmp.Or(schemas.ValidateID(name), err); err != nil {
			return fmt.Errorf("fleet %s: %w", name, err)
		}
	}
	return nil
}

// with returns f with the settings that a section gives. A model's path is relative to the file.
func (f Fleet) with(section json.RawMessage, dir string) (Fleet, error) {
	inherited := f.Model
	if err := overlay(&f, section); err != nil {
		return f, fmt.Errorf("%w; the settings are nominal_capacity_ah, voltage_low_v, voltage_high_v, end_of_life, required_life and model", err)
	}
	if f.Model != inherited && f.Model != "" && !filepath.IsAbs(f.Model) {
		f.Model = filepath.Join(dir, f.Model)
	}
	return f, f.validate()
}

func (f Fleet) validate() error {
	if !(f.RequiredLife >= 0 && f.RequiredLife <= schemas.MaxCycle) {
		return fmt.Errorf("required life is %v: give a number of cycles up to %d", f.RequiredLife, schemas.MaxCycle)
	}
	return f.Validate()
}

// overlay sets the fields that a section names. A misspelt one is an error, not a default.
func overlay[T any](into *T, section json.RawMessage) error {
	if len(section) == 0 {
		return nil
	}
	dec := json.NewDecoder(bytes.NewReader(section))
	dec.DisallowUnknownFields()
	return dec.Decode(into)
}
