package alerts

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/internal/server/index"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/indextest"
	"github.com/cellspan/cellspan/internal/testkit/sinktest"
	"github.com/cellspan/cellspan/internal/testkit/webhooktest"
	"github.com/cellspan/cellspan/schemas"
)

const pagesURL = "https://cells.example"

func webhookAt(address string) Receiver { return Webhook(testkit.Must(url.Parse(address))) }

// startWorker runs an index and a notifier, as one worker does.
func startWorker(t *testing.T, js jetstream.JetStream, receivers ...Receiver) (n *Notifier, stop func()) {
	return startWorkerWith(t, js, indextest.Settings, receivers...)
}

func startWorkerWith(t *testing.T, js jetstream.JetStream, settings func(string) index.Settings, receivers ...Receiver) (n *Notifier, stop func()) {
	x, stopIndex := indextest.Follow(t, js, settings)
	n = &Notifier{JS: js, Index: x, Receivers: receivers, ExternalURL: pagesURL}
	stopNotifier := indextest.Run(t, func(ctx context.Context) {
		if err := n.Run(ctx); err != nil {
			t.Error(err)
		}
	})
	return n, func() { stopNotifier(); stopIndex() }
}

// risky and safe are forecasts of a cell in the fleet "lab", which requires 1,000 cycles.
func risky(id string, age float64) schemas.Forecast {
	return sinktest.Forecasted("lab", id, age, 900, 1900)
}
func safe(id string, age float64) schemas.Forecast {
	return sinktest.Forecasted("lab", id, age, 1100, 1900)
}

// awaitLedger waits until the bucket's alerts are those of some cells, and it holds nothing but them and a lease.
func awaitLedger(t *testing.T, js jetstream.JetStream, want ...string) {
	t.Helper()
	testkit.Eventually(t, func() error {
		l, err := openLedger(t.Context(), js, false)
		if err != nil {
			return err
		}
		var got []string
		err = l.entries(t.Context(), "*", func(_ string, e entry) error {
			got = append(got, e.Labels.CellID)
			return nil
		})
		if slices.Sort(got); err != nil || !slices.Equal(got, want) || l.stream.CachedInfo().State.NumSubjects > uint64(len(want)+1) {
			return fmt.Errorf("the bucket has the alerts of %q, want %q (%w)", got, want, err)
		}
		return nil
	})
}

func awaitFaults(t *testing.T, n *Notifier, want ...string) {
	t.Helper()
	testkit.Eventually(t, func() error {
		if got := n.Faults(); !slices.Equal(got, want) {
			return fmt.Errorf("the faults are %q, want %q", got, want)
		}
		return nil
	})
}

func TestThreeWorkersSendEachStartAndEndOnceThroughRestarts(t *testing.T) {
	t.Parallel()
	js, hook := indextest.Streams(t), webhooktest.Start(t)
	var stops []func()
	for range 3 {
		_, stop := startWorker(t, js, webhookAt(hook.URL), webhookAt(hook.URL))
		stops = append(stops, stop)
	}
	sinktest.Publish(t, js, risky("a&b", 100), risky("c", 100), risky("d", 100), safe("e", 100))
	started := hook.Await("firing CellAtRisk a&b", "firing CellAtRisk c", "firing CellAtRisk d")
	if a := started[0]; a.GeneratorURL != pagesURL+"/cell?fleet=lab&id=a%26b" || !a.EndsAt.IsZero() ||
		a.Annotations["summary"] != "Cell a&b in fleet lab is at risk of falling short of its warranty." {
		t.Errorf("the first alert is %s", a.Message)
	}
	sinktest.Publish(t, js, risky("a&b", 110), safe("c", 110))
	if a := hook.Await("resolved CellAtRisk c")[0]; !a.StartsAt.Equal(started[1].StartsAt) || !a.EndsAt.After(a.StartsAt) {
		t.Errorf("its end is %s", a.Message)
	}

	stops[0]()
	stops[1]()
	sinktest.Publish(t, js, schemas.Outcome{Fleet: "lab", CellID: "a&b", CycleLife: 950})
	hook.Await("resolved CellAtRisk a&b", "firing CellEndedShort a&b")

	stops[2]()
	sinktest.Publish(t, js, schemas.Change{Fleet: "lab", CellID: "a&b", Kind: schemas.ChangeRetired})
	sinktest.Publish(t, js, risky("c", 120))
	startWorker(t, js, webhookAt(hook.URL))
	hook.Await("resolved CellEndedShort a&b", "firing CellAtRisk c")
	sinktest.Publish(t, js, schemas.Change{Fleet: "lab", CellID: "d", Kind: schemas.ChangeDeleted})
	if a := hook.Await("resolved CellAtRisk d")[0]; !a.StartsAt.Equal(started[2].StartsAt) {
		t.Errorf("after a restart the alert has another start: %s", a.Message)
	}
	awaitLedger(t, js, "c")
}

