package main

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/internal/server/api"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/brokertest"
	"github.com/cellspan/cellspan/internal/testkit/harness"
	"github.com/cellspan/cellspan/internal/testkit/indextest"
	"github.com/cellspan/cellspan/internal/testkit/sinktest"
)

// writeCertificate makes one for loopback that is its own authority.
func writeCertificate(t *testing.T, certFile, keyFile string, modified time.Time) {
	key := testkit.Must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}
	for name, block := range map[string]*pem.Block{
		certFile: {Type: "CERTIFICATE", Bytes: testkit.Must(x509.CreateCertificate(rand.Reader, template, template, key.Public(), key))},
		keyFile:  {Type: "PRIVATE KEY", Bytes: testkit.Must(x509.MarshalPKCS8PrivateKey(key))},
	} {
		testkit.Check(t, os.WriteFile(name, pem.EncodeToMemory(block), 0o600))
		testkit.Check(t, os.Chtimes(name, modified, modified))
	}
}

// serveInProcess returns the address of a service once `cellspan health` finds it ready, with or without TLS.
func serveInProcess(t *testing.T, flags ...string) (addr string) {
	addr = harness.FreeAddr(t)
	indextest.Run(t, func(ctx context.Context) {
		if err := run(ctx, append([]string{"serve", "--partitions", "1", "--http-listen", addr}, flags...), console{out: io.Discard, err: io.Discard}); err != nil {
			t.Error(err)
		}
	})
	testkit.Eventually(t, func() error {
		_, _, err := cellspan(t, "health", "http://"+addr+"/readyz")
		return err
	})
	return addr
}

func TestStatusAndHealthAskAServiceBehindATokenAndTLS(t *testing.T) {
	natsURL, js := brokertest.Start(t)
	dir := t.TempDir()
	cert, key, token := filepath.Join(dir, "cert.pem"), filepath.Join(dir, "key.pem"), filepath.Join(dir, "token")
	writeCertificate(t, cert, key, time.Now().Add(-time.Hour))
	testkit.Check(t, os.WriteFile(token, []byte("s3cret\r\n"), 0o600))
	addr := serveInProcess(t, "--nats", natsURL, "--required-life", "1000", "--http-token-file", token, "--http-tls-cert", cert, "--http-tls-key", key)
	mustRun(t, "health", "https://"+addr+"/readyz")
	indextest.PublishExamples(t, js)
	sinktest.Publish(t, js, sinktest.Ranged("vans", "safe", 1200, 1600))
	access := []string{"status", "--url", "https://" + addr, "--http-tls-ca", cert, "--http-token", "s3cret"}
	says := func(args string, want ...string) {
		t.Helper()
		testkit.Eventually(t, func() error {
			stdout, stderr, err := cellspan(t, append(access[:len(access):len(access)], strings.Fields(args)...)...)
			return lacks(args, stdout+stderr, err, want)
		})
	}
	says("", "lab 1000 cycles 18 12 2 1 4", "vans 1000 cycles 7")
	says("--fleet lab --limit 2", "lab fell-away ok 200 0.900 210 235 260 1000 0.99 at_risk urgent at_risk\nlab unfamiliar", "worst 2 of 18")
	says("--only unusable --format csv", "lab,reversed,incomplete,3,")
	sinktest.Register(t, js, "lab", "reversed", health.Identity{Labels: map[string]string{"depot": "=1+1", "status": "a,b"}})
	says("--only unusable --format csv", "explanation,depot,label_status", `,'=1+1,"a,b"`)
	says("weak --format csv", "in_service,last_data,odometer_km,end_date_lower,", ",2023-10-10,2025-06-01,100000,2026-03-28,2027-03-13,2028-02-26,137500,181250,225000,")
	says("fell-away", "life 210 to 260 cycles (95% interval), median 235, by the forecast", "at cycle 100 ok, 1200 to 1600 cycles")
	says("weak", "health 86.0% (82.0 to 90.0)", "place by health 5 of 5", "spread at rest 60 mV", "137500 to 225000 km")
	says("safe", `fleets "lab" and "vans" each have`)
	says("nobody", "nothing is known")
	says("--fleet mistyped", `no cell of fleet "mistyped"`)
	says("--only risky", "they are has_range")
	says("--http-token wrong", "wants its token")
	says("--url http://"+addr, "https://")
	says("--url http://"+harness.FreeAddr(t), "start cellspan serve")
	var died api.CellDetail
	if testkit.Check(t, json.Unmarshal([]byte(mustRun(t, append(access, "died", "--format", "json")...)), &died)); died.Outcome.CycleLife != 800 {
		t.Errorf("as JSON the cell is %+v", died)
	}

	// A renewed certificate is served with no restart.
	writeCertificate(t, cert, key, time.Now())
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(testkit.Must(os.ReadFile(cert)))
	client := &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}, DisableKeepAlives: true}}
	get := func(user, path string) (int, string) {
		response, err := client.Get("https://" + user + addr + path)
		testkit.Check(t, err)
		defer response.Body.Close()
		return response.StatusCode, string(testkit.Must(io.ReadAll(response.Body)))
	}
	for _, path := range []string{"/", "/cell?fleet=lab&id=died", "/api/v1/fleets", "/api/v1/openapi.yaml", "/metrics"} {
		for user, want := range map[string]int{"": 401, "me:wrong@": 401, "s3cret:@": 401, "me:s3cret@": 200} {
			if status, _ := get(user, path); status != want {
				t.Errorf("%s as %q gives %d", path, user, status)
			}
		}
	}
	if status, _ := get("", "/healthz"); status != http.StatusOK {
		t.Errorf("/healthz gives %d", status)
	}
	if _, metrics := get("me:s3cret@", "/metrics"); !strings.Contains(metrics, `cellspan_cells_at_risk{fleet="lab"} 4`) {
		t.Errorf("the gauges are:\n%s", metrics)
	}
}

