package sink

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/schemas"
)

// requestTimeout is short because a request that was lost with a NATS server is never answered.
const requestTimeout = 5 * time.Second

// changeReader brings ClickHouse up to date with the changes, ahead of the consumers. Streams are read in no
// common order, and a batch can be written only when every deletion before it is known: a deleted cell's
// rows must not come back, and those of the next cell with its id must not lose to their higher revisions.
type changeReader struct {
	store *Store

	mu      sync.Mutex
	stream  jetstream.Stream
	through uint64 // every change up to this place in the stream is a row
	// deletions is whether any cell was ever deleted. Until then a batch has nothing to look up.
	deletions bool
}

// newChangeReader starts after the last change that is a row, if that came from this very stream.
func (s *Store) newChangeReader(ctx context.Context, js jetstream.JetStream) (*changeReader, error) {
	asking, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	stream, err := js.Stream(asking, schemas.StreamResults)
	if err != nil {
		return nil, fmt.Errorf("read %s: %w", schemas.StreamResults, err)
	}
	r := &changeReader{store: s, stream: stream}
	var newest time.Time
	err = s.conn.QueryRow(ctx, `
		SELECT argMax(sequence, at), max(at), toBool(max(deletion)) FROM (
			SELECT sequence, published_at AS at, 0 AS deletion FROM `+s.table("raw_changes")+`
			UNION ALL SELECT sequence, deleted_at, 1 FROM `+s.table("raw_deletions")+`
		)`).Scan(&r.through, &newest, &r.deletions)
	if err != nil {
		return nil, fmt.Errorf("find the last change: %w", err)
	}
	if info := stream.CachedInfo(); newest.Before(info.Created) || r.through > info.State.LastSeq {
		r.through = 0
	}
	return r, nil
}

// catchUp stores every change that was published before the call, and says whether any cell was ever deleted.
func (r *changeReader) catchUp(ctx context.Context) (deletions bool, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	asking, cancel := unhurried(ctx, requestTimeout)
	defer cancel()
	info, err := r.stream.Info(asking)
	for err == nil && r.through < info.State.LastSeq {
		err = within(ctx, func(ctx context.Context) error { return r.storeSome(ctx, info.State.LastSeq) })
		if r.through < info.State.LastSeq {
			err = cmp.Or(err, ctx.Err())
		}
	}
	if err != nil {
		return false, fmt.Errorf("read the changes in %s: %w", schemas.StreamResults, err)
	}
	return r.deletions, nil
}

// storeSome stores the changes that it can read in a second.
func (r *changeReader) storeSome(ctx context.Context, end uint64) error {
	asking, cancel := context.WithTimeout(ctx, time.Second+requestTimeout)
	defer cancel()
	var b batch
	through := r.through
	for began := time.Now(); through < end && time.Since(began) < time.Second; {
		m, err := r.stream.GetMsg(asking, through+1, jetstream.WithGetMsgSubject(schemas.TopicChanges.All()))
		if errors.Is(err, jetstream.ErrMsgNotFound) {
			through = end
			break
		}
		if err != nil {
			return err
		}
		b.add(stored{subject: m.Subject, payload: m.Data, time: m.Time, sequence: m.Sequence})
		through = m.Sequence
	}
	if err := b.insert(ctx, r.store); err != nil {
		return err
	}
	r.through = through
	r.noteDeletions(&b)
	return nil
}

// written is told of a consumer's batch, which may hold a deletion that a lagging replica of the stream did not show.
func (r *changeReader) written(b *batch) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.noteDeletions(b)
}

func (r *changeReader) noteDeletions(b *batch) {
	if len(b.deletions) > 0 {
		r.deletions = true
		signal(r.store.newDeletions)
	}
}
