package statuspage

import (
	"context"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/internal/base/thresholds"
	"github.com/cellspan/cellspan/internal/server/index"
	"github.com/cellspan/cellspan/internal/testkit/indextest"
	"github.com/cellspan/cellspan/internal/testkit/simfleet"
	"github.com/cellspan/cellspan/internal/testkit/sinktest"
	"github.com/cellspan/cellspan/predictor/degradation"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

const (
	hotDepot = `<i id="x">Süd</i> & co`
	longID   = "van-with-an-id-as-long-as-any-gateway-gives-WDB9066331S123456"
)

// vans is a simulated fleet that sends only health readings, and so has neither a nominal capacity nor cycles.
// Its data ends in 2025, and the vans of hotDepot age fast.
type vans struct {
	settings  index.Settings
	histories map[string]windowing.History
}

var eightYears = schemas.WarrantyStage{Years: 8, Km: 160_000}

func publishVans(t *testing.T, count int, warranty ...schemas.WarrantyStage) (vans, *index.Index) {
	js, profile := indextest.Streams(t), schemas.DefaultProfile()
	profile.Use, profile.NominalCapacityAh = schemas.UseField, 0
	f := vans{index.Settings{Warranty: warranty, Profile: profile, Thresholds: thresholds.Default()}, map[string]windowing.History{}}
	add := func(id, depot string, r health.Record) {
		var m schemas.Message
		for _, o := range r.Points {
			m.Readings = append(m.Readings, schemas.HealthReading{UnixMicro: 1000 * o.UnixMilli, Source: schemas.MethodBMS, SOH: &o.SOH, OdometerKm: &o.OdometerKm})
		}
		window := windowing.New(profile)
		window.Add(m)
		r.Identity.Labels = map[string]string{"depot": depot}
		f.histories[id] = window.History().WithIdentity(r.Identity)
		sinktest.Publish(t, js, f.forecast(id))
		sinktest.Register(t, js, "vans", id, r.Identity)
	}
	random := rand.New(rand.NewPCG(1, 2))
	law := simfleet.Law{Calendar: 4, CalendarExponent: 0.6, Cycling: 2, CyclingExponent: 1, KmPerYear: 25_000, Intake: 2, Noise: 0.4}
	hot := law
	hot.Calendar = 16
	for i := range count {
		if id := fmt.Sprintf("sim-ev-%04d", i+1); i%4 == 0 {
			add(id, hotDepot, hot.Packs(random, 1)[0].Record(0, 5, 0.25))
		} else {
			add(id, "north", law.Packs(random, 1)[0].Record(0, 5, 0.25))
		}
	}
	add(longID, "north", health.Record{})
	x, _ := indextest.Follow(t, js, func(string) index.Settings { return f.settings })
	return f, x
}

func (f vans) forecast(id string) schemas.Forecast {
	forecast := degradation.Default().Answer(f.histories[id].Capacities(), health.Query{Coverage: schemas.DefaultCoverage, Warranty: f.settings.Warranty})
	forecast.Fleet, forecast.CellID = "vans", id
	return forecast
}

func (f vans) history(_ context.Context, _, cell string) (windowing.History, error) {
	return f.histories[cell], nil
}

func TestAFleetManagerFindsSortsAndOpensVans(t *testing.T) {
	f, x := publishVans(t, 140, eightYears)
	v := newVisitor(t, New(x, Options{History: f.history}))

	v.open("/")
	v.expect(`text("h2")`, "Health against age|Needs attention|141 packs|How often the intervals have held")
	v.expect(`text("#coverage td:is(:first-child, :nth-child(3), :last-child)")`, "Health six months ahead|140 of 141|95%")
	v.expect(`[all(".pin").length, text("#ranged, #not-judged")]`, "140,140|1 cannot be judged")
	v.expect(`text("#attention h3").replace(/ \d[^|]*/g, "")`, "Probably under the threshold|At risk of falling short|Others likely to reach")
	v.expect(`text(".grave b").split("|")[0] == text("#vehicles .id a").split("|")[0]`, "true")
	v.expect(`all(".pin.bad").every(p => p.getBoundingClientRect().bottom > box("#health-by-age .limit").top)`, "true")
	v.expectSound()

	// What is not known is neither a figure nor the colour of a sound van.
	v.enter("[name=q]", " WDB906 ", "#filters [title^=Take]")
	v.expect(`text("#vehicles tbody td").replace(/waiting for .*\./, "…")`, longID+" north|not judged|Health unknown: …||")
	v.expect(`all("#vehicles .fine").length`, "0")
	v.expectSound()
	for search, want := range map[string]string{"0137": "1 of 141 packs", "SIM-EV-0137+": "1 of 141 packs", "SÜD": "35 of 141 packs", "süd+001": "3 of 141 packs", "*": "0 of 141 packs"} {
		v.open("/?fleet=vans&q=" + search)
		v.expect(`text("#list h2")`, want)
	}
	v.open("/cell?fleet=vans&id=EV-0137+")
	v.expect(`text("h1, #suggestions a")`, "No such cell|sim-ev-0137")

	// A heading sorts, and then sorts the other way.
	const ends = `all("#vehicles td[data-label^=Reaches]").map(e => Date.parse("1 " + e.firstChild.textContent.replace("after", "Dec")))`
	v.open("/")
	v.click(`th a[href*="end_date"]`, "[aria-sort=ascending]")
	v.expect(ends+`.every((d, i, all) => d >= all[Math.max(i - 1, 0)])`, "true")
	v.click("[aria-sort] a", "[aria-sort=descending]")
	v.expect(ends+`.every((d, i, all) => d <= all[Math.max(i - 1, 0)])`, "true")

	// The way back from a van leads to its row, on the same page of the same list.
	v.open("/?fleet=vans&label=depot:north&order=-km&limit=40")
	v.expect(`text("#vehicles tbody tr:first-child [data-label='Warranty risk']").replace(/ \w+ \d{4}/, "").startsWith("Out of warranty ended by km")`, "true")
	v.click("[rel=next]", "[rel=prev]")
	listed := v.read(`text("#vehicles tr:nth-child(30) :is(.id a, .badge, [data-label=Health])")`)
	v.click("#vehicles tr:nth-child(30) .id a", "#back")
	v.expect(`text("h1, .badge, #health")`, listed)
	v.click("#back", "tr:target")
	v.expect(`text("tr:target .id a, .more b")`, strings.Split(listed, "|")[0]+"|41 to 80 of 106")
	v.expect(`box("tr:target").top > 0 && box("tr:target").bottom < innerHeight`, "true")

	// A van is shown in years.
	v.open("/cell?fleet=vans&id=sim-ev-0001")
	record := f.histories["sim-ev-0001"].Capacities()
	last := day(record.Points[len(record.Points)-1].Time())
	v.expect(`text("#last-data, #labels a, #stale b")`, "last data "+last+"|depot: "+hotDepot+"|Its last data is from "+last)
	v.expect(`all("#capacity .own")[0].getAttribute("d").split("M").length - 1`, fmt.Sprint(len(record.Points)))
	v.expect(`[Math.abs(box("#capacity .own").right - box("#capacity polygon").left) < 5, box("#capacity .peers").width > 50, box(".stage rect").right > box("#capacity .own").right]`, "true,true,true")
	v.expect(`text("#warranty th, #capacity .note")`, "end of life, 80%|warranty, 80%|80% for 8 years or 160,000 km")
	v.expect(`[all("#ahead tbody tr").length > 1, /\b[a-z]+_[a-z]+\b|cycles/.test(document.body.innerText)]`, "true,false")
	v.expectSound()
	v.click("#labels a", "#list")
	v.expect(`text("#list h2")`, "35 of 141 packs")

	v.open("/?fleet=vanz")
	v.expect(`text("h1, #suggestions a")`, "No such fleet|vans")
	v.open("/?fleet=vans&atrisk=true")
	v.expect(`[text("h1"), text("#problem").includes("at_risk"), all("table").length]`, "There is no such filter,true,0")
	v.expectSound()
}
