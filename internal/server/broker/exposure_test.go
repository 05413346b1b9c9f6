package broker

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
)

// configured returns the options that Start would listen with. No port is opened.
func configured(t *testing.T, o ServerOptions, config string) (*server.Options, error) {
	t.Helper()
	o.DataDir = t.TempDir()
	o.ConfigFile = filepath.Join(o.DataDir, "nats.conf")
	if err := os.WriteFile(o.ConfigFile, []byte("server_name: test\n"+config), 0o600); err != nil {
		t.Fatal(err)
	}
	i, err := configure(o, func(*server.Options) {})
	if err != nil {
		return nil, err
	}
	i.Shutdown()
	return i.opts, nil
}

func TestNoListenerLeavesLoopbackWithoutAuthentication(t *testing.T) {
	const users = "authorization {users: [{user: u, password: p}]}\n"
	password := Auth{User: "u", Password: "p"}
	for _, c := range []struct {
		o       ServerOptions
		config  string
		refused string // the listener, or none
	}{
		{},
		{o: ServerOptions{Listen: "localhost:0", MQTTListen: "[::1]:0"}},
		{config: "port: 4222, http_port: 8222, mqtt {port: 1883}, websocket {port: 8080, no_tls: true}, leafnodes {port: 7422}"},
		{o: ServerOptions{Listen: "0.0.0.0:0"}, refused: "NATS"},
		{o: ServerOptions{Listen: ":0"}, refused: "NATS"},
		{o: ServerOptions{Listen: "[::]:0"}, refused: "NATS"},
		{o: ServerOptions{Listen: ":0", MQTTListen: ":0", Auth: password}},
		{o: ServerOptions{Listen: ":0", Auth: Auth{Token: "t"}}},
		{o: ServerOptions{MQTTListen: ":0"}, refused: "MQTT"},
		{config: "host: 0.0.0.0", refused: "NATS"},
		{config: users + "host: 0.0.0.0"},
		{config: users + "host: 0.0.0.0, no_auth_user: u", refused: "NATS"},
		{config: `host: 0.0.0.0, authorization {users: [{user: u, password: ""}]}`, refused: "NATS"},
		{config: "host: 0.0.0.0, accounts {$SYS {users: [{user: s, password: p}]}}", refused: "NATS"},
		{config: users + "mqtt {host: 0.0.0.0, port: 1883, no_auth_user: u}", refused: "MQTT"},
		{config: "mqtt {host: 0.0.0.0, port: 1883, authorization {token: t}}"},
		{config: "websocket {host: 0.0.0.0, port: 8080, no_tls: true}", refused: "WebSocket"},
		{config: "leafnodes {host: 0.0.0.0, port: 7422}", refused: "leaf node"},
		{config: users + "cluster {name: c, host: 0.0.0.0, port: 6222}", refused: "cluster"},
		{config: "cluster {name: c, host: 0.0.0.0, port: 6222, authorization {user: r, password: p}}"},
		{config: users + "gateway {name: g, host: 0.0.0.0, port: 7222}", refused: "gateway"},
		{config: users + `http: "0.0.0.0:8222"`, refused: "monitoring"},
		{config: users + "host: 0.0.0.0, prof_port: 6060", refused: "profiling"},
	} {
		_, err := configured(t, c.o, c.config)
		if (err == nil) != (c.refused == "") || err != nil && !strings.Contains(err.Error(), "the "+c.refused+" listener") {
			t.Errorf("%+v with %q: got %v, want %q refused", c.o, c.config, err, c.refused)
		}
	}
}

func TestSyncIsAlwaysUnlessChosenOtherwise(t *testing.T) {
	const everyMinute = "jetstream {sync_interval: 60s}"
	for _, c := range []struct {
		sync, config string
		interval     time.Duration // 0 for always
	}{{}, {sync: "always", config: everyMinute}, {config: everyMinute, interval: time.Minute}, {sync: "1s", config: "jetstream {sync_interval: always}", interval: time.Second}} {
		opts, err := configured(t, ServerOptions{Sync: c.sync}, c.config)
		if err != nil || opts.SyncAlways != (c.interval == 0) || c.interval != 0 && opts.SyncInterval != c.interval {
			t.Errorf("%+v: %v", c, err)
		}
	}
}
