package protocols

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/cellspan/cellspan/schemas"
)

// ReadFile reads the results that a file holds, or standard input if path is "-". isResults is false
// for a folder or a file that is not JSON.
func ReadFile(path string) (results []schemas.Result, isResults bool, err error) {
	file := os.Stdin
	if path != "-" {
		if file, err = os.Open(path); err != nil {
			return nil, false, err
		}
		defer file.Close()
	}
	// PowerShell redirects output as UTF-16, with a byte-order mark.
	text := bufio.NewReader(transform.NewReader(file, unicode.BOMOverride(transform.Nop)))
	start, _ := text.Peek(256) // whoever reads it next reports the error
	if path != "-" && filepath.Ext(path) != ".json" && !regexp.MustCompile(`^\s*(\[\s*\]|\[?\s*\{\s*")`).Match(start) {
		return nil, false, nil
	}
	if results, err = readResults(text); err != nil {
		return nil, true, fmt.Errorf("%s: %w", path, err)
	}
	return results, true, nil
}

// readResults reads what predict --format json wrote, or results from the stream one after another.
func readResults(r io.Reader) ([]schemas.Result, error) {
	var results []schemas.Result
	for decoder := json.NewDecoder(r); ; {
		var value json.RawMessage
		err := decoder.Decode(&value)
		if errors.Is(err, io.EOF) {
			return results, nil
		}
		var more []schemas.Result
		if err == nil && bytes.HasPrefix(value, []byte("[")) {
			err = json.Unmarshal(value, &more)
		} else if err == nil {
			more = make([]schemas.Result, 1)
			err = json.Unmarshal(value, &more[0])
		}
		if err != nil {
			return nil, fmt.Errorf("not what predict --format json writes: %w", err)
		}
		results = append(results, more...)
	}
}
