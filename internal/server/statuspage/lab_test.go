package statuspage

import (
	"context"
	"errors"
	"testing"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/internal/demo/simulate"
	"github.com/cellspan/cellspan/internal/testkit/indextest"
	"github.com/cellspan/cellspan/internal/testkit/sinktest"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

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
	v := newVisitor(t, New(x, Options{
		History: func(_ context.Context, _, cell string) (windowing.History, error) {
			if cell != awkwardID && cell != "died" {
				return windowing.History{}, errors.New("no window")
			}
			return history, nil
		},
		Forecast: narrowing,
	}))

	v.open("/")
	v.expect(`text("nav[aria-label=Fleets] a")`, "buses|lab|vans")
	v.expect(`text("#ranges .id a")`, "doomed|"+awkwardID+"|young|odd|safe")
	v.expect(`text("#ranges .verdict")`, "at risk|at risk|not judged|not judged|on track")
	v.expect(`text("#ranged, #under, #not-judged, .why")`, "3|2|2 cannot be judged|No model for <these> cells.")
	v.expect(`[0, 1, 2].map(i => [box(".range", i).left, box(".range", i).right].map(x => x > box("#ranges .limit", i).left).join("-"))`, "false-false,false-true,true-true")
	v.expect(`all("progress")[0].value`, "40")
	v.expectSound()

	v.click("#ranges tr:nth-child(2) .id a", "#flags")
	v.expect(`text("h1, #range, #chance, #drivers .group, #flags th")`, awkwardID+"|905 to 1855|12%|Change in the discharge curve|Resistance|Cycles counted from the current")
	v.expect(`["#distribution polyline", "#delta-q polyline", "#capacity polygon", "#moves .median"].map(s => all(s)[0].points.length)`, "7,1000,4,16")
	v.expect(`all("polyline").every((p, i) => box("polyline", i).width > 200 && box("polyline", i).height > 30)`, "true")
	v.expect(`box("#capacity .dots").bottom < box("#capacity .limit").top && box("#capacity .limit").top < box("#capacity polygon").bottom`, "true")
	v.expectSound()

	v.open("/?fleet=lab")
	v.expect(`text(".grave h3, .grave b")`, "At risk of falling short 4|fell-away|unfamiliar|wide-and-low|reinstated|Ended short 1|died")
	v.expect(`text("#attention details:not([open]) summary")`, "Data that cannot be used 1|Not judged against the warranty 2|Silent 2")
	v.expect(`text("#other-profile a, #general code, #coverage tbody td:nth-child(3)")`, "1 cell|cellspan retrain --fleet lab|1 of 9")
	v.expectSound()
	v.click(`#filters a[href*="at_risk"]`, `main:not(:has(#attention)) #list`)
	v.expect(`text("#list h2, .id a")`, "4 of 18 cells|fell-away|unfamiliar|wide-and-low|reinstated")
	v.open("/cell?fleet=lab&id=reversed")
	v.expect(`text(".badge, #unusable, #chance")`, "not judged|Its data cannot be used: its current is <reversed>|unknown")
	v.open("/cell?fleet=lab&id=other-profile")
	v.expect(`[text("#profile").slice(0, 6), text("#other-profile").includes("1.1 Ah")]`, "2.5 Ah,true")
	v.open("/cell?fleet=lab&id=died")
	v.expect(`text(".badge, #life, #chance, #held")`, "ended short|800 cycles|100%|10 of 16")

	// These vans' forecasts are in cycles, as a released forecaster's are.
	v.open("/?fleet=vans")
	v.expect(`text(".required, .grave b, .why")`, "8 years or 200,000 km|weak|Health unknown: two more charges of 30 points.")
	v.expect(`text("#vehicles tbody tr:first-child td:not(.track)")`, "weak|at risk|86.0%|Mar 2027 2026 to 2028|70% ends Aug 2027 by km|1.6 y|100,000 km|60 mV|1 Jun 2025")
	v.expectSound()
	v.click("#attention a", "#flags")
	v.expect(`text("#health, #place, #dates, #km, #no-curves")`, "86.0%|place 5 of 5|Mar 2027|181,000|Its measurements cannot be shown: no window")
	v.expect(`[text("#spread").includes("60 mV at rest, where the fleet's median is 12"), all("#capacity polygon")[0].points.length]`, "true,4")
	v.expectSound()
}
