package e2e_test

import (
	"errors"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/chdbtest"
	"github.com/cellspan/cellspan/internal/testkit/harness"
	"github.com/cellspan/cellspan/internal/testkit/realdata"
)

// The readings are owners' own, from the Tesla Battery Survey and Plug In America's.
func TestTheServicePoolsRealFleetsByItselfAndAnswersAsTheirFilesDo(t *testing.T) {
	t.Parallel()
	settings := writeFile(t, "cellspan.yaml", `
default: {use: field, end_of_life: 0.7, required_years: 8, required_km: 160000}
fleets: {manual: {manual_refit: true}}`)
	folders := map[string]string{"tesla": "tesla", "leaf": "leaf", "manual": "home_storage"}
	files := func(fleet string, more ...string) []string {
		return append([]string{realdata.Path(t, "fleets", folders[fleet]), "--fleet", fleet, "--use", "field", "--end-of-life", "0.7"}, more...)
	}
	ch := chdbtest.Start(t)
	flags := []string{"--clickhouse", ch.HTTPURL() + "/cellspan", "--config", settings}
	s := serve(t, append(flags, "--nats-sync", "1s", "--partitions", "4")...)
	other := harness.Serve(t, binary(t), append(flags, "--nats", s.url)...)
	other.AwaitReady()
	for _, fleet := range []string{"manual", "leaf", "tesla"} {
		cellspan(t, append([]string{"replay"}, files(fleet, "--nats", s.url)...)...)
	}
	other.Kill()
	s.Kill()
	s.Start()
	s.AwaitReady()

	// Once retrain finds nothing to change, the model in force is the last.
	pooled := func(fleet string) string {
		model := filepath.Join(t.TempDir(), fleet)
		testkit.Eventually(t, func() error {
			if _, _, err := attempt(t, "model", "--fleet", fleet, "--nats", s.url); err != nil {
				return err
			}
			_, said, err := attempt(t, "retrain", "--fleet", fleet, "--dry-run", "--nats", s.url)
			if err == nil && !strings.Contains(said, "kept degradation-fleet-") {
				err = errors.New(said)
			}
			return err
		})
		cellspan(t, "model", "--fleet", fleet, "--out", model, "--nats", s.url)
		return model
	}
	for _, fleet := range []string{"leaf", "tesla"} {
		awaitForecasts(t, ch, fleet, forecasts(t, files(fleet, "--config", settings, "--model", pooled(fleet))...))
	}
	awaitSQL(t, ch, "SELECT count(), countIf(basis = 'fleet'), countIf(chance_short IS NOT NULL) > 600 FROM forecasts WHERE fleet = 'tesla'", "652\t652\t1")
	awaitSQL(t, ch, "SELECT uniqExact(cell_id) > 600, countIf(lower > median OR date <= as_of) FROM health_ahead WHERE fleet = 'tesla'", "1\t0")
	awaitSQL(t, ch, "SELECT count(), arraySort(groupUniqArrayIf(toString(binds), binds != '')) FROM warranty_stages WHERE fleet = 'tesla'", "652\t['km','years']")

	alone := forecasts(t, files("manual", "--config", settings)...)
	awaitForecasts(t, ch, "manual", alone)
	cellspan(t, "retrain", "--fleet", "manual", "--nats", s.url)
	awaitForecasts(t, ch, "manual", forecasts(t, files("manual", "--config", settings, "--pool")...))
	cellspan(t, "rollback", "--fleet", "manual", "--nats", s.url)
	awaitForecasts(t, ch, "manual", alone)
}
