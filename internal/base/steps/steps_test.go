package steps

import (
	"strings"
	"testing"
)

func TestAPlainWriterGetsTheFirstStepAndTheLastOnce(t *testing.T) {
	var log strings.Builder
	counter := Begin(&log, 4, "tuning")
	for range 6 {
		counter.Add(1)
	}
	if got := log.String(); !strings.HasPrefix(got, "tuning 25%\n") || strings.Count(got, "tuning 100%\n") != 1 {
		t.Errorf("wrote %q", got)
	}
}
