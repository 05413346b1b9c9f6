//go:build faults

package fault

import (
	"os"
	"path/filepath"
	"time"
)

// Point kills the process, as kill -9 does, if $CELLSPAN_FAULT_DIR holds a file named after the moment.
// It removes the file first, so the test knows that the moment came.
func Point(name string) {
	dir := os.Getenv("CELLSPAN_FAULT_DIR")
	if dir == "" || os.Remove(filepath.Join(dir, name)) != nil {
		return
	}
	if self, err := os.FindProcess(os.Getpid()); err == nil {
		_ = self.Kill()
	}
	time.Sleep(time.Minute) // the signal takes a moment to arrive
}
