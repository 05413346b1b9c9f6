package registry

import (
	"errors"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/simfleet"
	"github.com/cellspan/cellspan/predictor/degradation"
)

func fleetModel(seed uint64) *degradation.Model {
	random := rand.New(rand.NewPCG(seed, 0))
	p := simfleet.RandomLaw(random, false).Packs(random, 1)[0]
	return testkit.Must(degradation.Default().Fit(slices.Values([]health.Record{p.Record(0, 4, 0.5)})))
}

func TestRefitsAreKeptApartFromAnOperatorsModels(t *testing.T) {
	r, f := open(t)
	ctx := t.Context()
	state := func() Refits { return testkit.Must(r.Refits(ctx, "vans")) }
	stored := func() string { return string(testkit.Must(r.fleets.Get(ctx, key("vans"))).Value()) }
	a, b, c := fleetModel(1), fleetModel(2), fleetModel(3)

	stale := state()
	for _, m := range []*degradation.Model{a, b, c} {
		testkit.Check(t, r.PublishRefit(ctx, "vans", state(), m, 2))
	}
	if err := r.PublishRefit(ctx, "vans", stale, a, 2); !errors.Is(err, ErrChanged) {
		t.Errorf("a second worker's refit gives %v", err)
	}
	// A released worker reads version 1, and passes over the refits.
	if want := `{"version":1,"fleet":"vans","models":[],"refits":["` + b.ID() + `","` + c.ID() + `"]}`; stored() != want || len(testkit.Must(r.Stored(ctx))) != 2 {
		t.Errorf("the list is %s, and %v are stored", stored(), testkit.Must(r.Stored(ctx)))
	}
	if err := r.Remove(ctx, c.ID()); err == nil {
		t.Error("the refit in force was removed")
	}

	if previous := testkit.Must(r.Publish(ctx, "vans", a)); previous != c.ID() || stored()[:12] != `{"version":3` {
		t.Errorf("an operator's model replaces %s, in %s", previous, stored())
	}
	if testkit.Check(t, f.Refresh(ctx)); f.Forecaster("vans").ID() != a.ID() || f.Refit("vans").ID() != c.ID() {
		t.Error("the follower does not have both")
	}
	for i, want := range [][2]string{{a.ID(), c.ID()}, {c.ID(), b.ID()}} {
		if withdrawn, current, err := r.Rollback(ctx, "vans", Either); err != nil || [2]string{withdrawn, current} != want || state().Paused != (i == 1) {
			t.Errorf("rollback %d withdraws %s for %s, paused %v: %v", i, withdrawn, current, state().Paused, err)
		}
	}
	if testkit.Check(t, r.PublishRefit(ctx, "vans", state(), nil, 2)); state().Paused || state().Latest.ID() != b.ID() {
		t.Errorf("after the pause ends the state is %+v", state())
	}
	if testkit.Check(t, r.Forget(ctx, "vans")); state().Latest != nil {
		t.Error("a deleted fleet keeps its refit")
	}
}
