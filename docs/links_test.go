// Package docs_test holds the manual's pages to one another.
package docs_test

import (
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

func TestEveryLinkLeadsSomewhereAndEveryPageIsLinkedFromTheREADME(t *testing.T) {
	pages, readme := testkit.Must(filepath.Glob("*.md")), string(testkit.Must(os.ReadFile("../README.md")))
	for _, page := range pages {
		if !strings.Contains(readme, "(docs/"+page) {
			t.Errorf("the README does not link to %s", page)
		}
	}
	for _, page := range append(pages, "../README.md") {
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
