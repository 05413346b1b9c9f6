package sink_test

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/internal/demo/chdb"
	"github.com/cellspan/cellspan/internal/testkit/brokertest"
	"github.com/cellspan/cellspan/internal/testkit/chdbtest"
	"github.com/cellspan/cellspan/internal/testkit/sinktest"
	"github.com/cellspan/cellspan/sink"
)

func writeFile(t *testing.T, name, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestBadOptionsAreRefusedWithoutQuotingASecret(t *testing.T) {
	t.Parallel()
	for want, options := range map[string][]sink.Options{
		"DSN cannot be read": {
			{DSN: ""}, {DSN: "localhost:9000"}, {DSN: "postgres://u:hunter2@localhost/db"},
			{DSN: "clickhouse://u:hunter2%zz@localhost"}, {DSN: "clickhouse://u:12/hunter2@localhost"},
			{DSN: "clickhouse://u:12?hunter2@localhost"}, {DSN: "clickhouse://u:12#hunter2@localhost"},
		},
		"ClickHouse password": {{DSN: "clickhouse://localhost", PasswordFile: filepath.Join(t.TempDir(), "missing")}},
		"no PEM certificate":  {{DSN: "clickhouse://u:hunter2@localhost", CAFile: writeFile(t, "ca", "hunter2")}},
		"https://":            {{DSN: "http://u:hunter2@localhost", CAFile: "ca"}},
		"cluster name":        {{DSN: "clickhouse://localhost", Cluster: "a' b"}},
	} {
		for _, o := range options {
			if _, err := sink.Open(o); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
				t.Errorf("%+v: got %v, want %q", o, err, want)
			}
		}
	}
	thresholds := sink.DefaultThresholds()
	thresholds.NearCertain = 90
	if err := thresholds.Validate(); err == nil || !strings.Contains(err.Error(), "near_certain") {
		t.Errorf("a percentage for a probability: %v", err)
	}
}

// behindTLS ends TLS in front of addr, since the embedded engine listens without it. The certificate
// that it returns is the authority, the server's and the one that a client has to show.
func behindTLS(t *testing.T, addr string) (secured, certFile, keyFile string) {
	source := httptest.NewTLSServer(nil)
	source.Close()
	certificate := source.TLS.Certificates[0]
	key, err := x509.MarshalPKCS8PrivateKey(certificate.PrivateKey)
	if err != nil {
		t.Fatal(err)
	}
	listener, err := tls.Listen("tcp", "127.0.0.1:0", &tls.Config{Certificates: source.TLS.Certificates, ClientAuth: tls.RequireAnyClientCert})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			if server, err := net.Dial("tcp", addr); err == nil {
				go func() { _, _ = io.Copy(server, client); _ = server.Close() }()
				go func() { _, _ = io.Copy(client, server); _ = client.Close() }()
			}
		}
	}()
	return listener.Addr().String(),
		writeFile(t, "cert.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate.Certificate[0]}))),
		writeFile(t, "key.pem", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})))
}

func TestPasswordsAndCertificatesAreCheckedAndNoSecretIsLogged(t *testing.T) {
	t.Parallel()
	config := writeFile(t, "config.xml", `<clickhouse><users_config>config.xml</users_config>
		<users><default><password/></default><writer><password>right-hunter2</password></writer></users>
		<profiles><default/></profiles></clickhouse>`)
	_, js := brokertest.Start(t)
	sinktest.CreateStreams(t, js)
	rig := &sinktest.Rig{T: t, JS: js, ClickHouse: chdbtest.StartWith(t, chdb.Options{ConfigFile: config})}
	secured, cert, key := behindTLS(t, rig.ClickHouse.Addr())
	dsn := fmt.Sprintf("clickhouse://writer:wrong-hunter2@%s/cellspan?secure=true", secured)
	overHTTP := strings.Replace(rig.ClickHouse.HTTPURL(), "//", "//writer:wrong-hunter2@", 1)
	password := writeFile(t, "password", "right-hunter2\n")

	var log bytes.Buffer
	for _, c := range []struct {
		fault   string
		options sink.Options
	}{
		{"unknown authority", sink.Options{DSN: dsn, PasswordFile: password}},
		{"rows are delayed", sink.Options{DSN: dsn, PasswordFile: password, CAFile: cert}}, // it shows no certificate
		{"Authentication failed", sink.Options{DSN: overHTTP}},                             // a failed native login ends the embedded engine
		{"rows are delayed", sink.Options{DSN: "http://writer:wrong-hunter2@" + secured}},  // no TLS where it is due
	} {
		c.options.Logger = slog.New(slog.NewTextHandler(&log, nil))
		store, stop := rig.Start(c.options, sink.RunOptions{})
		awaitFault(t, store, c.fault)
		err := store.Ready(t.Context())
		stop()
		log.WriteString(err.Error())
	}
	_, stop := rig.Start(sink.Options{DSN: dsn, PasswordFile: password, CAFile: cert, CertFile: cert, KeyFile: key, Logger: slog.New(slog.NewTextHandler(&log, nil))}, sink.RunOptions{})
	publishCells(rig, 0, 3)
	awaitCells(rig, 3)
	stop()
	if text := log.String(); strings.Contains(text, "hunter2") || !strings.Contains(text, "writing to ClickHouse") {
		t.Errorf("the log is:\n%s", text)
	}
}
