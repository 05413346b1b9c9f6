package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/internal/server/broker"
	"github.com/cellspan/cellspan/schemas"
)

// natsFlags are those of the commands that act on a running deployment.
type natsFlags struct {
	NATS        string `name:"nats" default:"nats://127.0.0.1:4222" placeholder:"URL" help:"NATS server, or several separated by commas."`
	broker.Auth `embed:""`
	domainFlag  `embed:""`
}

type domainFlag struct {
	NATSDomain string `name:"nats-domain" placeholder:"NAME" help:"JetStream domain that holds cellspan's streams, where the server is a leaf node with another."`
}

func (f domainFlag) jetStream(nc *nats.Conn) (jetstream.JetStream, error) {
	if f.NATSDomain == "" {
		return jetstream.New(nc)
	}
	if err := schemas.ValidateID(f.NATSDomain); err != nil {
		return nil, fmt.Errorf("--nats-domain: %w", err)
	}
	return jetstream.NewWithDomain(nc, f.NATSDomain)
}

// withJetStream runs work on a connection of its own.
func (f natsFlags) withJetStream(work func(jetstream.JetStream) error) error {
	nc, err := broker.Connect(f.NATS, f.Auth)
	if err != nil {
		return err
	}
	defer nc.Close()
	js, err := f.jetStream(nc)
	if err != nil {
		return err
	}
	err = work(js)
	if f.NATSDomain != "" && (errors.Is(err, nats.ErrNoResponders) || errors.Is(err, jetstream.ErrJetStreamNotEnabled)) {
		return fmt.Errorf("JetStream domain %q does not answer: check --nats-domain and the leaf node's link: %w", f.NATSDomain, err)
	}
	if errors.Is(err, context.DeadlineExceeded) || errors.Is(err, nats.ErrTimeout) {
		return fmt.Errorf("%s: %w", f.whyUnanswered(nc), err)
	}
	return err
}

// whyUnanswered explains a timeout. The server reports a denied request to the connection, and never answers it.
func (f natsFlags) whyUnanswered(nc *nats.Conn) string {
	switch at := broker.Redact(f.NATS); {
	case errors.Is(nc.LastError(), nats.ErrPermissionViolation):
		return fmt.Sprintf("this user of NATS at %s may not use JetStream, so log in as the service's (%v)", at, nc.LastError())
	case !nc.IsConnected():
		return "the connection to NATS at " + at + " was lost"
	default:
		return "JetStream at " + at + " did not answer in time: it may be overloaded, electing a leader, or behind a broken leaf link"
	}
}
