package mapping

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/cellspan/cellspan/internal/testkit"
)

func TestAMappingIsAFileOrTheProgramItself(t *testing.T) {
	dir := t.TempDir()
	for name, text := range map[string]string{"own.jq": "\ufeff# ours\r\n{time: .t}\r\n", "bad.jq": "{time: .t}\n| )"} {
		testkit.Check(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
	}
	for _, spec := range []string{"own.jq", filepath.Join(dir, "own.jq"), "{time: .t}", "[{time: .t}]", "{time: .t}, halt", "def tesla: {time: .t}; tesla"} {
		if got, err := testkit.Must(Load(spec, dir)).Apply(t.Context(), []byte(`{"t": 5}`), ""); string(got) != "{\"time\":5}\n" {
			t.Errorf("%s gives %s, %v", spec, got, err)
		}
	}
	for spec, want := range map[string]string{
		"absent.jq": "no such file", "bad.jq": "bad.jq: line 2", "telsa": "shipped mapping (tesla", " ": "empty", strings.Repeat("[", maxProgramBytes+1): "64 KiB",
		"input": "not allowed", `import "own" as own; .`: "cannot load module",
	} {
		if _, err := Load(spec, dir); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %v, want %q", spec, err, want)
		}
	}
}

func TestAProgramIsBoundedAndSeesOnlyItsMessage(t *testing.T) {
	for program, want := range map[string]string{
		"last(repeat(1))":                                             "more than 2s",
		`repeat({a: ("x" * 100000)})`:                                 "more than 8 MiB",
		"reduce range(60) as $i (1; [., .]) | {a: .}":                 "nested more than",
		"reduce range(7) as $i (1; [limit(100; repeat(.))]) | {a: .}": "more than 8 MiB",
		"5":                             "it gave number (5)",
		"{time: now}":                   "take the time from the message",
		`error("\($ENV | length) set")`: "0 set",
	} {
		t.Run(program, func(t *testing.T) {
			t.Parallel()
			if _, err := testkit.Must(Load(program, ".")).Apply(t.Context(), []byte("{}"), ""); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("got %v, want %q", err, want)
			}
		})
	}
}

func TestARunEndsWhenTheHeapGrowsPastTheLimit(t *testing.T) {
	ctx, stop := bounded(t.Context())
	defer stop()
	var held [][]byte // never written to, so that it takes address space and no memory
	for ; ctx.Err() == nil; time.Sleep(10 * time.Millisecond) {
		if len(held) < 64 {
			held = append(held, make([]byte, maxHeapGrowth/16))
		}
	}
	if cause := context.Cause(ctx); !errors.Is(cause, errMemory) && len(held) > 48 {
		t.Errorf("after %d MiB the cause is %v", len(held)*maxHeapGrowth/16>>20, cause)
	}
}

func FuzzShippedMappingsGiveObjectsOrAnError(f *testing.F) {
	for _, c := range examples {
		f.Add(c.message)
	}
	all := testkit.Must(Load("(tesla?), (ocpp16?), (vss?)", "."))
	f.Fuzz(func(t *testing.T, message string) {
		objects, _ := all.Apply(t.Context(), []byte(message), "van")
		for line := range bytes.Lines(objects) {
			if !json.Valid(line) || line[0] != '{' {
				t.Errorf("gave %s", line)
			}
		}
	})
}
