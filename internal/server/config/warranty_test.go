package config

import (
	"fmt"
	"strings"
	"testing"
)

func TestAWarrantyIsGivenInStagesOrAsTerms(t *testing.T) {
	c, _, err := load(t, `
default:
  use: field
  end_of_life: 0.7
  warranty:
    - {threshold: 0.8, years: 5, km: 100_000}
    - {threshold: 0.7, years: 8, km: 160000}
fleets:
  inherits: {end_of_life: 0.8}
  plain: {required_years: 3}
  single: {warranty: {threshold: 0.9, cycles: 100}}
  none: {warranty: []}
`)
	if err != nil {
		t.Fatal(err)
	}
	for fleet, want := range map[string]string{
		"other": "[{0.8 5 100000 0} {0 8 160000 0}] {0 8 160000}", "inherits": "[{0 5 100000 0} {0.7 8 160000 0}] {0 5 100000}",
		"plain": "[{0 3 0 0}] {0 3 0}", "single": "[{0.9 0 0 100}] {0 0 0}", "none": "[] {0 0 0}",
	} {
		if got := fmt.Sprint(c.Fleet(fleet).Stages(), c.Fleet(fleet).Warranty()); got != want {
			t.Errorf("%s has %s, want %s", fleet, got, want)
		}
	}
	for settings, want := range map[string]string{
		"warranty: [{threshold: 80, years: 5}]":              "such as 0.8",
		"warranty: [{threshold: 0.8}]":                       "needs a term",
		"warranty: [{miles: 5}]":                             "threshold, years, km, cycles",
		"warranty: [{years: -1}]":                            "required years is -1",
		"warranty: 8":                                        "a section belongs here",
		"warranty: [{years: 5}, {threshold: 0.8, years: 8}]": "two stages",
		"warranty: [{years: 5}], required_km: 5":             "takes the place",
	} {
		if _, _, err := load(t, "default: {"+settings+"}"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v, want %q", settings, err, want)
		}
	}
}
