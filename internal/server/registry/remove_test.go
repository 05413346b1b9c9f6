package registry

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/predictor/forecast"
)

func TestOnlyAModelThatIsNotInForceIsRemoved(t *testing.T) {
	r, _ := open(t)
	old, present := forecaster(t, 1), forecaster(t, 2)
	publish(t, r, "a", old, present)
	uses := testkit.Must(r.Uses(t.Context()))
	if got := uses[slices.IndexFunc(uses, func(u Use) bool { return u.ID == old.ID() })]; fmt.Sprint(got.Kind, got.InForceFor, got.KeptFor) != "forecaster[] [a]" {
		t.Errorf("the older one's use is %v", got)
	}
	for id, want := range map[string]string{present.ID(): "in force for fleet a", "nothing": "is stored"} {
		if err := r.Remove(t.Context(), id); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	testkit.Check(t, r.Remove(t.Context(), old.ID()))
	want := []string{present.ID()}
	if stored, listed := testkit.Must(r.Stored(t.Context())), testkit.Must(r.Published(t.Context(), "a")); !slices.Equal(stored, want) || !slices.Equal(listed, want) {
		t.Errorf("%v are stored and %v listed", stored, listed)
	}
}

func TestTrimSparesTheOtherKindAndWhatAnotherFleetHas(t *testing.T) {
	r, _ := open(t)
	predicts, all := otherModel(t), []*forecast.Model{forecaster(t, 1), forecaster(t, 2), forecaster(t, 3)}
	publish(t, r, "a", predicts, all[0], all[1], all[2])
	publish(t, r, "b", all[0])
	testkit.Check(t, r.Trim(t.Context(), "a", Forecaster, 1))
	stored, listed := testkit.Must(r.Stored(t.Context())), testkit.Must(r.Published(t.Context(), "a"))
	if len(stored) != 3 || slices.Contains(stored, all[1].ID()) || !slices.Equal(listed, []string{predicts.ID(), all[2].ID()}) {
		t.Errorf("%v are stored and %v listed", stored, listed)
	}
}

func TestAForgottenFleetHasNoModel(t *testing.T) {
	r, f := open(t)
	publish(t, r, "a", forecaster(t, 1))
	publish(t, r, "b", forecaster(t, 1))
	testkit.Check(t, f.Refresh(t.Context()))
	testkit.Check(t, r.Forget(t.Context(), "a"))
	if testkit.Check(t, f.Refresh(t.Context())); f.Forecaster("a") != nil || f.Forecaster("b") == nil {
		t.Error("just fleet a should have lost its forecaster")
	}
}
