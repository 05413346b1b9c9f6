package main

import (
	"regexp"
	"strings"
	"testing"
)

func TestTheWorstFigureIsShownAndAFailureIsNotHidden(t *testing.T) {
	var out strings.Builder
	err := summarise(strings.NewReader("BenchmarkRange/a-2 1 40 x-peer\nBenchmarkRange/b-2 1 9 x-peer\nBenchmarkLatency-2 1 3.5 p99-s\nFAIL\n"), &out)
	for _, want := range []string{`Intervals in bulk.* 9\.00\n`, `99th percentile, s +3\.50\n`, `Training, times ranger +not run`} {
		if !regexp.MustCompile(want).MatchString(out.String()) {
			t.Errorf("no %s in:\n%s", want, &out)
		}
	}
	if err == nil {
		t.Error("a failed benchmark did not fail the run")
	}
}
