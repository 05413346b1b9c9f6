// Package docs_test holds the manual's pages to one another.
package docs_test

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/internal/testkit"
)

var (
	link        = regexp.MustCompile(`\]\(([^):#\s]*)(?:#([^)\s]+))?\)`)
	heading     = regexp.MustCompile(`(?m)^#+ (.+)$`)
	punctuation = regexp.MustCompile(`[^\pL\pN _-]`)
)

func anchors(page string) (names []string) {
	for _, h := range heading.FindAllStringSubmatch(string(testkit.Must(os.ReadFile(page))), -1) {
		names = append(names, strings.ReplaceAll(strings.ToLower(punctuation.ReplaceAllString(h[1], "")), " ", "-"))
	}
	return names
}

func TestEveryLinkLeadsSomewhereAndEveryPageIsInTheIndex(t *testing.T) {
	pages, index := testkit.Must(filepath.Glob("*/*.md")), string(testkit.Must(os.ReadFile("README.md")))
	for _, page := range pages {
		if !strings.Contains(index, "("+filepath.ToSlash(page)+")") {
			t.Errorf("the index does not link to %s", page)
		}
	}
	for _, page := range append(pages, "README.md", "../README.md", "../CONTRIBUTING.md") {
		for _, l := range link.FindAllStringSubmatch(string(testkit.Must(os.ReadFile(page))), -1) {
			target := page
			if l[1] != "" {
				target = filepath.Join(filepath.Dir(page), l[1])
			}
			if _, err := os.Stat(target); err != nil || l[2] != "" && !slices.Contains(anchors(target), l[2]) {
				t.Errorf("%s: %s leads nowhere", page, l[0][1:])
			}
		}
	}
}

func TestEveryPageThatTheCodeNamesExists(t *testing.T) {
	named := regexp.MustCompile(`\bdocs/[\w/-]+\.md`)
	testkit.Check(t, filepath.WalkDir("..", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() || !slices.Contains([]string{".go", ".md", ".mk", ".yaml", ".yml", ".conf", ".sql"}, filepath.Ext(path)) {
			return err
		}
		for _, page := range named.FindAllString(string(testkit.Must(os.ReadFile(path))), -1) {
			if _, err := os.Stat(filepath.Join("..", page)); err != nil {
				t.Errorf("%s names %s, which does not exist", path, page)
			}
		}
		return nil
	}))
}
