package sink

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/schemas"
)

const readTimeout = 10 * time.Minute

// Results returns the latest result of each cell of a fleet, or of every fleet for "", in order of id.
func (s *Store) Results(ctx context.Context, fleet string) ([]schemas.Result, error) {
	ctx, cancel := unhurried(ctx, readTimeout)
	defer cancel()
	version, err := s.readableVersion(ctx)
	if err != nil {
		return nil, err
	}
	var rows []struct {
		resultRow
		details
	}
	err = s.conn.Select(ctx, &rows, `
		SELECT * FROM `+s.detailedResults(version)+` WHERE $1 = '' OR fleet = $1 ORDER BY fleet, cell_id`, fleet)
	if err != nil {
		return nil, fmt.Errorf("read results from ClickHouse: %w", err)
	}
	results := make([]schemas.Result, len(rows))
	for i, row := range rows {
		results[i] = row.result()
		results[i].Extra, results[i].DriverGroups = row.extra(), row.driverGroups()
	}
	return results, nil
}

// Forecasts returns the latest forecast of each cell of a fleet, or of every fleet for "", in order of id.
// Its times are kept to the millisecond.
func (s *Store) Forecasts(ctx context.Context, fleet string) ([]schemas.Forecast, error) {
	ctx, cancel := unhurried(ctx, readTimeout)
	defer cancel()
	version, err := s.readableVersion(ctx)
	if err != nil {
		return nil, err
	}
	rows, err := s.selectForecasts(ctx, version >= 3, "$1 = '' OR fleet = $1", fleet)
	if err != nil {
		return nil, fmt.Errorf("read forecasts from ClickHouse: %w", err)
	}
	forecasts := make([]schemas.Forecast, len(rows))
	for i, row := range rows {
		forecasts[i] = row.forecast()
		row.addTo(&forecasts[i])
	}
	return forecasts, nil
}

type wholeForecastRow struct {
	forecastRow
	outlook
}

// selectForecasts returns the latest forecasts of the cells that meet a condition, in order of id.
// A database that no worker has migrated yet has no outlooks.
func (s *Store) selectForecasts(ctx context.Context, hasOutlooks bool, condition string, args ...any) (rows []wholeForecastRow, err error) {
	from := "(SELECT * FROM " + s.table("raw_forecasts") + " FINAL WHERE " + condition + ") AS f"
	if hasOutlooks {
		from += " ANY LEFT JOIN (SELECT * EXCEPT published_at FROM " + s.table("raw_outlooks") + " FINAL WHERE " + condition + ") AS o USING (fleet, cell_id, revision)"
	}
	err = s.conn.Select(ctx, &rows, "SELECT * FROM "+from+" ORDER BY fleet, cell_id", args...)
	return rows, err
}

// detailedResults is a table with the columns of resultRow and details. A database that no worker has
// migrated yet has no details.
func (s *Store) detailedResults(version int) string {
	latest := s.table("raw_latest_results") + " AS _raw FINAL"
	if version < 2 {
		return "(SELECT * FROM " + latest + ")"
	}
	return `(SELECT * FROM ` + latest + `
		ANY LEFT JOIN (SELECT * EXCEPT published_at FROM ` + s.table("raw_result_details") + ` FINAL) AS d USING (fleet, cell_id, revision))`
}

// readableVersion returns the schema's version, unless this release cannot read the database.
func (s *Store) readableVersion(ctx context.Context) (int, error) {
	version, err := s.schemaVersion(ctx)
	if err != nil {
		return 0, fmt.Errorf("%w (is this the database that cellspan serve writes to?)", err)
	}
	return version, nil
}

// TrainingSet returns the features and lives of a fleet's cells that have ended, with or without a model,
// but not of those that are incomplete. alive counts the cells left out only because they have not ended:
// they are the longer lived, so a model is biased short while there are many. TrainingCells has them too.
func (s *Store) TrainingSet(ctx context.Context, fleet string) (set features.Set, alive int, err error) {
	set, _, err = s.TrainingCells(ctx, fleet)
	all := len(set.Rows)
	set.Rows = slices.DeleteFunc(set.Rows, func(row features.Row) bool { return math.IsNaN(row.Life) })
	for _, row := range set.Rows {
		delete(row.Labels, "flags")
	}
	return set, all - len(set.Rows), err
}

