// Package registry keeps the models that operators publish for their fleets, in JetStream.
//
// Model files are objects named by their id. Each fleet has a list of the ids published for it, of which
// the last is in force, so a rollback is one write.
package registry

import (
	"bytes"
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/predictor"
	"github.com/cellspan/cellspan/schemas"
)

const (
	modelBucket = "cellspan_models"
	fleetBucket = "cellspan_fleets"
	listVersion = 1
)

// Registry is the published models of one deployment.
type Registry struct {
	js     jetstream.JetStream
	files  jetstream.ObjectStore
	fleets jetstream.KeyValue
}

// list is what has been published for a fleet and not rolled back, the oldest first.
type list struct {
	Version int      `json:"version"`
	Fleet   string   `json:"fleet"`
	Models  []string `json:"models"`

	revision uint64
}

func (l list) current() string {
	if len(l.Models) == 0 {
		return ""
	}
	return l.Models[len(l.Models)-1]
}

// Open opens the registry, and creates it with the results stream's number of replicas if need be.
func Open(ctx context.Context, js jetstream.JetStream) (*Registry, error) {
	results, err := js.Stream(ctx, schemas.StreamResults)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		return nil, errors.New("the server has no streams of cellspan's: start cellspan serve first")
	}
	if err != nil {
		return nil, err
	}
	replicas := results.CachedInfo().Config.Replicas
	r := &Registry{js: js}
	if r.files, err = js.ObjectStore(ctx, modelBucket); errors.Is(err, jetstream.ErrBucketNotFound) {
		r.files, err = js.CreateObjectStore(ctx, jetstream.ObjectStoreConfig{Bucket: modelBucket, Replicas: replicas})
	}
	if err != nil {
		return nil, fmt.Errorf("bucket %s: %w", modelBucket, err)
	}
	if r.fleets, err = js.KeyValue(ctx, fleetBucket); errors.Is(err, jetstream.ErrBucketNotFound) {
		r.fleets, err = js.CreateKeyValue(ctx, jetstream.KeyValueConfig{Bucket: fleetBucket, Replicas: replicas})
	}
	if err != nil {
		return nil, fmt.Errorf("bucket %s: %w", fleetBucket, err)
	}
	return r, nil
}

// Publish puts a model in force for a fleet, and returns the id of the one it replaces, if any.
func (r *Registry) Publish(ctx context.Context, fleet string, model *predictor.Model) (previous string, err error) {
	l, err := r.read(ctx, fleet)
	if previous = l.current(); err != nil || previous == model.ID() {
		return previous, err
	}
	var file bytes.Buffer
	if err := model.Save(&file); err != nil {
		return "", err
	}
	if _, err := r.files.Put(ctx, jetstream.ObjectMeta{Name: model.ID()}, &file); err != nil {
		return "", fmt.Errorf("store model: %w", err)
	}
	l.Models = append(l.Models, model.ID())
	return previous, r.write(ctx, l)
}

// Rollback withdraws a fleet's model. It returns that model's id and the id of the one now in force,
// which is empty if the fleet is back to the model that its workers were started with.
func (r *Registry) Rollback(ctx context.Context, fleet string) (withdrawn, current string, err error) {
	l, err := r.read(ctx, fleet)
	if err != nil {
		return "", "", err
	}
	if withdrawn = l.current(); withdrawn == "" {
		return "", "", fmt.Errorf("fleet %s has no published model to roll back", fleet)
	}
	l.Models = l.Models[:len(l.Models)-1]
	return withdrawn, l.current(), r.write(ctx, l)
}

// key spells a fleet in the few characters that a bucket allows.
func key(fleet string) string { return base64.RawURLEncoding.EncodeToString([]byte(fleet)) }

func (r *Registry) read(ctx context.Context, fleet string) (list, error) {
	if err := schemas.ValidateID(fleet); err != nil {
		return list{}, fmt.Errorf("fleet: %w", err)
	}
	entry, err := r.fleets.Get(ctx, key(fleet))
	if errors.Is(err, jetstream.ErrKeyNotFound) {
		return list{Version: listVersion, Fleet: fleet}, nil
	}
	if err != nil {
		return list{}, err
	}
	return parse(entry)
}

func parse(entry jetstream.KeyValueEntry) (list, error) {
	l := list{revision: entry.Revision()}
	if err := json.Unmarshal(entry.Value(), &l); err != nil {
		return l, fmt.Errorf("key %s of bucket %s is damaged: %w", entry.Key(), fleetBucket, err)
	}
	if l.Version != listVersion {
		return l, fmt.Errorf("the models of fleet %s are listed in format %d: run a newer cellspan", l.Fleet, l.Version)
	}
	return l, nil
}

func (r *Registry) write(ctx context.Context, l list) error {
	value, err := json.Marshal(l)
	if err != nil {
		return err
	}
	if l.revision == 0 {
		_, err = r.fleets.Create(ctx, key(l.Fleet), value)
	} else {
		_, err = r.fleets.Update(ctx, key(l.Fleet), value, l.revision)
	}
	if err != nil {
		return fmt.Errorf("fleet %s (if someone else has just changed its model, try again): %w", l.Fleet, err)
	}
	return nil
}
