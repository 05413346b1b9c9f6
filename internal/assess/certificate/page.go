package certificate

import (
	"cmp"
	_ "embed"
	"fmt"
	"html/template"
	"io"
	"math"
	"slices"
	"strings"
	"time"

	"golang.org/x/text/language"
	"golang.org/x/text/message"

	"github.com/cellspan/cellspan/internal/base/glossary"
	"github.com/cellspan/cellspan/schemas"
)

// ContentSecurityPolicy is all that the page needs.
const ContentSecurityPolicy = "default-src 'none'; style-src 'unsafe-inline'"

//go:embed page.html
var pageText string

var pageTemplate = template.Must(template.New("certificate").Parse(pageText))

type fact struct{ Name, Value string }

// facts leaves out what is not known.
type facts []fact

func (f *facts) add(known bool, name, format string, args ...any) {
	if known {
		*f = append(*f, fact{name, english.Sprintf(format, args...)})
	}
}

var english = message.NewPrinter(language.English) // which groups thousands

func day(t time.Time) string { return t.UTC().Format(time.DateOnly) }

func percent(share float64) string { return fmt.Sprintf("%.1f%%", 100*share) }

// WriteHTML writes the certificate as one page, with nothing outside it.
func (c *Certificate) WriteHTML(w io.Writer) error {
	f := &c.forecast
	coverage := schemas.DefaultCoverage
	if f.Coverage != nil {
		coverage = *f.Coverage
	}
	return pageTemplate.Execute(w, struct {
		ID, Health, Lower, Upper, Coverage, Measured, LastData, Model string
		Tested                                                        bool
		Chart                                                         template.HTML
		Pack, Measurements, Use, Outlook                              facts
		Cautions                                                      []string
	}{
		f.CellID, percent(*f.SOH), percent(*f.SOHLower), percent(*f.SOHUpper), fmt.Sprintf("%.4g%%", 100*coverage), day(c.measured()), day(c.lastData()), f.ModelID,
		c.tested(), c.chart(), c.pack(), c.measurements(), c.use(), c.outlook(), c.cautions(),
	})
}

func (c *Certificate) pack() (list facts) {
	r := &c.record
	list.add(c.forecast.Fleet != "", "Fleet", "%s", c.forecast.Fleet)
	list.add(r.Profile.NominalCapacityAh > 0, "Nominal capacity", "%.5g Ah", r.Profile.NominalCapacityAh)
	list.add(r.Profile.NominalEnergyKWh > 0, "Nominal energy", "%.5g kWh", r.Profile.NominalEnergyKWh)
	list.add(r.Identity.Chemistry != "", "Chemistry", "%s", shortened(r.Identity.Chemistry))
	switch since, estimated := c.inService(); {
	case since.IsZero():
		list.add(true, "In service since", "not known")
	case estimated:
		list.add(true, "In service since", "about %s (estimated)", since.Format("January 2006"))
	case r.Identity.InService.IsZero() && r.Identity.PackReplaced.IsZero():
		list.add(true, "In service since", "%s, by its data", day(since))
	default:
		list.add(true, "In service since", "%s", day(since))
	}
	list.add(!r.Identity.PackReplaced.IsZero() || r.Previous != nil, "Replacement", "this pack replaced another")
	for _, label := range publicLabels {
		value := r.Identity.Labels[label.Value]
		list.add(value != "", label.Name, "%s", shortened(value))
	}
	return list
}

// publicLabels say which pack it is. Any other, such as its driver, is not for a buyer's eyes.
var publicLabels = facts{{"VIN", "vin"}, {"Serial number", "serial"}, {"Maker", "maker"}, {"Model", "model"}}

func shortened(text string) string {
	const most = 32
	if runes := []rune(text); len(runes) > most {
		return string(runes[:most-1]) + "…"
	}
	return text
}

var methodTexts = [...]string{
	schemas.MethodCycle:     "Full discharges on a cycler",
	schemas.MethodSOC:       "Charge counted over the rise in state of charge",
	schemas.MethodVoltage:   "Charge counted between rest voltages",
	schemas.MethodDischarge: "Logged discharges from full to empty",
	schemas.MethodEnergy:    "Energy counted over the rise in state of charge",
	schemas.MethodBMS:       "The BMS's own figure",
	schemas.MethodTest:      "Capacity tests, as reported",
}

func (c *Certificate) measurements() (list facts) {
	for method, text := range methodTexts {
		var first, last time.Time
		count, latest := 0, 0.0
		for _, o := range c.record.Points {
			if o.Method == schemas.Method(method) {
				first, last, latest, count = cmp.Or(first, o.Time()), o.Time(), o.Raw(), count+max(1, int(o.Pooled))
			}
		}
		list.add(count == 1, text, "one, on %s, which read %s", day(last), percent(latest))
		list.add(count > 1, text, "%d, from %s to %s; the last read %s", count, day(first), day(last), percent(latest))
	}
	return list
}

