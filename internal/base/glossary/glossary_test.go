package glossary

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/schemas"
)

func TestEveryFlagHasOneEntryInWords(t *testing.T) {
	entries := map[schemas.Flag]int{}
	for _, topic := range Topics {
		for _, e := range topic.Entries {
			entries[e.Flag]++
			if e.Title == "" || strings.Contains(e.Title, "_") || !strings.HasSuffix(e.Meaning, ".") || Lookup(e.Flag) != e {
				t.Errorf("%s needs a title in words and a meaning in sentences, once: %+v", e.Flag, e)
			}
		}
	}
	sources, _ := filepath.Glob("../../../schemas/*.go")
	for _, path := range sources {
		source, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		for _, m := range regexp.MustCompile(`\sFlag\w+\s+(?:Flag\s+=\s+|=\s+Flag\()"(\w+)"`).FindAllSubmatch(source, -1) {
			if flag := schemas.Flag(m[1]); entries[flag] == 1 {
				delete(entries, flag)
			} else {
				t.Errorf("%s has %d entries in flags.go, want 1", flag, entries[flag])
			}
		}
	}
	if len(entries) > 0 {
		t.Errorf("these entries are of no flag that schemas declares: %v", entries)
	}
}

func TestAFlagOfALaterRelease(t *testing.T) {
	if e := Lookup("cells_swollen"); e.Title != "cells swollen" || e.Meaning == "" {
		t.Errorf("its entry is %+v", e)
	}
}
