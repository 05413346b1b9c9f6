package statuspage

import (
	"context"
	"encoding/json"
	"errors"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/schemas"
)

// sources lists the topics that say something about a cell, by stream.
var sources = map[string][]schemas.Topic{
	schemas.StreamResults:  {schemas.TopicPredictions, schemas.TopicOutcomes},
	schemas.StreamProgress: {schemas.TopicProgress},
}

// cell is the last that the streams say of one cell.
type cell struct {
	Fleet, ID string
	Result    *schemas.Result
	Progress  *schemas.Progress
	life      float64
	lifeAt    time.Time
}

// Life returns the life that the cell really reached, or 0.
func (c *cell) Life() float64 {
	if c.Progress != nil && c.lifeAt.Before(c.Progress.ResetAt) {
		return 0
	}
	return c.life
}

// HasRange reports whether every figure of a range is there. Anyone may publish to the stream.
func (c *cell) HasRange() bool {
	r := c.Result
	return r != nil && r.Lower != nil && r.Median != nil && r.Upper != nil && r.Coverage != nil
}

// note passes over a message that it cannot read. A brief one skips the bulk that a fleet's page does not show.
func (c *cell) note(topic schemas.Topic, payload []byte, stored time.Time, brief bool) {
	switch topic {
	case schemas.TopicPredictions:
		var r struct {
			schemas.Result
			Features json.RawMessage `json:"features"`
		}
		if json.Unmarshal(payload, &r) == nil && r.Status != "" && (c.Result == nil || r.Revision >= c.Result.Revision) {
			c.Result = new(r.Result)
			if !brief {
				_ = json.Unmarshal(r.Features, &c.Result.Features)
			}
		}
	case schemas.TopicProgress:
		var p struct {
			schemas.Progress
			Cycles []struct{} `json:"cycles"`
		}
		if json.Unmarshal(payload, &p) == nil && p.State != "" && (c.Progress == nil || p.Version >= c.Progress.Version) {
			c.Progress = &p.Progress
		}
	case schemas.TopicOutcomes:
		var o struct {
			Life float64 `json:"cycle_life"`
		}
		if json.Unmarshal(payload, &o) == nil && o.Life >= 1 && o.Life <= schemas.MaxCycle {
			c.life, c.lifeAt = o.Life, stored
		}
	}
}

func readCell(ctx context.Context, js jetstream.JetStream, fleet, id string) (*cell, error) {
	c := &cell{Fleet: fleet, ID: id}
	for name, topics := range sources {
		stream, err := js.Stream(ctx, name)
		if err != nil {
			return nil, err
		}
		for _, topic := range topics {
			m, err := stream.GetLastMsgForSubject(ctx, topic.Subject(fleet, id))
			if err == nil {
				c.note(topic, m.Data, m.Time, false)
			} else if !errors.Is(err, jetstream.ErrMsgNotFound) {
				return nil, err
			}
		}
	}
	return c, nil
}

// survey is the cells of all fleets. It does not change once it is taken.
type survey struct {
	cells   map[[2]string]*cell // by fleet and id
	partial bool
	taken   time.Time
}

func takeSurvey(ctx context.Context, js jetstream.JetStream, limit uint64) (*survey, error) {
	s := &survey{cells: map[[2]string]*cell{}}
	for name, topics := range sources {
		stream, err := js.Stream(ctx, name)
		if err != nil {
			return nil, err
		}
		if err := s.read(ctx, stream, topics, limit); err != nil {
			return nil, err
		}
	}
	s.taken = time.Now()
	return s, nil
}

// read takes each subject's last message. Finding those costs the server more with every subject, so past
// the limit it takes the stream's newest messages instead.
func (s *survey) read(ctx context.Context, stream jetstream.Stream, topics []schemas.Topic, limit uint64) error {
	config := jetstream.ConsumerConfig{
		DeliverPolicy: jetstream.DeliverLastPerSubjectPolicy, AckPolicy: jetstream.AckNonePolicy,
		InactiveThreshold: readTimeout, MemoryStorage: true, Replicas: 1,
	}
	for _, topic := range topics {
		config.FilterSubjects = append(config.FilterSubjects, topic.All())
	}
	if state := stream.CachedInfo().State; state.NumSubjects > limit {
		config.DeliverPolicy, config.OptStartSeq, s.partial = jetstream.DeliverByStartSequencePolicy, state.LastSeq-limit+1, true
	}
	consumer, err := stream.CreateConsumer(ctx, config)
	if err != nil {
		return err
	}
	defer func() { _ = stream.DeleteConsumer(ctx, consumer.CachedInfo().Name) }()
	source, err := consumer.Messages(jetstream.PullMaxMessagesWithBytesLimit(1000, 8<<20))
	if err != nil {
		return err
	}
	defer source.Stop()
	// The count is taken at the start, so that a busy stream cannot keep the reading going.
	for left := consumer.CachedInfo().NumPending; left > 0; {
		m, err := source.Next(jetstream.NextContext(ctx))
		if err != nil {
			return err
		}
		meta, err := m.Metadata()
		if err != nil {
			return err
		}
		left = min(left-1, meta.NumPending)
		for _, topic := range topics {
			if fleet, id, ok := topic.Parse(m.Subject()); ok {
				s.cell(fleet, id).note(topic, m.Data(), meta.Timestamp, true)
			}
		}
	}
	return nil
}

func (s *survey) cell(fleet, id string) *cell {
	key := [2]string{fleet, id}
	if s.cells[key] == nil {
		s.cells[key] = &cell{Fleet: fleet, ID: id}
	}
	return s.cells[key]
}
