package shards

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// Mapping is one entry of an account's subject mappings.
type Mapping struct{ From, To string }

// Mappings returns the entries that send each cell's messages to its partition. A subject reaches one stream
// only, so several shards need them. They depend on the number of partitions, and not on that of shards.
func (l Layout) Mappings() []Mapping {
	var mappings []Mapping
	for _, kind := range []string{"telemetry", "reset", "control"} {
		mappings = append(mappings, Mapping{
			From: "cellspan." + kind + ".*.*",
			To:   fmt.Sprintf("%s{{partition(%d,1,2)}}.%s.{{wildcard(1)}}.{{wildcard(2)}}", PartitionPrefix, l.Partitions, kind),
		})
	}
	return mappings
}

// MappingConfig returns the Mappings as a block of a NATS server's configuration.
func (l Layout) MappingConfig() string {
	config := "mappings {\n"
	for _, m := range l.Mappings() {
		config += fmt.Sprintf("  %q: %q\n", m.From, m.To)
	}
	return config + "}\n"
}

// ErrMapping means that the server does not send a cell's messages to its partition.
var ErrMapping = errors.New("the NATS account lacks the subject mapping that shards need")

// CheckMapping asks the server where it would send some cells' messages. It waits a little for a mapping that
// is missing, since an embedded server sets its own only when it sees the layout.
func (l Layout) CheckMapping(ctx context.Context, nc *nats.Conn) error {
	for attempt := 0; ; attempt++ {
		err := l.probe(ctx, nc)
		if !errors.Is(err, ErrMapping) {
			return err
		}
		if attempt == 20 {
			return fmt.Errorf("%w. Put this in the account on every server, and reload them:\n%s", err, l.MappingConfig())
		}
		time.Sleep(250 * time.Millisecond)
	}
}

func (l Layout) probe(ctx context.Context, nc *nats.Conn) error {
	// So many that another number of partitions cannot agree on all of them by chance.
	const cells = 24
	mappings := l.Mappings()
	for i := range cells * len(mappings) {
		cell := fmt.Sprint("probe-", i*i*7919)
		subject := strings.TrimSuffix(mappings[i%len(mappings)].From, "*.*") + "probe." + cell
		want := fmt.Sprint(PartitionPrefix, l.Partition("probe", cell), strings.TrimPrefix(subject, "cellspan"))
		got, err := mapped(ctx, nc, subject)
		if err != nil {
			return fmt.Errorf("check the subject mapping: %w", err)
		}
		if got != want {
			return fmt.Errorf("%w: it sends %s to %s, and not to %s", ErrMapping, subject, got, want)
		}
	}
	return nil
}

// mapped returns the subject that the servers turn a subject into. It uses a message that is traced, and not delivered.
func mapped(ctx context.Context, nc *nats.Conn, subject string) (string, error) {
	ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	// The user must be allowed to publish where the reports go, which rules an inbox out.
	reports, err := nc.SubscribeSync("cellspan.trace." + rand.Text())
	if err != nil {
		return "", err
	}
	defer func() { _ = reports.Unsubscribe() }()
	if err := nc.PublishMsg(&nats.Msg{Subject: subject, Header: nats.Header{
		"Nats-Trace-Dest": {reports.Subject}, "Nats-Trace-Only": {"true"},
		jetstream.ExpectedStreamHeader: {"none"}, // should a server on the way deliver it after all
	}}); err != nil {
		return "", err
	}
	// Each server on the way reports, and says to how many others it passed the message.
	for due := 1; due != 0; due-- {
		m, err := reports.NextMsgWithContext(ctx)
		if err != nil {
			return "", err
		}
		var report struct {
			Hops   int
			Events []struct{ Type, To string }
		}
		if err := json.Unmarshal(m.Data, &report); err != nil {
			return "", err
		}
		for _, event := range report.Events {
			if event.Type == "sm" {
				return event.To, nil
			}
		}
		due += report.Hops
	}
	return subject, nil
}
