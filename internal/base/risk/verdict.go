package risk

import "slices"

// Verdict is the one thing to know of a cell.
type Verdict string

// The verdicts. Verdicts has their order.
const (
	UnderThreshold Verdict = "under_threshold" // health is probably under the end of life now
	AtRisk         Verdict = "at_risk"
	EndedShort     Verdict = "ended_short"
	NotJudged      Verdict = "not_judged"
	OnTrack        Verdict = "on_track"
	NoWarranty     Verdict = "no_warranty"
	OutOfWarranty  Verdict = "out_of_warranty" // it has probably met a warranty that has run out
	Ended          Verdict = "ended"
	Retired        Verdict = "retired"
)

// Verdicts are all that there are, worst first. What is not known comes before what is sound.
var Verdicts = []Verdict{UnderThreshold, AtRisk, EndedShort, NotJudged, OnTrack, NoWarranty, OutOfWarranty, Ended, Retired}

// Rank returns the place in Verdicts.
func (v Verdict) Rank() int { return slices.Index(Verdicts, v) }

var words = map[Verdict]struct{ label, tone string }{
	UnderThreshold: {"probably under its threshold", "bad"},
	AtRisk:         {"at risk", "doubt"},
	EndedShort:     {"ended short", "bad"},
	NotJudged:      {"not judged", "unknown"},
	OnTrack:        {"on track", "fine"},
	NoWarranty:     {"no warranty", "unknown"},
	OutOfWarranty:  {"out of warranty", "fine"},
	Ended:          {"ended", "fine"},
	Retired:        {"retired", "fine"},
}

// Label is the verdict in a few words.
func (v Verdict) Label() string { return words[v].label }

// Tone is bad, doubt, unknown or fine.
func (v Verdict) Tone() string { return words[v].tone }

func (s *Standing) verdict(ended bool) Verdict {
	switch {
	case ended && s.Chance >= 0.5:
		return EndedShort
	case ended:
		return Ended
	case s.Below:
		return UnderThreshold
	case s.Raised.AtRisk:
		return AtRisk
	case s.Why != "":
		return NotJudged
	case !s.HasChance:
		return NoWarranty
	case s.Lapsed:
		return OutOfWarranty
	}
	return OnTrack
}
