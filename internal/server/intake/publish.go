package intake

import (
	"context"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/internal/base/delivery"
	"github.com/cellspan/cellspan/schemas"
)

const (
	ackWait  = 10 * time.Second
	inFlight = 256
)

// addressed gives each message its subject. They carry no Nats-Msg-Id: one made from the content would have the stream drop
// data that is sent again after a reset, and a window counts a repeated sample once anyway.
func addressed(fleet string, messages []Message, header nats.Header) []*nats.Msg {
	msgs := make([]*nats.Msg, len(messages))
	for i, m := range messages {
		msgs[i] = &nats.Msg{Subject: schemas.TopicTelemetry.Subject(fleet, m.Cell), Data: m.Payload}
		if len(m.Payload) <= maxObjectBytes {
			msgs[i].Header = header
		}
	}
	return msgs
}

// publish stores messages, and after an error returns those that may not be stored. A subject has one message in flight at
// a time, so that a cell's later data never overtakes data that has to be sent again.
func publish(ctx context.Context, js jetstream.JetStream, msgs []*nats.Msg) (left []*nats.Msg, err error) {
	if !js.Conn().IsConnected() { // the client would buffer a copy for each attempt
		return msgs, delivery.ErrOffline
	}
	for len(msgs) > 0 && err == nil {
		var wave, later []*nats.Msg
		busy := map[string]bool{}
		for i, m := range msgs {
			if len(wave) == inFlight {
				later = append(later, msgs[i:]...)
				break
			}
			if busy[m.Subject] {
				later = append(later, m)
			} else {
				busy[m.Subject], wave = true, append(wave, m)
			}
		}
		wave, err = publishAtOnce(ctx, js, wave)
		msgs = append(wave, later...)
	}
	return msgs, err
}

func publishAtOnce(ctx context.Context, js jetstream.JetStream, msgs []*nats.Msg) (failed []*nats.Msg, err error) {
	ctx, cancel := context.WithTimeout(ctx, ackWait)
	defer cancel()
	errs := make([]error, len(msgs))
	send := func(i int) { _, errs[i] = js.PublishMsg(ctx, msgs[i], jetstream.WithRetryAttempts(0)) }
	var others sync.WaitGroup
	for i := 1; i < len(msgs); i++ {
		others.Go(func() { send(i) })
	}
	send(0)
	others.Wait()
	for i, m := range msgs {
		if errs[i] != nil {
			failed, err = append(failed, m), errs[i]
		}
	}
	return failed, err
}
