// Package testkit holds what every test needs. The packages under it are rigs of real parts. Only tests import them.
package testkit

import (
	"testing"
	"time"
)

// Patience is how long anything is waited for. It is generous because it only bounds a failure.
const Patience = 2 * time.Minute

// Check ends the test at an error.
func Check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Must returns the value of a call that a test only sets itself up with, and panics at its error.
func Must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// Long skips a test under -short. `make test` runs those apart, without the race detector.
func Long(t testing.TB) {
	t.Helper()
	if testing.Short() {
		t.Skip("too long for -short")
	}
}

// Eventually polls until check returns nil.
func Eventually(t testing.TB, check func() error) {
	t.Helper()
	for deadline := time.Now().Add(Patience); ; time.Sleep(25 * time.Millisecond) {
		err := check()
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting: %v", err)
		}
	}
}
