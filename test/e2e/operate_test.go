//go:build unix

package e2e_test

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/nats-io/nats.go"
	collector "go.opentelemetry.io/proto/otlp/collector/trace/v1"
	"google.golang.org/protobuf/proto"

	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/chdbtest"
	"github.com/cellspan/cellspan/internal/testkit/harness"
	"github.com/cellspan/cellspan/schemas"
)

func oneScript(t *testing.T) script { return scripts(t, rand.New(rand.NewPCG(1, 1)), 1)[0] }

func TestARefusalIsInTheStreamTheTableAndAMetricAndCanBeMended(t *testing.T) {
	t.Parallel()
	ch, cell := chdbtest.Start(t), oneScript(t)
	s := serve(t, "--clickhouse", ch.DSN())
	js, subject := harness.Connect(t, s.url), schemas.TopicTelemetry.Subject(simulated, "c")
	// The message that is refused is one that the prediction rests on.
	spoilt := slices.IndexFunc(cell.payloads, func(payload []byte) bool {
		var m schemas.Message
		return schemas.Decode(payload, &m) == nil && m.Samples[len(m.Samples)-1].Cycle >= 100
	})
	for _, payload := range append(cell.payloads[:spoilt:spoilt], []byte(`{"cycle": 100, "voltage_v": 3.2}`)) {
		deliver(t.Context(), js, subject, payload)
	}
	awaitSQL(t, ch, "SELECT cell_id, reason LIKE '%time%' FROM refusals", "c\t1")
	awaitMetric(t, s.Worker, "cellspan_messages_refused_total", 1)
	var listed []schemas.Rejection
	testkit.Check(t, json.Unmarshal(cellspan(t, "rejected", "--nats", s.url, "--format", "json"), &listed))
	if len(listed) != 1 || listed[0].CellID != "c" {
		t.Fatalf("listed %+v", listed)
	}
	if _, stderr, err := attempt(t, "rejected", "--nats", s.url, "--resend"); err == nil || !strings.Contains(stderr, "--save") {
		t.Errorf("sending it again unmended: %v, %s", err, stderr)
	}

	dir := t.TempDir()
	cellspan(t, "rejected", "--nats", s.url, "--save", dir)
	testkit.Check(t, os.WriteFile(filepath.Join(dir, fmt.Sprint(listed[0].Sequence, ".msg")), cell.payloads[spoilt], 0o600))
	cellspan(t, "rejected", "--nats", s.url, "--resend-from", dir)
	for _, payload := range cell.payloads[spoilt+1:] {
		deliver(t.Context(), js, subject, payload)
	}
	awaitRows(t, ch, simulated, map[string]schemas.Result{"c": cell.want})

	cellspan(t, "reset", "c", "--fleet", simulated, "--nats", s.url)
	awaitSQL(t, ch, "SELECT status, flags, (SELECT count() FROM cycle_history) FROM latest_results", "incomplete\t['reset']\t0")
	cellspan(t, "health", s.HTTP+"/readyz")
	s.Stop()
}

func TestWindowsGoOnWhileClickHouseIsAwayAndRowsCatchUp(t *testing.T) {
	t.Parallel()
	ch, dir := chdbtest.Start(t), t.TempDir()
	s := serve(t, "--clickhouse", ch.DSN(), "--nats-sync", "1s")
	awaitSQL(t, ch, "SELECT count() FROM latest_results", "0")
	awaitMetric(t, s.Worker, "cellspan_partitions", 16)
	ch.Kill()

	cellspan(t, "simulate", "--cells", "3", "--out", dir)
	cellspan(t, "replay", dir, "--fleet", simulated, "--nats", s.url)
	awaitMetric(t, s.Worker, "cellspan_results_total", 3)
	awaitMetric(t, s.Worker, "cellspan_sink_backlog", 3)
	if page, err := s.Get("/readyz"); err != nil || !strings.Contains(page, "ClickHouse") {
		t.Errorf("/readyz should be ready, and mention ClickHouse: %q, %v", page, err)
	}
	s.Stop()
	s.Start() // it starts without ClickHouse, too
	s.AwaitReady()
	awaitRows(t, chdbtest.StartWith(t, ch.Options()), simulated, predict(t, dir))
}

func TestAFullDiskRefusesGatewaysAndLosesNothing(t *testing.T) {
	t.Parallel()
	ch, cell := chdbtest.Start(t), oneScript(t)
	server := harness.StartNATS(t, 1, "max_file_store: 6MB")[0]
	js := harness.Connect(t, server.URL)
	harness.Serve(t, binary(t), "--nats", server.URL, "--clickhouse", ch.DSN(), "--partitions", "2").AwaitReady()

	// Windows take up room for good, so cells are sent until the server has been refusing for a while.
	want, full := map[string]schemas.Result{}, false
	for n := 0; !full; n++ {
		id := fmt.Sprint("sim-", n)
		for _, payload := range cell.payloads {
			refusals := 0
			testkit.Eventually(t, func() error {
				_, err := js.Publish(t.Context(), schemas.TopicTelemetry.Subject(simulated, id), payload)
				if refusals++; err != nil && refusals == 200 {
					full = true
					server.Restart("max_file_store: 1GB")
				}
				return err
			})
		}
		if want[id] = cell.want; n > 200 {
			t.Fatal("the server never ran out of room")
		}
	}
	awaitRows(t, ch, simulated, want)
}

