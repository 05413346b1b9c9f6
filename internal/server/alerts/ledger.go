package alerts

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/internal/base/quota"
	"github.com/cellspan/cellspan/internal/base/shards"
	"github.com/cellspan/cellspan/schemas"
)

// The bucket has a key alert.RECEIVER.FINGERPRINT for each alert that the receiver may have heard of and has not
// heard the end of. RECEIVER is a hash, so the bucket holds no address. The bucket can fill, so the key lease.RECEIVER
// lives among the cursors, and is only mirrored here.
const (
	bucket        = "cellspan_alerts"
	bucketBytes   = 16 << 20
	ledgerVersion = 1
)

// entry is the value of an alert's key.
type entry struct {
	Version     int         `json:"version"`
	Labels      Labels      `json:"labels"`
	Annotations Annotations `json:"annotations"`
	StartsAt    time.Time   `json:"starts_at"`
	// Told is set once the receiver has taken the alert's start.
	Told bool `json:"told"`
}

// ledger is the bucket. It lets the next worker go on where the last one stopped.
type ledger struct {
	kv     jetstream.KeyValue
	stream jetstream.Stream
	leases jetstream.KeyValue
}

// openLedger returns jetstream.ErrBucketNotFound if there is none and it is not to create one.
func openLedger(ctx context.Context, js jetstream.JetStream, create bool) (ledger, error) {
	kv, err := js.KeyValue(ctx, bucket)
	if create && errors.Is(err, jetstream.ErrBucketNotFound) {
		kv, err = createBucket(ctx, js)
	}
	if err != nil {
		return ledger{}, fmt.Errorf("bucket %s: %w", bucket, err)
	}
	leases, err := js.KeyValue(ctx, shards.BucketCursors)
	if err != nil {
		return ledger{}, fmt.Errorf("bucket %s: %w", shards.BucketCursors, err)
	}
	stream, err := js.Stream(ctx, "KV_"+bucket)
	return ledger{kv, stream, leases}, err
}

func createBucket(ctx context.Context, js jetstream.JetStream) (kv jetstream.KeyValue, err error) {
	results, err := js.Stream(ctx, schemas.StreamResults)
	if err != nil {
		return nil, err
	}
	err = quota.Fit(bucketBytes, func(maxBytes int64) error {
		kv, err = js.CreateKeyValue(ctx, jetstream.KeyValueConfig{
			Bucket: bucket, Description: "Which alerts each receiver has been told of",
			MaxBytes: maxBytes, Replicas: results.CachedInfo().Config.Replicas,
			// A value that the bucket's limit has pushed out comes back after a crash, if its key has been purged since.
			History: jetstream.KeyValueMaxHistory,
		})
		return err
	})
	return kv, err
}

func alertKey(receiver string, l Labels) string { return "alert." + receiver + "." + l.fingerprint() }

func (l ledger) put(ctx context.Context, receiver string, e entry) error {
	e.Version = ledgerVersion
	value, err := json.Marshal(e)
	if err == nil {
		_, err = l.kv.Put(ctx, alertKey(receiver, e.Labels), value)
	}
	return err
}

// remove takes away the keys that match a pattern. The bucket's own way would leave a marker of each for ever.
func (l ledger) remove(ctx context.Context, pattern string) error {
	return l.stream.Purge(ctx, jetstream.WithPurgeSubject("$KV."+bucket+"."+pattern))
}

// each calls visit with the present value of every key that matches a pattern.
func each(ctx context.Context, kv jetstream.KeyValue, pattern string, visit func(jetstream.KeyValueEntry) error) error {
	watcher, err := kv.Watch(ctx, pattern, jetstream.IgnoreDeletes())
	if err != nil {
		return err
	}
	defer func() { _ = watcher.Stop() }()
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case stored, open := <-watcher.Updates():
			if !open {
				return errors.New("the reading of the bucket was cut off")
			}
			if stored == nil {
				return nil
			}
			if err := visit(stored); err != nil {
				return err
			}
		}
	}
}

// entries calls visit with a receiver's alerts, or with those of all if it is "*". It removes damaged ones,
// which costs at most an alert that is sent again, or an end that is not sent.
func (l ledger) entries(ctx context.Context, receiver string, visit func(key string, e entry) error) error {
	return each(ctx, l.kv, "alert."+receiver+".*", func(stored jetstream.KeyValueEntry) error {
		var e entry
		err := json.Unmarshal(stored.Value(), &e)
		switch {
		case e.Version > ledgerVersion:
			return fmt.Errorf("bucket %s has version %d, and this release knows %d: run a newer cellspan", bucket, e.Version, ledgerVersion)
		case err != nil || !strings.HasSuffix(stored.Key(), "."+e.Labels.fingerprint()):
			return l.remove(ctx, stored.Key())
		}
		return visit(stored.Key(), e)
	})
}

// forgetReceiverAfter is how long a receiver's alerts are kept once no worker has it.
const forgetReceiverAfter = 30 * 24 * time.Hour

// sweep removes the alerts of deleted cells, and of receivers that are long gone. A worker that is waiting to
// send the end of such an alert still has it in memory.
func (l ledger) sweep(ctx context.Context, deleted func(fleet, cell string) bool) error {
	err := l.entries(ctx, "*", func(key string, e entry) error {
		if deleted(e.Labels.Fleet, e.Labels.CellID) {
			return l.remove(ctx, key)
		}
		return nil
	})
	if err != nil {
		return err
	}
	renewed := map[string]time.Time{}
	for _, kv := range []jetstream.KeyValue{l.kv, l.leases} {
		err := each(ctx, kv, leaseKey("*"), func(lease jetstream.KeyValueEntry) error {
			if lease.Created().After(renewed[lease.Key()]) {
				renewed[lease.Key()] = lease.Created()
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	for key, at := range renewed {
		if time.Since(at) > forgetReceiverAfter {
			err = errors.Join(err, l.remove(ctx, "alert."+strings.TrimPrefix(key, leaseKey(""))+".*"), l.remove(ctx, key))
		}
	}
	return err
}
