package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"os/signal"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"syscall"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/cellspan/cellspan/ingest"
	"github.com/cellspan/cellspan/internal/demo/chdb"
	"github.com/cellspan/cellspan/internal/server/broker"
	"github.com/cellspan/cellspan/internal/server/observe"
	"github.com/cellspan/cellspan/internal/server/service"
	"github.com/cellspan/cellspan/sink"
)

func init() {
	register[serveCmd]("serve", "Run the service: telemetry in; forecasts, pages, alerts and ClickHouse rows out.")
}

type serveCmd struct {
	NATS        string `name:"nats" placeholder:"URL" help:"NATS server, or several separated by commas. Without it, one is embedded."`
	broker.Auth `embed:""`

	NATSListen string `name:"nats-listen" group:"Embedded NATS" placeholder:"HOST:PORT" help:"Where the embedded NATS server listens (default 127.0.0.1:4222)."`
	DataDir    string `group:"Embedded NATS" default:"cellspan-data" placeholder:"DIR" help:"Where the embedded servers keep their data (default ${default})."`
	NATSSync   string `name:"nats-sync" group:"Embedded NATS" default:"always" placeholder:"WHEN" help:"When writes reach the disk: always (default), or an interval such as 1s, which is faster and can lose data in a power cut."`
	NATSConfig string `name:"nats-config" group:"Embedded NATS" placeholder:"FILE" help:"A configuration file for the embedded NATS server."`
	MQTTListen string `name:"mqtt-listen" group:"Embedded NATS" placeholder:"HOST:PORT" help:"Where the embedded NATS server accepts MQTT (default nowhere)."`

	clickhouseFlags    `embed:"" group:"ClickHouse"`
	EmbeddedClickhouse bool `name:"embedded-clickhouse" group:"ClickHouse" help:"Run an embedded ClickHouse, kept in --data-dir, for trying things out. It has no password, and listens on loopback."`
	ClickhouseHTTPPort int  `name:"clickhouse-http-port" group:"ClickHouse" default:"8123" placeholder:"PORT" help:"Where the embedded ClickHouse answers SQL over HTTP (default ${default})."`

	HTTPListen    string `name:"http-listen" default:"127.0.0.1:8080" placeholder:"HOST:PORT" help:"Where the status page, /healthz, /readyz and /metrics are served (default ${default})."`
	streamFlags   `embed:""`
	httpFlags     `embed:""`
	settingsFlags `embed:""`
	coverageFlags `embed:""`

	Partitions   int           `group:"Limits" placeholder:"N" help:"Most workers that can share the load (default 16). Fixed when the streams are first made."`
	Replicas     int           `group:"Limits" placeholder:"N" help:"Copies of each stream (default 3 on a cluster, else 1)."`
	BacklogMB    int64         `name:"backlog-mb" group:"Limits" placeholder:"MIB" help:"Telemetry that may wait for a worker before gateways are refused (default 8192)."`
	CacheMB      int64         `name:"cache-mb" group:"Limits" placeholder:"MIB" help:"Memory for cached windows (default 128)."`
	MaxOpenCells int           `group:"Limits" placeholder:"N" help:"Open windows that a fleet may have (default 1000000)."`
	ExpireAfter  time.Duration `group:"Limits" placeholder:"DURATION" help:"Discard an open window after this much silence, such as 2160h (default never)."`

	LogLevel     slog.Level `group:"Observation" default:"info" placeholder:"LEVEL" help:"Log level: debug, info (default), warn or error."`
	LogFormat    string     `group:"Observation" default:"json" enum:"json,text" help:"Log format: json or text."`
	OTLPEndpoint string     `name:"otlp-endpoint" group:"Observation" placeholder:"URL" help:"Send traces here over OTLP. The standard OTEL_* variables work too."`
}

func (c *serveCmd) Run(ctx context.Context, con console) error {
	if os.Getenv("GOGC") == "" {
		// The heap is mostly packed bytes and an embedded broker's blocks, which cost the collector next to nothing to
		// look at. The broker keeps every block that it has read until a collection, so at 100% the heap feeds on itself.
		debug.SetGCPercent(40)
		// This is never touched, and so takes no memory. It keeps a small heap from being collected all the time.
		defer runtime.KeepAlive(make([]byte, 128<<20))
	}
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP) // before the start, which can be long
	defer signal.Stop(hangups)
	s, stop, err := c.start(ctx, con)
	defer stop()
	if err != nil {
		return err
	}
	s.Log.Info("serving", "http", s.HTTP.URL(s.Listener), "clickhouse", s.Store != nil)
	serving, end := context.WithCancel(ctx)
	defer end()
	go c.reloadAt(serving, hangups, s)
	if err := s.Run(serving); err != nil {
		return err
	}
	s.Log.Info("stopped")
	return nil
}

