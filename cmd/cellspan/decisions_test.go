package main

import (
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cellspan/cellspan/internal/assess"
	"github.com/cellspan/cellspan/internal/assess/compare"
	"github.com/cellspan/cellspan/internal/assess/plan"
	"github.com/cellspan/cellspan/internal/base/shards"
	"github.com/cellspan/cellspan/internal/study/protocols"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/brokertest"
	"github.com/cellspan/cellspan/internal/testkit/chdbtest"
	"github.com/cellspan/cellspan/internal/testkit/realdata"
	"github.com/cellspan/cellspan/internal/testkit/simfleet"
	"github.com/cellspan/cellspan/internal/testkit/sinktest"
	"github.com/cellspan/cellspan/schemas"
)

// simulatedVans writes a data set folder of 16 vans. Those of the southern depot age twice as fast.
func simulatedVans(t *testing.T) string {
	dir, random := t.TempDir(), rand.New(rand.NewPCG(2, 2))
	cells, readings, law := "cell_id,in_service,depot\n", "cell_id,date,soh,odometer_km\n", simfleet.RandomLaw(random, false)
	for _, depot := range []string{"north", "south"} {
		for i, p := range law.Packs(random, 8) {
			r := p.Record(0, 4, 0.125)
			cells += fmt.Sprintf("%s-%d,%s,%s\n", depot, i, r.Identity.InService.Format(time.DateOnly), depot)
			for _, o := range r.Points {
				readings += fmt.Sprintf("%s-%d,%s,%.4f,%.0f\n", depot, i, o.Time().Format(time.DateOnly), o.SOH, o.OdometerKm)
			}
		}
		law.Calendar, law.Cycling = 2*law.Calendar, 2*law.Cycling
	}
	testkit.Check(t, os.WriteFile(filepath.Join(dir, "cells.csv"), []byte(cells), 0o600))
	testkit.Check(t, os.WriteFile(filepath.Join(dir, "readings.csv"), []byte(readings), 0o600))
	return dir
}

func TestFilesAndARunningFleetGiveTheSamePlanComparisonAndCertificate(t *testing.T) {
	vans, model := simulatedVans(t), filepath.Join(t.TempDir(), "vans.fleetmodel")
	mustRun(t, "train", vans, "--forecast", "--use", "field", "--out", model)
	settings := studyFile(t, "cellspan.yaml", fmt.Sprintf("fleets:\n  vans: {use: field, required_years: 8, replacement_cost: 9000, model: %q}\n", model))
	natsURL, js := brokertest.Start(t)
	database := &sinktest.Rig{T: t, ClickHouse: chdbtest.Start(t)}
	url := "http://" + serveInProcess(t, "--nats", natsURL, "--config", settings, "--clickhouse", database.ClickHouse.DSN())
	mustRun(t, "replay", vans, "--use", "field", "--fleet", "vans", "--nats", natsURL)

	files, running := []string{"--config", settings, "--fleet", "vans"}, []string{"--fleet", "vans", "--url", url}
	same := func(fromFiles, fromService []string) {
		t.Helper()
		want := mustRun(t, slices.Concat(fromFiles, files)...)
		testkit.Eventually(t, func() error {
			if got, _, err := cellspan(t, slices.Concat(fromService, running)...); err != nil || got != want {
				return fmt.Errorf("%v gives %w\n%s\nand the files\n%s", fromService, err, got, want)
			}
			return nil
		})
	}
	given := []string{"--format", "json", "--state-of-charge", "55", "--full-cycles", "300"}
	same([]string{"plan", vans, "--until", "2030-06-30", "--format", "csv"}, []string{"plan", "--until", "2030-06-30", "--format", "csv"})
	same([]string{"compare", vans, "--by", "depot", "--format", "json"}, []string{"compare", "--by", "depot", "--format", "json"})
	same([]string{"certificate", vans, "south-1", "--model", model}, []string{"certificate", "south-1"})
	same(append([]string{"certificate", vans, "south-1", "--model", model}, given...), append([]string{"certificate", "south-1"}, given...))

	p := studyJSON[plan.Plan](t, append([]string{"plan"}, running...)...)
	database.Await("SELECT packs, total, total_upper, under_warranty_lower, reserve_upper FROM plans WHERE fleet = 'vans'",
		fmt.Sprint(p.Packs, p.Total.Expected, p.Total.Upper, p.UnderWarranty.Lower, p.Reserve.Upper))
	database.Expect("SELECT year, falls, cumulative_upper FROM plan_years ORDER BY year LIMIT 1 OFFSET 4", fmt.Sprint(p.Years[4].Year, p.Years[4].Expected, p.Years[4].Cumulative.Upper))
	if p.Packs != 16 || p.Reserve.Upper != 9000*p.UnderWarranty.Upper || p.Total.Expected < 8 {
		t.Errorf("%+v", p)
	}
	for page, command := range map[string]string{"/plan.csv?": "plan --format csv", "/compare.csv?by=depot&": "compare --by depot --format csv", "/certificate?id=south-1&": "certificate south-1"} {
		response, err := http.Get(url + page + "fleet=vans")
		testkit.Check(t, err)
		if got, want := string(testkit.Must(io.ReadAll(response.Body))), mustRun(t, append(strings.Fields(command), running...)...); got != want {
			t.Errorf("%s gives\n%s\nand the command\n%s", page, got, want)
		}
		response.Body.Close()
	}
	mustRun(t, "retire", "north-0", "--fleet", "vans", "--nats", natsURL)
	database.Await("SELECT packs, left_out FROM plans", "15 1")

	layout := testkit.Must(shards.Read(t.Context(), js))
	testkit.Must(js.Publish(t.Context(), layout.StatePrefix(layout.Partition("vans", "north-1"))+"vans.north-1", []byte("not a record")))
	testkit.Eventually(t, func() error {
		if p := studyJSON[plan.Plan](t, append([]string{"plan"}, running...)...); p.Packs != 14 || len(p.LeftOut) != 2 || p.LeftOut[1].Example != "north-1" {
			return fmt.Errorf("with one pack retired and one damaged: %+v", p)
		}
		return nil
	})

	for args, want := range map[string]string{
		"certificate north-1":                "no certificate for north-1: its stored state is damaged",
		"compare --by deport":                "one of heat, high_soc, fast_charging, depot",
		"plan --until 2001-01-01":            "within 50 years after its start",
		"plan --required-years 5":            "the service's own profile, warranty and model",
		"certificate nobody":                 `nothing is known of cell "nobody"`,
		"certificate south-1 --format json":  "--state-of-charge",
		"compare --by depot --label depot=x": "has the label depot=x",
	} {
		if _, _, err := cellspan(t, append(strings.Fields(args), running...)...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: want %q, got %v", args, want, err)
		}
	}
}