func (c *Certificate) use() (list facts) {
	r, e := &c.record, &c.record.Exposure
	list.add(r.Usage.OdometerKm > 0, "Odometer", "%.0f km", r.Usage.OdometerKm)
	switch {
	case c.flagged(schemas.FlagAgeFromLog):
		list.add(r.Age > 0, "Full cycles", "%.0f since the log began", r.Age)
	case c.flagged(schemas.FlagAgeEstimated):
		list.add(r.Age > 0, "Full cycles", "about %.0f (partly estimated)", r.Age)
	default:
		list.add(r.Age > 0, "Full cycles", "%.0f", r.Age)
	}
	if e.Since.IsZero() {
		list.add(true, "Exposure", "not logged")
		return list
	}
	hot, high, fast := e.Shares()
	list.add(true, "Logged since", "%s", day(e.Since))
	list.add(e.ChargeKWh > 0, "Energy put in", "%.0f kWh", e.ChargeKWh)
	list.add(e.ChargeKWh == 0 && e.ChargeAh > 0, "Charge put in", "%.0f Ah", e.ChargeAh)
	list.add(!math.IsNaN(fast), "Fast charging", "%.0f%% of the charge (0.7C or more)", 100*fast)
	list.add(!math.IsNaN(hot), "At 30 °C or more", "%.0f%% of the logged time", 100*hot)
	list.add(!math.IsNaN(high), "At 80% charge or more", "%.0f%% of the logged time", 100*high)
	list.add(!math.IsNaN(high), "Falls to 10% or less", "%d", e.DeepDischarges)
	if r.Pack != nil && r.Pack.RestMV != nil {
		list.add(true, "Cell spread at rest", "%.0f mV", *r.Pack.RestMV)
	}
	return list
}

func (c *Certificate) outlook() (list facts) {
	f := &c.forecast
	reaches := fmt.Sprintf("Falls under %.4g%%", 100*f.Profile.EndOfLife)
	month := func(t time.Time) string { return t.Format("January 2006") }
	switch {
	case f.Status == schemas.StatusEnded && !c.record.EndedAt.IsZero():
		list.add(true, "End of life", "reached in %s", month(c.record.EndedAt))
	case f.Status == schemas.StatusEnded:
		list.add(true, "End of life", "reached")
	case f.Dates == nil:
		list.add(true, "Forecast", "none: %s", cmp.Or(f.Reason, "its pace of use is not known"))
	default:
		list.add(true, reaches, "%s (%s to %s)", month(f.Dates.Median), f.Dates.Lower.Format("2006"), f.Dates.Upper.Format("2006"))
	}
	if fade := f.FadePerYear; fade != nil {
		list.add(true, "Loss in the next year", "%.1f points (%.1f to %.1f)", fade.Median, fade.Lower, fade.Upper)
	}
	shown := -1
	for _, years := range [...]int{2, 5} {
		i := slices.IndexFunc(f.HealthAhead, func(h schemas.HealthAhead) bool { return h.Date.After(f.AsOf.AddDate(years, -6, 0)) })
		if i > shown {
			h := f.HealthAhead[i]
			list.add(true, "Health on "+day(h.Date), "%.0f%% (%.0f to %.0f%%)", 100*h.Median, 100*h.Lower, 100*h.Upper)
			shown = i
		}
	}
	for _, s := range cmp.Or(f.Warranty, &schemas.WarrantyRisk{}).Stages {
		list.add(true, fmt.Sprintf("Warranty of %.4g%%", 100*s.Threshold), "%s", stageText(s))
	}
	return list
}

func stageText(s schemas.StageRisk) string {
	if s.ChanceShort == nil {
		return "not judged: " + s.Reason
	}
	chance, ends, about := fmt.Sprintf("%.0f%%", 100**s.ChanceShort), "ends", ""
	if *s.ChanceShort < 0.01 {
		chance = "under 1%"
	} else if *s.ChanceShort > 0.99 {
		chance = "over 99%"
	}
	if s.Expired {
		ends = "ended"
	}
	if s.Estimated || s.Binds != "years" {
		about = "about "
	}
	return fmt.Sprintf("%s %s%s, by its %s; the chance of being under it then is %s", ends, about, day(s.Ends), s.Binds, chance)
}

// cautions are about this pack's own data. The page adds what no telemetry shows.
func (c *Certificate) cautions() (list []string) {
	r := &c.record
	if !c.tested() {
		list = append(list, "No capacity test has checked the measurements. The interval allows for the usual bias of a battery management system (BMS).")
	}
	if r.Profile.NominalCapacityAh == 0 && r.Profile.NominalEnergyKWh == 0 {
		list = append(list, "No nominal capacity was given: health is as a share of what its source takes for new.")
	}
	if !r.Exposure.Since.IsZero() && !c.loggedFromNew() {
		list = append(list, "How the pack was treated before "+day(r.Exposure.Since)+" is not known.")
	}
	for _, advice := range r.Advice {
		list = append(list, "The data is in doubt: "+advice+".")
	}
	var titles []string
	for _, flag := range c.forecast.Flags {
		if flag != schemas.FlagBMSUnchecked {
			titles = append(titles, glossary.Lookup(flag).Title)
		}
	}
	if len(titles) > 0 {
		list = append(list, "Noted in the data: "+strings.Join(titles, "; ")+".")
	}
	return list
}
