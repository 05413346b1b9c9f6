package broker

import (
	"cmp"
	"fmt"
	"log/slog"
	"sync/atomic"
)

// serverLog passes nats-server's log to slog. The server reports a failure to start only here.
type serverLog struct {
	log   *slog.Logger
	fatal atomic.Pointer[error]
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

func (l *serverLog) Fatalf(format string, v ...any) {
	err := fmt.Errorf(format, v...)
	l.fatal.CompareAndSwap(nil, &err)
	l.log.Error(err.Error())
}

func (l *serverLog) Errorf(format string, v ...any) { l.log.Error(fmt.Sprintf(format, v...)) }
func (l *serverLog) Warnf(format string, v ...any)  { l.log.Warn(fmt.Sprintf(format, v...)) }

// Noticef is for the server's routine, twenty lines of it at every start.
func (l *serverLog) Noticef(format string, v ...any) { l.log.Debug(fmt.Sprintf(format, v...)) }

// Debugf and Tracef are dropped: they quote the protocol, secrets included.
func (l *serverLog) Debugf(string, ...any) {}
func (l *serverLog) Tracef(string, ...any) {}
