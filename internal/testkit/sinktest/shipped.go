package sinktest

import (
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"runtime"
	"testing"

	"github.com/cellspan/cellspan/internal/demo/chdb"
	"github.com/cellspan/cellspan/internal/testkit/brokertest"
	"github.com/cellspan/cellspan/internal/testkit/chdbtest"
	"github.com/cellspan/cellspan/sink"
)

// ShippedClickHouse starts the engine with the users of deploy/clickhouse, whose passwords must be in the environment.
func ShippedClickHouse(t testing.TB) *chdb.Server {
	t.Helper()
	_, self, _, _ := runtime.Caller(0)
	users := filepath.Join(filepath.Dir(self), "..", "..", "..", "deploy", "clickhouse", "users.xml")
	config := filepath.Join(t.TempDir(), "config.xml")
	if err := os.WriteFile(config, fmt.Appendf(nil, "<clickhouse><users_config>%s</users_config></clickhouse>", users), 0o600); err != nil {
		t.Fatal(err)
	}
	return chdbtest.StartWith(t, chdb.Options{ConfigFile: config})
}

// NewShipped is New with the shipped users. Run writes as the service does, and Query reads as Grafana does.
func NewShipped(t testing.TB) *Rig {
	t.Helper()
	t.Setenv("CLICKHOUSE_CELLSPAN_PASSWORD", "writes")
	t.Setenv("CLICKHOUSE_GRAFANA_PASSWORD", "reads")
	_, js := brokertest.Start(t)
	CreateStreams(t, js)
	server := ShippedClickHouse(t)
	return &Rig{
		T: t, JS: js, ClickHouse: server, User: url.UserPassword("grafana", "reads"),
		writer: sink.Options{DSN: server.DSN() + "?username=cellspan", Password: "writes"},
	}
}
