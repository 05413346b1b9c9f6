// Package mapping runs the jq programs that turn other systems' JSON into telemetry objects.
package mapping

import (
	"bytes"
	"context"
	_ "embed"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime/metrics"
	"slices"
	"strings"
	"time"

	"github.com/itchyny/gojq"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/cellspan/cellspan/schemas"
)

// Limits on a mapping's work for one message.
const (
	MaxTime        = 2 * time.Second
	MaxOutputBytes = 8 << 20
	maxHeapGrowth  = 512 << 20
)

// maxProgramBytes bounds the memory for compiling, which nested brackets make thousands of times a program's size.
const maxProgramBytes = 64 << 10

// Library defines the shipped mappings, as functions that any program may call.
//
//go:embed library.jq
var Library string

// Mapping is a compiled program. It is safe for concurrent use.
type Mapping struct{ code *gojq.Code }

// Load compiles the program in a file, whose path is relative to dir. If there is no such file, spec is the program itself.
func Load(spec, dir string) (*Mapping, error) {
	path := spec
	if !filepath.IsAbs(path) {
		path = filepath.Join(dir, path)
	}
	if info, err := os.Stat(path); !strings.HasSuffix(spec, ".jq") && (err != nil || !info.Mode().IsRegular()) {
		m, err := compile(spec)
		if err != nil {
			return nil, fmt.Errorf("%.40q is not a file, a shipped mapping (tesla, ocpp16, ocpp201, vss, vss5) or a jq program: %w", spec, err)
		}
		return m, nil
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	text, err := io.ReadAll(io.LimitReader(transform.NewReader(file, unicode.BOMOverride(transform.Nop)), maxProgramBytes+1))
	if err == nil {
		var m *Mapping
		if m, err = compile(string(text)); err == nil {
			return m, nil
		}
	}
	return nil, fmt.Errorf("%s: %w", path, err)
}

func compile(program string) (*Mapping, error) {
	if strings.TrimSpace(program) == "" {
		return nil, errors.New("the program is empty")
	}
	if len(program) > maxProgramBytes {
		return nil, fmt.Errorf("the program has more than %d KiB, which is the limit", maxProgramBytes>>10)
	}
	query, err := gojq.Parse(program)
	if syntax, ok := errors.AsType[*gojq.ParseError](err); ok {
		return nil, fmt.Errorf("line %d: %w", 1+strings.Count(program[:min(syntax.Offset, len(program))], "\n"), err)
	}
	if err != nil {
		return nil, err
	}
	library, err := gojq.Parse(Library)
	if err != nil {
		return nil, err
	}
	query.FuncDefs = slices.Concat(library.FuncDefs, query.FuncDefs)
	code, err := gojq.Compile(query, gojq.WithVariables([]string{"$subject", "$cell"}))
	return &Mapping{code}, err
}

// DefaultCell returns the cell that a subject names, which is the subject itself if it has one token, or else "".
func DefaultCell(subject string) string {
	if strings.Contains(subject, ".") {
		return ""
	}
	return subject
}

// Apply runs the program on each JSON value of a message, and returns the objects that it gives as JSON Lines.
// There may be none. subject is what the program sees as $subject.
func (m *Mapping) Apply(ctx context.Context, message []byte, subject string) ([]byte, error) {
	if len(message) > schemas.MaxMessageBytes {
		return nil, fmt.Errorf("the message has more than %d bytes, which is the limit", schemas.MaxMessageBytes)
	}
	ctx, stop := bounded(ctx)
	defer stop()
	var cell any
	if id := DefaultCell(subject); id != "" {
		cell = id
	}
	var objects []byte
	in := json.NewDecoder(bytes.NewReader(bytes.TrimPrefix(message, []byte("\ufeff"))))
	in.UseNumber() // a long numeric id keeps its digits
	for values := 0; ; values++ {
		var value any
		if err := in.Decode(&value); errors.Is(err, io.EOF) && values > 0 {
			return objects, nil
		} else if err != nil {
			return nil, fmt.Errorf("the message is not JSON: %w", err)
		}
		results := m.code.RunWithContext(ctx, value, subject, cell)
		for result, more := results.Next(); more; result, more = results.Next() {
			if halt, ok := result.(*gojq.HaltError); ok && halt.Value() == nil {
				break
			}
			err, failed := result.(error)
			if !failed {
				objects, err = appendResult(objects, result)
			}
			if ctx.Err() != nil {
				err = context.Cause(ctx)
			}
			if err != nil {
				return nil, fmt.Errorf("the mapping failed: %.500s", strings.TrimPrefix(err.Error(), "error: "))
			}
		}
	}
}

var (
	errTime   = fmt.Errorf("it ran for more than %v", MaxTime)
	errMemory = fmt.Errorf("it took more than %d MiB of memory", maxHeapGrowth>>20)
	errOutput = fmt.Errorf("it gave more than %d MiB", MaxOutputBytes>>20)
)

// bounded returns a context that ends at the limits on time and memory. Go does not account memory to a goroutine,
// so the whole heap is watched, and only once a program has run for longer than an ordinary one does.
func bounded(ctx context.Context) (_ context.Context, stop func()) {
	const every = 10 * time.Millisecond
	ctx, cancel := context.WithCancelCause(ctx)
	deadline := time.Now().Add(MaxTime)
	watch := time.AfterFunc(every, func() {
		for start := heapBytes(); ctx.Err() == nil; time.Sleep(every) {
			if time.Now().After(deadline) {
				cancel(errTime)
			} else if heapBytes() > start+maxHeapGrowth {
				cancel(errMemory)
			}
		}
	})
	return ctx, func() {
		watch.Stop()
		cancel(nil)
	}
}

func heapBytes() uint64 {
	sample := []metrics.Sample{{Name: "/memory/classes/heap/objects:bytes"}}
	metrics.Read(sample)
	return sample[0].Value.Uint64()
}

// appendResult appends an object, or each object of an array.
func appendResult(out []byte, result any) ([]byte, error) {
	list, isList := result.([]any)
	if !isList {
		list = []any{result}
	}
	for _, entry := range list {
		object, ok := entry.(map[string]any)
		if !ok {
			return nil, fmt.Errorf("it gave %s (%s): give objects, or `empty` for none", gojq.TypeOf(entry), gojq.Preview(entry))
		}
		// jq's values share their parts, so a small one may be vast as text. Measure it first.
		room := MaxOutputBytes - len(out)
		if !fits(object, schemas.MaxNesting, &room) {
			if room < 0 {
				return nil, errOutput
			}
			return nil, fmt.Errorf("it gave an object nested more than %d deep", schemas.MaxNesting)
		}
		text, err := gojq.Marshal(object)
		if err != nil {
			return nil, err
		}
		if out = append(append(out, text...), '\n'); len(out) > MaxOutputBytes {
			return nil, errOutput
		}
	}
	return out, nil
}

// fits takes a lower bound on a value's size as JSON from room.
func fits(value any, depth int, room *int) bool {
	if *room--; *room < 0 || depth < 0 {
		return false
	}
	switch value := value.(type) {
	case string:
		*room -= len(value)
	case []any:
		return !slices.ContainsFunc(value, func(entry any) bool { return !fits(entry, depth-1, room) })
	case map[string]any:
		for name, entry := range value {
			if *room -= len(name); !fits(entry, depth-1, room) {
				return false
			}
		}
	}
	return *room >= 0
}
