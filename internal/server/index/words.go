package index

import (
	"fmt"
	"strings"

	"github.com/cellspan/cellspan/schemas"
)

// ChanceText writes the chance of falling short. It is 0% or 100% only where the answer is known, since no
// model can be that sure.
func (c *Cell) ChanceText() string {
	switch decided := c.Ended || c.Age >= c.RequiredLife; {
	case !c.HasChance:
		return ""
	case !decided && c.Chance < 0.01:
		return "<1%"
	case !decided && c.Chance > 0.99:
		return ">99%"
	}
	return fmt.Sprintf("%.0f%%", 100*c.Chance)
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

// WarrantyText is empty if there is none.
func WarrantyText(w schemas.Warranty) string {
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
