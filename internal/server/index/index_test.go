package index_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net/url"
	"reflect"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cellspan/cellspan/internal/base/risk"
	"github.com/cellspan/cellspan/internal/server/broker"
	"github.com/cellspan/cellspan/internal/server/index"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/brokertest"
	"github.com/cellspan/cellspan/internal/testkit/harness"
	"github.com/cellspan/cellspan/internal/testkit/indextest"
	"github.com/cellspan/cellspan/internal/testkit/sinktest"
	"github.com/cellspan/cellspan/schemas"

	"github.com/nats-io/nats.go/jetstream"
)

// describe gives a line for each cell, worst first: its id, its range, its chance and its conditions.
func describe(x *index.Index) string {
	var text strings.Builder
	for _, f := range x.Fleets() {
		for _, c := range f.WorstFirst() {
			words := []string{f.Name + "/" + c.ID}
			if c.HasRange {
				words = append(words, fmt.Sprintf("%.0f-%.0f", c.Range.Lower, c.Range.Upper))
			}
			if c.HasChance {
				words = append(words, c.ChanceText())
			}
			for i, holds := range c.Fields() {
				if *holds && holds != &c.HasRange {
					words = append(words, index.AllConditions[i].Name)
				}
			}
			fmt.Fprintln(&text, strings.Join(words, " "))
		}
	}
	return text.String()
}

func expect(t *testing.T, x *index.Index, want string) {
	t.Helper()
	testkit.Eventually(t, func() error {
		if got := describe(x); got != want {
			return fmt.Errorf("the index has:\n%swant:\n%s", got, want)
		}
		return nil
	})
}

func TestEachCellIsJudgedByItsBestPresentRange(t *testing.T) {
	js := indextest.Streams(t)
	indextest.PublishExamples(t, js)
	x, _ := indextest.Follow(t, js, indextest.Settings)
	const want = `lab/fell-away 210-260 >99% at_risk urgent
lab/unfamiliar 300-400 >99% extrapolated at_risk
lab/wide-and-low 100-1500 64% general at_risk
lab/reinstated 950-1900 8% at_risk
lab/died 700-1100 100% ended ended_short
lab/other-profile other_profile not_judged
lab/quiet silent not_judged
lab/young window_open not_judged
lab/stalled window_open silent not_judged
lab/reversed unusable not_judged
lab/reset window_open not_judged
lab/wide 150-4000 23% general
lab/recovered 1050-1500 <1%
lab/withdrawn 1100-1500 <1%
lab/safe 1200-1600 <1%
lab/passed 900-1300 0% out_of_warranty
lab/long-lived 1250-1250 0% ended
lab/retired 200-300 >99% retired
vans/weak 450-800 70% at_risk spread_stands_out
vans/waiting not_judged
vans/van-4 1000-2000 <1%
vans/van-3 1100-2000 <1%
vans/van-2 1200-2000 <1%
vans/van-1 1300-2000 <1%
`
	if got := describe(x); got != want {
		t.Errorf("the index has:\n%s", got)
	}
	weak := testkit.Must(x.Detail(t.Context(), "vans", "weak"))
	if place := weak.Peers.Place(&weak.Cell); *place != (index.Place{Rank: 5, Of: 5}) || weak.RequiredLife != 700 || !weak.SpreadStandsOut || len(weak.WholeForecast.Capacity) != 2 {
		t.Errorf("the weak van has place %v, and is %+v", place, weak)
	}
	for _, id := range [][2]string{{"lab", "deleted"}, {"mistyped", "a"}, {"lab", "nobody"}} {
		if _, err := x.Detail(t.Context(), id[0], id[1]); !errors.Is(err, index.ErrUnknownCell) {
			t.Errorf("%s gives %v", id, err)
		}
	}
	if reset := testkit.Must(x.Detail(t.Context(), "lab", "reset")); reset.WholePrediction != nil || reset.Outcome != nil {
		t.Errorf("a cell that was reset still has %v and %v", reset.WholePrediction, reset.Outcome)
	}
}

func TestAnIndexThatFollowedAgreesWithOneThatStartsAfterwards(t *testing.T) {
	js := indextest.Streams(t)
	live, _ := indextest.Follow(t, js, indextest.Settings)
	random := rand.New(rand.NewPCG(1, 2))
	resets := map[string]time.Time{}
	for step := 1; step <= 600; step++ {
		id, lower := fmt.Sprint(random.IntN(40)), float64(200+random.IntN(1200))
		switch random.IntN(6) {
		case 0:
			r := sinktest.Ranged("lab", id, lower, lower+300)
			r.Revision = uint64(step)
			sinktest.Publish(t, js, r)
		case 1:
			sinktest.Publish(t, js, sinktest.Forecasted("lab", id, float64(step), lower, lower+500))
		case 2:
			sinktest.Publish(t, js, schemas.Outcome{Fleet: "lab", CellID: id, CycleLife: int(lower)})
		case 3:
			if random.IntN(4) == 0 {
				resets[id] = time.Now()
			}
			p := indextest.Seen("lab", id, step, float64(5*random.IntN(3)))
			p.ResetAt = resets[id]
			sinktest.Publish(t, js, p)
		default:
			kinds := []schemas.ChangeKind{schemas.ChangeWithdrawn, schemas.ChangeRetired, schemas.ChangeReinstated, schemas.ChangeDeleted}
			sinktest.Publish(t, js, schemas.Change{Fleet: "lab", CellID: id, Kind: kinds[random.IntN(4)]})
		}
	}
	late, _ := indextest.Follow(t, js, indextest.Settings)
	if n := late.Fleet("lab").Counts; n.AtRisk == 0 || n.Ended == 0 || n.Retired == 0 || n.Silent == 0 {
		t.Fatalf("the events leave too few cases: %+v", n)
	}
	expect(t, live, describe(late))
}

