//go:build unix

package e2e_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/internal/server/api"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/harness"
	"github.com/cellspan/cellspan/internal/testkit/webhooktest"
	"github.com/cellspan/cellspan/schemas"
)

func TestAnOperatorIsToldOfACellOnceThroughAKillUntilItIsRetired(t *testing.T) {
	t.Parallel()
	hook := webhooktest.Start(t)
	// No range reaches this life, and ClickHouse is away throughout.
	s := serve(t, "--webhook", hook.URL, "--required-life", "60000", "--clickhouse", "clickhouse://"+harness.FreeAddr(t))
	nc := testkit.Must(nats.Connect(s.url))
	defer nc.Close()
	sendCycles(t, testkit.Must(jetstream.New(nc)), "lab", 0, 1, 110, "a", schemas.DefaultProfile())
	testkit.Eventually(t, func() error {
		var cell api.CellDetail
		stdout, _, _ := attempt(t, "status", "a", "--url", s.HTTP, "--format", "json")
		if _ = json.Unmarshal(stdout, &cell); !cell.Urgent || cell.Prediction == nil || cell.Basis != schemas.BasisPrediction {
			return fmt.Errorf("the cell is %s", stdout)
		}
		return nil
	})
	started := hook.Await("firing CellAtRisk a", "firing CellAlmostCertainlyShort a")
	page := testkit.Must(s.Get(strings.TrimPrefix(started[0].GeneratorURL, s.HTTP)))
	if !strings.Contains(page, `id="moves"`) || !strings.Contains(page, `id="capacity"`) {
		t.Errorf("the alert's page is:\n%s", page)
	}

	// A series by fleet is born with its first event.
	metrics := testkit.Must(s.Get("/metrics")) + "\ncellspan_samples_refused_total "
	for _, name := range regexp.MustCompile(`[( ](cellspan_\w+)`).FindAllStringSubmatch(string(testkit.Must(os.ReadFile("../../deploy/prometheus/rules.yaml"))), -1) {
		if !regexp.MustCompile(`\n` + name[1] + `[{ ]`).MatchString(metrics) {
			t.Errorf("the Prometheus rules use %s, which the service does not report", name[1])
		}
	}

	// A kill before a delivery is recorded would rightly repeat it.
	ledger := testkit.Must(testkit.Must(jetstream.New(nc)).KeyValue(t.Context(), "cellspan_alerts"))
	testkit.Eventually(t, func() error {
		keys, err := ledger.Keys(t.Context())
		for _, key := range keys {
			if e, err := ledger.Get(t.Context(), key); err != nil || strings.Contains(string(e.Value()), `"told":false`) {
				return fmt.Errorf("%s is not recorded as told: %w", key, err)
			}
		}
		return err
	})
	s.Kill()
	s.Start()
	s.AwaitReady()
	testkit.Eventually(t, func() error {
		if turns := strings.Count(s.Log(), "this worker sends the alerts"); turns < 2 {
			return errors.New("the worker has not taken over")
		}
		return nil
	})
	cellspan(t, "retire", "a", "--fleet", "lab", "--nats", s.url)
	if ended := hook.Await("resolved CellAtRisk a", "resolved CellAlmostCertainlyShort a"); !ended[0].StartsAt.Equal(started[0].StartsAt) {
		t.Errorf("the end is %s", ended[0].Message)
	}
}
