//go:build linux || darwin || freebsd

package broker

import (
	"math"
	"syscall"
)

// freeBytes returns what may still be written to a folder's file system. Where that is not known it is unbounded.
func freeBytes(dir string) float64 {
	var fs syscall.Statfs_t
	if syscall.Statfs(dir, &fs) != nil || fs.Blocks == 0 {
		return math.Inf(1)
	}
	return float64(fs.Bavail) * float64(fs.Bsize)
}
