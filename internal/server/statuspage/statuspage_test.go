package statuspage

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/internal/demo/simulate"
	"github.com/cellspan/cellspan/internal/testkit/brokertest"
	"github.com/cellspan/cellspan/internal/testkit/browsertest"
	"github.com/cellspan/cellspan/internal/testkit/sinktest"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

const awkwardID = `<b/id="x">é&id=1#?%41'+</b>`

func streams(t testing.TB) jetstream.JetStream {
	_, js := brokertest.Start(t)
	sinktest.CreateStreams(t, js)
	return js
}

func get(h http.Handler, target string) (status int, body string) {
	w := httptest.NewRecorder()
	h.ServeHTTP(w, httptest.NewRequest(http.MethodGet, target, nil))
	return w.Code, w.Body.String()
}

func simulatedHistory() windowing.History {
	cell, window := simulate.NewCell(1, 0, schemas.DefaultProfile()), windowing.New(schemas.DefaultProfile())
	for n := 1; n <= windowing.LastCycle; n++ {
		window.Add(schemas.Message{Samples: cell.Cycle(n)})
	}
	return window.History()
}

func TestAVisitorSeesTheFleetAndFollowsALinkToACell(t *testing.T) {
	js, history := streams(t), simulatedHistory()
	awkward := sinktest.Ranged("buses", awkwardID, 905, 1855)
	awkward.Features, awkward.Flags = features.Extract(history).Features, []schemas.Flag{schemas.FlagCyclesCounted}
	awkward.Drivers = []schemas.Driver{{Feature: "var_dQ_100_10", Cycles: -120}, {Feature: "IR_2", Cycles: 30}}
	sinktest.Publish(t, js, sinktest.Ranged("buses", "safe", 1, 2), sinktest.Ranged("buses", "safe", 1200, 1900), awkward,
		sinktest.Ranged("buses", "doomed", 300, 500), sinktest.Ranged("vans", "elsewhere", 300, 500),
		schemas.Result{Fleet: "buses", CellID: "odd", Status: schemas.StatusNoModel, Reason: "no model for <these> cells"})
	sinktest.Publish(t, js, schemas.Progress{Fleet: "buses", CellID: "young", State: schemas.WindowOpen, Cycle: 40, LastSeen: time.Now()})
	server := httptest.NewServer(New(js, Options{
		RequiredLife: func(string) float64 { return 1000 },
		History: func(_ context.Context, _, cell string) (windowing.History, error) {
			if cell != awkwardID {
				return windowing.History{}, errors.New("no window")
			}
			return history, nil
		},
	}))
	defer server.Close()

	browser := browsertest.New(t)
	do := func(actions ...chromedp.Action[chromedp.Void]) {
		t.Helper()
		if err := chromedp.Do(browser, actions...); err != nil {
			t.Fatal(err)
		}
	}
	expect := func(script, want string) {
		t.Helper()
		const preamble = `const all = s => [...document.querySelectorAll(s)], text = s => all(s).map(e => e.textContent.trim()).join("|"),
			box = (s, i = 0) => all(s)[i].getBoundingClientRect();`
		if got, err := chromedp.Run(browser, chromedp.Evaluate[string]("{"+preamble+"String("+script+")}")); err != nil || got != want {
			t.Errorf("%s is %q, want %q (%v)", script, got, want, err)
		}
	}
	selfContained := func() {
		t.Helper()
		expect(`performance.getEntriesByType("resource").length + all("script, #x").length`, "0")
		do(chromedp.EmulateViewport(375, 800))
		expect(`document.documentElement.scrollWidth <= innerWidth`, "true")
		do(chromedp.EmulateViewport(1280, 900))
	}

	do(chromedp.Navigate(server.URL))
	expect(`text("#ranges a")`, "doomed|"+awkwardID+"|safe")
	expect(`text("#ranged, #under, #windows a, #unscored .prose")`, "3|2|young|no model for <these> cells")
	expect(`[0, 1, 2].map(i => [box(".range", i).left, box(".range", i).right].map(x => x > box(".limit", i).left).join("-"))`, "false-false,false-true,true-true")
	expect(`new Set(all(".range").map(e => getComputedStyle(e).fill)).size`, "3")
	expect(`Math.round(100 * box("#windows .span").width / box("#windows .band").width)`, "40")
	selfContained()

	do(chromedp.Click(chromedp.CSS("#ranges tr:nth-child(2) a")), chromedp.WaitVisible(chromedp.CSS("#flags")))
	expect(`text("h1, #chance, #drivers code, #flags .badge")`, awkwardID+"|12%|var_dQ_100_10|IR_2|cycles_counted")
	expect(`["#distribution", "#delta-q", "#capacity"].map(s => all(s + " polyline")[0].points.length)`, "7,1000,100")
	expect(`all("polyline").every((p, i) => box("polyline", i).width > 200 && box("polyline", i).height > 50)`, "true")
	selfContained()

	do(chromedp.Navigate(server.URL+"/?fleet=vans"), chromedp.SendKeys(chromedp.CSS("[name=id]"), "elsewhere"), chromedp.Click(chromedp.CSS("button")), chromedp.WaitVisible(chromedp.CSS("#flags")))
	expect(`text("h1, .notice")`, "elsewhere|There are no curves to show: no window")
}

