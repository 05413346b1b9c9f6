//go:build unix

package alerts

import (
	"encoding/json"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"
	"time"

	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/harness"
	"github.com/cellspan/cellspan/internal/testkit/indextest"
	"github.com/cellspan/cellspan/internal/testkit/realdata"
	"github.com/cellspan/cellspan/internal/testkit/sinktest"
	"github.com/cellspan/cellspan/internal/testkit/webhooktest"
)

// startAlertmanager runs a real one, alone, which passes each alert to a webhook as a group of its own.
func startAlertmanager(t *testing.T, addr, webhook string) *harness.Process {
	program, err := exec.LookPath("prometheus-alertmanager")
	if err != nil {
		if program, err = exec.LookPath("alertmanager"); err != nil {
			realdata.Missing(t, "prometheus-alertmanager on the PATH", err)
		}
	}
	dir := t.TempDir()
	config := filepath.Join(dir, "alertmanager.yml")
	testkit.Check(t, os.WriteFile(config, []byte(`
route: {receiver: cellspan, group_by: ["..."], group_wait: 0s, group_interval: 200ms}
receivers: [{name: cellspan, webhook_configs: [{url: "`+webhook+`"}]}]
`), 0o600))
	return harness.Run(t, nil, program, "--config.file="+config, "--storage.path="+dir, "--web.listen-address="+addr,
		"--cluster.listen-address=", "--web.external-url="+pagesURL)
}

// sameButForTimes compares two messages as JSON.
func sameButForTimes(t *testing.T, ours, theirs []byte) {
	t.Helper()
	normal := func(message []byte) string {
		var fields map[string]any
		testkit.Check(t, json.Unmarshal(regexp.MustCompile(`"2\d{3}-[^"]*"`).ReplaceAll(message, []byte(`"time"`)), &fields))
		return string(testkit.Must(json.Marshal(fields)))
	}
	if normal(ours) != normal(theirs) {
		t.Errorf("our webhook is sent\n%s\nand Alertmanager's\n%s", ours, theirs)
	}
}

func TestARealAlertmanagerRoutesOurAlertsAndItsWebhookMatchesOurs(t *testing.T) {
	t.Parallel()
	js, direct, routed, addr := indextest.Streams(t), webhooktest.Start(t), webhooktest.Start(t), harness.FreeAddr(t)
	manager := Alertmanager(testkit.Must(url.Parse("http://" + addr + "/")))
	manager.refresh = 300 * time.Millisecond
	startWorker(t, js, manager, webhookAt(direct.URL))
	startWorker(t, js, manager, webhookAt(direct.URL))

	// It is not there yet.
	const id = `é"<x>`
	sinktest.Publish(t, js, risky(id, 100))
	ours := direct.Await("firing CellAtRisk " + id)
	first := startAlertmanager(t, addr, routed.URL)
	sameButForTimes(t, ours[0].Message, routed.Await("firing CellAtRisk " + id)[0].Message)
	startedAt := routed.Taken()[0].StartsAt

	// One that has forgotten all is told again, with the same start.
	first.Kill()
	startAlertmanager(t, addr, routed.URL)
	if again := routed.Await("firing CellAtRisk " + id)[0]; !again.StartsAt.Equal(startedAt) || !again.EndsAt.IsZero() {
		t.Errorf("after its restart it sends %s, of an alert that started at %s", again.Message, startedAt)
	}

	sinktest.Publish(t, js, safe(id, 110))
	sameButForTimes(t, direct.Await("resolved CellAtRisk " + id)[0].Message, routed.Await("resolved CellAtRisk " + id)[0].Message)
}
