package statuspage

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/cellspan/cellspan/internal/assess"
	"github.com/cellspan/cellspan/internal/assess/certificate"
	"github.com/cellspan/cellspan/internal/assess/compare"
	"github.com/cellspan/cellspan/internal/assess/plan"
	"github.com/cellspan/cellspan/internal/server/api"
	"github.com/cellspan/cellspan/internal/server/index"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/predictor/degradation"
	"github.com/cellspan/cellspan/schemas"
)

// The vans answer from memory, by the functions that the service calls.

func (f vans) cells() (cells []assess.Cell) {
	for id, h := range f.histories {
		cells = append(cells, assess.NewCell(id, h.Protocol, h.Capacities(), len(f.histories)))
	}
	return cells
}

func unanswerable[T any](v T, err error) (T, error) {
	if err != nil {
		err = &api.Error{Status: http.StatusUnprocessableEntity, Message: err.Error()}
	}
	return v, err
}

func (f vans) Plan(_ context.Context, _ string, o plan.Options) (*plan.Plan, error) {
	o.Warranty = f.settings.Warranty
	return unanswerable(plan.New(context.Background(), degradation.Default(), f.cells(), o))
}

func (f vans) Compare(_ context.Context, _ string, o compare.Options) (*compare.Comparison, error) {
	return unanswerable(compare.New(f.cells(), o))
}

func (f vans) Certificate(_ context.Context, _, cell string) (*certificate.Certificate, error) {
	return unanswerable(certificate.New(f.histories[cell].Capacities(), f.forecast(cell)))
}

func TestAFleetManagerPlansComparesAndGetsACertificate(t *testing.T) {
	f, x := publishVans(t, 24, eightYears)
	pages := New(x, Options{History: f.history, Answers: f})
	awaitPage(t, pages, "/", `class="whisker"`)
	v := newVisitor(t, pages)

	v.open("/")
	v.expect(`[text("h2"), all("#plan .whisker").length]`, "Health against age|Plan|Needs attention|25 packs|How often the intervals have held,11")
	v.expectSound()
	v.click("#plan a", "#years")
	v.expect(`all("#reserve").length`, "0")
	v.read(`all("[name=until]")[0].value = "2028-12-31"`)
	v.enter("[name=cost]", "9000", "#reserve")
	want := testkit.Must(f.Plan(t.Context(), "vans", plan.Options{Until: time.Date(2028, 12, 31, 0, 0, 0, 0, time.UTC), Cost: 9000}))
	v.expect(`text("#total, #claims, #reserve")`, fmt.Sprintf("%s of 24 packs|%s|%s", packs(want.Total.Expected), packs(want.UnderWarranty.Expected), index.Grouped(want.Reserve.Expected)))
	v.expect(`[text("#years td:first-child"), text("#notes").includes("Not counted: 1")]`, "2024|2025|2026|2027|2028,true")
	v.expect(`all(".chart .range").every((r, i) => box(".chart .range", i).top >= box(".whisker", i).top - 0.1 && box(".claims", i).height <= box(".chart .range", i).height + 0.1)`, "true")
	v.expectSound()
	if _, csv := get(pages, "/"+v.read(`all("#export")[0].getAttribute("href")`)); !strings.Contains(csv, "\n2028,") || strings.Contains(csv, "\n2029,") || !strings.Contains(csv, "reserve") {
		t.Errorf("the plan's export is:\n%s", csv)
	}
	v.open("/plan?until=1999-01-01")
	v.expect(`[text("#problem").startsWith("The plan is until 1999-01-01"), all("[name=until]")[0].value]`, "true,1999-01-01")

	v.click(`.tabs a[href^=compare]`, "#groups")
	v.expect(`text("#by [aria-current], #groups :is(.id, .verdict)")`, "depot|north|reference|"+hotDepot+"|ages faster")
	v.expect(`[box("#groups .range").left > box("#groups .limit").right, text("#notes").includes("not a cause")]`, "true,true")
	v.expectSound()
	v.click("#groups td a", "#groups .fine")
	v.expect(`text("#groups :is(.id, .verdict)")`, hotDepot+"|reference|north|ages slower")
	v.click(`#by a[href*=heat]`, "#problem")

	v.open("/cell?id=sim-ev-0002")
	soh := v.read(`text("#health")`)
	v.click("#certificate", "body:not(:has(#certificate))")
	v.expect(`["sim-ev-0002", "`+soh+`"].map(s => document.body.innerText.includes(s))`, "true,true")
	v.open("/certificate?id=" + longID)
	v.expect(`text("h1, main a")`, "No certificate can be given|← "+longID)
	v.expectSound()
	for target, want := range map[string]int{"/plan?cost=lots": 400, "/plan.csv?end=2030": 400, "/plan?fleet=vanz": 404, "/compare.csv?by=colour": 422, "/certificate?id=*": 404} {
		if status, body := get(pages, target); status != want {
			t.Errorf("%s gives %d, want %d: %.200s", target, status, want, body)
		}
	}
}

func awaitPage(t *testing.T, pages http.Handler, target string, wanted ...string) (body string) {
	t.Helper()
	testkit.Eventually(t, func() error {
		_, body = get(pages, target)
		for _, want := range wanted {
			if !strings.Contains(body, want) {
				return fmt.Errorf("%s lacks %q:\n%s", target, want, body)
			}
		}
		return nil
	})
	return body
}

func TestAWarrantyThatCannotBeJudgedGivesNoCountOfZero(t *testing.T) {
	f, x := publishVans(t, 2, schemas.WarrantyStage{Cycles: 1000})
	pages := New(x, Options{Answers: f})
	if body := awaitPage(t, pages, "/", `id="under" class="unknown">unknown`, "Claims are unknown for 2 packs"); strings.Contains(body, "claims (") {
		t.Errorf("the fleet's page counts claims:\n%s", body)
	}
	awaitPage(t, pages, "/plan?cost=9000", `id="claims" class="unknown">unknown`, `id="reserve" class="unknown">unknown`)
}

// slow finishes the default plan once for each value in ready, and no other plan.
type slow struct {
	vans
	ready chan struct{}
}

func (s slow) Plan(ctx context.Context, fleet string, o plan.Options) (*plan.Plan, error) {
	if o.Cost > 0 {
		return nil, api.ErrWorking
	}
	<-s.ready
	return s.vans.Plan(ctx, fleet, o)
}

func TestASlowPlanDoesNotHoldTheFleetUpAndIsThereOnALaterVisit(t *testing.T) {
	f, x := publishVans(t, 2, eightYears)
	answers := slow{f, make(chan struct{})}
	defer close(answers.ready)
	pages := New(x, Options{Answers: answers})
	awaitPage(t, pages, "/", "It is being worked out", "sim-ev-0002")
	answers.ready <- struct{}{}
	awaitPage(t, pages, "/", `class="whisker"`, "As it stood")
	if status, body := get(pages, "/plan?cost=1"); status != http.StatusServiceUnavailable || !strings.Contains(body, "tries again by itself") {
		t.Errorf("the plan's page gives %d:\n%s", status, body)
	}
}
