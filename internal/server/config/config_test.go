package config

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/cellspan/cellspan/schemas"
)

func load(t *testing.T, text string) (c Config, dir string, err error) {
	dir = t.TempDir()
	path := filepath.Join(dir, "cellspan.yaml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	c, err = Load(path, Fleet{Profile: schemas.DefaultProfile()})
	return c, dir, err
}

func TestAFleetInheritsWhatItLeavesOutHoweverTheFileWasSaved(t *testing.T) {
	const text = "default:\n  required_life: 500\nfleets:\n  büsse:\n    nominal_capacity_ah: 2\n    voltage_high_v: 4.2\n    model: bus.model\n  vans:\nalerts:\n  min_cells: 5\n"
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
	if err != nil {
		t.Fatal(err)
	}
	for _, saved := range []string{text, "\ufeff" + strings.ReplaceAll(text, "\n", "\r\n"), utf16} {
		c, dir, err := load(t, saved)
		if err != nil {
			t.Fatal(err)
		}
		plain := Fleet{Profile: schemas.DefaultProfile(), RequiredLife: 500}
		buses := Fleet{schemas.Profile{NominalCapacityAh: 2, VoltageHighV: 4.2, VoltageLowV: 2, EndOfLife: 0.8}, 500, filepath.Join(dir, "bus.model")}
		if c.Fleet("büsse") != buses || c.Fleet("vans") != plain || c.Fleet("other") != plain || c.Alerts.MinCells != 5 || c.Alerts.NearCertain != 0.9 {
			t.Errorf("got %+v", c)
		}
	}
}

func TestAMistakeIsNamed(t *testing.T) {
	for text, want := range map[string]string{
		"fleet:\n  a: {}":                       `"fleet"; the sections are`,
		"fleets:\n  a: {nominal_capacity: 2}":   `fleet a: json: unknown field "nominal_capacity"; the settings are nominal_capacity_ah`,
		"fleets:\n  a: {end_of_life: 80}":       "fleet a: end of life is 80",
		"fleets:\n  a.b: {}":                    "holds a dot",
		"fleets:\n  a: {}\n  a: {}":             "already set",
		"default: {required_life: -1}":          "default: required life is -1",
		"alerts: {near_certain: 90}":            "near_certain is 90",
		"#" + strings.Repeat("long ", maxBytes): "over 4 MiB",
	} {
		if _, _, err := load(t, text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q: got %v, want %q", text, err, want)
		}
	}
}
