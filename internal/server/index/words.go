package index

import (
	"fmt"
	"strings"
	"time"

	"github.com/cellspan/cellspan/internal/base/risk"
	"github.com/cellspan/cellspan/schemas"
)

// ChanceText writes the chance of falling short. It is 0% or 100% only where the answer is known, since no
// model can be that sure.
func (c *Cell) ChanceText() string {
	switch decided := (c.Ended || c.Lapsed && !c.IsVehicle()) && (c.Chance == 0 || c.Chance == 1); {
	case !c.HasChance:
		return ""
	case !decided && c.Chance < 0.01:
		return "<1%"
	case !decided && c.Chance > 0.99:
		return ">99%"
	}
	return fmt.Sprintf("%.0f%%", 100*c.Chance)
}

// Explain gives the grounds of the verdict, in a few sentences. It is empty if there is nothing to add.
func (c *Cell) Explain() string {
	var sentences []string
	say := func(format string, args ...any) { sentences = append(sentences, fmt.Sprintf(format, args...)) }
	if c.Below {
		say("Its health of %.1f%% is under its threshold of %.4g%%.", 100**c.Forecast.SOH, 100*c.Forecast.Profile.EndOfLife)
	}
	switch {
	case c.Retired:
	case c.Ended && c.RequiredLife > 0:
		say("Its life was %s cycles, and %s are required.", Grouped(c.Life), Grouped(c.RequiredLife))
	case c.Ended:
		say("Its life was %s cycles.", Grouped(c.Life))
	case c.NotJudged:
		say("It is not judged against the warranty: %s.", c.Why)
	case c.HasChance && c.Lapsed:
		say("The chance that it fell short is %s.", c.ChanceText())
	case c.HasChance:
		say("Its chance of falling short is %s.", c.ChanceText())
	}
	if c.inService() && c.Term.Binds != "" && (c.IsVehicle() || c.Term.Binds != "cycles") {
		say("%s.", TermText(c.Term))
	}
	switch {
	case c.Stale && !c.Forecast.AsOf.IsZero():
		say("Its health was last measured on %s, and it has reported until %s.", c.Forecast.AsOf.Format(time.DateOnly), c.LastData().Format(time.DateOnly))
	case c.Stale:
		say("It has aged much since its health was last measured.")
	}
	return strings.Join(sentences, " ")
}

// TermText says when a stage of the warranty ends, and by which term.
func TermText(t risk.Term) string {
	text, verb := "The warranty", " ends"
	if t.Threshold > 0 {
		text += fmt.Sprintf(" of %.4g%%", 100*t.Threshold)
	}
	if t.Expired {
		verb = " ended"
	}
	if text += verb; !t.Ends.IsZero() {
		text += " in " + t.Ends.Format("January 2006")
	}
	if text += " by its term in " + t.Binds; t.Estimated {
		text += ", which rests on an estimate"
	}
	return text
}

// DescribeSpread sets a pack's spread beside its fleet's, in a sentence or two.
func (p Peers) DescribeSpread(pack *schemas.PackSpread) string {
	var parts []string
	for _, s := range []struct {
		when  string
		mV    *float64
		fleet Spread
	}{{"at rest", pack.RestMV, p.RestSpread}, {"under load", pack.LoadMV, p.LoadSpread}} {
		if s.mV != nil {
			parts = append(parts, fmt.Sprintf("%.0f mV %s, where the fleet's median is %.0f", *s.mV, s.when, s.fleet.Median))
		}
	}
	text := "Its spread is " + strings.Join(parts, ", and ") + "."
	if pack.WeakestCell != nil {
		text += fmt.Sprintf(" Its weakest cell is number %d.", *pack.WeakestCell)
	}
	return text
}

// DescribeResistance sets a pack's resistance beside its peers' and its own earliest. It is empty if there is none.
func (p Peers) DescribeResistance(c *Cell) string {
	if c.Forecast == nil || c.Forecast.Pack == nil || c.Forecast.Pack.ResistanceOhm == nil {
		return ""
	}
	pack := c.Forecast.Pack
	text := fmt.Sprintf("Its resistance at 25 °C is %.3g mΩ", 1000**pack.ResistanceOhm)
	if like := p.Resistances(c); like.Packs > 1 {
		text += fmt.Sprintf(", where the median of packs like it is %.3g", 1000*like.Median)
	}
	if pack.ResistanceRise != nil {
		text += fmt.Sprintf(". That is %.2f times its earliest", *pack.ResistanceRise)
	}
	return text + "."
}

// WarrantyText is empty if there is none.
func WarrantyText(warranty []schemas.WarrantyStage) string {
	var stages []string
	for _, stage := range warranty {
		text := termsText(stage)
		if stage.Threshold > 0 {
			text = fmt.Sprintf("%.4g%% to %s", 100*stage.Threshold, text)
		}
		stages = append(stages, text)
	}
	return strings.Join(stages, "; ")
}

func termsText(w schemas.WarrantyStage) string {
	var terms []string
	if w.Cycles > 0 {
		terms = append(terms, fmt.Sprintf("%.0f cycles", w.Cycles))
	}
	if w.Years == 1 {
		terms = append(terms, "1 year")
	} else if w.Years > 0 {
		terms = append(terms, fmt.Sprintf("%g years", w.Years))
	}
	if w.Km > 0 {
		terms = append(terms, Grouped(w.Km)+" km")
	}
	return strings.Join(terms, " or ")
}

// Grouped writes a whole number with its thousands apart.
func Grouped(v float64) string {
	digits := fmt.Sprintf("%.0f", v)
	for i := len(digits) - 3; i > 0 && digits[i-1] != '-'; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}
