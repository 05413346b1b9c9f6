package config

import (
	"fmt"
	"strings"
	"testing"
	"time"
)

func TestARetentionThatIsAmbiguousOrImplausiblyShortIsRefused(t *testing.T) {
	for text, want := range map[string]string{
		"cycles: 6M": "minutes or months: write 6mo", "cycles: 6m": "minutes or months", "cycles: 4000 M": "minutes or months",
		"cycles: 90s": "would erase the history of cycles", "forecasts: 6h": "give 24h or more", "revisions: 6ms": "give 24h or more",
		"refusals: 0.5h": "give 1h or more", "cycles: -2d": "no length of time", "cycles: 1e-20d": "no length of time", "cycles: nand": "no length of time",
	} {
		if _, _, err := load(t, "retention: {"+text+"}"); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
	for text, want := range map[string]time.Duration{
		"6mo": 365 * day / 2, "12 Months": 365 * day, "2w": 14 * day, "90D": 90 * day, "24h30m": day + time.Hour/2, "48 hours": 2 * day, "0": 0, "forever": 0,
	} {
		if c, _, err := load(t, "retention: {cycles: "+text+"}"); err != nil || c.Retention.Cycles != want {
			t.Errorf("%s: got %v, %v", text, c.Retention.Cycles, err)
		}
	}
}