func TestABackupRestoresOpenWindowsAndRefillsClickHouse(t *testing.T) {
	t.Parallel()
	cell, s := oneScript(t), serve(t)
	js, half := harness.Connect(t, s.url), len(cell.payloads)/2
	send := func(id string, payloads [][]byte) {
		for _, payload := range payloads {
			deliver(t.Context(), js, schemas.TopicTelemetry.Subject(simulated, id), payload)
		}
	}
	send("closed", cell.payloads)
	send("open", cell.payloads[:half])
	awaitMetric(t, s.Worker, "cellspan_results_total", 1)
	s.Stop()
	backup := filepath.Join(t.TempDir(), "backup")
	testkit.Check(t, os.CopyFS(backup, os.DirFS(s.dir)))
	testkit.Check(t, os.RemoveAll(s.dir))

	ch := chdbtest.Start(t)
	s.Args = append(s.Args, "--data-dir", backup, "--clickhouse", ch.DSN())
	s.Start()
	send("open", cell.payloads[half:])
	awaitRows(t, ch, simulated, map[string]schemas.Result{"closed": cell.want, "open": cell.want})
}

func TestAGatewaysTraceIsExportedAsFarAsTheInsert(t *testing.T) {
	t.Parallel()
	const traceID = "4bf92f3577b34da6a3ce929d0e0e4736"
	var mu sync.Mutex
	parents, names := map[string]string{}, map[string]string{"00f067aa0ba902b7": "gateway"}
	otlp := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		var request collector.ExportTraceServiceRequest
		body, _ := io.ReadAll(r.Body)
		if err := proto.Unmarshal(body, &request); err != nil || r.URL.Path != "/v1/traces" {
			t.Errorf("%s: %v", r.URL, err)
		}
		mu.Lock()
		defer mu.Unlock()
		for _, resource := range request.ResourceSpans {
			for _, scope := range resource.ScopeSpans {
				for _, span := range scope.Spans {
					if id := hex.EncodeToString(span.SpanId); hex.EncodeToString(span.TraceId) == traceID {
						names[id], parents[id] = span.Name, hex.EncodeToString(span.ParentSpanId)
					}
				}
			}
		}
	}))
	defer otlp.Close()
	ch, cell := chdbtest.Start(t), oneScript(t)
	s := serve(t, "--clickhouse", ch.DSN(), "--otlp-endpoint", otlp.URL)
	js := harness.Connect(t, s.url)
	for _, payload := range cell.payloads {
		_, err := js.PublishMsg(t.Context(), &nats.Msg{
			Subject: schemas.TopicTelemetry.Subject(simulated, "c"), Data: payload,
			Header: nats.Header{"traceparent": {"00-" + traceID + "-00f067aa0ba902b7-01"}},
		})
		testkit.Check(t, err)
	}
	testkit.Eventually(t, func() error {
		mu.Lock()
		defer mu.Unlock()
		for id, name := range names {
			predict := parents[id]
			if strings.Contains(name, "insert") && names[predict] == "cellspan.predict" &&
				names[parents[predict]] == "cellspan.ingest" && names[parents[parents[predict]]] == "gateway" {
				return nil
			}
		}
		return fmt.Errorf("no chain from the gateway to the insert in %v", names)
	})
	s.Stop()
}

func TestSecretsStayOutOfLogsAndPages(t *testing.T) {
	t.Parallel()
	const secret = "hunter2-hunter2"
	away := harness.FreeAddr(t)
	s := serve(t, "--nats-user", "me", "--nats-password-file", writeFile(t, "password", secret+"\n"), "--log-level", "debug",
		"--clickhouse", "clickhouse://me:"+secret+"@"+away+"/cellspan")
	testkit.Eventually(t, func() error {
		if !strings.Contains(s.Log(), "delayed") {
			return fmt.Errorf("no complaint about ClickHouse yet")
		}
		return nil
	})
	remote := harness.Serve(t, binary(t), "--nats", strings.Replace(s.url, "//", "//me:"+secret+"@", 1))
	remote.AwaitReady()
	_, refused, err := attempt(t, "serve", "--http-listen", harness.FreeAddr(t), "--nats", strings.Replace(s.url, "//", "//you:"+secret+"@", 1))
	if err == nil {
		t.Error("the wrong user was let in")
	}
	ready, _ := s.Get("/readyz")
	metrics, _ := s.Get("/metrics")
	for _, text := range []string{s.Log(), remote.Log(), refused, ready, metrics} {
		if strings.Contains(text, secret) {
			t.Errorf("the secret is in: %s", text)
		}
	}
	for line := range bytes.Lines([]byte(s.Log())) {
		if !json.Valid(line) {
			t.Errorf("a log line is not structured: %s", line)
		}
	}
}
