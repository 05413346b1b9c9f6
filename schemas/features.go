package schemas

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math"
)

// Feature is one named figure about a cell. An unknown value is NaN.
type Feature struct {
	Name  string
	Value float64
}

// Features is an ordered list. In JSON it is an object by name, with null where a value is unknown.
type Features []Feature

// The names of those of a result's Extra figures that a model reads apart from its features.
const (
	ExtraLossNoise     = "loss_noise"         // the standard error of the steady features, in Ah
	ExtraDischargeRate = "discharge_rate"     // in nominal capacities an hour
	ExtraTemperature   = "lowest_temperature" // of a typical cycle, in °C
)

// Get returns the named value, or NaN if it is unknown or not in the list.
func (fs Features) Get(name string) float64 {
	for _, f := range fs {
		if f.Name == name {
			return f.Value
		}
	}
	return math.NaN()
}

// MarshalJSON writes the features as an object, in their order.
func (fs Features) MarshalJSON() ([]byte, error) {
	out := []byte{'{'}
	for i, f := range fs {
		if i > 0 {
			out = append(out, ',')
		}
		name, err := json.Marshal(f.Name)
		if err != nil {
			return nil, err
		}
		value := []byte("null")
		if !math.IsNaN(f.Value) && !math.IsInf(f.Value, 0) {
			if value, err = json.Marshal(f.Value); err != nil {
				return nil, err
			}
		}
		out = append(append(append(out, name...), ':'), value...)
	}
	return append(out, '}'), nil
}

// UnmarshalJSON reads an object of numbers and nulls, and keeps its order.
func (fs *Features) UnmarshalJSON(data []byte) error {
	*fs = nil
	dec := json.NewDecoder(bytes.NewReader(data))
	open, err := dec.Token()
	if err != nil || open == nil {
		return err
	}
	if open != json.Delim('{') {
		return errors.New("features must be an object of numbers by name")
	}
	for dec.More() {
		key, err := dec.Token()
		if err != nil {
			return err
		}
		f := Feature{Name: fmt.Sprint(key), Value: math.NaN()}
		if err := dec.Decode(&f.Value); err != nil { // null leaves the NaN
			return fmt.Errorf("feature %q: %w", f.Name, err)
		}
		*fs = append(*fs, f)
	}
	return nil
}