func TestAReceiverThatIsAwayHearsAllWhenItIsBack(t *testing.T) {
	t.Parallel()
	js, hook := indextest.Streams(t), webhooktest.Start(t)
	_, stop := startWorker(t, js, webhookAt(hook.URL))
	sinktest.Publish(t, js, risky("ends", 100), risky("deleted", 100))
	hook.Await("firing CellAtRisk ends", "firing CellAtRisk deleted")

	hook.Refuse(func(webhooktest.Alert) bool { return true })
	sinktest.Publish(t, js, safe("ends", 110), risky("starts", 100), risky("brief", 100))
	awaitLedger(t, js, "brief", "deleted", "ends", "starts")
	stop()
	sinktest.Publish(t, js, safe("brief", 110))
	sinktest.Publish(t, js, schemas.Change{Fleet: "lab", CellID: "deleted", Kind: schemas.ChangeDeleted})
	before := hook.Refusals()
	n, _ := startWorker(t, js, webhookAt(hook.URL))
	testkit.Eventually(t, func() error {
		if hook.Refusals() == before {
			return errors.New("the new worker has not tried")
		}
		return nil
	})
	testkit.Check(t, n.sweep(t.Context()))
	awaitLedger(t, js, "brief", "ends", "starts")

	awaitFaults(t, n, "alerts are not reaching the webhook (waiting: 4), and the log says why")

	hook.Refuse(nil)
	hook.Await("resolved CellAtRisk ends", "firing CellAtRisk starts", "resolved CellAtRisk brief", "resolved CellAtRisk deleted")
	awaitFaults(t, n)
	awaitLedger(t, js, "starts")
}

func TestAlertsThatAreRefusedHoldBackNoOthers(t *testing.T) {
	t.Parallel()
	js, hook := indextest.Streams(t), webhooktest.Start(t)
	hook.Refuse(func(a webhooktest.Alert) bool { return a.Labels["cell_id"] != "z" })
	for i := range requestsAtOnce + 4 {
		sinktest.Publish(t, js, risky(fmt.Sprint(i), 100))
	}
	sinktest.Publish(t, js, risky("z", 100))
	startWorker(t, js, webhookAt(hook.URL))
	hook.Await("firing CellAtRisk z")
}

func TestAWorkerGoesOnFromTheLedgerOfOneThatWasKilled(t *testing.T) {
	t.Parallel()
	js, hook := indextest.Streams(t), webhooktest.Start(t)
	r, l := webhookAt(hook.URL), testkit.Must(openLedger(t.Context(), js, true))
	stored := bytes.TrimSpace(testkit.Must(os.ReadFile("testdata/entry_v1.json")))
	var e entry
	if testkit.Check(t, json.Unmarshal(stored, &e)); !bytes.Equal(testkit.Must(json.Marshal(e)), stored) || e.Version != ledgerVersion {
		t.Error("the format has changed: give it a new version and a fixture")
	}
	for key, value := range map[string][]byte{alertKey(r.id(), e.Labels): stored, "alert." + r.id() + ".damaged": []byte("{"), leaseKey(r.id()): []byte(leaseHeld)} {
		testkit.Must(l.kv.Put(t.Context(), key, value))
	}
	sinktest.Publish(t, js, risky("old", 200), risky("new", 200))
	startWorker(t, js, r)
	hook.Await("firing CellAtRisk new")
	sinktest.Publish(t, js, safe("old", 210))
	if a := hook.Await("resolved CellAtRisk old")[0]; a.StartsAt.Format(time.RFC3339) != "2026-01-02T03:04:05Z" {
		t.Errorf("the end is %s", a.Message)
	}
	awaitLedger(t, js, "new")
	if size := l.stream.CachedInfo().Config.MaxBytes; size != bucketBytes {
		t.Errorf("the bucket may hold %d bytes", size)
	}

	testkit.Must(l.kv.Put(t.Context(), "alert.other.1", []byte(`{"version":2,"labels":[]}`)))
	if err := l.sweep(t.Context(), func(string, string) bool { return false }); err == nil || !strings.Contains(err.Error(), "newer cellspan") {
		t.Errorf("a later version gives %v", err)
	}
}