// start opens all that the service runs on. The function that it returns closes that again, and
// must be called even after an error.
func (c *serveCmd) start(ctx context.Context, con console) (*service.Service, func(), error) {
	var closers []func()
	stop := func() {
		for i := len(closers) - 1; i >= 0; i-- {
			closers[i]()
		}
	}
	s, err := c.service()
	if err != nil {
		return nil, stop, err
	}
	settings, err := c.load()
	if err != nil {
		return nil, stop, err
	}
	if s.HTTP, err = c.httpOptions(); err != nil {
		return nil, stop, err
	}
	s.Log = observe.NewLogger(con.err, c.LogLevel, c.LogFormat == "json")
	providers, err := observe.Start(ctx, c.OTLPEndpoint, s.Log)
	if err != nil {
		return nil, stop, err
	}
	s.Metrics = providers.Metrics
	closers = append(closers, func() {
		flushing, cancel := context.WithTimeout(context.WithoutCancel(ctx), 3*time.Second)
		defer cancel()
		if err := providers.Stop(flushing); err != nil {
			s.Log.Warn("the last spans were not sent", "error", err)
		}
	})
	if c.EmbeddedClickhouse {
		clickhouse, err := c.startClickHouse(ctx, s.Log)
		if err != nil {
			return nil, stop, fmt.Errorf("--embedded-clickhouse: %w", err)
		}
		closers = append(closers, clickhouse.KeepRunning(func(err error) {
			s.Log.Error("the embedded ClickHouse is down, and will be started again", "error", err)
		}))
	}
	if c.Clickhouse != "" {
		if s.Store, err = sink.Open(c.sinkOptions(s.Log)); err != nil {
			return nil, stop, err
		}
		closers = append(closers, func() { _ = s.Store.Close() })
	}
	if err := s.Apply(settings); err != nil {
		return nil, stop, err
	}
	if s.Listener, err = net.Listen("tcp", onLoopback(c.HTTPListen)); err != nil {
		return nil, stop, fmt.Errorf("--http-listen: %w", err)
	}
	closers = append(closers, func() { _ = s.Listener.Close() })
	nc, disconnect, err := c.connect(s)
	if err != nil {
		return nil, stop, err
	}
	closers = append(closers, disconnect)
	s.JS, err = c.jetStream(nc)
	return s, stop, err
}

// startClickHouse starts the embedded engine, and points the sink at it.
func (c *serveCmd) startClickHouse(ctx context.Context, log *slog.Logger) (*chdb.Server, error) {
	if c.Clickhouse != "" {
		return nil, errors.New("--clickhouse names another one: give one of the two")
	}
	server, err := chdb.Start(ctx, chdb.Options{
		Dir: filepath.Join(c.DataDir, "clickhouse"), HTTPPort: c.ClickhouseHTTPPort, Notify: func(text string) { log.Info(text) },
	})
	if errors.Is(err, syscall.EADDRINUSE) {
		return nil, fmt.Errorf("port %d is taken: give another with --clickhouse-http-port", c.ClickhouseHTTPPort)
	}
	if err != nil {
		return nil, err
	}
	c.Clickhouse = server.DSN()
	log.Info("embedded ClickHouse is listening", "dsn", server.HTTPURL()+"/cellspan",
		"try", "curl '"+server.HTTPURL()+"/?database=cellspan' -d 'SELECT * FROM fleet_summary FORMAT Vertical'")
	return server, nil
}

// onLoopback gives a bare port the loopback address.
func onLoopback(addr string) string {
	if _, _, err := net.SplitHostPort(addr); err != nil {
		return net.JoinHostPort("127.0.0.1", addr)
	}
	return addr
}

func (c *serveCmd) service() (*service.Service, error) {
	if c.NATS != "" && c.NATSListen+c.NATSConfig+c.MQTTListen != "" {
		return nil, errors.New("--nats-listen, --nats-config and --mqtt-listen are for the embedded server, which does not run with --nats")
	}
	if min(int64(c.Replicas), c.BacklogMB, c.CacheMB, int64(c.MaxOpenCells), int64(c.ExpireAfter)) < 0 || max(c.BacklogMB, c.CacheMB) > 1<<40 {
		return nil, errors.New("--replicas, --backlog-mb, --cache-mb, --max-open-cells and --expire-after cannot be negative or absurdly large")
	}
	coverage, err := c.coverage()
	if err != nil {
		return nil, err
	}
	return &service.Service{
		Layout: ingest.Layout{Shards: c.Shards, Partitions: c.Partitions, Replicas: c.Replicas, BacklogBytes: c.BacklogMB << 20},
		Ingest: ingest.Options{Coverage: coverage, CacheBytes: c.CacheMB << 20, MaxOpenCells: c.MaxOpenCells, ExpireAfter: c.ExpireAfter},
	}, nil
}

func (c *serveCmd) connect(s *service.Service) (nc *nats.Conn, disconnect func(), err error) {
	log := s.Log
	options := []nats.Option{
		nats.Name("cellspan serve"),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { log.Warn("NATS reported an error", "error", err) }),
		nats.ReconnectHandler(func(*nats.Conn) { log.Info("connected to NATS again") }),
		nats.DisconnectErrHandler(func(_ *nats.Conn, err error) {
			if err != nil {
				log.Warn("lost the connection to NATS", "error", err)
			}
		}),
	}
	if c.NATS != "" {
		if nc, err = broker.Connect(c.NATS, c.Auth, options...); err != nil {
			return nil, nil, err
		}
		log.Info("connected to NATS", "url", broker.Redact(c.NATS))
		return nc, nc.Close, nil
	}
	server, err := broker.Start(broker.ServerOptions{
		Listen: c.NATSListen, DataDir: c.DataDir, Sync: c.NATSSync, MQTTListen: c.MQTTListen, ConfigFile: c.NATSConfig, Auth: c.Auth, Logger: log,
	})
	if err != nil {
		return nil, nil, err
	}
	if nc, err = server.Connect(options...); err != nil {
		server.Stop()
		return nil, nil, err
	}
	c.NATS, s.BrokerFault = server.URL(), server.Fault
	log.Info("embedded NATS is listening", "url", c.NATS, "data_dir", c.DataDir, "sync", c.NATSSync)
	stopMapping := c.mapShards(server, nc, log)
	return nc, func() { stopMapping(); nc.Close(); server.Stop() }, nil
}
