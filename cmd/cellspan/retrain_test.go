package main

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/ingest"
	"github.com/cellspan/cellspan/internal/server/config"
	"github.com/cellspan/cellspan/internal/server/registry"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/brokertest"
	"github.com/cellspan/cellspan/internal/testkit/synthetic"
	"github.com/cellspan/cellspan/predictor/forecast"
	"github.com/cellspan/cellspan/schemas"
)

func TestRetrainPublishesOnceAndThenSaysWhyNot(t *testing.T) {
	url, js := brokertest.Start(t)
	t.Setenv("CELLSPAN_NATS", url)
	serveInProcess(t)
	cells := kneeLab.Cells(8)
	mustRun(t, "replay", synthetic.Folder(t, cells), "--fleet", "lab")
	testkit.Eventually(t, func() error {
		for _, c := range cells {
			if h, err := ingest.ReadHistory(t.Context(), js, "lab", c.ID); err != nil || h.Capacities().Life == 0 {
				return fmt.Errorf("%s has not ended: %w", c.ID, err)
			}
		}
		return nil
	})
	r := studyJSON[retraining](t, "retrain", "--fleet", "lab", "--trees", "12")
	if !r.Published || *r.Retrained.Score >= *r.InForce.Score || !strings.Contains(r.Reason, "on 8 held-out cells") {
		t.Fatalf("%+v", r)
	}
	if _, said, err := cellspan(t, "retrain", "--fleet", "lab"); err != nil || !strings.Contains(said, "kept "+r.ModelID+": 0 of the fleet's 8 cells") {
		t.Errorf("%v: %s", err, said)
	}
	if _, _, err := cellspan(t, "retrain", "--fleet", "lba"); err == nil || !strings.Contains(err.Error(), "no cells") {
		t.Errorf("a misspelt fleet gives %v", err)
	}

	other := filepath.Join(t.TempDir(), "other")
	mustRun(t, "train", synthetic.Folder(t, cells[:3]), "--forecast", "--alone", "--trees", "10", "--nominal-capacity", "0.95", "--out", other)
	if _, _, err := cellspan(t, "publish", other, "--fleet", "lab"); err == nil || !strings.Contains(err.Error(), "--force") {
		t.Errorf("publishing a forecaster of smaller cells gives %v", err)
	}
}

func TestRetrainLearnsImportedLivesAndNoWithdrawnOne(t *testing.T) {
	url, js := brokertest.Start(t)
	t.Setenv("CELLSPAN_NATS", url)
	serveInProcess(t)
	cells := kneeLab.Cells(8)
	mustRun(t, "replay", synthetic.Folder(t, cells), "--fleet", "lab")
	withdrawn, imported := cells[0].ID, cells[1].ID
	testkit.Eventually(t, func() error { return ingest.Withdraw(t.Context(), js, "lab", withdrawn) })
	results := testkit.Must(js.Stream(t.Context(), schemas.StreamResults))
	testkit.Eventually(t, func() error {
		_, err := results.GetLastMsgForSubject(t.Context(), schemas.TopicOutcomes.Subject("lab", imported))
		return err
	})
	testkit.Check(t, ingest.Import(t.Context(), js, "lab", imported, 1234))
	testkit.Eventually(t, func() error {
		loaded, err := (&retrainCmd{Fleet: "lab"}).cells(t.Context(), js, config.Fleet{})
		if err == nil && (len(loaded) != 8 || loaded[0].Life != 0 || loaded[1].Life != 1234 || loaded[2].Life == 0) {
			err = fmt.Errorf("%d cells, or the wrong lives", len(loaded))
		}
		return err
	})
}

func TestBothKindsOfModelArePublishedRolledBackAndRemoved(t *testing.T) {
	url, js := brokertest.Start(t)
	t.Setenv("CELLSPAN_NATS", url)
	testkit.Check(t, ingest.Setup(t.Context(), js, ingest.Layout{}))
	type named struct {
		ID string `json:"model_id"`
	}
	var ids []string
	for _, file := range []string{fleetForecaster(t, 3), fleetForecaster(t, 4), "../../predictor/default.model"} {
		mustRun(t, "publish", file, "--fleet", "lab")
		ids = append(ids, studyJSON[named](t, "model", file).ID)
	}
	wantInForce := func(want ...string) {
		t.Helper()
		var got []string
		for _, use := range studyJSON[[]registry.Use](t, "unpublish") {
			if len(use.InForceFor) > 0 {
				got = append(got, use.ID)
			}
		}
		if slices.Sort(want); !slices.Equal(got, want) {
			t.Fatalf("%v are in force, want %v", got, want)
		}
	}
	wantInForce(ids[1], ids[2])
	mustRun(t, "rollback", "--fleet", "lab", "--kind", "forecaster")
	wantInForce(ids[0], ids[2])
	mustRun(t, "rollback", "--fleet", "lab")
	wantInForce(ids[0])
	mustRun(t, "unpublish", ids[1], ids[2])
	if listed := mustRun(t, "unpublish", "--format", "csv"); listed != "model_id,kind,in_force_for,kept_for\n"+ids[0]+",forecaster,lab,\n" {
		t.Errorf("what is left is\n%s", listed)
	}
	if got := studyJSON[named](t, "model", "--forecast").ID; got != forecast.Default().ID() {
		t.Errorf("the embedded forecaster is named %s", got)
	}
}
