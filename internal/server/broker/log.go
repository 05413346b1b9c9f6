package broker

import (
	"cmp"
	"fmt"
	"log/slog"
	"strings"
	"sync/atomic"
)

// serverLog passes nats-server's log to slog. The server reports a failure to start, or to write, only here.
type serverLog struct {
	log   *slog.Logger
	fatal atomic.Pointer[error]
	// dynamicLimit says that the limit on storage is the server's own estimate, and not the operator's.
	dynamicLimit bool
	storage      atomic.Pointer[error]
}

func newServerLog(log *slog.Logger) *serverLog {
	return &serverLog{log: cmp.Or(log, slog.New(slog.DiscardHandler)).With("component", "nats")}
}

func (l *serverLog) failure() error {
	if err := l.fatal.Load(); err != nil {
		return *err
	}
	return nil
}

// storageFailure returns the first sign that JetStream cannot write.
func (l *serverLog) storageFailure() error {
	if err := l.storage.Load(); err != nil {
		return *err
	}
	return nil
}

// watch passes a line through, and notes a failure of the storage. Gateways are told the cause, so it holds no path.
func (l *serverLog) watch(line string) string {
	var cause string
	switch lower := strings.ToLower(line); {
	case isDiskFull(lower):
		cause = diskFull
	case strings.Contains(lower, "critical write error"):
		cause = "a write to its disk failed"
	case l.dynamicLimit && strings.Contains(lower, "file resource limits exceeded for server"):
		cause = "its disk is nearly full"
	default:
		return line
	}
	l.storage.CompareAndSwap(nil, new(storageError(cause)))
	return line
}

func (l *serverLog) Fatalf(format string, v ...any) {
	err := fmt.Errorf(format, v...)
	l.fatal.CompareAndSwap(nil, &err)
	l.log.Error(l.watch(err.Error()))
}

func (l *serverLog) Errorf(format string, v ...any) { l.log.Error(l.watch(fmt.Sprintf(format, v...))) }
func (l *serverLog) Warnf(format string, v ...any)  { l.log.Warn(l.watch(fmt.Sprintf(format, v...))) }

// Noticef is for the server's routine, twenty lines of it at every start.
func (l *serverLog) Noticef(format string, v ...any) { l.log.Debug(fmt.Sprintf(format, v...)) }

// Debugf and Tracef are dropped: they quote the protocol, secrets included.
func (l *serverLog) Debugf(string, ...any) {}
func (l *serverLog) Tracef(string, ...any) {}
