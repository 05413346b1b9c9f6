//go:build unix

package e2e_test

import (
	"encoding/json"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/internal/testkit"
)

// What programs written against a release rely on. `make apidiff` holds the Go names, and the upgrade tests the
// routes, metrics and views.

// holdsAll fails for each part of a release that today's code lacks.
func holdsAll(t *testing.T, what string, released, today []string) {
	t.Helper()
	if len(released) == 0 {
		t.Fatalf("found no %s in the release", what)
	}
	for _, part := range slices.Compact(slices.Sorted(slices.Values(released))) {
		if !slices.Contains(today, part) {
			t.Errorf("%s: %s is gone or changed", what, part)
		}
	}
}

func matches(pattern, text string) (found []string) {
	for _, m := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		found = append(found, strings.Join(m[1:], ""))
	}
	return found
}

func TestEveryReleasedCommandFlagAndVariableStays(t *testing.T) {
	t.Parallel()
	eachRelease(t, func(t *testing.T, r release) {
		for _, command := range matches(`(?m)^  ([a-z]+) `, output(t, r.binary, "--help")) {
			flags := func(program string) []string {
				help := output(t, program, command, "--help")
				return append(matches(`(?m)^  (?:-\w, |    )?(--[a-z-]+=?)`, help), matches(`(\$CELLSPAN_\w+)`, help)...)
			}
			holdsAll(t, "the flags of "+command, flags(r.binary), flags(binary(t)))
		}
	})
}

func TestEveryReleasedJSONFieldOfAPublicTypeStays(t *testing.T) {
	t.Parallel()
	eachRelease(t, func(t *testing.T, r release) {
		holdsAll(t, "JSON", jsonTags(t, r.source), jsonTags(t, "../.."))
		fields := func(root string) []string {
			return jsonPaths(t, string(testkit.Must(os.ReadFile(filepath.Join(root, "schemas", "telemetry.schema.json")))))
		}
		isField := func(path string) bool { return regexp.MustCompile(`\.properties\.\w+ object$`).MatchString(path) }
		released := slices.DeleteFunc(fields(r.source), func(path string) bool { return !isField(path) })
		holdsAll(t, "the telemetry's schema", released, fields("../.."))
	})
}

// jsonTags lists the JSON tags of the exported types of a checkout's public packages, and of those that they alias.
func jsonTags(t *testing.T, root string) (tags []string) {
	fields, public := map[string][]string{}, map[string]string{} // by type; and the type that each public name stands for
	testkit.Check(t, filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && slices.Contains([]string{"cmd", "test", "testdata", "docs", ".git"}, entry.Name()) && entry.IsDir() {
			return fs.SkipDir
		}
		if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
			return err
		}
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.SkipObjectResolution)
		if err != nil {
			return err
		}
		for node := range ast.Preorder(file) {
			spec, ok := node.(*ast.TypeSpec)
			if !ok || !spec.Name.IsExported() {
				continue
			}
			name := fmt.Sprintf("%s.%s", file.Name, spec.Name)
			if !strings.Contains(filepath.ToSlash(path), "/internal/") {
				if public[name] = name; spec.Assign.IsValid() {
					public[name] = types.ExprString(spec.Type)
				}
			}
			for node := range ast.Preorder(spec.Type) {
				if field, ok := node.(*ast.Field); ok && field.Tag != nil {
					tag := reflect.StructTag(testkit.Must(strconv.Unquote(field.Tag.Value))).Get("json")
					fields[name] = append(fields[name], fmt.Sprintf("%s %q", field.Names, tag))
				}
			}
		}
		return nil
	}))
	for name, target := range public {
		for _, field := range fields[target] {
			tags = append(tags, name+"."+field)
		}
	}
	return tags
}

// jsonPaths lists where a document has values, and of what kind. A null is of any kind, so it is listed only as there.
func jsonPaths(t *testing.T, document string) (paths []string) {
	var walk func(path string, value any)
	walk = func(path string, value any) {
		paths = append(paths, path)
		switch value := value.(type) {
		case nil:
		case map[string]any:
			paths = append(paths, path+" object")
			for key, member := range value {
				walk(path+"."+key, member)
			}
		case []any:
			for _, item := range value {
				walk(path+"[]", item)
			}
		default:
			paths = append(paths, fmt.Sprintf("%s %T", path, value))
		}
	}
	var root any
	testkit.Check(t, json.Unmarshal([]byte(document), &root))
	walk("", root)
	return paths
}

func TestCommandsPrintEveryReleasedFieldAndColumn(t *testing.T) {
	t.Parallel()
	eachRelease(t, func(t *testing.T, r release) {
		dir := t.TempDir()
		cells, model := filepath.Join(dir, "cells"), filepath.Join(dir, "released.model")
		output(t, r.binary, "simulate", "--cells", "24", "--out", cells)
		table := writeFile(t, "features.csv", output(t, r.binary, "features", cells, "--format", "csv"))
		output(t, r.binary, "train", table, "--trees", "20", "--out", model)
		one := testkit.Must(filepath.Glob(filepath.Join(cells, "sim-0001*")))[0]
		for _, args := range [][]string{
			{"cycles", one}, {"features", one}, {"predict", one, "--model", model}, {"model", model},
			{"train", table, "--trees", "20", "--out", filepath.Join(dir, "again.model")},
			{"evaluate", table, "--trees", "20", "--predictions"}, {"evaluate", table, "--trees", "20"},
			{"explain", table, "--trees", "10"}, {"protocols", table, "--model", model},
		} {
			fields := func(program string) []string {
				header, _, _ := strings.Cut(output(t, program, append(args, "--format", "csv")...), "\n")
				return append(jsonPaths(t, output(t, program, append(args, "--format", "json")...)), strings.Split(header, ",")...)
			}
			// The releases too left this list out when it was empty, as it now is for these cells.
			released := slices.DeleteFunc(fields(r.binary), func(path string) bool { return strings.HasPrefix(path, ".spare_features") })
			holdsAll(t, "the output of "+args[0], released, fields(binary(t)))
		}
	})
}
