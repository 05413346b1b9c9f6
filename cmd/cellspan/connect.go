package main

import (
	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/internal/server/broker"
)

// natsFlags are those of the commands that act on a running deployment.
type natsFlags struct {
	NATS        string `name:"nats" default:"nats://127.0.0.1:4222" placeholder:"URL" help:"NATS server, or several separated by commas."`
	broker.Auth `embed:""`
}

// withJetStream runs work on a connection of its own.
func (f natsFlags) withJetStream(work func(jetstream.JetStream) error) error {
	nc, err := broker.Connect(f.NATS, f.Auth)
	if err != nil {
		return err
	}
	defer nc.Close()
	js, err := jetstream.New(nc)
	if err != nil {
		return err
	}
	return work(js)
}
