package config

import (
	"bytes"
	"encoding"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"
)

// maxMerges bounds how deep `<<` keys may nest, which also ends a section that merges itself.
const maxMerges = 4

// parseYAML returns the document's top node, or nil if it is empty.
func parseYAML(text []byte) (*yaml.Node, error) {
	text, err := asUTF8(text)
	if err != nil {
		return nil, err
	}
	var document yaml.Node
	if err := yaml.Unmarshal(text, &document); err != nil {
		return nil, explainSyntax(text, err)
	}
	if len(document.Content) == 0 {
		return nil, nil
	}
	return document.Content[0], nil
}

// asUTF8 lets a comment be in any code page. Elsewhere, a guess could change a fleet's name.
func asUTF8(text []byte) ([]byte, error) {
	number := 0
	for line := range bytes.Lines(text) {
		number++
		if setting, _, _ := bytes.Cut(line, []byte("#")); !utf8.Valid(setting) || bytes.IndexByte(line, 0) >= 0 {
			return nil, fmt.Errorf("line %d is not UTF-8: save the file in that encoding", number)
		}
	}
	return bytes.ToValidUTF8(text, []byte("?")), nil
}

// explainSyntax adds the cure to the parser's account, and finds the commonest fault itself.
func explainSyntax(text []byte, err error) error {
	number := 0
	for line := range bytes.Lines(text) {
		number++
		if rest := bytes.TrimLeft(line, " "); bytes.HasPrefix(rest, []byte("\t")) && len(bytes.TrimSpace(rest)) > 0 {
			return fmt.Errorf("line %d is indented with a tab: use spaces", number)
		}
	}
	account := strings.TrimPrefix(err.Error(), "yaml: ")
	if !strings.HasPrefix(account, "line ") {
		account = "line 1: " + account
	}
	return fmt.Errorf("%s: from here on, check that the lines of a section are indented alike, that each is `name: value`, and that quotes and brackets are closed", account)
}

// at returns an error that names a node's line.
func at(n *yaml.Node, format string, args ...any) error {
	if n == nil {
		return fmt.Errorf(format, args...)
	}
	return fmt.Errorf("line %d: %w", n.Line, fmt.Errorf(format, args...))
}

func resolved(n *yaml.Node) *yaml.Node {
	if n != nil && n.Kind == yaml.AliasNode {
		return n.Alias
	}
	return n
}

func isEmpty(n *yaml.Node) bool { return n == nil || n.ShortTag() == "!!null" }

// eachEntry visits a section's names and values. Those that `<<` merges in come first, so that the section's own overrule them.
func eachEntry(n *yaml.Node, visit func(name, value *yaml.Node) error) error {
	merges := 0
	var walk func(n *yaml.Node, depth int) error
	walk = func(n *yaml.Node, depth int) error {
		if n = resolved(n); isEmpty(n) {
			return nil
		}
		if n.Kind != yaml.MappingNode {
			return at(n, "a section belongs here, with `name: value` on each indented line and a space after the colon")
		}
		lines := map[string]int{}
		var own [][]*yaml.Node
		for pair := range slices.Chunk(n.Content, 2) {
			name, value := resolved(pair[0]), resolved(pair[1])
			if name.ShortTag() != "!!merge" {
				if first, twice := lines[name.Value]; twice {
					return at(name, "%s is already set on line %d", name.Value, first)
				}
				lines[name.Value], own = name.Line, append(own, []*yaml.Node{name, value})
				continue
			}
			sources := []*yaml.Node{value}
			if value.Kind == yaml.SequenceNode {
				sources = value.Content
			}
			for _, source := range slices.Backward(sources) {
				if merges++; depth == maxMerges || merges > maxMerges*maxMerges {
					return at(name, "too many sections are merged into one")
				}
				if err := walk(source, depth+1); err != nil {
					return err
				}
			}
		}
		for _, pair := range own {
			if err := visit(pair[0], pair[1]); err != nil {
				return err
			}
		}
		return nil
	}
	return walk(n, 0)
}

// overlay sets the fields that a section names, by their JSON names. A misspelt one is an error, not a default.
func overlay[T any](into *T, settings *yaml.Node) error {
	target := reflect.ValueOf(into).Elem()
	var names []string
	fields := map[string]reflect.Value{}
	for _, field := range reflect.VisibleFields(target.Type()) {
		if name, _, _ := strings.Cut(field.Tag.Get("json"), ","); name != "" {
			names, fields[name] = append(names, name), target.FieldByIndex(field.Index)
		}
	}
	return eachEntry(settings, func(name, value *yaml.Node) error {
		field, known := fields[strings.ToLower(name.Value)]
		if !known {
			return at(name, "there is no setting %.40q here: those of this section are %s", name.Value, strings.Join(names, ", "))
		}
		if isEmpty(value) {
			return nil
		}
		return set(field, name.Value, value)
	})
}

// compound is a setting that is more than one word.
type compound interface{ read(*yaml.Node) error }

func set(field reflect.Value, name string, n *yaml.Node) error {
	if c, ok := field.Addr().Interface().(compound); ok {
		return c.read(n)
	}
	if n.Kind != yaml.ScalarNode {
		return at(n, "%s takes one value, not a list or a section", name)
	}
	if text, ok := field.Addr().Interface().(encoding.TextUnmarshaler); ok {
		if err := text.UnmarshalText([]byte(n.Value)); err != nil {
			return at(n, "%w", err)
		}
		return nil
	}
	if field.Kind() == reflect.String {
		field.SetString(n.Value)
		return nil
	}
	if field.Kind() == reflect.Bool {
		word := slices.Index([]string{"false", "true", "no", "yes", "off", "on"}, strings.ToLower(strings.TrimSpace(n.Value)))
		if word < 0 {
			return at(n, "%s is %.40q: give true or false", name, n.Value)
		}
		field.SetBool(word%2 == 1)
		return nil
	}
	// Quotes do not make a number any less of one.
	x, err := strconv.ParseFloat(strings.ReplaceAll(strings.TrimSpace(n.Value), "_", ""), 64)
	switch {
	case err != nil || math.IsNaN(x) || math.IsInf(x, 0):
		return at(n, "%s is %.40q: give a plain number with no unit, such as 800 or 2.5", name, n.Value)
	case field.CanFloat():
		field.SetFloat(x)
	case field.Kind() == reflect.Pointer:
		field.Set(reflect.ValueOf(&x))
	case x < 0 || x != math.Trunc(x) || x > 1<<53:
		return at(n, "%s is %s: give a whole number that is not negative", name, n.Value)
	default:
		field.SetUint(uint64(x))
	}
	return nil
}
