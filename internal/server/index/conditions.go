package index

import (
	"fmt"
	"strings"
)

// Conditions are the things that may be true of a cell: as bool for one cell, and as int for a fleet's counts.
// The API's fields and filters, the pages' filters and the gauges all come from here.
type Conditions[T bool | int] struct {
	HasRange            T `json:"has_range"`
	General             T `json:"general"`
	Extrapolated        T `json:"extrapolated"`
	AtRisk              T `json:"at_risk"`
	Urgent              T `json:"urgent"`
	Ended               T `json:"ended"`
	EndedShort          T `json:"ended_short"`
	WindowOpen          T `json:"window_open"`
	Silent              T `json:"silent"`
	Unusable            T `json:"unusable"`
	SpreadStandsOut     T `json:"spread_stands_out"`
	OtherProfile        T `json:"other_profile"`
	Retired             T `json:"retired"`
	NotJudged           T `json:"not_judged"`
	UnderThreshold      T `json:"under_threshold"`
	OutOfWarranty       T `json:"out_of_warranty"`
	OldHealth           T `json:"old_health"`
	ResistanceStandsOut T `json:"resistance_stands_out"`
}

// Condition describes one field of Conditions.
type Condition struct {
	Name, Label string
	// Meaning follows the words "cells that".
	Meaning string
}

// AllConditions is in the order of the fields.
var AllConditions = [...]Condition{
	{"has_range", "with an interval", "have an interval"},
	{"general", "general", "have an interval from other people's cells alone"},
	{"extrapolated", "extrapolated", "were unlike their model's training cells at cycle 100"},
	{"at_risk", "at risk", "may fall short of their required life"},
	{"urgent", "urgent", "will almost certainly fall short"},
	{"ended", "ended", "have reached their end of life"},
	{"ended_short", "ended short", "ended before their required life"},
	{"window_open", "before cycle 100", "are in their first 100 cycles"},
	{"silent", "silent", "have fallen silent"},
	{"unusable", "unusable data", "send data that cannot be used"},
	{"spread_stands_out", "wide spread", "are packs whose spread stands out from their fleet's"},
	{"other_profile", "other profile", "are kept under another profile than their fleet's"},
	{"retired", "retired", "are retired"},
	{"not_judged", "not judged", "are in service under a warranty, and have no chance of falling short that can be given"},
	{"under_threshold", "under threshold", "are probably under their end of life, though none has been recorded"},
	{"out_of_warranty", "out of warranty", "are in service after their warranty has run out"},
	{"old_health", "old health", "have gone on reporting long after their health was last measured"},
	{"resistance_stands_out", "high resistance", "are packs whose resistance stands out from their fleet's or their own past"},
}

// FindCondition returns a condition's place in AllConditions.
func FindCondition(name string) (int, error) {
	var names []string
	for i, c := range AllConditions {
		if names = append(names, c.Name); c.Name == name {
			return i, nil
		}
	}
	return 0, fmt.Errorf("there is no condition %.32q: they are %s", name, strings.Join(names, ", "))
}

// Fields returns the fields in the order of AllConditions.
func (c *Conditions[T]) Fields() [len(AllConditions)]*T {
	return [...]*T{
		&c.HasRange, &c.General, &c.Extrapolated, &c.AtRisk, &c.Urgent, &c.Ended, &c.EndedShort,
		&c.WindowOpen, &c.Silent, &c.Unusable, &c.SpreadStandsOut, &c.OtherProfile, &c.Retired,
		&c.NotJudged, &c.UnderThreshold, &c.OutOfWarranty, &c.OldHealth, &c.ResistanceStandsOut,
	}
}
