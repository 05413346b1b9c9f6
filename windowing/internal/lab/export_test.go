package lab

import "testing"

var Reduce, NeedsCurves = reduce, needsCurves

func AsJSON[T any](t testing.TB, v T) []byte { return asJSON(t, v) }