func TestAlertsGoOnWhileTheBucketIsFull(t *testing.T) {
	t.Parallel()
	js, hook := indextest.Streams(t), webhooktest.Start(t)
	l := testkit.Must(openLedger(t.Context(), js, true))
	config := l.stream.CachedInfo().Config
	config.MaxBytes = 4096
	testkit.Must(js.UpdateStream(t.Context(), config))
	for i := 0; ; i++ {
		if _, err := l.kv.Put(t.Context(), fmt.Sprint("f.", i), nil); err != nil {
			break
		}
	}
	n, _ := startWorker(t, js, webhookAt(hook.URL))
	sinktest.Publish(t, js, risky("a", 100), risky("b", 100), risky("c", 100))
	hook.Await("firing CellAtRisk a", "firing CellAtRisk b", "firing CellAtRisk c")
	sinktest.Publish(t, js, safe("c", 110))
	hook.Await("resolved CellAtRisk c")
	awaitFaults(t, n, "the bucket cellspan_alerts is full: alerts for the webhook are sent but not recorded (2)")

	testkit.Check(t, l.remove(t.Context(), "f.*"))
	awaitLedger(t, js, "a", "b")
	awaitFaults(t, n)
}

func TestAWorkerWaitsForOneOfAnEarlierReleaseAndThenHoldsItOff(t *testing.T) {
	t.Parallel()
	js, hook := indextest.Streams(t), webhooktest.Start(t)
	r, l := webhookAt(hook.URL), testkit.Must(openLedger(t.Context(), js, true))
	earlier := &lease{kv: l.kv, key: leaseKey(r.id()), value: leaseHeld}
	sinktest.Publish(t, js, risky("a", 100))
	testkit.Check(t, earlier.renew(t.Context()))
	startWorker(t, js, r)
	for range 8 {
		time.Sleep(renewEvery / 4)
		testkit.Check(t, earlier.renew(t.Context()))
	}
	hook.Await()
	earlier.release(t.Context())
	hook.Await("firing CellAtRisk a")
	if mirror := testkit.Must(l.kv.Get(t.Context(), earlier.key)); len(mirror.Value()) == 0 {
		t.Error("an earlier release would take the lease for free")
	}
}

func TestTheCapResolvesNoAlertOfACellThatIsStillAtRisk(t *testing.T) {
	t.Parallel()
	js, hook := indextest.Streams(t), webhooktest.Start(t)
	capAt := func(alerts uint64) func(string) index.Settings {
		return func(fleet string) index.Settings {
			s := indextest.Settings(fleet)
			s.Thresholds.MaxCellAlerts = alerts
			return s
		}
	}
	lower := func(id string, lower float64) schemas.Forecast {
		return sinktest.Forecasted("lab", id, 100, lower, 2900)
	}
	sinktest.Publish(t, js, lower("a", 900), lower("b", 890), lower("mild", 990))
	_, stop := startWorkerWith(t, js, capAt(2), webhookAt(hook.URL))
	hook.Await("firing CellAtRisk a", "firing CellAtRisk b", "firing TooManyCellsAtRisk")

	// Worse cells wait for a place, and the worst gets the first.
	sinktest.Publish(t, js, lower("worse", 800), lower("worst", 700), safe("b", 110))
	hook.Await("resolved CellAtRisk b", "firing CellAtRisk worst")

	// Neither a new sender nor a lower cap resolves one.
	stop()
	startWorkerWith(t, js, capAt(1), webhookAt(hook.URL))
	sinktest.Publish(t, js, safe("worst", 110))
	hook.Await("resolved CellAtRisk worst")
	awaitLedger(t, js, "", "a")
}

func TestAFailureGivesNoSecretAwayAndARedirectIsNoDelivery(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if _, password, _ := r.BasicAuth(); r.URL.Path != "/moved" && password == "s3cret" {
			http.Redirect(w, r, "/moved", http.StatusFound)
		}
	}))
	r := webhookAt(strings.Replace(server.URL, "//", "//user:s3cret@", 1) + "/s3cret?key=s3cret")
	for _, want := range []string{"302", "refused"} {
		err := r.post(t.Context(), []postedAlert{{}}, "")
		if text := fmt.Sprint(r, err); !strings.Contains(text, want) || strings.Contains(text, "s3cret") {
			t.Errorf("got %s, want %s", text, want)
		}
		server.Close()
		client.CloseIdleConnections()
	}
}

func TestEveryRuleAndThresholdIsInTheManual(t *testing.T) {
	manual := string(testkit.Must(os.ReadFile("../../../docs/guides/alerts.md")))
	for _, r := range Rules {
		if !strings.Contains(manual, "| `"+r.Name+"` | "+r.Severity+" |") {
			t.Errorf("docs/guides/alerts.md lacks %s, or gives it another severity", r.Name)
		}
	}
	manual = string(testkit.Must(os.ReadFile("../../../docs/reference/settings.md")))
	var defaults map[string]float64
	testkit.Check(t, json.Unmarshal(testkit.Must(json.Marshal(indextest.Settings("").Thresholds)), &defaults))
	for name, value := range defaults {
		if !strings.Contains(manual, fmt.Sprintf("| `%s` | %g |", name, value)) {
			t.Errorf("docs/reference/settings.md lacks %s with its default of %g", name, value)
		}
	}
}
