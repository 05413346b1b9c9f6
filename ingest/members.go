package ingest

import (
	"context"
	"errors"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nuid"
)

const (
	membersPrefix = "cellspan.workers."
	leaving       = "leaving"

	beatEvery = 250 * time.Millisecond
	goneAfter = 4 * time.Second
)

// members is a worker's view of which workers are alive, from their heartbeats. Each takes its
// partitions by its rank. Views may differ for a moment; that costs some work done twice, and nothing else,
// since every write is checked against the state.
type members struct {
	nc   *nats.Conn
	self string
	sub  *nats.Subscription

	mu     sync.Mutex
	heard  map[string]time.Time
	beatAt time.Time
}

func join(nc *nats.Conn) (*members, error) {
	m := &members{nc: nc, self: nuid.Next(), heard: map[string]time.Time{}}
	var err error
	m.sub, err = nc.Subscribe(membersPrefix+"*", m.hear)
	m.beat()
	return m, err
}

func (m *members) hear(msg *nats.Msg) {
	id := strings.TrimPrefix(msg.Subject, membersPrefix)
	m.mu.Lock()
	_, known := m.heard[id]
	if string(msg.Data) == leaving {
		delete(m.heard, id)
	} else if id != m.self {
		m.heard[id] = time.Now()
	}
	_, alive := m.heard[id]
	m.mu.Unlock()
	if alive && !known {
		m.send(layoutVersion) // so that a newcomer knows of everyone before it takes anything
	}
}

// beat tells the others that this worker is alive, and returns its rank among those who are.
func (m *members) beat() (rank, count int) {
	m.send(layoutVersion)
	now := time.Now()
	m.mu.Lock()
	defer m.mu.Unlock()
	// A worker that was frozen or cut off has heard nothing, which is no sign that the others are gone.
	deaf := now.Sub(m.beatAt) > goneAfter/2 || !m.nc.IsConnected()
	m.beatAt = now
	for id, at := range m.heard {
		if deaf {
			m.heard[id] = now
		} else if now.Sub(at) > goneAfter {
			delete(m.heard, id)
		}
	}
	rank, _ = slices.BinarySearch(slices.Sorted(maps.Keys(m.heard)), m.self)
	return rank, len(m.heard) + 1
}

func (m *members) leave() {
	_ = m.sub.Unsubscribe()
	m.send(leaving)
	_ = m.nc.FlushTimeout(time.Second)
}

// refuseOlderWorkers listens for the heartbeat of a worker of layout 1, which is empty. It knows nothing of shards.
func refuseOlderWorkers(ctx context.Context, nc *nats.Conn) error {
	beats, err := nc.SubscribeSync(membersPrefix + "*")
	if err != nil {
		return err
	}
	defer func() { _ = beats.Unsubscribe() }()
	listening, cancel := context.WithTimeout(ctx, 4*beatEvery)
	defer cancel()
	for {
		beat, err := beats.NextMsgWithContext(listening)
		if err != nil {
			return ctx.Err()
		}
		if len(beat.Data) == 0 {
			return errors.New("a worker of an older release is running: upgrade every worker first")
		}
	}
}

// send ignores failure: the others treat a lost heartbeat as they do silence.
func (m *members) send(text string) {
	if m.nc.IsConnected() {
		_ = m.nc.Publish(membersPrefix+m.self, []byte(text))
	}
}
