//go:build !faults

// Package fault marks the moments at which the fault tests kill a worker. Only a binary built with the
// tag "faults" does anything there.
package fault

// Point marks a moment.
func Point(string) {}
