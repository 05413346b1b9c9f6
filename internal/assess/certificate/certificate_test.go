package certificate

import (
	"bytes"
	"encoding/json"
	"errors"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/santhosh-tekuri/jsonschema/v6"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/browsertest"
	"github.com/cellspan/cellspan/internal/testkit/realdata"
	"github.com/cellspan/cellspan/predictor/degradation"
	"github.com/cellspan/cellspan/schemas"
)

var newOn = time.Date(2021, 3, 1, 0, 0, 0, 0, time.UTC)

// van is simulated, and has been logged for three years from new.
func van() health.Record {
	last := newOn.AddDate(3, 0, 0)
	r := health.Record{
		Profile:  schemas.Profile{Use: schemas.UseField, EndOfLife: 0.8, NominalCapacityAh: 150, NominalEnergyKWh: 52},
		Identity: health.Identity{InService: newOn}, Age: 216.4, SOCPercent: 63.5, SOCAt: last,
		Usage:    schemas.Usage{InService: newOn, Time: last, OdometerKm: 61_200},
		Exposure: schemas.Exposure{Since: newOn, ChargeAh: 32_460, ChargeKWh: 11_250, ChargeCycles: 216, FastChargeCycles: 54},
	}
	r.Exposure.AddTime(10, 35, 90)
	r.Exposure.AddTime(90, 15, 50)
	for month := 1; month <= 36; month++ {
		r.Points = append(r.Points, health.Observation{
			UnixMilli: newOn.AddDate(0, month, 0).UnixMilli(), Age: 6 * float64(month), OdometerKm: 1700 * float64(month), Method: schemas.MethodSOC,
			SOH: 1 - 0.012*math.Sqrt(float64(month)), SOHError: 0.005, TemperatureC: 18, HasTemperature: true,
		})
	}
	return r
}

func certify(id string, r health.Record) (*Certificate, error) {
	stages := []schemas.WarrantyStage{{Years: 5, Km: 100_000}, {Threshold: 0.7, Years: 8, Km: 160_000}}
	f := degradation.Default().Answer(r, health.Query{Coverage: 0.95, Warranty: stages})
	f.CellID = id
	return New(r, f)
}

func page(t *testing.T, id string, r health.Record) (*Certificate, string) {
	t.Helper()
	c, err := certify(id, r)
	testkit.Check(t, err)
	var text strings.Builder
	testkit.Check(t, c.WriteHTML(&text))
	return c, text.String()
}

func TestThePageStatesTheForecastsFiguresAndWhatWasNotChecked(t *testing.T) {
	c, text := page(t, "van-1", van())
	for _, want := range []string{
		percent(*c.forecast.SOH), percent(*c.forecast.SOHLower) + " to " + percent(*c.forecast.SOHUpper), "Not checked by a capacity test",
		"36, from 2021-04-01 to 2024-03-01", "61,200 km", "25% of the charge", "10% of the logged time", c.forecast.Dates.Median.Format("January 2006"),
		"Warranty of 70%", "Anything after 2024-03-01", "claims no conformity", c.forecast.ModelID,
	} {
		if !strings.Contains(text, want) {
			t.Errorf("the page lacks %q", want)
		}
	}
	bare := van()
	bare.Exposure, bare.Age, bare.Usage.OdometerKm, bare.Profile.NominalCapacityAh = schemas.Exposure{}, 0, 0, 0
	if _, text = page(t, "van-1", bare); regexp.MustCompile(`Odometer|Full cycles|Fast charging|Nominal capacity|NaN`).MatchString(text) {
		t.Errorf("the page has what is not known:\n%s", text)
	}
}

