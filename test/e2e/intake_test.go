//go:build unix

package e2e_test

import (
	"fmt"
	"net/http"
	"os"
	"strings"
	"syscall"
	"testing"

	mqtt "github.com/eclipse/paho.mqtt.golang"

	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/harness"
)

func TestAWriteTokenOpensOneFleetsRoutesAndNothingElse(t *testing.T) {
	t.Parallel()
	const row = `{"time": 1700000000, "cycle": 1, "voltage_v": 3.3}`
	settings := writeFile(t, "cellspan.yaml", "{}")
	s := serve(t, "--config", settings, "--http-token", "reader", "--no-index")
	status := func(method, path, token string) int {
		code, _, err := request(t.Context(), method, s.HTTP+path, token, []byte(row))
		testkit.Check(t, err)
		return code
	}
	const route = "/api/v1/fleets/lab/cells/a/telemetry"
	if got := status(http.MethodPost, route, "reader"); got != http.StatusForbidden {
		t.Errorf("by default a POST gives %d", got)
	}
	testkit.Check(t, os.WriteFile(settings, fmt.Appendf(nil, "fleets: {lab: {write_token_file: %q}, vans: {write_token_file: %q}}", writeFile(t, "a", "writer\n"), writeFile(t, "b", "other")), 0o600))
	s.Signal(syscall.SIGHUP)
	testkit.Eventually(t, func() error {
		if got := status(http.MethodPost, route, "writer"); got != http.StatusOK {
			return fmt.Errorf("after the reload a POST gives %d", got)
		}
		return nil
	})
	for _, c := range [][3]string{
		{"POST", route, "reader"}, {"POST", route, "other"}, {"POST", "/api/v1/fleets/vans/cells/a/telemetry", "writer"},
		{"GET", "/api/v1/fleets/lab/cells/a", "writer"}, {"GET", route, "writer"}, {"GET", "/metrics", "writer"}, {"GET", "/", "writer"},
	} {
		if got := status(c[0], c[1], c[2]); got != http.StatusUnauthorized {
			t.Errorf("%v gives %d", c, got)
		}
	}
	if _, stderr, err := attempt(t, "serve", "--config", settings, "--http-token", "writer"); err == nil || !strings.Contains(stderr, "also --http-token") {
		t.Errorf("one token for both gives %v: %s", err, stderr)
	}
}

func TestAnMQTTMessageThatFailedItsMappingIsTakenAfterTheMend(t *testing.T) {
	t.Parallel()
	const message = `{"t": 1700000000, "mv": 3300}`
	program := writeFile(t, "rack.jq", `{cell_id: ($subject / ".")[1], time: .when, cycle: 1, voltage_v: (.mv / 1000)}`)
	if out, stderr, err := attempt(t, "map", writeFile(t, "m.json", message), "--mapping", program, "--subject", "rack.a.bms"); err == nil ||
		string(out) != `{"cell_id":"a","cycle":1,"time":null,"voltage_v":3.3}`+"\n" || !strings.Contains(stderr, "time is missing") {
		t.Errorf("map gives %s%s%v", out, stderr, err)
	}
	addr := harness.FreeAddr(t)
	s := serve(t, "--mqtt-listen", addr, "--config", writeFile(t, "cellspan.yaml", fmt.Sprintf("fleets: {lab: {mapping: %q, mapping_subjects: rack.*.bms}}", program)))
	client := mqtt.NewClient(mqtt.NewClientOptions().AddBroker("tcp://" + addr).SetProtocolVersion(4).SetClientID("rack"))
	await := func(token mqtt.Token) {
		token.Wait()
		testkit.Check(t, token.Error())
	}
	await(client.Connect())
	defer client.Disconnect(100)
	await(client.Publish("rack/a/bms", 1, false, message))
	awaitMetric(t, s.Worker, "cellspan_messages_refused_total", 1)

	testkit.Check(t, os.WriteFile(program, []byte(`{cell_id: ($subject / ".")[1], time: .t, cycle: 1, voltage_v: (.mv / 1000)}`), 0o600))
	s.Signal(syscall.SIGHUP)
	testkit.Eventually(t, func() error {
		if !strings.Contains(s.Log(), "reloaded the settings") {
			return fmt.Errorf("no reload: %s", s.Log())
		}
		return nil
	})
	cellspan(t, "rejected", "--nats", s.url, "--code", "mapping_failed", "--resend")
	testkit.Eventually(t, func() error {
		_, err := s.Get("/api/v1/fleets/lab/cells/a")
		return err
	})
}
