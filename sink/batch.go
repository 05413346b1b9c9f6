package sink

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/cellspan/cellspan/schemas"
)

// codeUnreadable is the code of a refusal that the sink makes itself.
const codeUnreadable = "unreadable_event"

const excerptBytes = 200

// stored is a message as its stream holds it.
type stored struct {
	subject  string
	payload  []byte
	time     time.Time
	sequence uint64
}

func (m stored) source() (schemas.Topic, cell) {
	tokens := strings.SplitN(m.subject+"...", ".", 5)
	return schemas.Topic(tokens[0] + "." + tokens[1]), cell{tokens[2], tokens[3]}
}

// batch holds the rows of some messages. Whatever the messages were, ClickHouse will take the rows,
// so that an insert which fails is always worth trying again.
type batch struct {
	// deletedAt is when each of the cells that has been deleted last was. Its earlier messages give no rows.
	deletedAt map[cell]time.Time

	results      []resultRow
	details      []detailsRow
	forecasts    []forecastRow
	outlooks     []outlookRow
	changes      []changeRow
	deletions    []deletionRow
	profiles     []profileRow
	outcomes     []outcomeRow
	refusals     []refusalRow
	progress     []progressRow
	cycles       []cycleRow
	observations []observationsRow
	exposure     []exposureRow
	register     []registerRow
	replaced     []replacedRow
	unreadable   int
}

// cell is a cell's identity, which always comes from the subject: that is what permissions guard.
type cell struct {
	Fleet  string `ch:"fleet"`
	CellID string `ch:"cell_id"`
}

var errOtherCell = errors.New("fleet and cell_id differ from the subject's: make them agree, or leave them out")

func (c cell) agrees(fleet, id string) bool {
	return (fleet == "" || fleet == c.Fleet) && (id == "" || id == c.CellID)
}

// add turns a message that cannot be read into a refusal, so that it is seen and blocks nothing.
func (b *batch) add(m stored) {
	topic, id := m.source()
	if m.time.Before(b.deletedAt[id]) {
		return
	}
	var read func(cell, stored) error
	switch topic {
	case schemas.TopicPredictions:
		read = b.addResult
	case schemas.TopicOutcomes:
		read = b.addOutcome
	case schemas.TopicRejected:
		read = b.addRejection
	case schemas.TopicProgress:
		read = b.addProgress
	case schemas.TopicForecasts:
		read = b.addForecast
	case schemas.TopicChanges:
		read = b.addChange
	case schemas.TopicRegister:
		read = b.addEntry
	default:
		return // a topic of a later release
	}
	err := fmt.Errorf("the subject must be %s", topic.Subject("<fleet>", "<cell>"))
	if _, _, ok := topic.Parse(m.subject); ok {
		err = read(id, m)
	}
	if err != nil {
		b.unreadable++
		b.refusals = append(b.refusals, refusalRow{
			cell: id, Time: m.time, Sequence: m.sequence, Code: codeUnreadable, Reason: excerpt([]byte(err.Error())),
			Subject: m.subject, Bytes: int64(len(m.payload)), Excerpt: excerpt(m.payload),
		})
	}
}

func excerpt(text []byte) string {
	return strings.ToValidUTF8(string(text[:min(len(text), excerptBytes)]), "\uFFFD")
}

func (b *batch) addResult(id cell, m stored) error {
	var r schemas.Result
	if err := json.Unmarshal(m.payload, &r); err != nil {
		return err
	}
	if r.Status == "" {
		return errors.New("a result needs a status")
	}
	if r.Mean != nil && (r.Median == nil || r.Lower == nil || r.Upper == nil || r.Coverage == nil) {
		return errors.New("a result with a mean needs median, lower, upper and coverage too")
	}
	b.results = append(b.results, newResultRow(id, r, m.time))
	if len(r.Extra) > 0 || len(r.DriverGroups) > 0 {
		b.details = append(b.details, newDetailsRow(id, r, m.time))
	}
	return nil
}

func (b *batch) addForecast(id cell, m stored) error {
	var f schemas.Forecast
	if err := json.Unmarshal(m.payload, &f); err != nil {
		return err
	}
	ranged := f.Status == schemas.StatusOK || f.Status == schemas.StatusEnded
	switch {
	case f.Status == "":
		return errors.New("a forecast needs a status")
	case f.Cycle < 0 || f.Cycle > math.MaxUint32:
		return fmt.Errorf("a forecast's cycle is %v, which is no age", f.Cycle)
	case ranged && (f.Median == nil || f.Lower == nil || f.Upper == nil) && (f.Dates == nil || f.Median != nil || f.Lower != nil || f.Upper != nil):
		return fmt.Errorf("a forecast that is %s needs median, lower and upper, or else dates", f.Status)
	case !ranged:
		f.Median, f.Lower, f.Upper, f.Quantiles = nil, nil, nil, nil
	}
	b.forecasts = append(b.forecasts, newForecastRow(id, f, m.time))
	if !f.AsOf.IsZero() || f.Warranty != nil || orZero(f.Pack).ResistanceOhm != nil {
		b.outlooks = append(b.outlooks, outlookRow{id, newOutlook(f), f.Revision, m.time})
	}
	return nil
}

