package broker

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"strings"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

const (
	// JetStream is suspended when less than suspendBelow of its disk is free, and resumed from resumeFrom.
	suspendBelow = 1 << 20
	resumeFrom   = 4 << 20
	checkEvery   = 250 * time.Millisecond
	// restartEvery spaces the restarts for a fault that free space does not show, such as a quota or a failing disk.
	restartEvery = 3 * time.Second
	// noLimit leaves it to the disk how much the streams may hold.
	noLimit = 1 << 56

	diskFull = "its disk is full"
)

var errStorage = errors.New("the embedded NATS server stores nothing")

func storageError(cause string) error { return fmt.Errorf("%w: %s", errStorage, cause) }

func isDiskFull(message string) bool {
	return strings.Contains(message, "no space left on device") || strings.Contains(message, "quota exceeded")
}

// Fault returns why the server stores nothing at present, or nil.
func (s *Server) Fault() error {
	if err := s.fault.Load(); err != nil {
		return *err
	}
	return s.current.Load().log.storageFailure()
}

// supervise suspends JetStream when it cannot write, and restarts the server once it can. Left to itself, a stream of
// nats-server that has failed one write answers no publisher until the next start.
func (s *Server) supervise(ctx context.Context) {
	ticker := time.NewTicker(checkEvery)
	defer ticker.Stop()
	tried := s.current.Load().started
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		var fault error
		if s.fault.Load() == nil {
			fault = s.check()
		} else if time.Since(tried) >= restartEvery && freeBytes(s.options.DataDir) >= resumeFrom {
			if fault, tried = s.resume(), time.Now(); fault == nil {
				s.options.Logger.Info("the embedded NATS server stores messages again")
			}
		}
		if fault == nil {
			continue
		}
		if err := s.suspend(fault); err != nil {
			s.options.Logger.Error("the embedded NATS server cannot tell gateways why they are refused", "error", err)
		}
	}
}

func (s *Server) check() error {
	i := s.current.Load()
	switch {
	case freeBytes(s.options.DataDir) < suspendBelow:
		return storageError(diskFull)
	case !i.JetStreamEnabled() && i.log.storageFailure() == nil:
		return storageError("JetStream has shut itself down")
	}
	return i.log.storageFailure()
}

// resume starts a server with JetStream.
func (s *Server) resume() (err error) {
	dir := s.options.DataDir
	if s.lock == nil {
		if s.lock, err = lockFolder(dir); err != nil && !isDiskFull(err.Error()) {
			return err
		}
	}
	if err != nil || freeBytes(dir) < resumeFrom {
		return storageError(diskFull)
	}
	err = s.restart(func(opts *server.Options) {
		// The server's own limit is a share of the space that is free as it starts, and room that comes later does not
		// raise it. It is kept only for a new folder, where it sizes the backlog.
		if streams, _ := fs.Glob(os.DirFS(dir), "jetstream/*/streams/*"); len(streams) > 0 && opts.JetStreamMaxStore <= 0 {
			opts.JetStreamMaxStore = noLimit
		}
	})
	if err == nil {
		s.fault.Store(nil)
	}
	return err
}

// suspend leaves a server running that has no JetStream, and answers in its place with the cause.
func (s *Server) suspend(cause error) (err error) {
	s.options.Logger.Error("gateways are refused until the data folder can be written", "data_dir", s.options.DataDir, "error", cause)
	if !errors.Is(cause, errStorage) {
		cause = storageError("it could not be restarted")
	}
	s.fault.Store(&cause)
	if i := s.current.Load(); i != nil && i.Running() {
		err = i.ShutdownJetStream()
	} else {
		err = s.restart(func(opts *server.Options) { opts.JetStream, opts.MQTT.Port = false, 0 }) // MQTT needs JetStream
	}
	if err != nil || s.refuser != nil {
		return err
	}
	if opts := s.current.Load().opts; opts.Cluster.Port != 0 || opts.Gateway.Port != 0 {
		return nil // the other servers may still store
	}
	return s.refuse(cause)
}

// refuse answers telemetry, and the requests that every command begins with, as JetStream does when it cannot store.
func (s *Server) refuse(cause error) error {
	const storeFailed = 10077
	refusal, err := json.Marshal(struct {
		Error jetstream.APIError `json:"error"`
	}{jetstream.APIError{Code: http.StatusServiceUnavailable, ErrorCode: storeFailed, Description: cause.Error()}})
	if err != nil {
		return err
	}
	if s.refuser, err = s.Connect(); err != nil {
		return err
	}
	for _, subject := range []string{"cellspan.>", "$JS.API.INFO", "$JS.API.STREAM.INFO.*"} {
		// A message with no reply subject cannot be answered, which is no fault.
		if _, err := s.refuser.Subscribe(subject, func(m *nats.Msg) { _ = m.Respond(refusal) }); err != nil {
			return err
		}
	}
	return s.refuser.Flush()
}
