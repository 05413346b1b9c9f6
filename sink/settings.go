package sink

import (
	"cmp"
	"context"
	"maps"
	"time"

	"github.com/cellspan/cellspan/internal/base/thresholds"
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
	// Stages and DefaultStages give a warranty with a threshold for each stage, by which cells are then judged.
	// A fleet that has them should still be given its terms in cycles, for the view fleet_summary.
	Stages        map[string][]schemas.WarrantyStage
	DefaultStages []schemas.WarrantyStage
	// Profiles is what each fleet is set to be, and DefaultProfile what other fleets are. The views compare
	// each cell's profile with it, unless it is left empty.
	Profiles       map[string]schemas.Profile
	DefaultProfile schemas.Profile
	// Alerts, if left empty, is DefaultThresholds.
	Alerts    Thresholds
	Retention Retention
}

// Thresholds say when the alerts fire. Start from DefaultThresholds. docs/reference/settings.md describes each.
type Thresholds = thresholds.Thresholds

// DefaultThresholds suits cells that do a cycle in an hour or two.
func DefaultThresholds() Thresholds { return thresholds.Default() }

// orDefault also serves a program that sets only the thresholds for predictions.
func orDefault(t Thresholds) Thresholds {
	d := DefaultThresholds()
	if t.GeneralChance == 0 && t.MinPacks == 0 && t.SpreadDeviations == 0 && t.SpreadShare == 0 && t.SpreadMV == 0 && t != (Thresholds{}) {
		t.GeneralChance, t.MinPacks, t.SpreadDeviations, t.SpreadShare, t.SpreadMV = d.GeneralChance, d.MinPacks, d.SpreadDeviations, d.SpreadShare, d.SpreadMV
	}
	return cmp.Or(t, d)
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
	Criteria             string               `ch:"criteria"`
	Warranted            map[string]bool      `ch:"warranted"`
	DefaultWarranted     bool                 `ch:"default_warranted"`
	Thresholds
	retention Retention
}

// row stamps the settings once, so that a worker which merely reconnects does not undo a newer one's.
func (o RunOptions) row(startedAt time.Time) (settingsRow, error) {
	other := cmp.Or(o.DefaultWarranty, schemas.Warranty{Cycles: o.DefaultRequiredLife})
	row := settingsRow{
		StartedAt: startedAt, Thresholds: orDefault(o.Alerts), retention: o.Retention,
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
	err := row.describeCriteria(o, warranties, other)
	for fleet, p := range o.Profiles {
		row.Profiles[fleet] = profileFigures(p)
	}
	return row, cmp.Or(row.Validate(), o.Retention.Validate(), err)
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

// writeSettings judges the cells first, so that whoever sees new settings in the view finds them applied.
func (s *Store) writeSettings(ctx context.Context) error {
	rows := []settingsRow{s.currentSettings()}
	write := func(table string) error {
		return within(ctx, func(ctx context.Context) error { return insert(ctx, s, table, rows) })
	}
	if err := write("raw_criteria"); err != nil {
		return err
	}
	if err := s.followCriteria(ctx); err != nil {
		return err
	}
	if err := write("raw_forecast_settings"); err != nil {
		return err
	}
	return write("raw_settings")
}

func (s *Store) currentSettings() settingsRow {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.settings
}
