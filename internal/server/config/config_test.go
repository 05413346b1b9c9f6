package config

import (
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/sink"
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
		buses := Fleet{Profile: schemas.Profile{NominalCapacityAh: 2, VoltageHighV: 4.2, VoltageLowV: 2, EndOfLife: 0.8}, RequiredLife: 500, Models: modelPaths{filepath.Join(dir, "bus.model")}}
		if !reflect.DeepEqual([]Fleet{c.Fleet("büsse"), c.Fleet("vans"), c.Fleet("other")}, []Fleet{buses, plain, plain}) || c.Alerts.MinCells != 5 || c.Alerts.NearCertain != 0.9 {
			t.Errorf("got %+v", c)
		}
	}
}

func TestOrdinaryWaysOfWritingASettingAllMeanIt(t *testing.T) {
	for _, text := range []string{
		"fleets:\n  depot:\n    required_life: \"800\"\n",
		"# cells at 25 \xb0C\nfleets:\n  depot:\n    required_life: 8e2 # \xb1 5\n",
		"Fleets:\n  depot:\n    Required_Life: 800\n",
		"{\n\t\"fleets\": {\"depot\": {\"required_life\": 800}}\n}",
		"fleets:\n  a: &a {required_life: 800}\n  depot: *a\n",
		"fleets:\n  a: &a {required_life: 1}\n  depot: {required_life: 800, <<: *a}\n",
		"fleets:\n  a: &a {required_life: 800}\n  b: &b {required_life: 1}\n  depot: {<<: [*a, *b]}\n",
	} {
		if c, _, err := load(t, text); err != nil || c.Fleet("depot").RequiredLife != 800 {
			t.Errorf("%q: %+v, %v", text, c.Fleet("depot"), err)
		}
	}
}

const fullFile = `default: {model: all.model}
fleets:
  taxis:
    use: Field
    required_years: 8
    required_km: 160_000
    model: [/own.forecaster]
    vehicles:
      cab-7: {prior_cycles: 310, in_service: 2021-04-30}
  plain: {model: ""}
retention: {revisions: 90d, forecasts: 2 years, refusals: 36h, cycles: forever}
`

func TestVehiclesWarrantiesModelsAndRetentionAreRead(t *testing.T) {
	c, dir, err := load(t, fullFile)
	testkit.Check(t, err)
	taxis, day := c.Fleet("taxis"), 24*time.Hour
	if cab := taxis.Vehicles["cab-7"]; taxis.Use != schemas.UseField || taxis.Warranty() != (schemas.Warranty{Years: 8, Km: 160_000}) ||
		*cab.Cycles != 310 || !cab.InService.Equal(time.Date(2021, 4, 30, 0, 0, 0, 0, time.UTC)) {
		t.Errorf("taxis: %+v", taxis)
	}
	if !slices.Equal(taxis.Models, modelPaths{filepath.Join(dir, "all.model"), "/own.forecaster"}) || len(c.Fleet("plain").Models) != 0 {
		t.Errorf("models: %v and %v", taxis.Models, c.Fleet("plain").Models)
	}
	if c.Retention != (sink.Retention{Revisions: 90 * day, ForecastHistory: 730 * day, Refusals: 36 * time.Hour}) {
		t.Errorf("retention: %+v", c.Retention)
	}
}

func TestAMistakeIsNamedWithItsLine(t *testing.T) {
	for text, want := range map[string]string{
		"fleet:\n  a: {}":                            `line 1: there is no setting "fleet" here: those of this section are default, fleets`,
		"fleets:\n  a: {nominal_capacity: 2}":        `line 2: there is no setting "nominal_capacity" here: those of this section are nominal_capacity_ah`,
		"fleets:\n  a: {end_of_life: 80}":            "line 2: fleet a: end of life is 80",
		"fleets:\n  a:\n    voltage_low_v: 2,5 V":    `line 3: voltage_low_v is "2,5 V": give a plain number`,
		"fleets:\n  a:\n    use:road":                "line 3: a section belongs here",
		"fleets:\n  a:\n    use: road":               `line 3: use is "road": give lab or field`,
		"fleets:\n\ta: {}":                           "line 2 is indented with a tab",
		"fleets:\n  a: {}\n b: {}":                   "indented alike",
		"fleets:\n  b\xfcsse: {}":                    "line 2 is not UTF-8",
		"fleets:\n  a.b: {}":                         `line 2: a fleet's id "a.b" holds a dot`,
		"fleets:\n  a: {}\n  a: {}":                  "line 3: a is already set on line 2",
		"fleets:\n  a: &a {<<: *a}":                  "line 2: too many sections",
		"default: {required_life: -1}":               "line 1: default: required life is -1",
		"default: {vehicles: {v: {in_service: 3}}}":  `line 1: "3" is no date`,
		"alerts: {near_certain: 90}":                 "line 1: alert threshold near_certain is 90",
		"alerts:\n  refusals: 1\n  min_cells: 2.5\n": "line 3: min_cells is 2.5: give a whole number",
		"retention:\n  cycles: 90":                   `line 2: "90" is no length of time`,
		"#" + strings.Repeat("long ", maxBytes):      "over 4 MiB",
	} {
		if _, _, err := load(t, text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q: got %v, want %q", text, err, want)
		}
	}
}

func FuzzSettings(f *testing.F) {
	f.Add([]byte(fullFile))
	f.Add([]byte("fleets:\n  a: &a {required_life: 1}\n  b: {<<: [*a]}\nalerts: {min_cells: 3}"))
	f.Fuzz(func(t *testing.T, text []byte) {
		c := testkit.Must(Load("", Fleet{Profile: schemas.DefaultProfile()}))
		if err := c.parse(text, "."); err != nil {
			if !strings.Contains(err.Error(), "line ") {
				t.Errorf("no line is named: %v", err)
			}
			return
		}
		for name, fleet := range c.Fleets {
			testkit.Check(t, errors.Join(schemas.ValidateID(name), fleet.validate()))
		}
	})
}
