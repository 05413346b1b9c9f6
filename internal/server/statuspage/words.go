package statuspage

import (
	"fmt"
	"html/template"
	"maps"
	"math"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/cellspan/cellspan/internal/base/risk"
	"github.com/cellspan/cellspan/internal/server/index"
	"github.com/cellspan/cellspan/schemas"
)

var templateFuncs = template.FuncMap{
	"percent": percent, "soh": soh, "whole": whole, "number": index.Grouped, "thousands": thousands, "tenths": tenths, "hundredths": hundredths,
	"day": day, "month": month, "ago": ago, "endMonth": endMonth, "endInterval": endInterval, "endPassed": endPassed, "endsSoon": endsSoon, "stale": stale,
	"sentence": sentence, "count": count, "warranty": index.WarrantyText, "basis": basis, "tags": tags, "method": method,
	"tone": tone, "setAside": setAside, "terms": terms, "chance": chance, "packs": packs, "profile": profile,
	"rowID": rowID, "fleetLink": fleetLink, "labelLinks": labelLinks,
	"milli":   func(v float64) float64 { return 1000 * v },
	"hundred": func(share float64) float64 { return 100 * share },
	"value":   func(v float64) float64 { return v }, // of a pointer, for printf
}

func whole(v float64) string      { return fmt.Sprintf("%.0f", v) }
func tenths(v float64) string     { return fmt.Sprintf("%.1f", v) }
func hundredths(v float64) string { return fmt.Sprintf("%.2f", v) }

// percent is for a share that was set, such as a threshold. A state of health goes through soh, wherever it is shown.
func percent(share float64) string { return fmt.Sprintf("%.4g%%", math.Round(1e3*share)/10) }
func soh(share float64) string     { return tenths(100*share) + "%" }

// chance writes one as a cell's own ChanceText does.
func chance(p float64) string {
	return (&index.Cell{Standing: risk.Standing{Chance: p, HasChance: true}}).ChanceText()
}

// thousands writes a distance that is only an estimate.
func thousands(km float64) string { return index.Grouped(1000 * math.Round(km/1000)) }

// packs writes an expected number, with a decimal only where it is small.
func packs(expected float64) string {
	if expected >= 9.95 || expected == 0 {
		return index.Grouped(expected)
	}
	return strings.Replace(tenths(expected), "0.0", "<0.1", 1)
}

func count(n int, noun string) string {
	if n != 1 && strings.HasSuffix(noun, "ch") {
		noun += "es"
	} else if n != 1 {
		noun += "s"
	}
	return index.Grouped(float64(n)) + " " + noun
}

// sentence makes one of a reason or an error.
func sentence(text string) string {
	first, size := utf8.DecodeRuneInString(text)
	if text == "" {
		return ""
	}
	return string(unicode.ToUpper(first)) + strings.TrimSuffix(text[size:], ".") + "."
}

func day(t time.Time) string   { return t.UTC().Format("2 Jan 2006") }
func month(t time.Time) string { return t.UTC().Format("Jan 2006") }

// horizonYears is how far from a cell's data a date is given. No pack has been followed for so long.
const horizonYears = 30

func horizon(c *index.Cell) int {
	if c.LastData().IsZero() {
		return time.Now().Year() + horizonYears
	}
	return c.LastData().Year() + horizonYears
}

// endMonth writes a date in a cell's forecast.
func endMonth(c *index.Cell, t time.Time) string {
	if t.Year() > horizon(c) {
		return fmt.Sprint("after ", horizon(c))
	}
	return month(t)
}

// endInterval writes that of the end of life, which the cell must have.
func endInterval(c *index.Cell) string {
	switch d := c.EndDates(); {
	case d.Upper.Year() > horizon(c):
		return fmt.Sprintf("%d or later", min(d.Lower.Year(), horizon(c)))
	case d.Lower.Year() == d.Upper.Year():
		return d.Lower.Format("2 Jan") + " to " + d.Upper.Format("2 Jan")
	default:
		return fmt.Sprintf("%d to %d", d.Lower.Year(), d.Upper.Year())
	}
}

// endPassed is empty unless the median end of life, which the cell must have, lies in the past.
func endPassed(c *index.Cell) string {
	switch median := c.EndDates().Median; {
	case median.Before(c.LastData()):
		return "probably passed"
	case median.Before(time.Now()) && stale(c.LastData()):
		return "past, by old data"
	}
	return ""
}

// endsSoon reports whether a pack's median end of life is within a year of its last data.
func endsSoon(c *index.Cell) bool {
	dates := c.EndDates()
	return dates != nil && c.IsVehicle() && !c.Retired && dates.Median.Before(c.LastData().AddDate(1, 0, 0))
}

// stale reports whether data is too old to be taken for the present.
func stale(t time.Time) bool { return !t.IsZero() && time.Since(t) > 90*24*time.Hour }

func ago(t time.Time) string {
	const day = 24 * time.Hour
	switch d := time.Since(t); {
	case d < 2*time.Minute:
		return fmt.Sprintf("%.0f s ago", max(d.Seconds(), 0))
	case d < 2*time.Hour:
		return fmt.Sprintf("%.0f min ago", d.Minutes())
	case d < 2*day:
		return fmt.Sprintf("%.0f h ago", d.Hours())
	case d < 60*day:
		return fmt.Sprintf("%d days ago", d/day)
	case d < 730*day:
		return fmt.Sprintf("%d months ago", d/(30*day))
	default:
		return fmt.Sprintf("%d years ago", d/(365*day))
	}
}

// terms writes a stage's terms without its threshold.
func terms(stage schemas.WarrantyStage) string {
	stage.Threshold = 0
	return index.WarrantyText([]schemas.WarrantyStage{stage})
}

// profile leaves out the voltages of a pack, which count only where charges are measured by them, and are often a lab's defaults.
func profile(p schemas.Profile) string {
	if p.Use != schemas.UseField {
		return p.String()
	}
	return strings.Replace(p.String(), fmt.Sprintf("%g to %g V, ", p.VoltageHighV, p.VoltageLowV), "", 1)
}

// tags are the values of a cell's labels, after its protocol.
func tags(c *index.Cell) string {
	values, labels := []string{c.Protocol()}, c.Labels()
	for _, name := range slices.Sorted(maps.Keys(labels)) {
		values = append(values, labels[name])
	}
	return strings.Join(slices.Compact(slices.DeleteFunc(values, func(v string) bool { return v == "" })), " · ")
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
