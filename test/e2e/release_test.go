//go:build unix

package e2e_test

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/realdata"
)

// release is a released commit, built from the repository's history.
type release struct{ commit, binary, source string }

var builtReleases = sync.OnceValues(func() ([]release, error) {
	var complaint strings.Builder
	cmd := exec.Command("make", "--silent", "--no-print-directory", "-C", "../..", "releases")
	cmd.Stderr = &complaint
	out, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("%w: %s", err, complaint.String())
	}
	var all []release
	for dir := range strings.Lines(string(out)) {
		dir = strings.TrimSpace(dir)
		all = append(all, release{strings.TrimPrefix(filepath.Base(dir), "release-"), filepath.Join(dir, "cellspan"), filepath.Join(dir, "source")})
	}
	return all, nil
})

func eachRelease(t *testing.T, test func(*testing.T, release)) {
	t.Helper()
	all, err := builtReleases()
	if err != nil || len(all) == 0 {
		realdata.Missing(t, "the released commits", err)
	}
	for _, r := range all {
		t.Run(r.commit, func(t *testing.T) { test(t, r) })
	}
}

// stored unpacks what a release stored, as testdata/releases/record.sh recorded it.
func stored(t *testing.T, archive string) (dir string) {
	t.Helper()
	dir = t.TempDir()
	testkit.Check(t, exec.CommandContext(t.Context(), "tar", "-xzf", archive, "-C", dir).Run())
	return dir
}

// output runs one of the two commands that are being compared.
func output(t *testing.T, program string, args ...string) string {
	t.Helper()
	var complaint strings.Builder
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Stderr = &complaint
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s %s: %v\n%s", program, strings.Join(args, " "), err, complaint.String())
	}
	return string(out)
}
