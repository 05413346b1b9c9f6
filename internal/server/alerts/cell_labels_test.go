package alerts

import (
	"maps"
	"testing"

	"github.com/prometheus/common/model"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/internal/testkit/indextest"
	"github.com/cellspan/cellspan/internal/testkit/sinktest"
	"github.com/cellspan/cellspan/internal/testkit/webhooktest"
)

func TestACellsAlertHasItsLabelsThroughARestart(t *testing.T) {
	t.Parallel()
	js, hook := indextest.Streams(t), webhooktest.Start(t)
	sinktest.Register(t, js, "lab", "a", health.Identity{Labels: map[string]string{"depot": `"{fleet}" <&>`, "severity": "none", "größe": "L"}})
	sinktest.Publish(t, js, risky("a", 100))
	_, stop := startWorker(t, js, webhookAt(hook.URL))
	firing := hook.Await("firing CellAtRisk a")[0].Labels
	if firing["label_depot"] != `"{fleet}" <&>` || firing["label_severity"] != "none" || firing["severity"] != "warning" || firing["label_gr_f6__df_e"] != "L" {
		t.Errorf("the labels are %v", firing)
	}
	for name := range firing {
		if !model.LegacyValidation.IsValidLabelName(name) {
			t.Errorf("Alertmanager may refuse the name %q", name)
		}
	}
	stop()
	sinktest.Publish(t, js, safe("a", 110))
	startWorker(t, js, webhookAt(hook.URL))
	if resolved := hook.Await("resolved CellAtRisk a")[0].Labels; !maps.Equal(resolved, firing) {
		t.Errorf("its end has the labels %v", resolved)
	}
}
