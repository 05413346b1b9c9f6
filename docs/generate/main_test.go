package main

import (
	"os"
	"testing"

	"github.com/cellspan/cellspan/internal/testkit"
)

func TestTheGeneratedPagesAreCurrent(t *testing.T) {
	for path, want := range testkit.Must(generate("../..")) {
		if string(testkit.Must(os.ReadFile(path))) != want {
			t.Errorf("%s is stale: run make docs", path)
		}
	}
}

func TestFieldsWithOneDescriptionShareARowAndEachNeedsOne(t *testing.T) {
	const page = "<!-- fields: row -->\nstale\n<!-- end -->"
	got := testkit.Must(withFieldTables(page, []byte(`{"$defs": {"row": {"required": ["b"],
		"properties": {"b": {"description": "Volts."}, "c": {"$ref": "#/$defs/absent"}, "a": {"description": "Volts."}}}}}`)))
	if want := "<!-- fields: row -->\n| Field | Meaning |\n|---|---|\n| **`b`**, `a` | Volts |\n<!-- end -->"; got != want {
		t.Errorf("got\n%s", got)
	}
	for _, schema := range []string{`{"$defs": {"row": {"properties": {"a": {}}}}}`, `{"$defs": {}}`} {
		if _, err := withFieldTables(page, []byte(schema)); err == nil {
			t.Errorf("%s is accepted", schema)
		}
	}
}