func TestTheIndexFollowsRevisionsDeletionsSettingsAndAnOutage(t *testing.T) {
	options := broker.ServerOptions{Listen: harness.FreeAddr(t), DataDir: t.TempDir()}
	server, _ := brokertest.StartWith(t, options)
	nc := testkit.Must(broker.Connect(server.URL(), broker.Auth{}))
	defer nc.Close()
	js := testkit.Must(jetstream.New(nc))
	var required atomic.Int64
	x := index.New(js, func(fleet string) index.Settings {
		s := indextest.Settings(fleet)
		s.Warranty = risk.Stages(schemas.Warranty{Cycles: float64(required.Load())})
		return s
	}, nil)
	defer indextest.Run(t, x.Follow)()
	if x.Ready() == nil {
		t.Error("it is ready before there are streams")
	}
	sinktest.CreateStreams(t, js)
	testkit.Eventually(t, x.Ready)

	sinktest.Publish(t, js, sinktest.Forecasted("f", "a", 200, 500, 600), sinktest.Forecasted("f", "a", 100, 1, 2), sinktest.Forecasted("f", "b", 100, 700, 800))
	expect(t, x, "f/a 500-600\nf/b 700-800\n")
	required.Store(650)
	expect(t, x, "f/a 500-600 >99% at_risk urgent\nf/b 700-800 <1%\n")
	sinktest.Publish(t, js, schemas.Change{Fleet: "f", CellID: "a", Kind: schemas.ChangeDeleted}, schemas.Change{Fleet: "f", CellID: "b", Kind: schemas.ChangeDeleted})
	expect(t, x, "")

	server.Stop()
	testkit.Eventually(t, func() error {
		if x.Ready() == nil {
			return errors.New("it is ready with no server")
		}
		return nil
	})
	_, direct := brokertest.StartWith(t, options)
	sinktest.Publish(t, direct, sinktest.Forecasted("f", "a", 3, 900, 950)) // a new cell, whose revisions start again
	expect(t, x, "f/a 900-950 <1%\n")
	testkit.Eventually(t, x.Ready)
}

func TestACellFallsSilentWithNoMessageToSaySo(t *testing.T) {
	js := indextest.Streams(t)
	x, _ := indextest.Follow(t, js, indextest.Settings)
	p := indextest.Seen("f", "a", 150, 0)
	p.LastSeen = time.Now().Add(300*time.Millisecond - 6*time.Hour)
	sinktest.Publish(t, js, p)
	expect(t, x, "f/a silent not_judged\n")
}

func TestConditionsAreListedInTheOrderOfTheirFields(t *testing.T) {
	var c index.Conditions[int]
	for i, field := range c.Fields() {
		*field = i
	}
	fields := reflect.ValueOf(c)
	for i := range fields.NumField() {
		if name := fields.Type().Field(i).Tag.Get("json"); name != index.AllConditions[i].Name || fields.Field(i).Int() != int64(i) {
			t.Errorf("field %d is %s, and holds %d", i, name, fields.Field(i).Int())
		}
	}
}

func FuzzParseQuery(f *testing.F) {
	f.Add("limit=5&offset=2&at_risk=true&order=id")
	f.Add("offset=9223372036854775807&limit=1000")
	f.Fuzz(func(t *testing.T, text string) {
		params, _ := url.ParseQuery(text)
		if q, err := index.ParseQuery(params); err == nil && (q.Offset < 0 || q.Limit < 1 || q.Limit > index.MaxLimit) {
			t.Errorf("%q gives %+v", text, q)
		}
	})
}

func TestNoCellIsMissedAtStartAmongLargeMessages(t *testing.T) {
	const cells = 500
	js := indextest.Streams(t)
	for range 2 {
		for i := range cells {
			f := sinktest.Forecasted("lab", fmt.Sprint(i), 100, 500, 900)
			f.Reason = strings.Repeat("x", 40<<10)
			sinktest.Publish(t, js, f)
		}
	}
	x, _ := indextest.Follow(t, js, indextest.Settings)
	if got := strings.Count(describe(x), "\n"); got != cells {
		t.Errorf("the index has %d of %d cells", got, cells)
	}
}
