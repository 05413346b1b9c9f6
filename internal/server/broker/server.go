package broker

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gofrs/flock"
	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
)

// ServerOptions describe an embedded server. What is given here overrides the configuration file.
type ServerOptions struct {
	// Listen is HOST:PORT, by default 127.0.0.1:4222. Port 0 picks a free one.
	Listen string
	// DataDir is the folder that holds the streams. It is made if need be.
	DataDir string
	// Sync is "always", the default, or the longest that a write may wait for the disk, such as "1s".
	Sync string
	// MQTTListen is HOST:PORT of an MQTT listener. By default there is none.
	MQTTListen string
	// ConfigFile is an optional nats-server configuration.
	ConfigFile string
	// Auth is what clients must present. Where ConfigFile has users of its own, it is who Connect
	// connects as, and is needed only with an operator, mapped certificates, or several accounts and none named cellspan.
	Auth   Auth
	Logger *slog.Logger
}

// Server is a NATS server with JetStream, running in this process. It outlasts a full disk: see supervise.
type Server struct {
	options  ServerOptions
	url      string
	mqttAddr string
	current  atomic.Pointer[instance]
	fault    atomic.Pointer[error]
	stop     func()

	// After Start, only supervise uses these.
	lock           *flock.Flock
	port, mqttPort int // once bound
	refuser        *nats.Conn

	mu      sync.Mutex
	mapping accountMappings
}

// instance is one run of nats-server, which cannot be started a second time.
type instance struct {
	*server.Server
	opts     *server.Options
	identity nats.Option
	log      *serverLog
	started  time.Time
}

// Start returns once the server takes connections. It installs no signal handlers.
func Start(o ServerOptions) (*Server, error) {
	o.Logger = cmp.Or(o.Logger, slog.New(slog.DiscardHandler))
	s := &Server{options: o, stop: func() {}}
	checked, err := configure(o, func(*server.Options) {})
	if err != nil {
		return nil, err
	}
	checked.Shutdown()
	s.options.DataDir = checked.opts.StoreDir
	if err = s.resume(); errors.Is(err, errStorage) {
		err = s.suspend(err)
	}
	if err != nil {
		s.Stop()
		return nil, err
	}
	ctx, cancel := context.WithCancel(context.Background())
	var supervising sync.WaitGroup
	supervising.Go(func() { s.supervise(ctx) })
	s.stop = func() { cancel(); supervising.Wait() }
	return s, nil
}

// configure returns a server that is safe to run, and has opened no port yet.
func configure(o ServerOptions, adjust func(*server.Options)) (i *instance, err error) {
	i = &instance{log: newServerLog(o.Logger)}
	if i.opts, err = o.natsOptions(); err != nil {
		return nil, err
	}
	if i.identity, err = admit(i.opts, o.Auth); err != nil {
		return nil, err
	}
	adjust(i.opts)
	i.log.dynamicLimit = i.opts.JetStreamMaxStore <= 0
	if i.Server, err = server.NewServer(i.opts); err != nil {
		return nil, fmt.Errorf("embedded NATS server: %w", err)
	}
	// Only now are the options final: NewServer lets anyone in where a file has none but system users.
	if err := refuseOpenListeners(i.opts); err != nil {
		i.Shutdown()
		return nil, err
	}
	return i, nil
}

// restart replaces the running server, if there is one, on the same ports. Clients connect again by themselves.
func (s *Server) restart(adjust func(*server.Options)) error {
	next, err := configure(s.options, func(opts *server.Options) {
		opts.Port, opts.MQTT.Port = cmp.Or(s.port, opts.Port), cmp.Or(s.mqttPort, opts.MQTT.Port)
		adjust(opts)
	})
	if err != nil {
		return err
	}
	s.shutDown()
	state, err := next.run()
	if err != nil {
		next.Shutdown()
		next.WaitForShutdown()
		return cmp.Or(next.log.storageFailure(), fmt.Errorf("embedded NATS server: %w", err))
	}
	if s.url == "" {
		if s.url = "nats://" + dialAddress(state.Host, state.Port); state.TLSRequired {
			s.url = "tls://" + dialAddress(state.Host, state.Port)
		}
		if state.MQTT.Port != 0 {
			s.mqttAddr = dialAddress(state.MQTT.Host, state.MQTT.Port)
		}
	}
	s.port, s.mqttPort = state.Port, cmp.Or(state.MQTT.Port, s.mqttPort)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.current.Store(next)
	return s.mapping.addTo(next)
}

func (i *instance) run() (*server.Varz, error) {
	i.started = time.Now()
	i.SetLogger(i.log, false, false)
	i.Start()
	for deadline := time.Now().Add(time.Minute); ; {
		ready := i.log.failure() == nil && i.ReadyForConnections(100*time.Millisecond)
		if err := i.log.failure(); err != nil {
			return nil, err
		}
		if ready {
			return i.Varz(nil)
		}
		if time.Now().After(deadline) {
			return nil, errors.New("not ready after a minute")
		}
	}
}

func (s *Server) shutDown() {
	if s.refuser != nil {
		s.refuser.Close()
		s.refuser = nil
	}
	if i := s.current.Load(); i != nil {
		i.Shutdown()
		i.WaitForShutdown()
	}
}

// lockFolder keeps a second server from corrupting the streams. The lock dies with its process.
func lockFolder(dir string) (*flock.Flock, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, fmt.Errorf("data folder: %w", err)
	}
	lock := flock.New(filepath.Join(dir, "cellspan.lock"))
	switch held, err := lock.TryLock(); {
	case err != nil:
		return nil, fmt.Errorf("lock data folder %s: %w", dir, err)
	case !held:
		return nil, fmt.Errorf("data folder %s is in use by another cellspan: join that one with --nats, or give another --data-dir", dir)
	}
	return lock, nil
}

func dialAddress(host string, port int) string {
	if net.ParseIP(host).IsUnspecified() {
		host = loopback
	}
	return net.JoinHostPort(host, strconv.Itoa(port))
}

// URL is the address that clients on this machine dial. It holds no secret.
func (s *Server) URL() string { return s.url }

// MQTTAddr is HOST:PORT of the MQTT listener, or empty if Start opened none.
func (s *Server) MQTTAddr() string { return s.mqttAddr }

// Connect returns the service's own connection, which does not pass through the network.
func (s *Server) Connect(opts ...nats.Option) (*nats.Conn, error) {
	all := append(persistent(), nats.InProcessServer(dialer{s}), s.current.Load().identity)
	nc, err := nats.Connect("", append(all, opts...)...)
	if err != nil {
		return nil, fmt.Errorf("connect to the embedded NATS server: %w%s", err, advice(err))
	}
	return nc, nil
}

// dialer connects to whichever instance is running.
type dialer struct{ *Server }

func (d dialer) InProcessConn() (net.Conn, error) { return d.current.Load().InProcessConn() }

// Stop returns once the streams are on disk and the data folder is free. It may be called twice.
func (s *Server) Stop() {
	s.stop()
	s.shutDown()
	if s.lock != nil {
		_ = s.lock.Unlock() // fails only on a closed file, which holds no lock
	}
}
