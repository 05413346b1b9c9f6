package broker

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/internal/base/shards"
)

// MapShards gives the account of js the subject mapping that shards need, as soon as its layout has several
// or is moving to them, and then returns. With one shard, subjects stay as they are for whoever subscribes to them.
func (s *Server) MapShards(ctx context.Context, js jetstream.JetStream) error {
	for {
		asking, cancel := context.WithTimeout(ctx, time.Second)
		layout, err := shards.Read(asking, js)
		cancel()
		if err == nil && max(layout.Shards, layout.MovingTo) > 1 {
			return s.addMappings(js.Conn(), layout.Mappings())
		}
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(500 * time.Millisecond):
		}
	}
}

func (s *Server) addMappings(nc *nats.Conn, mappings []shards.Mapping) error {
	id, err := nc.GetClientID()
	if err != nil {
		return err
	}
	clients, err := s.current.Load().Connz(&server.ConnzOptions{CID: id, Username: true})
	if err != nil || len(clients.Conns) != 1 {
		return errors.Join(errors.New("the embedded NATS server does not know the service's connection"), err)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.mapping = accountMappings{clients.Conns[0].Account, mappings}
	return s.mapping.addTo(s.current.Load())
}

// accountMappings are kept because a restart of the server loses them.
type accountMappings struct {
	account  string // empty for the global one
	mappings []shards.Mapping
}

func (a accountMappings) addTo(i *instance) (err error) {
	account := i.GlobalAccount()
	if a.account != "" {
		if account, err = i.LookupAccount(a.account); err != nil {
			return err
		}
	}
	for _, m := range a.mappings {
		if err := account.AddMapping(m.From, m.To); err != nil {
			return fmt.Errorf("map %s: %w", m.From, err)
		}
	}
	return nil
}
