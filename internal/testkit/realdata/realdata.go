// Package realdata finds the measured cells that tests and benchmarks read. Other people measured
// them, so they are not part of the repository.
package realdata

import (
	"os"
	"path/filepath"
	"runtime"
	"testing"
)

// Root returns the folder of real data: $CELLSPAN_TEST_DATA, or else shared/data beside the checkout.
func Root() string {
	if dir := os.Getenv("CELLSPAN_TEST_DATA"); dir != "" {
		return dir
	}
	_, self, _, _ := runtime.Caller(0)
	return filepath.Join(filepath.Dir(self), "..", "..", "..", "..", "shared", "data")
}

// Path returns a path under Root. Where that is missing the test is skipped, or fails in CI.
func Path(t testing.TB, elem ...string) string {
	t.Helper()
	path := filepath.Join(Root(), filepath.Join(elem...))
	if _, err := os.Stat(path); err != nil {
		Missing(t, "real data (set CELLSPAN_TEST_DATA to its folder)", err)
	}
	return path
}

// Missing skips a test that lacks a real part, such as data, ClickHouse or a browser. In CI it fails it.
func Missing(t testing.TB, what string, err error) {
	t.Helper()
	if os.Getenv("CI") != "" {
		t.Fatalf("CI needs %s: %v", what, err)
	}
	t.Skipf("needs %s: %v", what, err)
}
