package service

import (
	"context"
	"errors"
	"maps"
	"strings"
	"sync"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/internal/base/shards"
	"github.com/cellspan/cellspan/schemas"
)

// activity counts each fleet's reviews and operators' changes, from the headers of their messages. Listing a stream's
// subjects instead would cost in proportion to its cells at every look.
type activity struct {
	js jetstream.JetStream

	starting sync.Mutex
	progress []jetstream.Stream // nil until it has started

	mu     sync.Mutex
	counts map[string]uint64
}

// read returns the counts, which begin with one for each cell. The first call starts to follow the streams, until ctx ends.
func (a *activity) read(ctx context.Context) (map[string]uint64, error) {
	a.starting.Lock()
	defer a.starting.Unlock()
	if a.progress == nil {
		if err := a.start(ctx); err != nil {
			return nil, err
		}
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	return maps.Clone(a.counts), nil
}

func (a *activity) start(ctx context.Context) error {
	layout, err := shards.Read(ctx, a.js)
	if err != nil {
		return err
	}
	var consumers []jetstream.ConsumeContext
	follow := func(name string, topic schemas.Topic, from jetstream.DeliverPolicy) (jetstream.Stream, error) {
		stream, err := a.js.Stream(ctx, name)
		if err != nil {
			return nil, err
		}
		consumer, err := stream.OrderedConsumer(ctx, jetstream.OrderedConsumerConfig{FilterSubjects: []string{topic.All()}, DeliverPolicy: from, HeadersOnly: true})
		if err != nil {
			return nil, err
		}
		consuming, err := consumer.Consume(a.count)
		if err == nil {
			consumers = append(consumers, consuming)
		}
		return stream, err
	}
	stop := func() {
		for _, c := range consumers {
			c.Stop()
		}
	}
	names := layout.Streams(schemas.StreamProgress)
	progress := make([]jetstream.Stream, len(names))
	_, err = follow(schemas.StreamResults, schemas.TopicChanges, jetstream.DeliverNewPolicy)
	for i := 0; i < len(names) && err == nil; i++ {
		progress[i], err = follow(names[i], schemas.TopicProgress, jetstream.DeliverLastPerSubjectPolicy)
	}
	if err != nil {
		stop()
		return err
	}
	a.progress = progress
	context.AfterFunc(ctx, stop)
	return nil
}

func (a *activity) count(m jetstream.Msg) {
	tokens := strings.Split(m.Subject(), ".")
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.counts == nil {
		a.counts = map[string]uint64{}
	}
	a.counts[tokens[len(tokens)-2]]++
}

// hasCells reports whether a fleet that read has returned still has a cell, and so has not been deleted.
func (a *activity) hasCells(ctx context.Context, fleet string) (bool, error) {
	for _, stream := range a.progress {
		if _, err := stream.GetLastMsgForSubject(ctx, schemas.TopicProgress.Subject(fleet, "*")); !errors.Is(err, jetstream.ErrMsgNotFound) {
			return err == nil, err
		}
	}
	return false, nil
}