func TestDecisionsFromAFolderNeedNoOtherFlags(t *testing.T) {
	vans := simulatedVans(t)
	if groups := studyJSON[[]compare.Group](t, "compare", vans, "--by", "Depot", "--against", "NORTH"); len(groups) != 2 || groups[1].Cells != 8 || groups[1].Verdict != compare.Faster || *groups[1].Upper < 2 {
		t.Errorf("%+v", groups)
	}
	if p := studyJSON[plan.Plan](t, "plan", vans, "--until", "2028-12-31", "--required-km", "160000", "--cost", "100"); p.Basis != schemas.BasisFleet || p.Years[len(p.Years)-1].Year != 2028 || p.Reserve.Upper != 100*p.UnderWarranty.Upper {
		t.Errorf("%+v", p)
	}
	out := filepath.Join(t.TempDir(), "page.html")
	for want, args := range map[string][]string{
		`such as "north-1"`: {"certificate", vans, "nort-1", "--out", out},
		"no passport for":   {"certificate", vans, "north-1", "--format", "json", "--out", out},
		"percentage from 0": {"certificate", vans, "north-1", "--state-of-charge", "470"},
		"dates such as":     {"plan", vans, "--until", "soon"},
		"or --fleet to ask": {"plan"},
		"an equals sign":    {"compare", vans, "--by", "depot", "--label", "north"},
		"give --use field":  {"plan", vans, "--use", "lab"},
	} {
		if _, _, err := cellspan(t, args...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v: want %q, got %v", args, want, err)
		}
	}
	if _, err := os.Stat(out); err == nil {
		t.Error("a refusal left a file")
	}
}

func TestRequiredLifeDecidesOnlyWhatIsNearlySure(t *testing.T) {
	table := "cycle,discharge_capacity_ah\n"
	for cycle := 1; cycle <= 400; cycle++ {
		table += fmt.Sprintf("%d,%.5f\n", cycle, 1.1*(1-0.15*math.Pow(float64(cycle)/400, 1.2)))
	}
	path := studyFile(t, "cell.csv", table)
	median := *studyJSON[[]schemas.Forecast](t, "forecast", path)[0].Median
	for life, want := range map[float64]string{300: "pass", 410: "pass", median: "undecided", 5000: "fail"} {
		args := []string{"forecast", path, "--required-life", fmt.Sprint(life)}
		q := studyJSON[[]assess.Qualification](t, args...)[0]
		_, rows := rowsOfCSV(t, mustRun(t, append(args, "--format", "csv")...))
		if q.Verdict != want || rows[0]["verdict"] != want || figureOfCSV(rows[0]["chance_short"]) != *q.ChanceShort || !strings.Contains(mustRun(t, args...), want) {
			t.Errorf("at %v cycles, want %s: %+v, and %v", life, want, q, rows[0])
		}
	}
}

func TestProtocolsRanksSavedForecastsAndAnyLabel(t *testing.T) {
	cells := []string{realdata.Path(t, "faults", "new_batch"), "--nominal-capacity", "3"}
	direct := studyJSON[[]protocols.Protocol](t, append([]string{"protocols", "--forecast"}, cells...)...)
	saved := studyFile(t, "forecasts.json", mustRun(t, append([]string{"forecast", "--format", "json"}, cells...)...))
	if again := studyJSON[[]protocols.Protocol](t, "protocols", saved); len(direct) < 2 || !slices.Equal(direct, again) {
		t.Errorf("from files\n%+v\nand from forecasts\n%+v", direct, again)
	}
	if byBatch := studyJSON[[]protocols.Protocol](t, "protocols", realdata.Path(t, "attia"), "--by", "Batch"); len(byBatch) != 1 || byBatch[0].Cells != 45 {
		t.Errorf("%+v", byBatch)
	}
}
