package grafana

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/grafana/grafana-foundation-sdk/go/alerting"

	"github.com/cellspan/cellspan/internal/base/risk"
	"github.com/cellspan/cellspan/internal/server/alerts"
	"github.com/cellspan/cellspan/internal/server/index"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/indextest"
	"github.com/cellspan/cellspan/internal/testkit/sinktest"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/sink"
)

// firing returns each rule's alerts as lines of their labels and value, and holds Grafana's SQL and the service's
// Go to the same ones. The value of a silence grows, so it is in hours.
func firing(rig *sinktest.Rig, o sink.RunOptions) map[string][]string {
	rig.T.Helper()
	x, stop := indextest.Follow(rig.T, rig.JS, func(fleet string) index.Settings {
		return index.Settings{Warranty: risk.Stages(o.Warranties[fleet]), Thresholds: cmp.Or(o.Alerts, sink.DefaultThresholds())}
	})
	defer stop()
	line := func(rule string, value float64, labels ...string) string {
		if rule == "silent" {
			value /= 60
		}
		return strings.Join(append(slices.DeleteFunc(labels, func(l string) bool { return l == "" }), fmt.Sprintf("%.0f", value+1e-6)), " ")
	}
	inGo := map[string][]string{}
	for _, a := range alerts.Evaluate(x) {
		l := a.Labels
		rule := alerts.Rules[slices.IndexFunc(alerts.Rules, func(r alerts.Rule) bool { return r.Name == l.Name })].ID
		inGo[rule] = append(inGo[rule], line(rule, a.Value, l.Fleet, l.CellID, l.ModelID, l.Code, l.Rule))
		slices.Sort(inGo[rule])
	}
	sameVerdicts(rig, x)
	for _, r := range rules {
		var inSQL []string
		for row := range strings.Lines(rig.Query("SELECT * FROM (" + unindent(r.sql) + ") WHERE value > 0")) {
			columns := strings.Split(strings.TrimSpace(row), "\t")
			last := len(columns) - 1
			inSQL = append(inSQL, line(r.name, testkit.Must(strconv.ParseFloat(columns[last], 64)), columns[:last]...))
		}
		if slices.Sort(inSQL); !slices.Equal(inSQL, inGo[r.name]) {
			rig.T.Errorf("%s gives\nin SQL: %q\nin Go:  %q", r.name, inSQL, inGo[r.name])
		}
	}
	return inGo
}

// sameVerdicts holds the views to the index's word on each cell.
func sameVerdicts(rig *sinktest.Rig, x *index.Index) {
	rig.T.Helper()
	var cells, vehicles []string
	for _, f := range x.Fleets() {
		for _, c := range f.ByID() {
			chance, why := -1.0, ""
			if c.HasChance {
				chance = math.Floor(100*c.Chance + 0.0123) // the index keeps quantiles in single precision
			}
			if c.NotJudged {
				why = c.Why
			}
			line := fmt.Sprintf("%s/%s/%s/%s/%v/%v/%v/%v/%v/%s/%s", c.Fleet, c.ID, c.Verdict, c.Status(), chance, c.AtRisk, c.UnderThreshold, c.OutOfWarranty, c.OldHealth, c.Term.Binds, why)
			if cells = append(cells, line); c.IsVehicle() && c.Forecast != nil {
				vehicles = append(vehicles, line)
			}
		}
	}
	for view, inGo := range map[string][]string{"cell_summary": cells, "vehicles": vehicles} {
		inSQL := strings.Split(rig.Query(`SELECT concatWithSeparator('/', fleet, cell_id, verdict, status, toString(ifNull(floor(100 * probability_short + 0.0123), -1)),
			toString(toBool(at_risk)), toString(toBool(under_threshold)), toString(toBool(out_of_warranty)), toString(toBool(old_health)), term, not_judged_reason)
			FROM `+view+` ORDER BY fleet, cell_id`), "\n")
		if len(inSQL) != len(inGo) {
			rig.T.Fatalf("%s has %d cells, and the index %d", view, len(inSQL), len(inGo))
		}
		for i := range inGo {
			if inSQL[i] != inGo[i] {
				rig.T.Errorf("%s has %s\nthe index %s", view, inSQL[i], inGo[i])
			}
		}
	}
}

