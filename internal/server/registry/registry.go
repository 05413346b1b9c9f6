// Package registry keeps the models that operators publish for their fleets, in JetStream.
//
// Model files are objects named by their id. Each fleet has a list of the ids published for it, of which
// the last of each kind is in force, so a rollback is one write.
package registry

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/internal/base/quota"
	"github.com/cellspan/cellspan/predictor"
	"github.com/cellspan/cellspan/predictor/degradation"
	"github.com/cellspan/cellspan/predictor/forecast"
	"github.com/cellspan/cellspan/schemas"
)

const (
	modelBucket = "cellspan_models"
	fleetBucket = "cellspan_fleets"
	// A list has version 2 while it holds a forecaster, which a reader of version 1 would take for a predictor.
	// It has version 3 while an operator's choice is a fleet model. Refits leave the version as it is: an older
	// reader passes over them.
	listVersion = 3
)

// Registry is the published models of one deployment.
type Registry struct {
	js     jetstream.JetStream
	files  jetstream.ObjectStore
	fleets jetstream.KeyValue
}

// Model is a *predictor.Model or a ForecastModel.
type Model interface {
	ID() string
	Save(io.Writer) error
	// TrainingCells returns the ids of the cells whose figures it holds.
	TrainingCells() []string
}

// ForecastModel is a *forecast.Model or a *degradation.Model.
type ForecastModel interface {
	Model
	health.Forecaster
	Suits(schemas.Profile) bool
}

// Kind is a kind of model. A fleet can have one of each in force.
type Kind string

// The kinds, and a stand-in for both.
const (
	Predictor  Kind = "predictor"
	Forecaster Kind = "forecaster"
	Either     Kind = ""

	unknownKind Kind = "unknown"
	// refit is the place of a fleet model that was fitted to the running fleet. Any forecaster that an operator chose comes first.
	refit Kind = "refit"

	fleetFormat = "degradation"
)

// formats has each kind of file, by the first word of its models' ids.
var formats = map[string]struct {
	kind Kind
	load func(io.Reader) (Model, error)
}{
	"calibrated": {Predictor, loadAs(predictor.Load)},
	"paper":      {Predictor, loadAs(predictor.Load)},
	"forecast":   {Forecaster, loadAs(forecast.Load)},
	fleetFormat:  {Forecaster, loadAs(degradation.Load)},
}

// Read reads a model's file of any kind.
func Read(r io.Reader) (Model, error) {
	const fleetMagic = "cellspan-fleet-model"
	buffered := bufio.NewReader(r)
	if start, _ := buffered.Peek(len(fleetMagic)); string(start) == fleetMagic { // an error comes again when it is read
		return degradation.Load(buffered)
	}
	p, f, err := forecast.LoadEither(buffered)
	if f != nil {
		return f, nil
	}
	return p, err
}

func loadAs[M Model](load func(io.Reader) (M, error)) func(io.Reader) (Model, error) {
	return func(r io.Reader) (Model, error) { return load(r) }
}

func formatOf(id string) string {
	word, _, _ := strings.Cut(id, "-")
	return word
}

// KindOf tells a model's kind by its id.
func KindOf(id string) Kind { return cmp.Or(formats[formatOf(id)].kind, unknownKind) }

func refuseKind(id string) error {
	return fmt.Errorf("model %.64q is of a kind that this release does not know: run a newer cellspan", id)
}

// list is what has been published for a fleet and not rolled back, the oldest first.
type list struct {
	Version int      `json:"version"`
	Fleet   string   `json:"fleet"`
	Models  []string `json:"models"`
	// Refits are kept likewise. Paused says that one was rolled back, after which the service makes no more.
	Refits []string `json:"refits,omitempty"`
	Paused bool     `json:"paused,omitempty"`

	revision uint64
}

// last returns the place of the newest model of a kind, or -1.
func (l list) last(kind Kind) int {
	i := len(l.Models) - 1
	for i >= 0 && kind != Either && KindOf(l.Models[i]) != kind {
		i--
	}
	return i
}

// inForce returns the id of the stored model that serves as one of a kind, if there is one.
func (l list) inForce(kind Kind) string {
	if kind == Forecaster {
		return cmp.Or(l.current(kind), l.current(refit))
	}
	return l.current(kind)
}

func (l list) has(id string) bool {
	return slices.Contains(l.Models, id) || slices.Contains(l.Refits, id)
}

