// Package thresholds holds the settings that the alerts, the status page and ClickHouse's views share.
package thresholds

import "fmt"

// Thresholds say when the alerts fire. Start from Default. Table says what each means.
type Thresholds struct {
	NearCertain          float64 `json:"near_certain" ch:"near_certain"`
	NarrowRange          float64 `json:"narrow_range" ch:"narrow_range"`
	MaxCellAlerts        uint64  `json:"max_cell_alerts" ch:"max_cell_alerts"`
	MinCells             uint64  `json:"min_cells" ch:"min_cells"`
	CoverageDrop         float64 `json:"coverage_drop" ch:"coverage_drop"`
	ExtrapolatedShare    float64 `json:"extrapolated_share" ch:"extrapolated_share"`
	Refusals             uint64  `json:"refusals" ch:"refusals"`
	RefusalWindowMinutes uint64  `json:"refusal_window_minutes" ch:"refusal_window_minutes"`
	SilentMinutes        uint64  `json:"silent_minutes" ch:"silent_minutes"`

	GeneralChance    float64 `json:"general_chance" ch:"general_chance"`
	MinPacks         uint64  `json:"min_packs" ch:"min_packs"`
	SpreadDeviations float64 `json:"spread_deviations" ch:"spread_deviations"`
	SpreadShare      float64 `json:"spread_share" ch:"spread_share"`
	SpreadMV         float64 `json:"spread_mv" ch:"spread_mv"`

	ResistanceRise   float64 `json:"resistance_rise" ch:"resistance_rise"`
	ResistanceShare  float64 `json:"resistance_share" ch:"resistance_share"`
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

// Entry is one threshold, by its name in a settings file.
type Entry struct {
	Name             string
	Value, Low, High float64
	Meaning          string
}

// Table lists the thresholds, as the manual does.
func Table(t Thresholds) []Entry {
	const tenYears = 10 * 365 * 24 * 60
	return []Entry{
		{"general_chance", t.GeneralChance, 0, 1, "The chance of falling short from which a pack in service, or a `general` interval, is at risk"},
		{"near_certain", t.NearCertain, 0, 1, "The chance from which a cell is urgent"},
		{"narrow_range", t.NarrowRange, 0, 100, "The widest interval that is narrow, as a share of its median"},
		{"silent_minutes", float64(t.SilentMinutes), 1, tenYears, "A cell reports about once a cycle, so allow a few cycles"},
		{"min_packs", float64(t.MinPacks), 0, 1e9, "The fewest packs from which one can stand out. A spread must be over their median by more than each of the next three"},
		{"spread_deviations", t.SpreadDeviations, 0, 1000, "Robust standard deviations (1.4826 MAD)"},
		{"spread_share", t.SpreadShare, 0, 1000, "A share of the median"},
		{"spread_mv", t.SpreadMV, 0, 6000, "Millivolts"},
		{"resistance_rise", t.ResistanceRise, 0, 1000, "How many times its own earliest a pack's resistance must be to stand out. 0 turns that off"},
		{"resistance_share", t.ResistanceShare, 0, 1000, "The share by which it must be over the median of the packs with its nominal capacity and energy, as well as by `spread_deviations`"},
		{"hysteresis_share", t.HysteresisShare, 0, 1, "The share by which an interval, a spread or any other figure must clear its limit for its alert to end"},
		{"hysteresis_chance", t.HysteresisChance, 0, 1, "How far under its limit a chance must fall for its alert to end. Half the limit is always enough"},
		{"min_cells", float64(t.MinCells), 1, 1e9, "The fewest cells from which coverage or the extrapolated share is judged"},
		{"coverage_drop", t.CoverageDrop, 0, 1, "How far live coverage may be below nominal"},
		{"extrapolated_share", t.ExtrapolatedShare, 0, 1, "The share of a fleet's predictions that may be `extrapolated`"},
		{"refusals", float64(t.Refusals), 1, 1e9, "Refusals of one kind in a fleet that raise an alert"},
		{"refusal_window_minutes", float64(t.RefusalWindowMinutes), 1, tenYears, "How far back they are counted"},
		{"max_cell_alerts", float64(t.MaxCellAlerts), 1, 1e9, "The most alerts of one rule, over all fleets. An alert keeps its place until its rule stops holding, and a free place goes to the worst cell that has none"},
	}
}

// Validate reports the first threshold that makes no sense.
func (t Thresholds) Validate() error {
	for _, e := range Table(t) {
		if !(e.Value >= e.Low && e.Value <= e.High) {
			return fmt.Errorf("alert threshold %s is %v: give a number from %.0f to %.0f", e.Name, e.Value, e.Low, e.High)
		}
	}
	return nil
}
