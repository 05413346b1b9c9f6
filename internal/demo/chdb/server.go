// Package chdb runs a real ClickHouse without Docker, for the demo and the tests. It listens on
// loopback only, and its default user has no password and can read files: it is not for production.
// A native login that fails, for a wrong password or a missing database, ends it. One over HTTP does not.
package chdb

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"time"
)

// LauncherName is the program that loads the engine. `go install ./cmd/...` puts it beside cellspan.
const LauncherName = "cellspan-clickhouse"

const (
	startTimeout = 2 * time.Minute
	stopTimeout  = 20 * time.Second
)

// Options says where a server keeps its data and where it listens.
type Options struct {
	Dir string
	// Port speaks the native protocol. A port of 0 is chosen from those that are free.
	Port, HTTPPort int
	// ConfigFile holds ClickHouse settings and users, if any.
	ConfigFile string
	// Launcher is the path of the launcher. By default it is sought beside this program, then on PATH.
	Launcher string
	// Notify, if set, is told when the engine has to be fetched first.
	Notify func(string)
}

// Server is a running ClickHouse. It ends when this process does, however that comes about,
// because it serves only until its standard input closes.
type Server struct {
	options Options
	process *os.Process
	stdin   io.Closer
	native  net.Listener
	stderr  tail
	exited  chan struct{}
	exitErr error // set before exited is closed
}

// Start returns once the server answers. ctx bounds the start only.
func Start(ctx context.Context, o Options) (*Server, error) {
	if o.Dir == "" {
		return nil, errors.New("ClickHouse needs a folder for its data")
	}
	var err error
	// The engine starts on a relative path, and then fails every insert.
	if o.Dir, err = filepath.Abs(o.Dir); err != nil {
		return nil, err
	}
	if o.Launcher == "" {
		if o.Launcher, err = findLauncher(); err != nil {
			return nil, err
		}
	}
	library, err := Library(ctx, o.Notify)
	if err != nil {
		return nil, err
	}
	// Another program can take a port between its choice here and the engine's start.
	for attempt := 1; ; attempt++ {
		s, err := launch(ctx, library, o)
		if err == nil || attempt == 3 || !strings.Contains(err.Error(), "already in use") {
			return s, err
		}
	}
}

func findLauncher() (string, error) {
	if self, err := os.Executable(); err == nil {
		if path, err := exec.LookPath(filepath.Join(filepath.Dir(self), LauncherName)); err == nil {
			return path, nil
		}
	}
	path, err := exec.LookPath(LauncherName)
	if err != nil {
		return "", fmt.Errorf("%w: %s is neither beside this program nor on PATH. Install both with `go install ./cmd/...`", ErrUnavailable, LauncherName)
	}
	return path, nil
}

func launch(ctx context.Context, library string, o Options) (*Server, error) {
	var enginePort int
	if err := reservePorts(&o.Port, &o.HTTPPort, &enginePort); err != nil {
		return nil, fmt.Errorf("start ClickHouse: %w", err)
	}
	if err := os.MkdirAll(o.Dir, 0o700); err != nil {
		return nil, err
	}
	s := &Server{options: o, exited: make(chan struct{})}
	cmd := exec.Command(o.Launcher, library, "--path="+o.Dir, "--listen_host=127.0.0.1",
		"--tcp_port="+strconv.Itoa(enginePort), "--http_port="+strconv.Itoa(o.HTTPPort),
		"--query=SYSTEM START LISTEN TCP; SYSTEM START LISTEN HTTP; SELECT * FROM file('-', LineAsString, 'line String') FORMAT Null")
	if o.ConfigFile != "" {
		cmd.Args = append(cmd.Args, "--config-file="+o.ConfigFile)
	}
	cmd.Stderr = &s.stderr
	var err error
	if s.stdin, err = cmd.StdinPipe(); err != nil {
		return nil, err
	}
	if err := cmd.Start(); err != nil {
		return nil, fmt.Errorf("start ClickHouse: %w", err)
	}
	s.process = cmd.Process
	go func() {
		if err := cmd.Wait(); err != nil {
			s.exitErr = fmt.Errorf("%w: %s", err, s.stderr.String())
		}
		close(s.exited)
	}()
	if err = s.awaitPing(ctx); err == nil {
		s.native, err = net.Listen("tcp", s.Addr())
	}
	if err != nil {
		s.Kill()
		return nil, fmt.Errorf("start ClickHouse: %w", err)
	}
	go relay(s.native, loopback(enginePort))
	return s, nil
}

// reservePorts chooses the ports that are 0, and checks that the others are free: otherwise the
// server that holds them would answer the ping.
func reservePorts(ports ...*int) error {
	for _, port := range ports {
		listener, err := net.Listen("tcp", loopback(*port))
		if err != nil {
			return err
		}
		defer listener.Close()
		*port = listener.Addr().(*net.TCPAddr).Port
	}
	return nil
}

func loopback(port int) string { return "127.0.0.1:" + strconv.Itoa(port) }

// awaitPing asks over HTTP, which starts listening after the native protocol.
func (s *Server) awaitPing(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, startTimeout)
	defer cancel()
	client := http.Client{Timeout: time.Second, Transport: &http.Transport{DisableKeepAlives: true}}
	for {
		if reply, err := client.Get(s.HTTPURL() + "/ping"); err == nil {
			_ = reply.Body.Close()
			if reply.StatusCode == http.StatusOK {
				return nil
			}
		}
		select {
		case <-s.exited:
			return errors.Join(errors.New("it ended before it listened"), s.exitErr)
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(25 * time.Millisecond):
		}
	}
}

// Options returns what starts the server again on the same folder and ports.
func (s *Server) Options() Options { return s.options }

// Addr is the host and port of the native protocol.
func (s *Server) Addr() string { return loopback(s.options.Port) }

// DSN names the database cellspan, which the sink creates.
func (s *Server) DSN() string { return "clickhouse://" + s.Addr() + "/cellspan" }

// HTTPURL is the address of the HTTP interface.
func (s *Server) HTTPURL() string { return "http://" + loopback(s.options.HTTPPort) }

// Stop lets the server end in good order, and waits for it. It does nothing to one that has ended.
func (s *Server) Stop() error {
	defer s.Kill()
	select {
	case <-s.exited:
		return nil
	default:
	}
	_ = s.stdin.Close()
	select {
	case <-s.exited:
		return s.exitErr
	case <-time.After(stopTimeout):
		return fmt.Errorf("ClickHouse did not stop in %v, and was killed", stopTimeout)
	}
}

// Kill ends the server as a crash would, and waits until it has gone.
func (s *Server) Kill() {
	if s.native != nil {
		_ = s.native.Close()
	}
	_ = s.process.Kill() // fails only if it has ended already
	<-s.exited
}
