package statuspage

import (
	"context"
	"encoding/csv"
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

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/internal/server/index"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/indextest"
	"github.com/cellspan/cellspan/internal/testkit/sinktest"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/sink"
)

const awkwardID = `<b/id="x">é&id=1#?%41'+</b>`

func get(h http.Handler, target string) (status int, body string) {
	w := httptest.NewRecorder()
	h.ServeHTTP(w, httptest.NewRequest(http.MethodGet, target, nil))
	return w.Code, w.Body.String()
}

func TestALongListIsShownAPageAtATime(t *testing.T) {
	js := indextest.Streams(t)
	for i := range 150 {
		sinktest.Publish(t, js, sinktest.Ranged("f", fmt.Sprintf("c%03d", i), float64(500+i), 900))
	}
	x, _ := indextest.Follow(t, js, indextest.Settings)
	_, first := get(New(x, Options{}), "/")
	next := regexp.MustCompile(`href="\.([^"#]*)#list" rel="next"`).FindStringSubmatch(first)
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

func TestTheExportHasEveryCellThatPassesTheFilterInTheListsOrder(t *testing.T) {
	js := indextest.Streams(t)
	indextest.PublishExamples(t, js)
	sinktest.Register(t, js, "vans", "weak", health.Identity{Labels: map[string]string{"depot": "=1+ü"}})
	x, _ := indextest.Follow(t, js, indextest.Settings)
	_, page := get(New(x, Options{}), "/?fleet=vans&has_range=true&order=-soh&limit=2&offset=2")
	export := regexp.MustCompile(`id="export" href="([^"]*)"`).FindStringSubmatch(page)
	_, body := get(New(x, Options{}), "/"+html.UnescapeString(export[1]))
	if !strings.HasPrefix(body, "\ufefffleet,") {
		t.Errorf("a spreadsheet would not take this for UTF-8: %.20q", body)
	}
	rows := testkit.Must(csv.NewReader(strings.NewReader(body)).ReadAll())
	for name, want := range map[string]string{
		"cell_id": "van-1 van-2 van-3 van-4 weak", "odometer_km": "100000 100000 100000 100000 100000", "depot": "    '=1+ü",
		"end_date_lower": "2030-11-22 2030-05-06 2029-10-18 2029-04-01 2026-03-28",
	} {
		var got []string
		for _, row := range rows[1:] {
			got = append(got, row[slices.Index(rows[0], name)])
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%s is %q, want %q", name, got, want)
		}
	}
}

func TestAPackWhoseResistanceHasRisenNeedsAttention(t *testing.T) {
	js, pack := indextest.Streams(t), indextest.Pack("corroded", 0.95, 0.02)
	pack.Pack = &schemas.PackSpread{ResistanceOhm: new(0.18), ResistanceRise: new(2.0)}
	sinktest.Publish(t, js, pack)
	x, _ := indextest.Follow(t, js, indextest.Settings)
	for _, target := range []string{"/", "/cell?fleet=vans&id=corroded"} {
		if _, body := get(New(x, Options{}), target); !strings.Contains(body, "180 mΩ. That is 2.00 times its earliest") {
			t.Errorf("%s is:\n%s", target, body)
		}
	}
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
	sinktest.Publish(t, js, sinktest.Ranged(schemas.DefaultFleet, "plain", 500, 900), sinktest.Ranged("buses", "b7", 500, 900))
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
		"/": 200, "/?fleet=lab&live": 200, "/?list=ranges&offset=9223372036854775807": 200, "/?fleet=vanz": 404, "/?fleet=*": 404,
		"/?at_risk=maybe": 400, "/?atrisk=true": 400, "/?order=best": 400, "/?q=%zz": 400, "/cells.csv?atrisk=true": 400, "/cells.csv?fleet=vanz": 404,
		"/cell?fleet=f&id=junk": 404, "/cell?fleet=lab&id=deleted": 404, "/cell?id=nobody": 404, "/cell?id=plain": 200, "/other": 404, "/cell": 400, "/cell?fleet=f&id=*": 404,
	}
	for _, f := range x.Fleets() {
		for _, c := range f.Cells {
			wanted["/cell?fleet="+f.Name+"&id="+c.ID] = 200
			if _, body := get(New(x, Options{}), "/?fleet="+f.Name); !strings.Contains(body, ">"+c.ID+"</a>") {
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