// publishPacks makes a fleet with no life in cycles, of whose intervals for health a quarter have missed.
func publishPacks(rig *sinktest.Rig) {
	for i := range 20 {
		f := indextest.Pack(fmt.Sprint(i), 0.9, 0.1)
		f.Fleet, f.Pack = "packs", &schemas.PackSpread{ResistanceOhm: new(0.1 + float64(i)/1000), ResistanceRise: new(1.1)}
		f.Hindcast = &schemas.Hindcast{Reading: 0.9, Lower: 0.875 + float64(i)*0.00175, Upper: 0.95}
		switch i {
		case 0:
			*f.SOH, *f.Warranty.ChanceShort = 0.75, 0.97
		case 1:
			f.Warranty.ChanceShort, f.Warranty.Stages[0] = nil, schemas.StageRisk{WarrantyStage: f.Warranty.Stages[0].WarrantyStage, Reason: "it has no odometer"}
		case 2:
			f.Warranty.Stages[0].Expired, f.Usage.Time = true, f.AsOf.AddDate(1, 0, 0)
		case 3:
			*f.Pack.ResistanceOhm = 0.2
		case 4:
			*f.Pack.ResistanceRise = 1.6
		case 5: // a smaller pack has a higher resistance
			*f.Pack.ResistanceOhm, f.Profile.NominalCapacityAh = 0.3, 50
		}
		sinktest.Publish(rig.T, rig.JS, f)
	}
}

func publishCellCases(rig *sinktest.Rig) {
	unfamiliar, revised := sinktest.Ranged("buses", "unfamiliar", 300, 400), sinktest.Ranged("buses", "revised", 1100, 1300)
	unfamiliar.Status, revised.Revision = schemas.StatusExtrapolated, 2
	sinktest.Publish(rig.T, rig.JS,
		sinktest.Ranged("buses", "safe", 1200, 1600), sinktest.Ranged("buses", "on-the-line", 1000, 1100),
		sinktest.Ranged("buses", "wide-and-low", 200, 1020), sinktest.Ranged("buses", "narrow-astride", 990, 1100),
		sinktest.Ranged("buses", "narrow-and-low", 800, 1005), sinktest.Ranged("buses", "wholly-under", 100, 900),
		sinktest.Ranged("buses", "ended", 300, 400), sinktest.Ranged("buses", "passed", 900, 1300), sinktest.Ranged("no-warranty", "a", 100, 110),
		sinktest.Ranged("buses", "revised", 300, 400), revised, unfamiliar,
		schemas.Result{Fleet: "buses", CellID: "unknown", Status: schemas.StatusIncomplete})
	sinktest.Publish(rig.T, rig.JS, schemas.Outcome{Fleet: "buses", CellID: "ended", CycleLife: 350})
	sinktest.Publish(rig.T, rig.JS, schemas.Progress{Fleet: "buses", CellID: "passed", State: schemas.WindowClosed, Cycle: 1001, LastSeen: time.Now()})
}

// publishFleet gives cells a range of 600 to 1400. The first few end under it, and the next few inside it.
func publishFleet(rig *sinktest.Rig, fleet string, cells, under, inside, extrapolated int) {
	for i := range cells {
		r := sinktest.Ranged(fleet, fmt.Sprint(i), 600, 1400)
		if i < extrapolated {
			r.Status = schemas.StatusExtrapolated
		}
		sinktest.Publish(rig.T, rig.JS, r)
		sinktest.Publish(rig.T, rig.JS, schemas.Progress{Fleet: fleet, CellID: r.CellID, State: schemas.WindowClosed, Cycle: 550, LastSeen: time.Now()})
		if i < under {
			sinktest.Publish(rig.T, rig.JS, schemas.Outcome{Fleet: fleet, CellID: r.CellID, CycleLife: 500})
		} else if i < under+inside {
			sinktest.Publish(rig.T, rig.JS, schemas.Outcome{Fleet: fleet, CellID: r.CellID, CycleLife: 900})
		}
	}
}

