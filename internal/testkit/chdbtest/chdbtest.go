// Package chdbtest gives a test a real ClickHouse.
package chdbtest

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"

	"github.com/cellspan/cellspan/internal/demo/chdb"
	"github.com/cellspan/cellspan/internal/testkit/realdata"
)

// Start starts an empty server that ends with the test. Where the engine cannot be had the test is
// skipped, or fails in CI.
func Start(t testing.TB) *chdb.Server {
	t.Helper()
	return StartWith(t, chdb.Options{})
}

// StartWith is Start with options. Given the Options of a server that was killed, it starts that one again.
func StartWith(t testing.TB, o chdb.Options) *chdb.Server {
	t.Helper()
	if o.Dir == "" {
		o.Dir = t.TempDir()
	}
	o.Launcher = Launcher(t)
	server, err := chdb.Start(t.Context(), o)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(server.Kill)
	return server
}

// Launcher makes sure of the engine, and returns the path of a launcher built from this checkout.
// Put its folder on the PATH of a cellspan that has to start ClickHouse itself.
func Launcher(t testing.TB) string {
	t.Helper()
	path, err := prepare()
	if errors.Is(err, chdb.ErrUnavailable) {
		realdata.Missing(t, "ClickHouse", err)
	}
	if err != nil {
		t.Fatal(err)
	}
	return path
}

// prepare builds into the cache folder, where it outlives any one test. The tests of other
// packages may be running the launcher meanwhile, so it is replaced by a rename.
var prepare = sync.OnceValues(func() (string, error) {
	if _, err := chdb.Library(context.Background(), nil); err != nil {
		return "", err
	}
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", err
	}
	path := filepath.Join(cache, "cellspan", "test-launcher", chdb.LauncherName)
	fresh := fmt.Sprintf("%s.%d", path, os.Getpid())
	build := exec.Command("go", "build", "-trimpath", "-buildvcs=false", "-o", fresh, "github.com/cellspan/cellspan/cmd/"+chdb.LauncherName)
	build.Env = append(os.Environ(), "CGO_ENABLED=0")
	if output, err := build.CombinedOutput(); err != nil {
		return "", fmt.Errorf("build the launcher: %w\n%s", err, output)
	}
	return path, os.Rename(fresh, path)
})
