package config

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/internal/testkit"
)

func TestAFleetsTokenAndSubjectsAreItsAlone(t *testing.T) {
	dir := t.TempDir()
	for name, text := range map[string]string{"token": "\ufeffsecret\r\n", "blank": "\n", "lines": "a\nb\n"} {
		testkit.Check(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
	}
	loadWith := func(text string) (Config, error) {
		c, _, err := load(t, strings.ReplaceAll(text, "DIR", dir))
		return c, err
	}
	c, err := loadWith("fleets:\n  vans: {write_token_file: DIR/token, mapping: tesla, mapping_subjects: depot.>}\n  lab:\n")
	testkit.Check(t, err)
	if vans := c.Fleet("vans"); vans.WriteToken != "secret" || vans.Mapping == nil || vans.Subjects[0] != "depot.>" || c.Fleet("lab").WriteToken != "" {
		t.Errorf("got %+v", c)
	}
	for text, want := range map[string]string{
		"default: {write_token_file: DIR/token}":                                                            "belong to one fleet",
		"fleets: {a: {write_token_file: DIR/token}, b: {write_token_file: DIR/token}}":                      "a and b have the same",
		"fleets: {a: {write_token_file: DIR/blank}}":                                                        "not blank",
		"fleets: {a: {write_token_file: DIR/lines}}":                                                        "one line",
		"fleets: {a: {write_token_file: absent}}":                                                           "line 1: fleet a: write_token_file: open",
		"fleets: {a: {mapping: '{'}}":                                                                       "line 1: fleet a: mapping:",
		"fleets: {a: {mapping_subjects: x}}":                                                                "needs a mapping",
		"fleets: {a: {mapping: vss, mapping_subjects: depot/van}}":                                          "MQTT topic",
		"fleets: {a: {mapping: vss, mapping_subjects: '*.van'}}":                                            "a name of its own",
		"fleets: {a: {mapping: vss, mapping_subjects: x.>}, b: {mapping: vss, mapping_subjects: [y, x.1]}}": "overlaps x.> of fleet a",
	} {
		if _, err := loadWith(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v, want %q", text, err, want)
		}
	}
}