func publishFleetCases(rig *sinktest.Rig) {
	publishFleet(rig, "missed", 20, 5, 15, 0)
	publishFleet(rig, "covered", 20, 2, 18, 4)
	publishFleet(rig, "few", 19, 19, 0, 19)
	publishFleet(rig, "young", 300, 20, 0, 0) // all that have ended are misses, but most live on
	publishFleet(rig, "strange", 20, 0, 0, 5)
	publishFleet(rig, "retrained", 20, 20, 0, 0)
	for i := range 20 {
		r := sinktest.Ranged("retrained", fmt.Sprint(i), 400, 600)
		r.ModelID, r.Revision = "m2", 2
		sinktest.Publish(rig.T, rig.JS, r)
	}
	now := time.Now()
	twice := schemas.Rejection{Fleet: "noisy", CellID: "a", Code: "bad_json", Time: now, Sequence: 1}
	sinktest.Publish(rig.T, rig.JS, twice, twice, schemas.Rejection{Fleet: "mended", CellID: "a", Code: "no_time", Time: now.Add(-time.Hour)})
	sinktest.Publish(rig.T, rig.JS,
		schemas.Progress{Fleet: "stalled", CellID: "a", State: schemas.WindowOpen, LastSeen: now.Add(-7 * time.Hour)},
		schemas.Progress{Fleet: "stalled", CellID: "b", State: schemas.WindowOpen, LastSeen: now},
		schemas.Progress{Fleet: "slow", CellID: "a", State: schemas.WindowOpen, LastSeen: now.Add(-5 * time.Hour)},
		schemas.Progress{Fleet: "gone", CellID: "a", State: schemas.WindowExpired, LastSeen: now.Add(-99 * time.Hour)})
}

// publishRandomFleet mixes every kind of message, for cells in the lab or in the field.
func publishRandomFleet(rig *sinktest.Rig, fleet string, profile schemas.Profile, random *rand.Rand) {
	sometimes := func(oneIn int) bool { return random.IntN(oneIn) == 0 }
	for i := range 120 {
		id, age := fmt.Sprint(i), 10+random.IntN(1100)
		progress := indextest.Seen(fleet, id, age, float64(random.IntN(3)*random.IntN(9))+0.2)
		progress.Profile = profile
		if lower := float64(300 + random.IntN(900)); !sometimes(3) && profile.Use == schemas.UseLab {
			r := sinktest.Ranged(fleet, id, lower, lower+float64(50+random.IntN(700)))
			if sometimes(3) {
				r.Status = schemas.StatusExtrapolated
			}
			sinktest.Publish(rig.T, rig.JS, r)
		}
		if lower := float64(age + random.IntN(500)); !sometimes(4) {
			f := indextest.Van(id, 0.77+0.2*random.Float64(), lower, lower+float64(20+random.IntN(1500)), 10+math.Floor(random.ExpFloat64()*random.ExpFloat64()*9))
			f.Fleet, f.Profile, f.Cycle, f.Pack.LoadMV = fleet, profile, float64(age), new(40+math.Floor(random.ExpFloat64()*12))
			f.Usage.Days, f.Usage.OdometerKm = float64(1+random.IntN(3500)), float64(random.IntN(4)*random.IntN(80_000))
			f.Basis = []schemas.Basis{schemas.BasisGeneral, schemas.BasisFleet}[random.IntN(2)]
			if sometimes(6) {
				f.Status, f.Median, f.Lower, f.Upper = schemas.StatusEnded, &f.Cycle, &f.Cycle, &f.Cycle
			} else if sometimes(5) {
				f.Status, f.Median, f.Lower, f.Upper, f.Quantiles = schemas.StatusIncomplete, nil, nil, nil, nil
			}
			sinktest.Publish(rig.T, rig.JS, f)
		}
		if sometimes(4) {
			sinktest.Publish(rig.T, rig.JS, schemas.Outcome{Fleet: fleet, CellID: id, CycleLife: age})
		}
		for _, kind := range []schemas.ChangeKind{schemas.ChangeWithdrawn, schemas.ChangeRetired, schemas.ChangeReinstated} {
			if sometimes(6) {
				sinktest.Publish(rig.T, rig.JS, schemas.Change{Fleet: fleet, CellID: id, Kind: kind})
			}
		}
		sinktest.Publish(rig.T, rig.JS, progress)
	}
}

