package broker

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strconv"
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

// Server is a NATS server with JetStream, running in this process.
type Server struct {
	nats     *server.Server
	lock     *flock.Flock
	identity nats.Option
	url      string
	mqttAddr string
}

// Start returns once the server takes connections. It installs no signal handlers.
func Start(o ServerOptions) (*Server, error) {
	s, opts, err := configure(o)
	if err != nil {
		return nil, err
	}
	if err := s.run(opts, o.Logger); err != nil {
		s.Stop()
		return nil, err
	}
	return s, nil
}

// configure returns a server that is safe to run, and has opened no port yet.
func configure(o ServerOptions) (*Server, *server.Options, error) {
	opts, err := o.natsOptions()
	if err != nil {
		return nil, nil, err
	}
	s := &Server{}
	if s.identity, err = admit(opts, o.Auth); err != nil {
		return nil, nil, err
	}
	if s.nats, err = server.NewServer(opts); err != nil {
		return nil, nil, fmt.Errorf("embedded NATS server: %w", err)
	}
	// Only now are the options final: NewServer lets anyone in where a file has none but system users.
	if err := refuseOpenListeners(opts); err != nil {
		s.Stop()
		return nil, nil, err
	}
	return s, opts, nil
}

func (s *Server) run(opts *server.Options, logger *slog.Logger) (err error) {
	if s.lock, err = lockFolder(opts.StoreDir); err != nil {
		return err
	}
	log := newServerLog(logger)
	s.nats.SetLogger(log, false, false)
	s.nats.Start()
	for deadline := time.Now().Add(time.Minute); ; {
		ready := log.failure() == nil && s.nats.ReadyForConnections(100*time.Millisecond)
		if err := log.failure(); err != nil {
			return fmt.Errorf("embedded NATS server: %w", err)
		}
		if ready {
			break
		}
		if time.Now().After(deadline) {
			return errors.New("embedded NATS server: not ready after a minute")
		}
	}
	state, err := s.nats.Varz(nil)
	if err != nil {
		return fmt.Errorf("embedded NATS server: %w", err)
	}
	s.url = "nats://" + dialAddress(state.Host, state.Port)
	if state.TLSRequired {
		s.url = "tls://" + dialAddress(state.Host, state.Port)
	}
	if state.MQTT.Port != 0 {
		s.mqttAddr = dialAddress(state.MQTT.Host, state.MQTT.Port)
	}
	return nil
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

// MQTTAddr is HOST:PORT of the MQTT listener, or empty if there is none.
func (s *Server) MQTTAddr() string { return s.mqttAddr }

// Connect returns the service's own connection, which does not pass through the network.
func (s *Server) Connect(opts ...nats.Option) (*nats.Conn, error) {
	all := append(persistent(), nats.InProcessServer(s.nats), s.identity)
	nc, err := nats.Connect("", append(all, opts...)...)
	if err != nil {
		return nil, fmt.Errorf("connect to the embedded NATS server: %w%s", err, advice(err))
	}
	return nc, nil
}

// Stop returns once the streams are on disk and the data folder is free. It may be called twice.
func (s *Server) Stop() {
	s.nats.Shutdown()
	s.nats.WaitForShutdown()
	if s.lock != nil {
		_ = s.lock.Unlock() // fails only on a closed file, which holds no lock
	}
}
