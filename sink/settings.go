package sink

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"time"

	"github.com/cellspan/cellspan/schemas"
)

// RunOptions holds the settings that the views and the alerts read. Those of the worker that started, or
// applied new ones, last count.
type RunOptions struct {
	// RequiredLife is each fleet's warranty in cycles, and DefaultRequiredLife that of other fleets. 0 means none.
	RequiredLife        map[string]float64
	DefaultRequiredLife float64
	// Warranties and DefaultWarranty add terms in years and km. A fleet's entry here is taken whole, in place
	// of its RequiredLife, and so is a DefaultWarranty that has any term.
	Warranties      map[string]schemas.Warranty
	DefaultWarranty schemas.Warranty
	// Profiles is what each fleet is set to be, and DefaultProfile what other fleets are. The views compare
	// each cell's profile with it, unless it is left empty.
	Profiles       map[string]schemas.Profile
	DefaultProfile schemas.Profile
	// Alerts, if left empty, is DefaultThresholds.
	Alerts    Thresholds
	Retention Retention
}

// Thresholds say when the alerts fire. Start from DefaultThresholds.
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

	// GeneralChance is the chance of falling short from which a cell is at risk when its forecast is
	// from other people's cells alone, since such a range is wide whatever the cell is like.
	GeneralChance float64 `json:"general_chance" ch:"general_chance"`
	// In a fleet of at least MinPacks, a pack stands out when its spread is over their median by more than each of:
	// SpreadDeviations standard deviations (taken as 1.4826 MAD), SpreadShare of that median, and SpreadMV.
	MinPacks         uint64  `json:"min_packs" ch:"min_packs"`
	SpreadDeviations float64 `json:"spread_deviations" ch:"spread_deviations"`
	SpreadShare      float64 `json:"spread_share" ch:"spread_share"`
	SpreadMV         float64 `json:"spread_mv" ch:"spread_mv"`
}

// DefaultThresholds suits cells that do a cycle in an hour or two.
func DefaultThresholds() Thresholds {
	return Thresholds{
		NearCertain: 0.9, NarrowRange: 0.5, MaxCellAlerts: 1000,
		MinCells: 20, CoverageDrop: 0.1, ExtrapolatedShare: 0.2,
		Refusals: 1, RefusalWindowMinutes: 15, SilentMinutes: 360,
		GeneralChance: 0.5, MinPacks: 5, SpreadDeviations: 5, SpreadShare: 0.5, SpreadMV: 10,
	}
}

// orDefault also serves a program that sets only the thresholds for predictions.
func (t Thresholds) orDefault() Thresholds {
	d := DefaultThresholds()
	if t.GeneralChance == 0 && t.MinPacks == 0 && t.SpreadDeviations == 0 && t.SpreadShare == 0 && t.SpreadMV == 0 && t != (Thresholds{}) {
		t.GeneralChance, t.MinPacks, t.SpreadDeviations, t.SpreadShare, t.SpreadMV = d.GeneralChance, d.MinPacks, d.SpreadDeviations, d.SpreadShare, d.SpreadMV
	}
	return cmp.Or(t, d)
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
	} {
		if !(c.value >= c.low && c.value <= c.high) {
			return fmt.Errorf("alert threshold %s is %v: give a number from %.0f to %.0f", c.name, c.value, c.low, c.high)
		}
	}
	return nil
}

// settingsRow has the same fleets in each of its three maps of terms.
type settingsRow struct {
	StartedAt            time.Time            `ch:"started_at"`
	RequiredLives        map[string]float64   `ch:"required_lives"`
	DefaultRequiredLife  float64              `ch:"default_required_life"`
	RequiredYears        map[string]float64   `ch:"required_years"`
	DefaultRequiredYears float64              `ch:"default_required_years"`
	RequiredKm           map[string]float64   `ch:"required_km"`
	DefaultRequiredKm    float64              `ch:"default_required_km"`
	Profiles             map[string][]float64 `ch:"profiles"`
	DefaultProfile       []float64            `ch:"default_profile"`
	Thresholds
	retention Retention
}

// row stamps the settings once, so that a worker which merely reconnects does not undo a newer one's.
func (o RunOptions) row(startedAt time.Time) (settingsRow, error) {
	other := cmp.Or(o.DefaultWarranty, schemas.Warranty{Cycles: o.DefaultRequiredLife})
	row := settingsRow{
		StartedAt: startedAt, Thresholds: o.Alerts.orDefault(), retention: o.Retention,
		RequiredLives: map[string]float64{}, RequiredYears: map[string]float64{}, RequiredKm: map[string]float64{},
		DefaultRequiredLife: other.Cycles, DefaultRequiredYears: other.Years, DefaultRequiredKm: other.Km,
		Profiles: map[string][]float64{}, DefaultProfile: profileFigures(o.DefaultProfile),
	}
	warranties := map[string]schemas.Warranty{}
	for fleet, cycles := range o.RequiredLife {
		warranties[fleet] = schemas.Warranty{Cycles: cycles}
	}
	maps.Copy(warranties, o.Warranties)
	for fleet, w := range warranties {
		row.RequiredLives[fleet], row.RequiredYears[fleet], row.RequiredKm[fleet] = w.Cycles, w.Years, w.Km
	}
	for fleet, p := range o.Profiles {
		row.Profiles[fleet] = profileFigures(p)
	}
	return row, cmp.Or(row.Validate(), o.Retention.Validate())
}

// Apply gives a running Store new settings. It refuses bad ones, and the old ones stay. It does not wait
// for ClickHouse: Run writes them at once, or when it next can.
func (s *Store) Apply(o RunOptions) error {
	row, err := o.row(time.Now())
	if err != nil {
		return err
	}
	s.mu.Lock()
	s.settings = row
	s.mu.Unlock()
	signal(s.newSettings)
	signal(s.newRetention)
	return nil
}

// signal wakes whoever waits on a channel with room for one.
func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

func (s *Store) writeSettings(ctx context.Context) error {
	rows := []settingsRow{s.currentSettings()}
	if err := insert(ctx, s, "raw_forecast_settings", rows); err != nil {
		return err
	}
	return insert(ctx, s, "raw_settings", rows)
}

func (s *Store) currentSettings() settingsRow {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.settings
}