func TestDataThatCannotCarryACertificateIsRefused(t *testing.T) {
	for want, spoil := range map[string]func(*health.Record){
		"a lab's cell":         func(r *health.Record) { r.Profile.Use = schemas.UseLab },
		"the current is in mA": func(r *health.Record) { r.Fault = "the current is in mA" },
		"waiting for a":        func(r *health.Record) { r.Points = nil },
		"and there are 2":      func(r *health.Record) { r.Points = r.Points[34:] },
		"over a year since":    func(r *health.Record) { r.Points = r.Points[:20] },
	} {
		r := van()
		spoil(&r)
		if _, err := certify("van-1", r); !errors.As(err, new(*Refusal)) || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
	if _, err := New(van(), schemas.Forecast{SOH: new(0.8), SOHLower: new(0.6), SOHUpper: new(1.0)}); err == nil || !strings.Contains(err.Error(), "between 60.0% and 100.0%") {
		t.Error(err)
	}
	tested := van()
	tested.Points = tested.Points[35:]
	tested.Points[0].Method = schemas.MethodTest
	if _, text := page(t, "van-1", tested); !strings.Contains(text, "one, on 2024-03-01") || strings.Contains(text, "No capacity test") {
		t.Error("one capacity test should do")
	}
}

func TestThePassportPassesIDTAsSchemaWithOnlyItsNames(t *testing.T) {
	path := realdata.Path(t, "schemas", "idta-product_condition-1.0.1-schema.json")
	schema, names := testkit.Must(jsonschema.NewCompiler().Compile(path)), string(testkit.Must(os.ReadFile(path)))
	bare := van()
	bare.Profile.NominalCapacityAh, bare.Profile.NominalEnergyKWh, bare.Exposure = 0, 0, schemas.Exposure{}
	for parts, r := range map[int]health.Record{9: van(), 4: bare} {
		p, _, err := testkit.Must(certify("van-1", r)).Passport(Given{})
		testkit.Check(t, err)
		text := testkit.Must(json.Marshal(p))
		document := testkit.Must(jsonschema.UnmarshalJSON(bytes.NewReader(text)))
		if err := schema.Validate(document); err != nil || len(document.(map[string]any)) != parts {
			t.Errorf("want %d parts: %v\n%s", parts, err, text)
		}
		for _, name := range regexp.MustCompile(`("\w+"):`).FindAllSubmatch(text, -1) { // the schema allows any other
			if !strings.Contains(names, string(name[1])) {
				t.Errorf("IDTA has no %s", name[1])
			}
		}
	}
}

func TestThePassportInventsNothingAndChecksItsRanges(t *testing.T) {
	c := testkit.Must(certify("van-1", van()))
	p, notes, err := c.Passport(Given{})
	if testkit.Check(t, err); p.StateOfCharge.StateOfChargeValue != 63.5 || p.NumberOfFullCycles.NumberOfFullCyclesValue != 216 || p.EnergyThroughput.EnergyThroughputValue != 11_250 ||
		math.Abs(p.RemainingCapacity.RemainingCapacityValue-150**c.forecast.SOH) > 0.01 || math.Abs(p.StateOfCertifiedEnergy.StateOfCertifiedEnergyValue-100**c.forecast.SOH) > 0.06 ||
		!strings.Contains(notes[0], "is an estimate") {
		t.Errorf("%+v\n%s", p, notes)
	}
	for want, spoil := range map[string]func(*health.Record){
		"sent no state of charge":   func(r *health.Record) { r.SOCAt = time.Time{} },
		"state of charge is 470":    func(r *health.Record) { r.SOCPercent = 470 },
		"since new are not known":   func(r *health.Record) { r.Flag(schemas.FlagAgeFromLog) },
		"temperature is 6554":       func(r *health.Record) { r.Points[35].TemperatureC = 6553.5 },
		"energy throughput is +Inf": func(r *health.Record) { r.Exposure.ChargeKWh = math.Inf(1) },
	} {
		r := van()
		spoil(&r)
		if _, _, err := testkit.Must(certify("van-1", r)).Passport(Given{}); !errors.As(err, new(*Refusal)) || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
	late := van()
	late.Exposure.Since, late.SOCAt, late.Age = newOn.AddDate(1, 0, 0), time.Time{}, 0
	p, _, err = testkit.Must(certify("van-1", late)).Passport(Given{new(0.0), new(300.0)})
	if err != nil || p.CapacityThroughput != nil || p.EnergyThroughput != nil || p.NumberOfFullCycles.NumberOfFullCyclesValue != 300 {
		t.Errorf("a part of its life is no lifetime's throughput: %+v, %v", p, err)
	}
}

func TestInABrowserAFullPageFitsASheetAndAPhoneAndUsersTextStaysText(t *testing.T) {
	const id = `<script>document.title='ran'</script>-a-rather-long-id`
	r := van()
	r.Identity.Labels = map[string]string{"driver": "private"}
	for _, name := range strings.Fields("vin serial maker model") {
		r.Identity.Labels[name] = strings.Repeat("<b>wide ", 30)
	}
	r.Points[20].Method, r.Points[21].Method = schemas.MethodBMS, schemas.MethodEnergy
	r.Exposure.Since, r.Advice = newOn.AddDate(1, 0, 0), []string{strings.Repeat("check the current sensor ", 8), "measured capacity stepped by -4% on 2023-10-01"}
	r.Flag(schemas.FlagAgeEstimated, schemas.FlagColdCharges, schemas.FlagImplausibleReadings)
	_, text := page(t, id, r)
	path := filepath.Join(t.TempDir(), "certificate.html")
	testkit.Check(t, os.WriteFile(path, []byte(text), 0o600))

	browser := browsertest.New(t)
	testkit.Check(t, chromedp.Do(browser, chromedp.EmulateViewport(390, 800), chromedp.Navigate("file://"+path)))
	got := testkit.Must(chromedp.Run(browser, chromedp.Evaluate[string](
		`[document.querySelector('h1 b').textContent, document.querySelectorAll('script, img, dd b').length, document.documentElement.scrollWidth <= 390].join(' ')`)))
	if got != id+" 0 true" || strings.Contains(text, "private") {
		t.Errorf("the id, the elements that users' text made, and whether it fits: %s", got)
	}
	for _, paper := range []chromedp.PaperSize{chromedp.PaperA4, chromedp.PaperLetter} {
		pdf := testkit.Must(chromedp.Run(browser, chromedp.PrintToPDF(chromedp.PDFPaper(paper))))
		if pages := len(regexp.MustCompile(`/Type /Page\b`).FindAll(pdf, -1)); pages != 1 {
			t.Errorf("on %v it takes %d sheets", paper, pages)
		}
	}
}
