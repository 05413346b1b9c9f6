package index

import (
	"context"
	"encoding/json"
	"errors"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/schemas"
)

// Detail is one cell, with the whole messages that the index keeps only a part of.
type Detail struct {
	Cell
	// Peers and Settings are the fleet's.
	Peers    Peers
	Settings Settings
	// Each of these may be nil.
	WholePrediction *schemas.Result
	WholeForecast   *schemas.Forecast
	Outcome         *schemas.Outcome
}

// ErrUnknownCell says that no telemetry of a cell has been reported on, or that it was deleted.
var ErrUnknownCell = errors.New("no such cell")

// Detail reads a cell's messages from the streams. The ids must be valid, and the index must have been ready.
func (x *Index) Detail(ctx context.Context, fleet, id string) (*Detail, error) {
	f, r := x.Fleet(fleet), x.record(fleet, id)
	if !r.known() {
		return nil, ErrUnknownCell
	}
	c := judge(fleet, id, &r, &f.Settings, time.Now())
	f.compare(&c)
	d := &Detail{Cell: c, Peers: f.Peers, Settings: f.Settings}

	ctx, cancel := context.WithTimeout(ctx, readTimeout)
	defer cancel()
	var errs [3]error
	if c.Prediction != nil {
		d.WholePrediction, errs[0] = readWhole[schemas.Result](ctx, x, schemas.StreamResults, schemas.TopicPredictions, &c, c.Prediction.sequence)
	}
	if c.Forecast != nil {
		d.WholeForecast, errs[1] = readWhole[schemas.Forecast](ctx, x, schemas.StreamForecasts, schemas.TopicForecasts, &c, c.Forecast.sequence)
	}
	if c.hasOutcome {
		d.Outcome, errs[2] = readWhole[schemas.Outcome](ctx, x, schemas.StreamResults, schemas.TopicOutcomes, &c, 0)
	}
	return d, errors.Join(errs[:]...)
}

// readWhole returns a cell's message at a sequence, or its last if that one has gone, or nil if none can be read.
func readWhole[T any](ctx context.Context, x *Index, streamName string, topic schemas.Topic, c *Cell, sequence uint64) (*T, error) {
	stream, err := x.js.Stream(ctx, x.following.Load().layout.StreamOf(streamName, c.Fleet, c.ID))
	if err != nil {
		return nil, err
	}
	subject := topic.Subject(c.Fleet, c.ID)
	var m *jetstream.RawStreamMsg
	if sequence > 0 {
		m, err = stream.GetMsg(ctx, sequence)
	}
	if err != nil || m == nil || m.Subject != subject {
		m, err = stream.GetLastMsgForSubject(ctx, subject)
	}
	if errors.Is(err, jetstream.ErrMsgNotFound) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	whole := new(T)
	if json.Unmarshal(m.Data, whole) != nil {
		return nil, nil
	}
	return whole, nil
}
