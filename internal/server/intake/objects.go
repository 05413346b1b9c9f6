package intake

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"
)

const jsonSpace = " \t\r\n"

// content returns text from its first character that is not a byte-order mark or white space.
func content(text []byte) []byte {
	return bytes.TrimLeft(bytes.TrimPrefix(bytes.TrimLeft(text, jsonSpace), []byte("\ufeff")), jsonSpace)
}

func isJSON(text []byte) bool {
	text = content(text)
	return len(text) > 0 && (text[0] == '{' || text[0] == '[')
}

// eachObject visits the objects of a JSON array or of JSON Lines, with their cell_id and their place, counted from 1.
//
// It only finds where each ends, and leaves what is inside to schemas.Decode. encoding/json would refuse the bare NaN that
// the telemetry subject takes.
func eachObject(text []byte, visit func(cell string, object []byte, place int) error) error {
	rest, inArray, needsComma := content(text), false, false
	for place := 1; len(rest) > 0; rest = bytes.TrimLeft(rest, jsonSpace) {
		switch c := rest[0]; {
		case c == '{' && !needsComma:
			length, cell, err := scanObject(rest)
			if err != nil {
				return fmt.Errorf("object %d: %w", place, err)
			}
			if err := visit(cell, rest[:length], place); err != nil {
				return err
			}
			rest, needsComma, place = rest[length:], inArray, place+1
		case c == '[' && !inArray, c == ']' && inArray:
			rest, inArray, needsComma = rest[1:], !inArray, false
		case c == ',' && needsComma:
			rest, needsComma = rest[1:], false
		default:
			return fmt.Errorf("the JSON has %.16q at byte %d: send objects, as an array or one on each line", rest, len(text)-len(rest)+1)
		}
	}
	if inArray {
		return errCutShort
	}
	return nil
}

var errCutShort = errors.New("the JSON ends too soon: was it cut short?")

// scanObject returns the length of the object that text starts with, and its cell_id, or "".
func scanObject(text []byte) (length int, cell string, err error) {
	for i, depth := 0, 0; i < len(text); i++ {
		switch text[i] {
		case '{', '[':
			depth++
		case '}', ']':
			if depth--; depth == 0 {
				return i + 1, cell, nil
			}
		case '"':
			name := text[i : i+stringLength(text[i:])]
			i += len(name) - 1
			if depth > 1 || string(name) != `"cell_id"` {
				continue
			}
			if value, isKey := bytes.CutPrefix(bytes.TrimLeft(text[i+1:], jsonSpace), []byte(":")); isKey {
				if cell != "" {
					return 0, "", errors.New("cell_id is given twice")
				}
				if cell, err = readID(bytes.TrimLeft(value, jsonSpace)); err != nil {
					return 0, "", err
				}
			}
		}
	}
	return 0, "", errCutShort
}

// stringLength returns the length of the string that text starts with, quotes included, or of text if it is not closed.
func stringLength(text []byte) int {
	for i := 1; i < len(text); i++ {
		switch text[i] {
		case '\\':
			i++
		case '"':
			return i + 1
		}
	}
	return len(text)
}

// readID reads the id that text starts with: a string or a whole number. null is "".
func readID(text []byte) (id string, err error) {
	if bytes.HasPrefix(text, []byte(`"`)) {
		quoted := text[:stringLength(text)]
		if !utf8.Valid(quoted) { // encoding/json would replace the bytes, and so merge different ids
			return "", fmt.Errorf("cell_id %.40q is not UTF-8", quoted)
		}
		if json.Unmarshal(quoted, &id) != nil {
			return "", fmt.Errorf("cell_id %.40q is not a valid JSON string", quoted)
		}
		return id, nil
	}
	end := bytes.IndexAny(text, ",}"+jsonSpace)
	switch word := string(text[:max(end, 0)]); {
	case end < 0:
		return "", errCutShort
	case word == "null":
		return "", nil
	case word != "" && strings.Trim(word, "0123456789") == "":
		return word, nil
	default:
		return "", fmt.Errorf("cell_id is %.40q: send text or a whole number", word)
	}
}