func (b *batch) addChange(id cell, m stored) error {
	var c schemas.Change
	if err := json.Unmarshal(m.payload, &c); err != nil {
		return err
	}
	switch {
	case c.Kind == "":
		return errors.New("a change needs a kind")
	case !id.agrees(c.Fleet, c.CellID):
		return errOtherCell
	case c.Kind == schemas.ChangeDeleted:
		b.deletions = append(b.deletions, deletionRow{cell: id, DeletedAt: m.time, Sequence: m.sequence})
	default:
		b.changes = append(b.changes, changeRow{id, string(c.Kind), c.Reason, m.sequence, m.time})
	}
	return nil
}

func (b *batch) addOutcome(id cell, m stored) error {
	var o struct {
		schemas.Outcome
		CycleLife float64 `json:"cycle_life"` // spreadsheets and data frames write 812.0
	}
	const example = `write {"cycle_life": 812}`
	if err := json.Unmarshal(m.payload, &o); err != nil {
		return fmt.Errorf("%s: %w", example, err)
	}
	if o.CycleLife < 1 || o.CycleLife > schemas.MaxCycle || o.CycleLife != math.Trunc(o.CycleLife) {
		return fmt.Errorf("cycle_life must be a whole number from 1 to %d: %s", schemas.MaxCycle, example)
	}
	if !id.agrees(o.Fleet, o.CellID) {
		return errOtherCell
	}
	b.outcomes = append(b.outcomes, outcomeRow{id, int64(o.CycleLife), o.Source, m.time})
	return nil
}

func (b *batch) addRejection(id cell, m stored) error {
	var r schemas.Rejection
	if err := json.Unmarshal(m.payload, &r); err != nil {
		return err
	}
	if r.Reason == "" && r.Code == "" {
		return errors.New("a rejection needs a reason")
	}
	if r.Time.IsZero() {
		r.Time = m.time
	}
	b.refusals = append(b.refusals, refusalRow{id, storable(r.Time), r.Sequence, r.Code, r.Reason, r.Subject, int64(r.Bytes), r.Excerpt, r.Kept})
	return nil
}

func (b *batch) addProgress(id cell, m stored) error {
	var p schemas.Progress
	if err := json.Unmarshal(m.payload, &p); err != nil {
		return err
	}
	if p.State == "" {
		return errors.New("a report of progress needs a state")
	}
	// These rows hold no time of publication. A deletion counts as a reset, which tells them from those to erase.
	resetAt := storable(p.ResetAt)
	if deleted := b.deletedAt[id]; deleted.After(resetAt) {
		resetAt = deleted
	}
	if profile := profileFigures(p.Profile); len(profile) > 0 {
		b.profiles = append(b.profiles, profileRow{id, profile, m.time})
	}
	b.progress = append(b.progress, progressRow{id, p.Protocol, p.Version, string(p.State), int64(p.Cycle), p.LateSamples, storable(p.LastSeen), resetAt})
	in := report{id, p.Version, resetAt}
	for _, d := range p.Cycles {
		b.cycles = append(b.cycles, newCycleRow(in, d))
	}
	for _, d := range p.Observations {
		b.observations = append(b.observations, newObservationsRow(in, d))
	}
	for _, pack := range p.ReplacedPacks {
		b.replaced = append(b.replaced, newReplacedRow(in, pack))
	}
	if p.Exposure != (schemas.Exposure{}) {
		b.exposure = append(b.exposure, newExposureRow(in, &p.Exposure))
	}
	return nil
}

// storable keeps a time within the years that a column of nanoseconds can hold.
func storable(t time.Time) time.Time {
	return time.Unix(min(max(t.Unix(), 0), math.MaxUint32), int64(t.Nanosecond()))
}

// insert writes cycles before the progress that carried them, so that whoever sees a cell at a cycle finds it,
// and likewise a result's details before the result, and a forecast's outlook before the forecast.
func (b *batch) insert(ctx context.Context, s *Store) error {
	s.judging.RLock()
	defer s.judging.RUnlock()
	for _, write := range []func() error{
		func() error {
			return insert(ctx, s, "raw_deletions (fleet, cell_id, deleted_at, sequence)", b.deletions)
		},
		func() error { return insert(ctx, s, "raw_register", b.register) },
		func() error { return insert(ctx, s, "raw_replaced_packs", b.replaced) },
		func() error { return insert(ctx, s, "raw_changes", b.changes) },
		func() error { return insert(ctx, s, "raw_standings", s.criteria.judgeBatch(b)) },
		func() error { return insert(ctx, s, "raw_result_details", b.details) },
		func() error { return insert(ctx, s, "raw_results", b.results) },
		func() error { return insert(ctx, s, "raw_outlooks", b.outlooks) },
		func() error { return insert(ctx, s, "raw_forecasts", b.forecasts) },
		func() error { return insert(ctx, s, "raw_outcomes", b.outcomes) },
		func() error { return insert(ctx, s, "raw_refusals", b.refusals) },
		func() error { return insert(ctx, s, "raw_cycles", b.cycles) },
		func() error { return insert(ctx, s, "raw_observations", b.observations) },
		func() error { return insert(ctx, s, "raw_exposure", b.exposure) },
		func() error { return insert(ctx, s, "raw_profiles", b.profiles) },
		func() error { return insert(ctx, s, "raw_progress", b.progress) },
	} {
		if err := write(); err != nil {
			return err
		}
	}
	return nil
}