func TestALargeFleetIsShownInPartAndSaysSo(t *testing.T) {
	js := streams(t)
	for i := range 150 {
		sinktest.Publish(t, js, sinktest.Ranged("f", fmt.Sprintf("c%03d", i), float64(500+i), 900))
	}
	if _, page := get(New(js, Options{}), "/"); !strings.Contains(page, "The lowest 100 of 150") || strings.Contains(page, `id="partial"`) {
		t.Errorf("with every cell read, the page is:\n%s", page)
	}
	bounded := newHandler(js, Options{}, 20)
	if _, page := get(bounded, "/"); !strings.Contains(page, `id="partial"`) || !strings.Contains(page, `id="ranged">20<`) || !strings.Contains(page, "c149") {
		t.Errorf("past the limit, the page is:\n%s", page)
	}
	if status, _ := get(bounded, "/cell?fleet=f&id=c000"); status != http.StatusOK {
		t.Errorf("a cell that is not listed gives status %d", status)
	}
}

func TestAnOutcomeFromBeforeAResetIsNotShown(t *testing.T) {
	js := streams(t)
	sinktest.Publish(t, js, schemas.Outcome{Fleet: "f", CellID: "c", CycleLife: 812})
	if _, page := get(New(js, Options{}), "/cell?fleet=f&id=c"); !strings.Contains(page, `id="life">812`) {
		t.Error("the outcome is missing")
	}
	sinktest.Publish(t, js, schemas.Progress{Fleet: "f", CellID: "c", State: schemas.WindowOpen, ResetAt: time.Now()})
	if _, page := get(New(js, Options{}), "/cell?fleet=f&id=c"); strings.Contains(page, `id="life"`) {
		t.Error("the earlier cell's outcome is still there")
	}
}

func TestOddRequestsAndMessagesGetAPlainAnswer(t *testing.T) {
	_, js := brokertest.Start(t)
	page := New(js, Options{RequiredLife: func(string) float64 { return 800 }})
	if status, _ := get(page, "/"); status != http.StatusServiceUnavailable {
		t.Errorf("with no streams the status is %d", status)
	}
	sinktest.CreateStreams(t, js)
	if _, body := get(New(js, Options{}), "/"); !strings.Contains(body, "No cells yet") {
		t.Errorf("an empty deployment shows:\n%s", body)
	}
	for id, payload := range map[string]string{"junk": "{", "half": `{"status":"ok","lower":1}`, "vast": `{"status":"ok","lower":-1e308,"median":0,"upper":1e308,"coverage":2}`} {
		if _, err := js.Publish(t.Context(), schemas.TopicPredictions.Subject("f", id), []byte(payload)); err != nil {
			t.Fatal(err)
		}
	}
	for target, want := range map[string]int{
		"/": 200, "/?fleet=nobody&live": 200, "/cell?fleet=f&id=half": 200, "/cell?fleet=f&id=vast": 200,
		"/cell?fleet=f&id=junk": 404, "/cell?id=nobody": 404, "/other": 404, "/cell": 400, "/cell?fleet=f&id=*": 400,
	} {
		if status, body := get(page, target); status != want {
			t.Errorf("%s gives %d, want %d: %.200s", target, status, want, body)
		}
	}
}

func TestAnAxisSpansItsValuesInAFewRoundSteps(t *testing.T) {
	for _, c := range []struct {
		low, high float64
		want      string
	}{
		{0, 1855, "0 500 1000 1500 2000"}, {-31, 0.4, "-40 -30 -20 -10 0 10"}, {-5, -0.1, "-5 -4 -3 -2 -1 0"}, {1.052, 1.081, "1.050 1.055 1.060 1.065 1.070 1.075 1.080 1.085"},
	} {
		var labels []string
		for _, tick := range newAxis(c.low, c.high).Ticks {
			labels = append(labels, tick.Label)
		}
		if got := strings.Join(labels, " "); got != c.want {
			t.Errorf("%v to %v: %s, want %s", c.low, c.high, got, c.want)
		}
	}
	for _, v := range []float64{0, 1.1, -7, 1e300} {
		if a := newAxis(v, v); len(a.Ticks) < 2 || len(a.Ticks) > 9 || slices.ContainsFunc(a.Ticks, func(k tick) bool { return math.IsNaN(a.At(k.Value)) }) {
			t.Errorf("a flat line at %v has the axis %v", v, a)
		}
	}
}
