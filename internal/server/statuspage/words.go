package statuspage

import (
	"fmt"
	"math"
	"time"

	"github.com/cellspan/cellspan/internal/server/index"
	"github.com/cellspan/cellspan/schemas"
)

func whole(v float64) string { return fmt.Sprintf("%.0f", v) }

func percent(share float64) string { return fmt.Sprintf("%.4g%%", math.Round(1e3*share)/10) }

func number(v float64) string { return index.Grouped(v) }

// thousands writes a distance that is only an estimate.
func thousands(km float64) string { return number(1000 * math.Round(km/1000)) }

func month(t time.Time) string { return t.UTC().Format("Jan 2006") }

func ago(t time.Time) string {
	switch d := time.Since(t); {
	case d < 2*time.Minute:
		return fmt.Sprintf("%.0f s ago", max(d.Seconds(), 0))
	case d < 2*time.Hour:
		return fmt.Sprintf("%.0f min ago", d.Minutes())
	case d < 48*time.Hour:
		return fmt.Sprintf("%.0f h ago", d.Hours())
	default:
		return fmt.Sprintf("%.0f days ago", d.Hours()/24)
	}
}

var basisWords = map[schemas.Basis]string{
	schemas.BasisGeneral:    "other people's cells alone",
	schemas.BasisFleet:      "this fleet's own cells too",
	schemas.BasisPrediction: "its capacities and its prediction",
}

func basis(b schemas.Basis) string {
	if words, ok := basisWords[b]; ok {
		return words
	}
	return string(b)
}
