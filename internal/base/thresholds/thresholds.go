// Package thresholds holds the settings that the alerts, the status page and ClickHouse's views share.
package thresholds

import "fmt"

// Thresholds say when the alerts fire. Start from Default.
type Thresholds struct {
	// A cell is urgent when its chance of falling short is at least NearCertain, and its range is
	// no wider than NarrowRange times its median.
	NearCertain float64 `json:"near_certain" ch:"near_certain"`
	NarrowRange float64 `json:"narrow_range" ch:"narrow_range"`
	// MaxCellAlerts bounds the instances of each rule that has one a cell.
	MaxCellAlerts uint64 `json:"max_cell_alerts" ch:"max_cell_alerts"`
	// MinCells is the fewest cells from which a fleet's coverage or extrapolated share is judged.
	MinCells uint64 `json:"min_cells" ch:"min_cells"`
	// CoverageDrop is how far live coverage may be under the promised one.
	CoverageDrop      float64 `json:"coverage_drop" ch:"coverage_drop"`
	ExtrapolatedShare float64 `json:"extrapolated_share" ch:"extrapolated_share"`
	// Refusals of one kind in a fleet within RefusalWindowMinutes raise an alert.
	Refusals             uint64 `json:"refusals" ch:"refusals"`
	RefusalWindowMinutes uint64 `json:"refusal_window_minutes" ch:"refusal_window_minutes"`
	// SilentMinutes is how long an open window may go without a report, which comes about once a cycle.
	SilentMinutes uint64 `json:"silent_minutes" ch:"silent_minutes"`

	// GeneralChance is the chance of falling short from which a cell is at risk when its forecast is in calendar
	// time or from other people's cells alone, since such a range is wide whatever the cell is like.
	GeneralChance float64 `json:"general_chance" ch:"general_chance"`
	// In a fleet of at least MinPacks, a pack stands out when its spread is over their median by more than each of:
	// SpreadDeviations standard deviations (taken as 1.4826 MAD), SpreadShare of that median, and SpreadMV.
	MinPacks         uint64  `json:"min_packs" ch:"min_packs"`
	SpreadDeviations float64 `json:"spread_deviations" ch:"spread_deviations"`
	SpreadShare      float64 `json:"spread_share" ch:"spread_share"`
	SpreadMV         float64 `json:"spread_mv" ch:"spread_mv"`

	// A pack's resistance stands out when it is ResistanceRise times its own earliest, or when it is over the median
	// of at least MinPacks like it by more than both SpreadDeviations standard deviations and ResistanceShare of that median.
	ResistanceRise  float64 `json:"resistance_rise" ch:"resistance_rise"`
	ResistanceShare float64 `json:"resistance_share" ch:"resistance_share"`
	// An alert that has started goes on until its figure clears the limit by the share HysteresisShare,
	// or, for a chance, is HysteresisChance under the limit or at half of it.
	HysteresisShare  float64 `json:"hysteresis_share" ch:"hysteresis_share"`
	HysteresisChance float64 `json:"hysteresis_chance" ch:"hysteresis_chance"`
}

// Default suits cells that do a cycle in an hour or two.
func Default() Thresholds {
	return Thresholds{
		NearCertain: 0.9, NarrowRange: 0.5, MaxCellAlerts: 1000,
		MinCells: 20, CoverageDrop: 0.1, ExtrapolatedShare: 0.2,
		Refusals: 1, RefusalWindowMinutes: 15, SilentMinutes: 360,
		GeneralChance: 0.5, MinPacks: 5, SpreadDeviations: 5, SpreadShare: 0.5, SpreadMV: 10,
		ResistanceRise: 1.5, ResistanceShare: 0.3, HysteresisShare: 0.1, HysteresisChance: 0.2,
	}
}

// Validate reports the first threshold that makes no sense, by its name in a settings file.
func (t Thresholds) Validate() error {
	const tenYears = 10 * 365 * 24 * 60
	for _, c := range []struct {
		name             string
		value, low, high float64
	}{
		{"near_certain", t.NearCertain, 0, 1},
		{"narrow_range", t.NarrowRange, 0, 100},
		{"max_cell_alerts", float64(t.MaxCellAlerts), 1, 1e9},
		{"min_cells", float64(t.MinCells), 1, 1e9},
		{"coverage_drop", t.CoverageDrop, 0, 1},
		{"extrapolated_share", t.ExtrapolatedShare, 0, 1},
		{"refusals", float64(t.Refusals), 1, 1e9},
		{"refusal_window_minutes", float64(t.RefusalWindowMinutes), 1, tenYears},
		{"silent_minutes", float64(t.SilentMinutes), 1, tenYears},
		{"general_chance", t.GeneralChance, 0, 1},
		{"min_packs", float64(t.MinPacks), 0, 1e9},
		{"spread_deviations", t.SpreadDeviations, 0, 1000},
		{"spread_share", t.SpreadShare, 0, 1000},
		{"spread_mv", t.SpreadMV, 0, 6000},
		{"resistance_rise", t.ResistanceRise, 0, 1000},
		{"resistance_share", t.ResistanceShare, 0, 1000},
		{"hysteresis_share", t.HysteresisShare, 0, 1},
		{"hysteresis_chance", t.HysteresisChance, 0, 1},
	} {
		if !(c.value >= c.low && c.value <= c.high) {
			return fmt.Errorf("alert threshold %s is %v: give a number from %.0f to %.0f", c.name, c.value, c.low, c.high)
		}
	}
	return nil
}
