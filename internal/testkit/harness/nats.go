//go:build unix

package harness

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/cellspan/cellspan/internal/testkit"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// NATS is a nats-server process.
type NATS struct {
	*Process
	Name, URL, Dir string
	config, fixed  string
}

// StartNATS starts one server, or a cluster of several. settings go in each one's jetstream block.
func StartNATS(t testing.TB, count int, settings string) []*NATS {
	t.Helper()
	binary := build(t, "nats-server", "github.com/nats-io/nats-server/v2", "")
	routes := make([]string, count)
	for i := range routes {
		routes[i] = FreeAddr(t)
	}
	servers := make([]*NATS, count)
	for i := range servers {
		addr, dir := FreeAddr(t), t.TempDir()
		s := &NATS{Name: fmt.Sprint("n", i), URL: "nats://" + addr, Dir: filepath.Join(dir, "data"), config: filepath.Join(dir, "nats.conf")}
		s.fixed = fmt.Sprintf("server_name: %s\nlisten: %q\n", s.Name, addr)
		if count > 1 {
			s.fixed += fmt.Sprintf("cluster { name: test, listen: %q, routes: [\"nats://%s\"] }\n", routes[i], strings.Join(routes, `", "nats://`))
		}
		s.configure(t, settings)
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
