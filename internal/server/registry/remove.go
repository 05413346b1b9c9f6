package registry

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/nats-io/nats.go/jetstream"
)

// Stored returns the ids of all models that have been published and not removed, in sorted order.
func (r *Registry) Stored(ctx context.Context) ([]string, error) {
	files, err := r.files.List(ctx)
	if errors.Is(err, jetstream.ErrNoObjectsFound) {
		return nil, nil
	}
	ids := make([]string, len(files))
	for i, file := range files {
		ids[i] = file.Name
	}
	slices.Sort(ids)
	return ids, err
}

// Use says which fleets have a stored model.
type Use struct {
	ID         string   `json:"model_id"`
	Kind       Kind     `json:"kind"`
	InForceFor []string `json:"in_force_for"`
	// KeptFor are the fleets that a rollback would bring back to it.
	KeptFor []string `json:"kept_for"`
}

// Uses returns that of each stored model.
func (r *Registry) Uses(ctx context.Context) ([]Use, error) {
	ids, err := r.Stored(ctx)
	if err != nil {
		return nil, err
	}
	lists, err := r.lists(ctx)
	uses := make([]Use, len(ids))
	for i, id := range ids {
		uses[i] = useOf(id, lists)
	}
	return uses, err
}

func useOf(id string, lists []list) Use {
	u := Use{ID: id, Kind: KindOf(id), InForceFor: []string{}, KeptFor: []string{}}
	for _, l := range lists {
		if l.inForce(u.Kind) == id {
			u.InForceFor = append(u.InForceFor, l.Fleet)
		} else if l.has(id) {
			u.KeptFor = append(u.KeptFor, l.Fleet)
		}
	}
	return u
}

// lists returns every fleet's, in order of key.
func (r *Registry) lists(ctx context.Context) ([]list, error) {
	keys, err := r.fleets.Keys(ctx)
	if errors.Is(err, jetstream.ErrNoKeysFound) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	slices.Sort(keys)
	lists := make([]list, len(keys))
	for i, key := range keys {
		entry, err := r.fleets.Get(ctx, key)
		if err == nil {
			lists[i], err = parse(entry)
		}
		if err != nil && !errors.Is(err, jetstream.ErrKeyNotFound) {
			return nil, err
		}
	}
	return lists, nil
}

// Remove takes a model that is not in force out of every fleet's list, and then deletes its file.
func (r *Registry) Remove(ctx context.Context, id string) error {
	lists, err := r.lists(ctx)
	if err != nil {
		return err
	}
	if fleets := useOf(id, lists).InForceFor; len(fleets) > 0 {
		return fmt.Errorf("model %s is in force for fleet %s: publish another, or withdraw it with cellspan rollback --fleet %[2]s --kind %s", id, fleets[0], KindOf(id))
	}
	if _, err := r.files.GetInfo(ctx, id); errors.Is(err, jetstream.ErrObjectNotFound) {
		return fmt.Errorf("no model %.64q is stored: cellspan unpublish with no id lists them", id)
	}
	for _, l := range lists {
		if l.has(id) {
			is := func(other string) bool { return other == id }
			l.Models, l.Refits = slices.DeleteFunc(l.Models, is), slices.DeleteFunc(l.Refits, is)
			if err := r.write(ctx, l); err != nil {
				return err
			}
		}
	}
	return r.files.Delete(ctx, id)
}

// Trim keeps a fleet's newest models of a kind, one or more. It deletes the files of the others that no fleet has.
func (r *Registry) Trim(ctx context.Context, fleet string, kind Kind, keep int) error {
	l, err := r.read(ctx, fleet)
	if err != nil {
		return err
	}
	var dropped []string
	for i := len(l.Models) - 1; i >= 0; i-- {
		if KindOf(l.Models[i]) != kind {
			continue
		}
		if keep--; keep < 0 {
			dropped = append(dropped, l.Models[i])
			l.Models = slices.Delete(l.Models, i, i+1)
		}
	}
	if len(dropped) == 0 {
		return nil
	}
	if err := r.write(ctx, l); err != nil {
		return err
	}
	return r.deleteUnused(ctx, dropped)
}

// deleteUnused deletes the files of those of the models that no fleet has.
func (r *Registry) deleteUnused(ctx context.Context, dropped []string) error {
	lists, err := r.lists(ctx)
	if err != nil {
		return err
	}
	slices.Sort(dropped)
	for _, id := range slices.Compact(dropped) {
		if u := useOf(id, lists); len(u.InForceFor)+len(u.KeptFor) == 0 {
			err = errors.Join(err, r.files.Delete(ctx, id))
		}
	}
	return err
}

// Forget empties a fleet's list. The files of its models stay. Were the key purged, a crash of the server could bring
// back an earlier list.
func (r *Registry) Forget(ctx context.Context, fleet string) error {
	l, err := r.read(ctx, fleet)
	if err != nil || len(l.Models)+len(l.Refits) == 0 && !l.Paused {
		return err
	}
	l.Models, l.Refits, l.Paused = []string{}, nil, false
	return r.write(ctx, l)
}