func (l list) current(kind Kind) string {
	if kind == refit && len(l.Refits) > 0 {
		return l.Refits[len(l.Refits)-1]
	}
	if i := l.last(kind); i >= 0 {
		return l.Models[i]
	}
	return ""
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
		err = quota.Unlimited(256<<20, func(maxBytes int64) (err error) {
			r.files, err = js.CreateObjectStore(ctx, jetstream.ObjectStoreConfig{Bucket: modelBucket, Replicas: replicas, MaxBytes: maxBytes})
			return err
		})
	}
	if err != nil {
		return nil, fmt.Errorf("bucket %s: %w", modelBucket, err)
	}
	if r.fleets, err = js.KeyValue(ctx, fleetBucket); errors.Is(err, jetstream.ErrBucketNotFound) {
		err = quota.Unlimited(quota.MinBytes, func(maxBytes int64) (err error) {
			r.fleets, err = js.CreateKeyValue(ctx, jetstream.KeyValueConfig{Bucket: fleetBucket, Replicas: replicas, MaxBytes: maxBytes})
			return err
		})
	}
	if err != nil {
		return nil, fmt.Errorf("bucket %s: %w", fleetBucket, err)
	}
	return r, nil
}

// Publish puts a model in force for a fleet, and returns the id of the one of its kind that it replaces, if any.
func (r *Registry) Publish(ctx context.Context, fleet string, model Model) (previous string, err error) {
	if KindOf(model.ID()) == unknownKind {
		return "", refuseKind(model.ID())
	}
	l, err := r.read(ctx, fleet)
	kind := KindOf(model.ID())
	if previous = l.inForce(kind); err != nil || l.current(kind) == model.ID() {
		return previous, err
	}
	if err := r.store(ctx, model); err != nil {
		return "", err
	}
	l.Models = append(l.Models, model.ID())
	return previous, r.write(ctx, l)
}

func (r *Registry) store(ctx context.Context, model Model) error {
	var file bytes.Buffer
	if err := model.Save(&file); err != nil {
		return err
	}
	if _, err := r.files.Put(ctx, jetstream.ObjectMeta{Name: model.ID()}, &file); err != nil {
		return fmt.Errorf("store model: %w", err)
	}
	return nil
}

// Rollback withdraws a fleet's newest model of a kind. It returns that model's id and the id of the one now in force
// in its place, which is empty if the fleet is back to the model that its workers were started with.
// A refit is withdrawn only when no operator's model is left to withdraw, and that pauses the service's refits.
func (r *Registry) Rollback(ctx context.Context, fleet string, kind Kind) (withdrawn, current string, err error) {
	l, err := r.read(ctx, fleet)
	if err != nil {
		return "", "", err
	}
	i := l.last(kind)
	if withdrawn = l.current(refit); i < 0 && kind != Predictor && withdrawn != "" {
		l.Refits, l.Paused = l.Refits[:len(l.Refits)-1], true
		return withdrawn, l.current(refit), r.write(ctx, l)
	}
	if i < 0 {
		return "", "", fmt.Errorf("fleet %s has no published %s to roll back", fleet, cmp.Or(kind, "model"))
	}
	withdrawn = l.Models[i]
	l.Models = slices.Delete(l.Models, i, i+1)
	return withdrawn, l.inForce(KindOf(withdrawn)), r.write(ctx, l)
}

// Published returns the ids of a fleet's models that were not rolled back, the oldest first.
func (r *Registry) Published(ctx context.Context, fleet string) ([]string, error) {
	l, err := r.read(ctx, fleet)
	return l.Models, err
}

// InForce returns a fleet's published model of a kind, or nil.
func (r *Registry) InForce(ctx context.Context, fleet string, kind Kind) (Model, error) {
	l, err := r.read(ctx, fleet)
	if err != nil || l.current(kind) == "" {
		return nil, err
	}
	return r.Load(ctx, l.current(kind))
}

// Load reads a stored model, which is of the kind that its id says.
func (r *Registry) Load(ctx context.Context, id string) (Model, error) {
	if KindOf(id) == unknownKind {
		return nil, refuseKind(id)
	}
	file, err := r.files.GetBytes(ctx, id)
	if err != nil {
		return nil, err
	}
	return formats[formatOf(id)].load(bytes.NewReader(file))
}

// key spells a fleet in the few characters that a bucket allows.
func key(fleet string) string { return base64.RawURLEncoding.EncodeToString([]byte(fleet)) }

func (r *Registry) read(ctx context.Context, fleet string) (list, error) {
	if err := schemas.ValidateID(fleet); err != nil {
		return list{}, fmt.Errorf("fleet: %w", err)
	}
	entry, err := r.fleets.Get(ctx, key(fleet))
	if errors.Is(err, jetstream.ErrKeyNotFound) {
		return list{Fleet: fleet}, nil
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
	if l.Version < 1 || l.Version > listVersion {
		return l, fmt.Errorf("the models of fleet %s are listed in format %d: run a newer cellspan", l.Fleet, l.Version)
	}
	return l, nil
}

func (r *Registry) write(ctx context.Context, l list) error {
	if l.Version = 1; l.last(Forecaster) >= 0 {
		l.Version = 2
	}
	if slices.ContainsFunc(l.Models, func(id string) bool { return formatOf(id) == fleetFormat }) {
		l.Version = listVersion
	}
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
