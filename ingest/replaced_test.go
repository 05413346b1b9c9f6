package ingest

import (
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/schemas"
)

var firstCharge = time.Date(2020, 1, 1, 18, 0, 0, 0, time.UTC)

// dailyCharges makes up the sessions of a van of 50 kWh, which takes 60 points and drives 150 km a day.
func dailyCharges(from, to int, soh func(day int) float64) (payload []byte) {
	for day := from; day < to; day++ {
		at := firstCharge.AddDate(0, 0, day).Unix()
		payload = fmt.Appendf(payload, `{"session": 1, "start_time": %d, "end_time": %d, "soc_start_percent": 20, "soc_end_percent": 80, "energy_kwh": %v, "metered": "pack", "temperature_c": 25, "odometer_km": %d}`,
			at, at+4*3600, 50*0.6*soh(day), 150*(day+1))
	}
	return payload
}

func TestAReplacedPackKeepsItsOutcomeAndTheNewOneStartsAtZero(t *testing.T) {
	t.Parallel()
	const days = 700
	r := newRig(t, Layout{})
	r.start(Options{Profile: func(string) schemas.Profile {
		return schemas.Profile{NominalEnergyKWh: 50, VoltageHighV: 4.2, VoltageLowV: 3, EndOfLife: 0.8, Use: schemas.UseField}
	}})
	replaced := health.Identity{PackReplaced: firstCharge.AddDate(0, 0, days).Truncate(24 * time.Hour)}
	for cell, fade := range map[string]float64{"ended": 0.45, "imported": 0.05} {
		r.publish(cell, dailyCharges(0, days, func(day int) float64 { return 1 - fade*float64(day)/days }))
	}
	testkit.Check(t, Import(t.Context(), r.js, fleet, "imported", 410))
	await(r, schemas.TopicForecasts, "imported", func(f schemas.Forecast) bool { return f.Status == schemas.StatusEnded })
	observed := await(r, schemas.TopicOutcomes, "ended", func(schemas.Outcome) bool { return true })

	outcomes := map[string]schemas.Outcome{"ended": observed, "imported": {CycleLife: 410, Source: sourceImported}}
	checkOldPack := func(cell string, newPacksAge int) {
		t.Helper()
		old := await(r, schemas.TopicProgress, cell, func(p schemas.Progress) bool { return p.Cycle == newPacksAge && len(p.ReplacedPacks) == 1 }).ReplacedPacks[0]
		if want := outcomes[cell]; old.CycleLife != want.CycleLife || old.Source != want.Source || math.Abs(old.Cycle-0.6*days) > 2 ||
			!old.Replaced.Equal(replaced.PackReplaced) || old.OdometerKm != 150*days || old.SOH == nil || (*old.SOH < 0.6) != (cell == "ended") {
			t.Errorf("%s: the old pack is %+v, want the outcome %+v", cell, old, want)
		}
	}
	for cell := range outcomes {
		r.register(cell, replaced)
		if change := r.awaitChange(cell, schemas.ChangeWithdrawn); change.Reason != withdrawnByReplacement {
			t.Errorf("%s: the outcome is withdrawn because %s", cell, change.Reason)
		}
		checkOldPack(cell, 0)
		r.publish(cell, dailyCharges(days, days+21, func(int) float64 { return 1 }))
	}
	for cell := range outcomes {
		checkOldPack(cell, 12)
		await(r, schemas.TopicForecasts, cell, func(f schemas.Forecast) bool { return f.Status == schemas.StatusOK && f.Cycle < 13 && *f.SOH > 0.95 })
	}
}