// TrainingCells returns a fleet's cells whose result is not incomplete. One that has not ended, retired or
// not, has a Life of NaN and the cycles that it has Lived. profiles are those that the cells were followed
// under, the commonest first, as far as they are known. The label "flags" holds a result's flags, between spaces.
func (s *Store) TrainingCells(ctx context.Context, fleet string) (set features.Set, profiles []schemas.Profile, err error) {
	ctx, cancel := unhurried(ctx, readTimeout)
	defer cancel()
	version, err := s.readableVersion(ctx)
	if err != nil {
		return set, nil, err
	}
	var rows []struct {
		resultRow
		details
		Life  int64 `ch:"life"`
		Lived int64 `ch:"lived"`
	}
	err = s.conn.Select(ctx, &rows, `
		SELECT COLUMNS('^(cell_id|protocol|flags|feature_.*|extra_.*)$'), ifNull(cycle_life, 0) AS life, ifNull(cycle, 0) AS lived
		FROM (SELECT * FROM `+s.detailedResults(version)+` WHERE fleet = $1 AND status != 'incomplete') AS results
		LEFT JOIN (
			SELECT cell_id, max(cycle_life) AS cycle_life, max(cycle) AS cycle FROM (
				SELECT cell_id, cycle_life, toInt64(0) AS cycle FROM `+s.table("outcomes")+` WHERE fleet = $1
				UNION ALL SELECT cell_id, toInt64(0), cycle FROM `+s.table("cell_progress")+` WHERE fleet = $1
			) GROUP BY cell_id
		) AS followed USING (cell_id)
		ORDER BY cell_id`, fleet)
	if err == nil && version >= 2 {
		profiles, err = s.trainingProfiles(ctx, fleet)
	}
	if err != nil {
		return set, nil, fmt.Errorf("read fleet %q from ClickHouse: %w", fleet, err)
	}
	set = features.Set{Source: fmt.Sprintf("fleet %s in ClickHouse", fleet), Names: slices.Clone(s.target.Features)}
	for _, row := range rows {
		cell := features.Row{CellID: row.CellID, Life: float64(row.Life), Extra: row.extra(), Labels: map[string]string{"protocol": row.Protocol}}
		cell.Labels["flags"] = strings.Join(row.Flags, " ")
		if row.Life == 0 {
			cell.Life, cell.Lived = math.NaN(), float64(row.Lived)
		}
		known := namedValues(row.FeatureNames, row.FeatureValues)
		for _, name := range set.Names {
			cell.Values = append(cell.Values, known.Get(name))
		}
		set.Rows = append(set.Rows, cell)
	}
	return set, profiles, nil
}

func (s *Store) trainingProfiles(ctx context.Context, fleet string) (profiles []schemas.Profile, err error) {
	var rows []profileRow
	err = s.conn.Select(ctx, &rows, `
		SELECT profile FROM `+s.table("raw_profiles")+` FINAL
		WHERE fleet = $1 AND cell_id IN (SELECT cell_id FROM `+s.table("predictions")+` WHERE fleet = $1 AND status != 'incomplete')
		GROUP BY profile ORDER BY count() DESC, profile`, fleet)
	for _, row := range rows {
		profiles = append(profiles, profileOf(row.Profile))
	}
	return profiles, err
}

// ForecastCoverage says how well one model's forecasts on one basis have held, of those made from an age up to twice that.
type ForecastCoverage struct {
	ModelID string `ch:"model_id"`
	Basis   string `ch:"basis"`
	FromAge uint64 `ch:"from_age"`
	// Decided counts the cells known to be a hit or a miss.
	Cells   uint64 `ch:"cells"`
	Decided uint64 `ch:"decided"`
	// Coverage is an estimate that counts the living cells too. It is nil until a cell is decided.
	Coverage *float64 `ch:"coverage"`
	Promised float64  `ch:"promised_coverage"`
}

// ForecastAccuracy returns a fleet's rows of the view forecast_accuracy, in order of age.
func (s *Store) ForecastAccuracy(ctx context.Context, fleet string) ([]ForecastCoverage, error) {
	ctx, cancel := unhurried(ctx, readTimeout)
	defer cancel()
	var rows []ForecastCoverage
	err := s.conn.Select(ctx, &rows, `
		SELECT model_id, basis, from_age, cells, decided, coverage, promised_coverage FROM `+s.table("forecast_accuracy")+`
		WHERE fleet = $1 ORDER BY from_age, model_id, basis`, fleet)
	if err != nil {
		return nil, fmt.Errorf("read the coverage of fleet %q from ClickHouse: %w", fleet, err)
	}
	return rows, nil
}