func TestAWorkerWithNoIndexIsReadyAndSaysWhereToAsk(t *testing.T) {
	natsURL, _ := brokertest.Start(t)
	addr := serveInProcess(t, "--nats", natsURL, "--no-index")
	if _, _, err := cellspan(t, "status", "--url", "http://"+addr); err == nil || !strings.Contains(err.Error(), "--no-index") {
		t.Errorf("status gives %v", err)
	}
}

// lacks looks in a command's output and error, with the spaces between columns as one.
func lacks(args, printed string, failure error, want []string) error {
	if failure != nil {
		printed += failure.Error()
	}
	printed = regexp.MustCompile(" +").ReplaceAllString(printed, " ")
	for _, w := range want {
		if !strings.Contains(printed, w) {
			return fmt.Errorf("status %s does not say %q:\n%s", args, w, printed)
		}
	}
	return nil
}

func TestServeRefusesBadSettingsForHTTPAndAlerts(t *testing.T) {
	blank := filepath.Join(t.TempDir(), "blank")
	testkit.Check(t, os.WriteFile(blank, []byte(" \n"), 0o600))
	for flags, want := range map[string]string{
		"--webhook hooks/s3cret":                         "--webhook must be an address",
		"--alertmanager 127.0.0.1:9093":                  "--alertmanager must be an address",
		"--no-index --webhook http://127.0.0.1:1":        "sends no alerts",
		"--external-url cells":                           "--external-url must be an address",
		"--http-tls-cert cert.pem":                       "go together",
		"--http-tls-cert none.pem --http-tls-key no.pem": "none.pem",
		"--http-token-file " + blank:                     "not blank",
		"--http-token-file s3cret":                       "must name a file",
	} {
		args := []string{"serve", "--http-listen", "127.0.0.1:0", "--nats-listen", "127.0.0.1:0", "--data-dir", t.TempDir()}
		if _, _, err := cellspan(t, append(args, strings.Fields(flags)...)...); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "s3cret") {
			t.Errorf("%s: got %v, want it to say %q", flags, err, want)
		}
	}
}

func TestACellIsDescribedWithNoCertaintyAndNoFactTwice(t *testing.T) {
	var c api.CellDetail
	c.ProbabilityShort, c.Protocol, c.Labels = new(0.9999), "4C", map[string]string{"protocol": "4C"}
	var text strings.Builder
	testkit.Check(t, describeCell(&text, c))
	if got := text.String(); !strings.Contains(got, ">99%") || strings.Count(got, "4C") != 1 {
		t.Errorf("got\n%s", got)
	}
}
