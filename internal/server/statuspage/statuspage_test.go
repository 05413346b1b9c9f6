package statuspage

import (
	"context"
	"errors"
	"fmt"
	"html"
	"math"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/internal/demo/simulate"
	"github.com/cellspan/cellspan/internal/server/index"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/browsertest"
	"github.com/cellspan/cellspan/internal/testkit/indextest"
	"github.com/cellspan/cellspan/internal/testkit/sinktest"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/sink"
	"github.com/cellspan/cellspan/windowing"
)

const awkwardID = `<b/id="x">é&id=1#?%41'+</b>`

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

// narrowing stands in for a forecaster whose range closes on a life of 800.
func narrowing(_, _ string, h windowing.History) schemas.Forecast {
	age := h.Capacities().Age
	return sinktest.Forecasted("", "", age, 700+age*1.5, 3000-20*age)
}

func TestAVisitorSeesTheFleetsAndFollowsLinksToCells(t *testing.T) {
	js, history := indextest.Streams(t), simulatedHistory()
	indextest.PublishExamples(t, js)
	awkward, later := sinktest.Ranged("buses", awkwardID, 1200, 1900), sinktest.Forecasted("buses", awkwardID, 100, 905, 1855)
	awkward.Features, awkward.Flags = features.Extract(history).Features, []schemas.Flag{schemas.FlagCyclesCounted}
	awkward.DriverGroups = []schemas.DriverGroup{{Group: "Change in the discharge curve", Cycles: -120}, {Group: "Resistance", Cycles: 30}}
	later.Capacity = []schemas.HealthRange{{Cycle: 100, Lower: 0.96, Median: 0.97, Upper: 0.98}, {Cycle: 1400, Lower: 0.2, Median: 0.8, Upper: 0.9}}
	sinktest.Publish(t, js, later)
	sinktest.Publish(t, js, sinktest.Ranged("buses", "safe", 1200, 1900), awkward, sinktest.Ranged("buses", "doomed", 300, 500),
		schemas.Result{Fleet: "buses", CellID: "odd", Status: schemas.StatusNoModel, Reason: "no model for <these> cells"})
	sinktest.Publish(t, js, indextest.Seen("buses", "young", 40, 0))
	x, _ := indextest.Follow(t, js, indextest.Settings)
	server := httptest.NewServer(New(x, Options{
		History: func(_ context.Context, _, cell string) (windowing.History, error) {
			if cell != awkwardID && cell != "died" {
				return windowing.History{}, errors.New("no window")
			}
			return history, nil
		},
		Forecast: narrowing,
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

	click := func(link, then string) {
		t.Helper()
		do(chromedp.Click(chromedp.CSS(link)), chromedp.WaitVisible(chromedp.CSS(then)))
	}
	open := func(fleet, id string) { do(chromedp.Navigate(server.URL + "/cell?fleet=" + fleet + "&id=" + id)) }

	do(chromedp.Navigate(server.URL))
	expect(`text("nav[aria-label=Fleets] a")`, "buses|lab|vans")
	expect(`text("#ranges a")`, "doomed|"+awkwardID+"|safe")
	expect(`text("#ranged, #under, #windows a, #unscored .prose")`, "3|2|young|no model for <these> cells")
	expect(`[0, 1, 2].map(i => [box(".range", i).left, box(".range", i).right].map(x => x > box(".limit", i).left).join("-"))`, "false-false,false-true,true-true")
	expect(`new Set(all(".range").map(e => getComputedStyle(e).fill)).size`, "3")
	expect(`Math.round(100 * box("#windows .span").width / box("#windows .band").width)`, "40")
	selfContained()

	click("#ranges tr:nth-child(2) a", "#flags")
	expect(`text("h1, #range, #chance, #drivers .group, #flags .badge")`, awkwardID+"|905–1855|12%|Change in the discharge curve|Resistance|cycles_counted")
	expect(`["#distribution polyline", "#delta-q polyline", "#capacity polygon", "#moves .median"].map(s => all(s)[0].points.length)`, "7,1000,4,16")
	expect(`all("polyline").every((p, i) => box("polyline", i).width > 200 && box("polyline", i).height > 30)`, "true")
	expect(`box("#capacity .dots").bottom < box("#capacity .limit").top && box("#capacity .limit").top < box("#capacity polygon").bottom`, "true")
	selfContained()

	do(chromedp.Navigate(server.URL + "/?fleet=lab"))
	expect(`text("#attention a, #attention .badge")`, "quiet|silent|stalled|silent|reversed|unusable data")
	expect(`text("#other-profile a, #general code, #coverage tbody td:nth-child(3)")`, "1 of these cells|cellspan retrain --fleet lab|1 of 9")
	selfContained()
	click(`#filters a[href*="at_risk"]`, `#filters a[href*="at_risk"][aria-current]`)
	expect(`text("section a")`, "fell-away|unfamiliar|wide-and-low|reinstated")
	open("lab", "reversed")
	expect(`text(".notice:not(#no-curves)")`, "This cell's data cannot be used: its current is <reversed>")
	open("lab", "other-profile")
	expect(`[text("#profile").slice(0, 6), text("#other-profile").includes("1.1 Ah")]`, "2.5 Ah,true")
	open("lab", "died")
	expect(`text("#life, #chance, #held")`, "800 cycles|100%|10 of 16")

	do(chromedp.Navigate(server.URL + "/?fleet=vans"))
	expect(`text("#required, #attention a, #unscored .prose")`, "8 years or 200,000 km|weak|two more charges of 30 points")
	expect(`text("#vehicles tbody tr:first-child td:not(.track)")`, "weak|100,000 km|86.0%|5 of 5|450–800|2026–2028|60 mV|70%")
	selfContained()
	do(chromedp.SendKeys(chromedp.CSS("[name=id]"), "weak"))
	click("button", "#flags")
	expect(`text("#health, #place, #dates, #km, #chance, #no-curves")`, "86%|place 5 of 5|Mar 2026 – Feb 2028|138,000 – 225,000|70%|There are no curves to show: no window")
	expect(`text("#spread").includes("60 mV at rest, where the fleet's median is 12")`, "true")
	selfContained()
}

func TestALongListIsShownAPageAtATime(t *testing.T) {
	js := indextest.Streams(t)
	for i := range 150 {
		sinktest.Publish(t, js, sinktest.Ranged("f", fmt.Sprintf("c%03d", i), float64(500+i), 900))
	}
	x, _ := indextest.Follow(t, js, indextest.Settings)
	_, first := get(New(x, Options{}), "/")
	next := regexp.MustCompile(`href="\.([^"]*)" rel="next"`).FindStringSubmatch(first)
	if !strings.Contains(first, "1 to 100 of 150") || strings.Contains(first, "c100") || next == nil {
		t.Fatalf("the first page is:\n%s", first)
	}
	if _, second := get(New(x, Options{}), html.UnescapeString(next[1])); !strings.Contains(second, "101 to 150 of 150") || strings.Contains(second, "c099") || strings.Contains(second, `rel="next"`) {
		t.Errorf("the second page is:\n%s", second)
	}
}

func TestThePageShowsForecastsCoverageAndDoesNotWaitForClickHouse(t *testing.T) {
	js := indextest.Streams(t)
	sinktest.Publish(t, js, sinktest.Ranged("f", "c", 500, 900))
	x, _ := indextest.Follow(t, js, indextest.Settings)
	answer := make(chan struct{})
	page := New(x, Options{ForecastCoverage: func(context.Context, string) ([]sink.ForecastCoverage, error) {
		<-answer
		return []sink.ForecastCoverage{{Basis: "general", FromAge: 200, Cells: 40, Decided: 31, Coverage: new(0.935), Promised: 0.95}, {FromAge: 400}}, nil
	}})
	if status, body := get(page, "/"); status != http.StatusOK || strings.Contains(body, `id="coverage"`) {
		t.Errorf("before ClickHouse answers, the status is %d and the page is:\n%s", status, body)
	}
	close(answer)
	testkit.Eventually(t, func() error {
		if _, body := get(page, "/"); !strings.Contains(body, "from age 200") || !strings.Contains(body, "93.5%") || strings.Contains(body, "from age 400") {
			return errors.New(body)
		}
		return nil
	})
}

func TestOddRequestsAndMessagesGetAPlainAnswer(t *testing.T) {
	js := indextest.Streams(t)
	gone, cancel := context.WithCancel(t.Context())
	cancel()
	early := httptest.NewRecorder()
	if New(index.New(js, indextest.Settings, nil), Options{}).ServeHTTP(early, httptest.NewRequestWithContext(gone, http.MethodGet, "/", nil)); early.Code != http.StatusServiceUnavailable {
		t.Errorf("before the streams are read the status is %d", early.Code)
	}
	empty, _ := indextest.Follow(t, js, indextest.Settings)
	if _, body := get(New(empty, Options{}), "/"); !strings.Contains(body, "No cells yet") {
		t.Errorf("an empty deployment shows:\n%s", body)
	}
	indextest.PublishExamples(t, js)
	for id, payload := range map[string]string{
		"junk": "{", "half": `{"status":"ok","lower":1}`,
		"vast": `{"status":"ok","lower":-1e12,"median":0,"upper":1e12,"coverage":2,"soh":1e300,"profile":{"use":"field"},"pack":{},"capacity":[{"cycle":1e308},{}]}`,
	} {
		for _, topic := range []schemas.Topic{schemas.TopicPredictions, schemas.TopicForecasts} {
			testkit.Must(js.Publish(t.Context(), topic.Subject("f", id), []byte(payload)))
		}
	}
	x, _ := indextest.Follow(t, js, indextest.Settings)
	wanted := map[string]int{
		"/": 200, "/?fleet=nobody&live": 200, "/?from=mail&offset=9223372036854775807": 200, "/?at_risk=maybe": 400,
		"/cell?fleet=f&id=junk": 404, "/cell?fleet=lab&id=deleted": 404, "/cell?id=nobody": 404, "/other": 404, "/cell": 400, "/cell?fleet=f&id=*": 400,
	}
	for _, f := range x.Fleets() {
		for _, c := range f.Cells {
			wanted["/cell?fleet="+f.Name+"&id="+c.ID] = 200
			if _, body := get(New(x, Options{}), "/?fleet="+f.Name); !strings.Contains(body, `title="`+c.ID+`"`) {
				t.Errorf("%s is in no list of its fleet's page: %.200s", c.ID, body)
			}
		}
	}
	for target, want := range wanted {
		if status, body := get(New(x, Options{}), target); status != want {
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
	if a := newLogAxis(130, 4100); fmt.Sprint(a.Ticks) != "[{100 100} {200 200} {500 500} {1000 1,000} {2000 2,000} {5000 5,000}]" || a.At(100) != 0 || a.At(5000) != 100 {
		t.Errorf("a logarithmic axis is %v", a)
	}
	for _, v := range []float64{0, 1.1, -7, 1e300} {
		if a := newAxis(v, v); len(a.Ticks) < 2 || len(a.Ticks) > 9 || slices.ContainsFunc(a.Ticks, func(k tick) bool { return math.IsNaN(a.At(k.Value)) }) {
			t.Errorf("a flat line at %v has the axis %v", v, a)
		}
	}
}
