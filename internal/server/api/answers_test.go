package api

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/internal/assess"
	"github.com/cellspan/cellspan/internal/assess/certificate"
	"github.com/cellspan/cellspan/internal/assess/compare"
	"github.com/cellspan/cellspan/internal/assess/plan"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/indextest"
	"github.com/cellspan/cellspan/internal/testkit/simfleet"
	"github.com/cellspan/cellspan/predictor/degradation"
	"github.com/cellspan/cellspan/schemas"
)

// heldFleet answers from records in memory. Its first plan is not ready in time.
type heldFleet struct {
	cells []assess.Cell
	asked atomic.Bool
}

func (f *heldFleet) Plan(ctx context.Context, _ string, o plan.Options) (*plan.Plan, error) {
	if !f.asked.Swap(true) {
		return nil, ErrWorking
	}
	o.Warranty = []schemas.WarrantyStage{{Years: 8}}
	return plan.New(ctx, degradation.Default(), f.cells, o)
}

func (f *heldFleet) Compare(_ context.Context, _ string, o compare.Options) (*compare.Comparison, error) {
	return compare.New(f.cells, o)
}

func (f *heldFleet) Certificate(context.Context, string, string) (*certificate.Certificate, error) {
	return certificate.New(f.cells[1].Record, degradation.Default().Answer(f.cells[1].Record, health.Query{Coverage: 0.95}))
}

func TestPlansComparisonsAndPassportsAreAsTheOpenAPIFileSays(t *testing.T) {
	random, fleet := rand.New(rand.NewPCG(1, 1)), &heldFleet{cells: []assess.Cell{{ID: "unmeasured"}}}
	fleet.cells[0].Profile.Use = schemas.UseField
	for i, p := range simfleet.RandomLaw(random, false).Packs(random, 8) {
		r := p.Record(0, 4, 0.25)
		r.Identity.Labels = map[string]string{"depot": fmt.Sprint(i % 2)}
		fleet.cells = append(fleet.cells, assess.Cell{ID: fmt.Sprint(i), Record: r})
	}
	js := indextest.Streams(t)
	indextest.PublishExamples(t, js)
	x, _ := indextest.Follow(t, js, indextest.Settings)
	a := newAsker(t, x)
	a.handler = New(x, fleet)
	server := httptest.NewServer(a.handler)
	defer server.Close()
	client := Client{URL: server.URL}
	if p := testkit.Must(client.Plan(t.Context(), "vans", plan.Options{Until: simfleet.After(7.5), Cost: 5, Coverage: 0.8})); p.Until.Year() != 2027 || *p.Cost != 5 || p.Coverage != 0.8 {
		t.Errorf("the client should wait for its plan: %+v", p)
	}
	if _, notes, err := client.Passport(t.Context(), "vans", "0", certificate.Given{StateOfCharge: new(0.0), FullCycles: new(9.0)}); err != nil || !strings.Contains(fmt.Sprint(notes), "no legal conformity") {
		t.Errorf("the notes are %q: %v", notes, err)
	}

	for target, status := range map[string]int{
		"vans/plan": 200, "vans/plan?cost=9000&until=2030-01-01": 200, "vans/compare?by=depot&against=1&at=3": 200, "vans/cells/0/passport?state_of_charge=5&full_cycles=9": 200,
		"vans/plan?until=soon": 400, "vans/plan?cost=-1": 400, "vans/plan?cost=NaN": 400, "vans/plan?end=2030-01-01": 400, "vans/plan?cost=%zz": 400,
		"vans/compare": 400, "vans/compare?by=depot&label=x": 400, "vans/cells/0/passport?state_of_charge=470": 400, "vans/cells/a.b/certificate": 400,
		"vanz/plan": 404, "vanz/compare?by=depot": 404, "vans/cells/0/passport": http.StatusUnprocessableEntity,
	} {
		a.get(t.Context(), "/api/v1/fleets/"+target, status)
	}
}
