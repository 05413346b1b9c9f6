// Package delivery gets one telemetry message stored by JetStream, or says why it is not.
package delivery

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// HeaderRoom is how much of the server's max_payload to leave for headers.
const HeaderRoom = 1024

// The causes of a failed attempt that a caller may treat apart.
var (
	ErrNoStream = errors.New("no stream takes the telemetry: start `cellspan serve` on this server, and check that this user may publish for the fleet")
	ErrDenied   = errors.New("this user may not publish there: check the fleet and the credentials")
	ErrOffline  = errors.New("the connection to NATS is down")
)

// Stored publishes msg and waits for JetStream's acknowledgement, for at most wait at a time. After each
// failure it asks again whether to go on, until ctx ends or the connection is closed for good.
//
// Trying again is safe: the server drops a repeat of the message's id for two minutes, and after that
// the window drops repeated samples. The id is random because the ids of all fleets share one space.
func Stored(ctx context.Context, js jetstream.JetStream, msg *nats.Msg, wait time.Duration, again func(error) bool) error {
	if msg.Header == nil {
		msg.Header = nats.Header{}
	}
	msg.Header.Set(jetstream.MsgIDHeader, rand.Text())
	for pause := 50 * time.Millisecond; ; pause = min(2*pause, 2*time.Second) {
		err := attempt(ctx, js, msg, wait)
		switch {
		case err == nil:
			return nil
		case ctx.Err() != nil:
			return context.Cause(ctx)
		case errors.Is(err, nats.ErrConnectionClosed) || !again(err):
			return err
		}
		select {
		case <-ctx.Done():
		case <-time.After(pause):
		}
	}
}

func attempt(ctx context.Context, js jetstream.JetStream, msg *nats.Msg, wait time.Duration) error {
	nc := js.Conn()
	switch {
	case nc.IsClosed():
		return nats.ErrConnectionClosed
	case !nc.IsConnected(): // the client would queue a copy for every attempt
		return ErrOffline
	}
	ctx, cancel := context.WithTimeout(ctx, wait)
	defer cancel()
	_, err := js.PublishMsg(ctx, msg, jetstream.WithRetryAttempts(0))
	if refusal, ok := errors.AsType[*jetstream.APIError](err); ok {
		return fmt.Errorf("the stream refused the message, as it does when it or its disk is full: %w", refusal)
	}
	switch {
	case errors.Is(err, jetstream.ErrNoStreamResponse):
		return ErrNoStream
	case !errors.Is(err, context.DeadlineExceeded):
		return err
	case denied(nc, msg.Subject):
		return fmt.Errorf("%s: %w", msg.Subject, ErrDenied)
	}
	return fmt.Errorf("no acknowledgement came within %v", wait)
}

// denied reports whether the server has turned down the subject's fleet. It says so to the connection,
// not in answer to the message, and only the latest complaint is kept, which may be about another cell.
func denied(nc *nats.Conn, subject string) bool {
	err := nc.LastError()
	fleet := strconv.Quote(subject[:strings.LastIndexByte(subject, '.')+1])
	return errors.Is(err, nats.ErrPermissionViolation) && strings.Contains(err.Error(), strings.TrimSuffix(fleet, `"`))
}
