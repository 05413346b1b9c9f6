//go:build !linux && !darwin && !freebsd

package broker

import "math"

// freeBytes is not known here, so only a failed write shows a full disk.
func freeBytes(string) float64 { return math.Inf(1) }
