package registry

import (
	"bytes"
	"fmt"
	"log/slog"
	"strings"
	"testing"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/ingest"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/brokertest"
	"github.com/cellspan/cellspan/internal/testkit/synthetic"
	"github.com/cellspan/cellspan/predictor"
	"github.com/cellspan/cellspan/predictor/forecast"
	"github.com/cellspan/cellspan/predictor/train"
	"github.com/cellspan/cellspan/schemas"
)

func open(t *testing.T) (*Registry, *Follower) {
	_, js := brokertest.Start(t)
	testkit.Check(t, ingest.Setup(t.Context(), js, ingest.Layout{}))
	r, err := Open(t.Context(), js)
	testkit.Check(t, err)
	f, err := r.Follow(t.Context(), slog.New(slog.DiscardHandler))
	testkit.Check(t, err)
	return r, f
}

func otherModel(t *testing.T) *predictor.Model {
	set := features.Set{Names: []string{"x"}}
	for i := range 10 {
		set.Rows = append(set.Rows, features.Row{CellID: fmt.Sprint(i), Life: float64(500 + 10*i), Values: []float64{float64(i)}})
	}
	model, err := train.Fit(t.Context(), set, train.Options{Method: "paper", Trees: 5, Profile: schemas.DefaultProfile()})
	testkit.Check(t, err)
	return model
}

func TestEachRollbackUndoesOnePublication(t *testing.T) {
	const fleet = "büs:1"
	r, f := open(t)
	first, second := predictor.Default(), otherModel(t)
	for _, model := range []*predictor.Model{first, second, second} {
		_, err := r.Publish(t.Context(), fleet, model)
		testkit.Check(t, err)
	}
	for _, want := range []*predictor.Model{second, first} {
		testkit.Check(t, f.Refresh(t.Context()))
		if got := f.Model(fleet); got == nil || got.ID() != want.ID() || f.Model("other") != nil {
			t.Fatalf("got %v, want model %s for that fleet alone", got, want.ID())
		}
		_, _, err := r.Rollback(t.Context(), fleet, Either)
		testkit.Check(t, err)
	}
	if testkit.Check(t, f.Refresh(t.Context())); f.Model(fleet) != nil {
		t.Error("a model is left after all were rolled back")
	}
}

func TestAVersion1ListOpensAndANewerOneIsRefused(t *testing.T) {
	r, f := open(t)
	var file bytes.Buffer
	testkit.Check(t, predictor.Default().Save(&file))
	id := predictor.Default().ID()
	_, err := r.files.Put(t.Context(), jetstream.ObjectMeta{Name: id}, &file)
	testkit.Check(t, err)
	_, err = r.fleets.PutString(t.Context(), "YnVzZXM", `{"version":1,"fleet":"buses","models":["`+id+`"]}`)
	testkit.Check(t, err)
	if testkit.Check(t, f.Refresh(t.Context())); f.Model("buses") == nil {
		t.Fatal("the fleet has no model")
	}
	_, err = r.fleets.PutString(t.Context(), "YnVzZXM", `{"version":4,"fleet":"buses"}`)
	testkit.Check(t, err)
	if err := f.Refresh(t.Context()); err == nil || !strings.Contains(err.Error(), "newer") || f.Model("buses") == nil {
		t.Errorf("got %v, and the fleet should keep its model", err)
	}
}

func forecaster(t *testing.T, seed uint64) *forecast.Model {
	o := forecast.Options{Trees: 10, Seed: seed}
	for _, c := range (synthetic.Lab{Name: "x", Life: 60, Power: 1, Every: 5}).Cells(3) {
		o.Own = append(o.Own, forecast.Cell{ID: c.ID, History: c.History})
	}
	return testkit.Must(forecast.Train(t.Context(), o))
}

func publish(t *testing.T, r *Registry, fleet string, models ...Model) {
	for _, model := range models {
		testkit.Must(r.Publish(t.Context(), fleet, model))
	}
}

func TestAFleetHasOneModelOfEachKind(t *testing.T) {
	r, f := open(t)
	predicts, first, second := otherModel(t), forecaster(t, 1), forecaster(t, 2)
	publish(t, r, "a", first, second, predicts)
	for _, step := range []struct {
		inForce   *forecast.Model
		predicts  bool
		version   int
		rollback  Kind
		withdraws string
	}{{second, true, 2, Forecaster, second.ID()}, {first, true, 2, Forecaster, first.ID()}, {nil, true, 1, Either, predicts.ID()}, {nil, false, 1, Forecaster, ""}} {
		testkit.Check(t, f.Refresh(t.Context()))
		if got := f.Forecaster("a"); (got == nil) != (step.inForce == nil) || got != nil && got.ID() != step.inForce.ID() || (f.Model("a") != nil) != step.predicts {
			t.Fatalf("the wrong models are in force before %q is withdrawn", step.withdraws)
		}
		if l := testkit.Must(r.read(t.Context(), "a")); l.Version != step.version {
			t.Errorf("%v is listed in version %d", l.Models, l.Version)
		}
		if withdrawn, _, err := r.Rollback(t.Context(), "a", step.rollback); withdrawn != step.withdraws || (err != nil) != (withdrawn == "") {
			t.Fatalf("withdrew %q, want %q: %v", withdrawn, step.withdraws, err)
		}
	}
}
