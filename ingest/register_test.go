package ingest

import (
	"errors"
	"reflect"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/schemas"
)

func sized(ah float64) health.Identity {
	return health.Identity{NominalCapacityAh: ah, Labels: map[string]string{"depot": "north"}}
}

func (r rig) register(cell string, id health.Identity) {
	r.t.Helper()
	testkit.Check(r.t, Register(r.t.Context(), r.js, fleet, map[string]health.Identity{cell: id}))
}

func (r rig) awaitEntry(cell string, want health.Identity) {
	r.t.Helper()
	await(r, schemas.TopicRegister, cell, func(got health.Identity) bool { return reflect.DeepEqual(got, want) })
}

func (r rig) awaitSize(cell string, cycle, ah float64) schemas.Forecast {
	r.t.Helper()
	return await(r, schemas.TopicForecasts, cell, func(f schemas.Forecast) bool { return f.Cycle == cycle && f.Profile.NominalCapacityAh == ah })
}

func TestAnEntryCountsWheneverItComesAndAChangeScoresTheCellAgain(t *testing.T) {
	t.Parallel()
	r, data := newRig(t, Layout{}), capacityOnly(1, 20)
	r.register("same-round", sized(1.2))
	r.send("same-round", data)
	r.register("before", sized(1.2))
	r.send("after", data)
	r.send("unregistered", data)
	stop := r.start(Options{})
	r.awaitEntry("before", sized(1.2))
	r.awaitSize("after", 20, 1.1)
	if got := r.subjects("before"); len(got) > 3 || got[schemas.TopicProgress.Subject(fleet, "before")]+got[schemas.TopicForecasts.Subject(fleet, "before")] > 0 {
		t.Errorf("a cell that has sent nothing has %v", got)
	}
	stop()
	r.start(Options{})
	r.send("before", data)
	r.register("after", sized(1.2))
	plain := r.awaitSize("unregistered", 20, 1.1)
	want := r.awaitSize("same-round", 20, 1.2)
	if got := *want.SOH * 1.2 / 1.1; got < *plain.SOH-0.001 || got > *plain.SOH+0.001 {
		t.Errorf("health is %v of 1.2 Ah, and %v of 1.1 Ah", *want.SOH, *plain.SOH)
	}
	sameAnswer := func(cell string, got, want schemas.Forecast) {
		t.Helper()
		if got.CellID, got.Revision = want.CellID, want.Revision; !reflect.DeepEqual(got, want) {
			t.Errorf("%s has\n%+v, want\n%+v", cell, got, want)
		}
	}
	for _, cell := range []string{"before", "after"} {
		sameAnswer(cell, r.awaitSize(cell, 20, 1.2), want)
	}
	r.register("after", health.Identity{})
	sameAnswer("cleared", r.awaitSize("after", 20, 1.1), plain)
	r.awaitEntry("after", health.Identity{})
	if got := testkit.Must(ReadRegister(t.Context(), r.js, fleet)); !reflect.DeepEqual(got, map[string]health.Identity{"same-round": sized(1.2), "before": sized(1.2), "after": {}}) {
		t.Errorf("the register is %v", got)
	}
	if got := testkit.Must(ReadHistory(t.Context(), r.js, fleet, "before")).Capacities().Identity; !reflect.DeepEqual(got, sized(1.2)) {
		t.Errorf("the stored history has %+v", got)
	}
}

func TestAnEntryOutlastsAResetAndNotADeletion(t *testing.T) {
	t.Parallel()
	r := newRig(t, Layout{})
	stop := r.start(Options{})
	cells := []string{"reset", "reset-at-once", "deleted", "deleted-and-registered", "doomed"}
	for _, cell := range cells {
		r.register(cell, sized(1.2))
		if cell != "doomed" {
			r.send(cell, capacityOnly(1, 20))
			r.awaitSize(cell, 20, 1.2)
		}
		r.awaitEntry(cell, sized(1.2))
	}
	stop() // so that each cell's messages share a round
	r.register("reset-at-once", sized(1.15))
	for _, cell := range cells {
		if strings.HasPrefix(cell, "reset") {
			testkit.Check(t, Reset(t.Context(), r.js, fleet, cell))
		} else {
			testkit.Check(t, Delete(t.Context(), r.js, fleet, cell))
		}
	}
	r.register("deleted-and-registered", sized(1.2))
	for _, cell := range cells[:4] {
		r.send(cell, capacityOnly(1, 10))
	}
	r.start(Options{})
	for cell, ah := range map[string]float64{"reset": 1.2, "reset-at-once": 1.15, "deleted": 1.1, "deleted-and-registered": 1.2} {
		r.awaitSize(cell, 10, ah)
	}
	r.awaitOnlyDeletions("doomed", "doomed")
	r.await("the register to settle", func() bool {
		return reflect.DeepEqual(testkit.Must(ReadRegister(t.Context(), r.js, fleet)), map[string]health.Identity{"reset": sized(1.2), "reset-at-once": sized(1.15), "deleted-and-registered": sized(1.2)})
	})
	if _, err := ReadHistory(t.Context(), r.js, fleet, "doomed"); !errors.Is(err, ErrUnknownCell) {
		t.Errorf("reading a deleted cell: %v", err)
	}
}

func TestABadEntrySendsNoneOfItsTable(t *testing.T) {
	t.Parallel()
	r := newRig(t, Layout{})
	for want, bad := range map[string]map[string]health.Identity{"holds a dot": {"a": {}, "b.c": {}}, "cell b: nominal_capacity_ah": {"a": {}, "b": sized(-1)}} {
		if err := Register(t.Context(), r.js, fleet, bad); err == nil || !strings.Contains(err.Error(), want) || len(r.subjects("control")) > 0 {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
