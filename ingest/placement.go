package ingest

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/internal/base/quota"
	"github.com/cellspan/cellspan/internal/base/shards"
)

const (
	spacerPrefix = "CELLSPAN_SPACER_"
	// mostSpacers is enough to level a cluster of 15 servers.
	mostSpacers = 30
)

// placeEvenly calls ensure for each shard of one kind of stream, so that each server gets an even share of those
// that it creates. JetStream puts a stream on the servers with the fewest replicated streams and consumers. That
// deals shards out evenly only if all servers start with as many, so empty streams are added until they do, and
// deleted afterwards. They are for balance alone, so no error of theirs counts.
func (s *setup) placeEvenly(ctx context.Context, l shards.Layout, name string, ensure func(shard int) error) error {
	create := func() (err error) {
		for shard := 0; shard < l.Shards && err == nil; shard++ {
			err = ensure(shard)
		}
		return err
	}
	if l.Shards == 1 || s.replicas == 1 {
		return create()
	}
	if _, err := streamInfo(ctx, s.js, l.Stream(name, 0)); err == nil {
		return create()
	}
	counts := s.countReplicas(ctx)
	for i := range mostSpacers {
		name, known := fmt.Sprint(spacerPrefix, i), len(counts)
		defer func() { _ = s.js.DeleteStream(context.WithoutCancel(ctx), name) }()
		spacer, err := s.create(ctx, jetstream.StreamConfig{Name: name, Description: "Safe to delete", MaxBytes: quota.MinBytes})
		if err != nil {
			break
		}
		counts.add(spacer.Cluster)
		// A server that holds nothing yet shows itself only by being chosen.
		if all := slices.Collect(maps.Values(counts)); len(counts) == known && (known == 0 || slices.Min(all) == slices.Max(all)) {
			break
		}
	}
	return create()
}

// replicaCounts is how many replicated streams and consumers each server has.
type replicaCounts map[string]int

func (counts replicaCounts) add(c *jetstream.ClusterInfo) {
	if c == nil || c.Leader == "" || len(c.Replicas) == 0 {
		return
	}
	counts[c.Leader]++
	for _, peer := range c.Replicas {
		counts[peer.Name]++
	}
}

func (s *setup) countReplicas(ctx context.Context) replicaCounts {
	counts := replicaCounts{}
	var read []string
	for info := range s.js.ListStreams(ctx).Info() {
		if !strings.HasPrefix(info.Config.Name, spacerPrefix) {
			counts.add(info.Cluster)
		}
		if info.State.Consumers > 0 {
			read = append(read, info.Config.Name)
		}
	}
	for _, name := range read {
		if stream, err := s.js.Stream(ctx, name); err == nil {
			for info := range stream.ListConsumers(ctx).Info() {
				counts.add(info.Cluster)
			}
		}
	}
	return counts
}
