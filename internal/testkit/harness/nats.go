//go:build unix

package harness

import (
	"cmp"
	"context"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/gofrs/flock"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/internal/testkit"
)

// NATS is a nats-server process.
type NATS struct {
	*Process
	Name, URL, Dir string
	config, fixed  string
}

// OldestNATS is the oldest server that cellspan supports.
const OldestNATS = "v2.11.0"

// Version is the server that tests use: that of go.mod, or OldestNATS if CELLSPAN_TEST_NATS is "oldest".
func Version() string {
	if os.Getenv("CELLSPAN_TEST_NATS") == "oldest" {
		return OldestNATS
	}
	return ""
}

// NATSBinary returns the path of nats-server: that of go.mod, or a version that is built once into the user's cache.
func NATSBinary(t testing.TB, version string) string {
	t.Helper()
	const pkg = "github.com/nats-io/nats-server/v2"
	if version == "" {
		return build(t, "nats-server", pkg, "")
	}
	dir := filepath.Join(testkit.Must(os.UserCacheDir()), "cellspan", "nats-server-"+version)
	testkit.Check(t, os.MkdirAll(dir, 0o755))
	lock := flock.New(filepath.Join(dir, "lock")) // other packages' tests may want it too
	testkit.Check(t, lock.Lock())
	defer func() { _ = lock.Unlock() }()
	path := filepath.Join(dir, "nats-server")
	if _, err := os.Stat(path); err != nil {
		install := exec.Command("go", "install", pkg+"@"+version)
		install.Env = append(os.Environ(), "GOBIN="+dir)
		if out, err := install.CombinedOutput(); err != nil {
			t.Fatalf("build nats-server %s: %v\n%s", version, err, out)
		}
	}
	return path
}

// NATSOptions describe one server, or a cluster.
type NATSOptions struct {
	Servers   int    // 1 by default
	Version   string // Version() by default
	JetStream string // goes in each one's jetstream block
	Config    string // goes beside it
}

// StartNATS starts one server, or a cluster of several. settings go in each one's jetstream block.
func StartNATS(t testing.TB, count int, settings string) []*NATS {
	t.Helper()
	return StartNATSWith(t, NATSOptions{Servers: count, JetStream: settings})
}

// StartNATSWith is StartNATS with more to choose.
func StartNATSWith(t testing.TB, o NATSOptions) []*NATS {
	t.Helper()
	binary, count := NATSBinary(t, cmp.Or(o.Version, Version())), max(o.Servers, 1)
	routes := make([]string, count)
	for i := range routes {
		routes[i] = FreeAddr(t)
	}
	servers := make([]*NATS, count)
	for i := range servers {
		addr, dir := FreeAddr(t), t.TempDir()
		s := &NATS{Name: fmt.Sprint("n", i), URL: "nats://" + addr, Dir: filepath.Join(dir, "data"), config: filepath.Join(dir, "nats.conf")}
		s.fixed = fmt.Sprintf("server_name: %s\nlisten: %q\n%s\n", s.Name, addr, o.Config)
		if count > 1 {
			s.fixed += fmt.Sprintf("cluster { name: test, listen: %q, routes: [\"nats://%s\"] }\n", routes[i], strings.Join(routes, `", "nats://`))
		}
		s.configure(t, o.JetStream)
		s.Process = Run(t, nil, binary, "-c", s.config)
		servers[i] = s
	}
	return servers
}

func (s *NATS) configure(t testing.TB, settings string) {
	testkit.Check(t, os.WriteFile(s.config, fmt.Appendf(nil, "%sjetstream { store_dir: %q\n%s\n}\n", s.fixed, s.Dir, settings), 0o600))
}

// Restart stops the server and starts it with other settings.
func (s *NATS) Restart(settings string) {
	s.t.Helper()
	s.Stop()
	s.configure(s.t, settings)
	s.Start()
}

// URLs lists the servers' addresses as a client takes them.
func URLs(servers []*NATS) string {
	urls := make([]string, len(servers))
	for i, s := range servers {
		urls[i] = s.URL
	}
	return strings.Join(urls, ",")
}

// Connect returns a connection that outlasts restarts, once JetStream answers on it.
func Connect(t testing.TB, urls string, options ...jetstream.JetStreamOpt) jetstream.JetStream {
	t.Helper()
	nc, err := nats.Connect(urls, nats.RetryOnFailedConnect(true), nats.MaxReconnects(-1), nats.ReconnectWait(50*time.Millisecond), nats.ReconnectBufSize(-1))
	testkit.Check(t, err)
	t.Cleanup(nc.Close)
	js, err := jetstream.New(nc, options...)
	testkit.Check(t, err)
	AwaitJetStream(t, js)
	return js
}

// AwaitJetStream waits until JetStream answers.
func AwaitJetStream(t testing.TB, js jetstream.JetStream) {
	t.Helper()
	testkit.Eventually(t, func() error {
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		_, err := js.AccountInfo(ctx)
		return err
	})
}

// StreamBytes returns the size of the server's files of the streams whose names match a pattern.
func (s *NATS) StreamBytes(pattern string) (bytes float64) {
	for _, dir := range testkit.Must(filepath.Glob(filepath.Join(s.Dir, "jetstream", "*", "streams", pattern))) {
		// A file may go while it is looked at.
		_ = filepath.Walk(dir, func(_ string, info fs.FileInfo, err error) error {
			if err == nil && !info.IsDir() {
				bytes += float64(info.Size())
			}
			return nil
		})
	}
	return bytes
}
