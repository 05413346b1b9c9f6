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

// answer is a result or a forecast, which share the fields that a ranking needs. Only a forecast has a basis.
type answer struct {
	schemas.Result
	Basis schemas.Basis `json:"basis"`
}

// readResults reads what predict or forecast --format json wrote, or answers from a stream one after another.
func readResults(r io.Reader) ([]schemas.Result, error) {
	var results []schemas.Result
	for decoder := json.NewDecoder(r); ; {
		var value json.RawMessage
		err := decoder.Decode(&value)
		if errors.Is(err, io.EOF) {
			return results, nil
		}
		var more []answer
		if err == nil && bytes.HasPrefix(value, []byte("[")) {
			err = json.Unmarshal(value, &more)
		} else if err == nil {
			more = make([]answer, 1)
			err = json.Unmarshal(value, &more[0])
		}
		if err != nil {
			return nil, fmt.Errorf("not what predict or forecast --format json writes: %w", err)
		}
		for _, a := range more {
			if a.Basis != "" {
				a.Mean = a.Median // as in FromForecast
			}
			results = append(results, a.Result)
		}
	}
}
