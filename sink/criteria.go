package sink

import (
	"context"
	"encoding/json"
	"fmt"
	"hash/fnv"
	"maps"
	"slices"
	"strconv"
	"time"

	"github.com/cellspan/cellspan/internal/base/risk"
	"github.com/cellspan/cellspan/schemas"
)

const (
	criteriaVersion = 1
	// rejudgeInterval bounds how long a standing stays out of date whose worker was killed just after a change of criteria.
	rejudgeInterval = time.Hour
	rejudgedPerPage = 20_000
)

// criteria are all that a standing rests on, besides its forecast. They are stored, since the settings of the worker
// that started or reloaded last count for every worker.
type criteria struct {
	Version    int                      `json:"version"`
	Fleets     map[string]fleetCriteria `json:"fleets"`
	Default    fleetCriteria            `json:"default"`
	Thresholds Thresholds               `json:"thresholds"`

	text     string
	judgedAt time.Time // when every standing was last brought up to date
}

type fleetCriteria struct {
	Warranty []schemas.WarrantyStage `json:"warranty"`
	hash     string
}

func (c *criteria) of(fleet string) fleetCriteria {
	if own, ok := c.Fleets[fleet]; ok {
		return own
	}
	return c.Default
}

// describeCriteria fills in the columns of raw_criteria, from the terms that the row has and any stages in their place.
func (row *settingsRow) describeCriteria(o RunOptions, warranties map[string]schemas.Warranty, other schemas.Warranty) error {
	c := criteria{Version: criteriaVersion, Fleets: map[string]fleetCriteria{}, Default: fleetCriteria{Warranty: o.DefaultStages}, Thresholds: row.Thresholds}
	if len(o.DefaultStages) == 0 {
		c.Default.Warranty = risk.Stages(other)
	}
	for fleet, w := range warranties {
		c.Fleets[fleet] = fleetCriteria{Warranty: risk.Stages(w)}
	}
	for fleet, stages := range o.Stages {
		c.Fleets[fleet] = fleetCriteria{Warranty: stages}
	}
	row.Warranted, row.DefaultWarranted = map[string]bool{}, len(c.Default.Warranty) > 0
	for fleet, own := range c.Fleets {
		row.Warranted[fleet] = len(own.Warranty) > 0
	}
	text, err := json.Marshal(c)
	if row.Criteria = string(text); err != nil {
		return fmt.Errorf("a warranty's terms must be numbers: %w", err)
	}
	return nil
}

func parseCriteria(text string) (*criteria, error) {
	c := &criteria{text: text}
	if err := json.Unmarshal([]byte(text), c); err != nil {
		return nil, fmt.Errorf("raw_criteria: %w", err)
	}
	if c.Version > criteriaVersion {
		return nil, fmt.Errorf("%w (raw_criteria has version %d)", ErrNewerSchema, c.Version)
	}
	stamp := func(f fleetCriteria) fleetCriteria {
		h := fnv.New64a()
		_, _ = fmt.Fprint(h, f.Warranty, c.Thresholds.GeneralChance, c.Thresholds.NearCertain, c.Thresholds.NarrowRange)
		f.hash = strconv.FormatUint(h.Sum64(), 36)
		return f
	}
	c.Default = stamp(c.Default)
	for fleet, own := range c.Fleets {
		c.Fleets[fleet] = stamp(own)
	}
	return c, nil
}

// followCriteria takes up the latest criteria, and if they are new, judges again what was judged by others or not at all.
// Every worker does so, after its batches under the old ones are in, so the last to finish leaves no old standing behind.
func (s *Store) followCriteria(ctx context.Context) error {
	var text string
	err := within(ctx, func(ctx context.Context) error {
		return s.conn.QueryRow(ctx, "SELECT criteria FROM "+s.table("raw_criteria")+" ORDER BY started_at DESC LIMIT 1").Scan(&text)
	})
	if err != nil {
		return fmt.Errorf("read the warranties: %w", err)
	}
	if c := s.criteria; c == nil || c.text != text {
		if c, err = parseCriteria(text); err != nil {
			return err
		}
		s.judging.Lock()
		s.criteria = c
		s.judging.Unlock()
	}
	if time.Since(s.criteria.judgedAt) < rejudgeInterval {
		return nil
	}
	ctx, cancel := unhurried(ctx, mutationTimeout)
	defer cancel()
	for _, source := range []string{sourcePrediction, sourceForecast} {
		if err := s.rejudge(ctx, s.criteria, source); err != nil {
			return fmt.Errorf("judge each %s against its warranty: %w", source, err)
		}
	}
	s.criteria.judgedAt = time.Now()
	return nil
}

// rejudge writes the standings of one source that are missing or out of date, a page at a time.
func (s *Store) rejudge(ctx context.Context, c *criteria, source string) error {
	fleets, hashes := slices.Sorted(maps.Keys(c.Fleets)), []string{c.Default.hash}
	for _, fleet := range fleets {
		hashes = append(hashes, c.Fleets[fleet].hash)
	}
	table := map[string]string{sourcePrediction: "raw_latest_results", sourceForecast: "raw_forecasts"}[source]
	var due []cell
	err := s.conn.Select(longStatement(ctx), &due, `
		SELECT fleet, cell_id FROM `+s.table(table)+` FINAL
		WHERE sipHash128(fleet, cell_id, revision) NOT IN (
			SELECT sipHash128(fleet, cell_id, revision) FROM `+s.table("raw_standings")+` FINAL
			WHERE source = $1 AND criteria = arrayElement($2, 1 + indexOf($3, fleet))
		)
		ORDER BY fleet, cell_id`, source, hashes, fleets)
	if err != nil {
		return err
	}
	for page := range slices.Chunk(due, rejudgedPerPage) {
		rows, err := s.judgeStored(longStatement(ctx), c, source, page)
		if err == nil {
			err = insert(ctx, s, "raw_standings", rows)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (s *Store) judgeStored(ctx context.Context, c *criteria, source string, cells []cell) (standings []standingRow, err error) {
	var fleets, ids []string
	for _, id := range cells {
		fleets, ids = append(fleets, id.Fleet), append(ids, id.CellID)
	}
	const among = "fleet IN $1 AND cell_id IN $2" // which may take in a few more, to no harm
	fleets = slices.Compact(fleets)
	if source == sourceForecast {
		rows, err := s.selectForecasts(ctx, true, among, fleets, ids)
		for _, row := range rows {
			standings = append(standings, c.judgeForecast(row.forecastRow, row.outlook))
		}
		return standings, err
	}
	var rows []resultRow
	err = s.conn.Select(ctx, &rows, `
		SELECT fleet, cell_id, protocol, revision, model_id, status, mean, median, lower, upper, quantile_p, quantile_cycles, published_at
		FROM `+s.table("raw_latest_results")+` FINAL WHERE `+among, fleets, ids)
	for _, row := range rows {
		standings = append(standings, c.judgePrediction(row))
	}
	return standings, err
}
