// Package index follows the streams and keeps, in memory, the last that they say of each cell. The pages, the API,
// the gauges and the alerts all read it, so they agree with one another and need no ClickHouse.
package index

import (
	"cmp"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/internal/base/thresholds"
	"github.com/cellspan/cellspan/schemas"
)

// Settings are what a fleet's cells are judged by.
type Settings struct {
	Warranty   []schemas.WarrantyStage
	Profile    schemas.Profile
	Thresholds thresholds.Thresholds // the same for every fleet
}

func (s *Settings) equal(other *Settings) bool {
	return s.Profile == other.Profile && s.Thresholds == other.Thresholds && slices.Equal(s.Warranty, other.Warranty)
}

// Index is safe for use by many goroutines.
type Index struct {
	js       jetstream.JetStream
	settings func(fleet string) Settings
	log      *slog.Logger

	following atomic.Pointer[following]
	deletions atomic.Uint64
	labels    labelSet
	refusals  refusals

	mu     sync.Mutex
	fleets map[string]*fleetRecords
}

// fleetRecords holds a fleet's cells, and the last judgement of them.
type fleetRecords struct {
	mu      sync.Mutex
	records map[string]*record
	changed bool // since judged was made
	judged  *Fleet
}

// New returns an empty index, for Follow to fill. It calls settings at each use, so they may change.
func New(js jetstream.JetStream, settings func(fleet string) Settings, log *slog.Logger) *Index {
	return &Index{js: js, settings: settings, log: cmp.Or(log, slog.New(slog.DiscardHandler)), fleets: map[string]*fleetRecords{}}
}

// Thresholds returns those in force.
func (x *Index) Thresholds() thresholds.Thresholds {
	return x.settings(schemas.DefaultFleet).Thresholds
}

// FleetNames returns those of the fleets that have a cell, in order.
func (x *Index) FleetNames() []string {
	x.mu.Lock()
	fleets := maps.Clone(x.fleets)
	x.mu.Unlock()
	maps.DeleteFunc(fleets, func(_ string, f *fleetRecords) bool { return !f.hasCell() })
	return slices.Sorted(maps.Keys(fleets))
}

func (f *fleetRecords) hasCell() bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, r := range f.records {
		if r.known() {
			return true
		}
	}
	return false
}

// Fleets returns the fleets that have a cell, by name.
func (x *Index) Fleets() []*Fleet {
	var fleets []*Fleet
	for _, name := range x.FleetNames() {
		if f := x.Fleet(name); len(f.Cells) > 0 {
			fleets = append(fleets, f)
		}
	}
	return fleets
}

// Fleet returns a fleet as it stands, or as it stood at most maxStaleness ago if it is large and busy.
// One that is not known has no cells.
func (x *Index) Fleet(name string) *Fleet {
	settings, f := x.settings(name), x.fleet(name, false)
	if f == nil {
		return judgeFleet(name, nil, settings, time.Now())
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	now := time.Now()
	if j := f.judged; j == nil || !j.equal(&settings) || now.After(j.restUntil) && (f.changed || now.After(j.nextSilence)) {
		f.judged, f.changed = judgeFleet(name, f.records, settings, now), false
		f.judged.restUntil = time.Now().Add(min(restFactor*time.Since(now), maxStaleness))
	}
	return f.judged
}

const (
	// After judging a fleet the index rests for restFactor times as long as that took, however often it is
	// asked, so that it leaves the processor to the ingest.
	restFactor   = 50
	maxStaleness = 3 * time.Second
)

// Deletions counts the deletions of cells that have been read.
func (x *Index) Deletions() uint64 { return x.deletions.Load() }

// Deleted reports whether a cell was deleted, and nothing has taken its id since.
func (x *Index) Deleted(fleet, id string) bool {
	r := x.record(fleet, id)
	return r.deletedAt > 0 && !r.known()
}

func (x *Index) fleet(name string, create bool) *fleetRecords {
	x.mu.Lock()
	defer x.mu.Unlock()
	if x.fleets[name] == nil && create {
		x.fleets[name] = &fleetRecords{records: map[string]*record{}}
	}
	return x.fleets[name]
}

// record returns a copy, which is empty for an unknown cell.
func (x *Index) record(fleet, id string) record {
	if f := x.fleet(fleet, false); f != nil {
		f.mu.Lock()
		defer f.mu.Unlock()
		if r := f.records[id]; r != nil {
			return *r
		}
	}
	return record{}
}

func (x *Index) update(fleet, id string, change func(*record)) {
	f := x.fleet(fleet, true)
	f.mu.Lock()
	defer f.mu.Unlock()
	r := f.records[id]
	if r == nil {
		r = new(record)
		f.records[strings.Clone(id)] = r // a copy, which does not keep the whole subject alive
	}
	change(r)
	f.changed = true
}
