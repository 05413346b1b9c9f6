// Package disktest gives a test a small file system of its own, which it may fill.
package disktest

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/realdata"
)

// Disk is a tmpfs, mounted at Dir until the test ends.
type Disk struct {
	Dir string
	t   testing.TB
	mib int
}

// Mount needs the right to mount, as root has on Linux.
func Mount(t testing.TB, mib int) *Disk {
	t.Helper()
	d := &Disk{Dir: t.TempDir(), t: t, mib: mib}
	if out, err := exec.Command("mount", "-t", "tmpfs", "-o", fmt.Sprintf("size=%dm", mib), "tmpfs", d.Dir).CombinedOutput(); err != nil {
		realdata.Missing(t, "the right to mount a tmpfs", fmt.Errorf("%w: %s", err, out))
	}
	t.Cleanup(func() { testkit.Check(t, exec.Command("umount", "-l", d.Dir).Run()) })
	return d
}

// Fill takes all the room that is left, until free is called.
func (d *Disk) Fill() (free func()) {
	d.t.Helper()
	filler := filepath.Join(d.Dir, "filler")
	if os.WriteFile(filler, make([]byte, d.mib<<20+1), 0o600) == nil {
		d.t.Fatal("the disk is larger than was asked for")
	}
	return func() { testkit.Check(d.t, os.Remove(filler)) }
}