func TestGrafanaAndTheServiceGiveTheSameAlerts(t *testing.T) {
	rig := sinktest.NewShipped(t)
	options := sink.RunOptions{Warranties: map[string]schemas.Warranty{}}
	for _, fleet := range []string{"buses", "lab", "vans", "random"} {
		options.Warranties[fleet] = risk.Terms(indextest.Settings(fleet).Warranty, 0)
	}
	options.Warranties["random-vans"], options.Warranties["packs"] = options.Warranties["vans"], options.Warranties["vans"]
	rig.Run(options)
	publishCellCases(rig)
	publishFleetCases(rig)
	publishPacks(rig)
	indextest.PublishExamples(t, rig.JS)
	rig.Drain()
	want := map[string][]string{
		"at-risk": {
			"buses narrow-and-low 95", "buses narrow-astride 11", "buses unfamiliar 99", "buses wholly-under 99", "buses wide-and-low 95",
			"lab fell-away 99", "lab reinstated 8", "lab unfamiliar 99", "lab wide-and-low 64", "packs 0 97", "vans weak 70",
		},
		"near-certain": {"buses narrow-and-low 95", "buses wholly-under 99", "lab fell-away 99", "packs 0 97"},
		"ended-short":  {"buses ended 350", "lab died 800"},
		"silent":       {"lab quiet 7"},
		"unusable":     {"lab reversed 1"},
		"spread":       {"vans weak 60"},
		"coverage":     {"missed m1 25", "packs f1 25"},
		"resistance":   {"packs 3 200", "packs 4 104"},
		"extrapolated": {"strange 25"},
		"refused":      {"noisy bad_json 1"},
		"stopped":      {"lab 1", "stalled 1"},
	}
	if got := firing(rig, options); !reflect.DeepEqual(got, want) {
		t.Errorf("the alerts are %q", got)
	}

	random := rand.New(rand.NewPCG(1, 2))
	publishRandomFleet(rig, "random", schemas.DefaultProfile(), random)
	publishRandomFleet(rig, "random-vans", indextest.VanProfile, random)
	rig.Drain()
	firing(rig, options)

	options.Alerts = sink.Thresholds{
		NearCertain: 0.951, NarrowRange: 2, MaxCellAlerts: 3, MinCells: 19, CoverageDrop: 0.3, ExtrapolatedShare: 0.1,
		Refusals: 1, RefusalWindowMinutes: 120, SilentMinutes: 240, GeneralChance: 0.2, MinPacks: 6, SpreadDeviations: 2, SpreadMV: 5,
	}
	rig.Run(options)
	got := firing(rig, options)
	for rule, alert := range map[string]string{
		"near-certain": "buses wholly-under 99", "coverage": "few m1 100", "extrapolated": "covered 20", "refused": "mended no_time 1", "stopped": "slow 1",
	} {
		if !slices.Contains(got[rule], alert) {
			t.Errorf("under other thresholds %s gives %q, without %s", rule, got[rule], alert)
		}
	}
	if len(got["at-risk"]) != 3 || len(got["too-many-at-risk"]) != 1 || len(got["too-many-cells"]) != 4 {
		t.Errorf("with 3 alerts a rule, they are %q", got)
	}
}

func TestAnOutageOfClickHouseKeepsAlertsAndIsReportedOnce(t *testing.T) {
	var reporting []string
	for _, r := range testkit.Must(alertFile()).Groups[0].Rules {
		if r.ExecErrState != alerting.RuleExecErrStateKeepLast {
			reporting = append(reporting, *r.Uid+" "+string(r.ExecErrState))
		}
		if summary := r.Annotations["summary"]; strings.Contains(strings.NewReplacer("{{", "", "}}", "").Replace(summary), "{") || strings.Contains(summary, "$") {
			t.Errorf("%s is no template of Grafana's", summary)
		}
	}
	if fmt.Sprint(reporting) != "[cellspan-clickhouse Alerting]" {
		t.Errorf("an outage changes the state of %q", reporting)
	}
}
