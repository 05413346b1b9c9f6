// Package refused saves, resends and discards the messages that a worker turned away.
package refused

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/schemas"
)

// Stream keeps the payloads, on Topic, until they are sent again or discarded.
const (
	Stream               = "CELLSPAN_REFUSED"
	Topic  schemas.Topic = "cellspan.refused"
)

// Feed is the topic of messages that go through their fleet's mapping. CodeMapping is the code of one that fails there.
const (
	Feed        schemas.Topic = "cellspan.feed"
	CodeMapping string        = "mapping_failed"
)

// FeedSubject returns a fleet's feed subject, followed by rest if there is any.
func FeedSubject(fleet, rest string) string {
	return strings.TrimSuffix(Feed.Subject(fleet, rest), ".")
}

// AsID returns an id under which a refusal can be filed, whatever the sender used.
func AsID(id string) string {
	id = strings.ReplaceAll(strings.ToValidUTF8(id[:min(len(id), schemas.MaxIDBytes)], "_"), ".", "_")
	if schemas.ValidateID(id) != nil {
		return "_"
	}
	return id
}

// Excerpt returns the start of a payload, as text.
func Excerpt(payload []byte) string {
	return strings.ToValidUTF8(string(payload[:min(len(payload), 200)]), "\uFFFD")
}

var (
	// ErrGone means that there is no message to act on.
	ErrGone = errors.New("the message is not kept")
	// ErrStillBad means that a message was not sent, because a worker would only refuse it again.
	ErrStillBad = errors.New("it would be refused again")
)

// Desk acts on the messages of one deployment.
type Desk struct {
	js     jetstream.JetStream
	stream jetstream.Stream
}

// Open opens the stream of refused messages.
func Open(ctx context.Context, js jetstream.JetStream) (Desk, error) {
	stream, err := js.Stream(ctx, Stream)
	return Desk{js, stream}, err
}

// Payload returns a message as the gateway sent it.
func (d Desk) Payload(ctx context.Context, r schemas.Rejection) ([]byte, error) {
	if r.Kept == 0 {
		return nil, ErrGone
	}
	m, err := d.stream.GetMsg(ctx, r.Kept)
	if errors.Is(err, jetstream.ErrMsgNotFound) || err == nil && m.Subject != Topic.Subject(r.Fleet, r.CellID) {
		return nil, ErrGone
	}
	if err != nil {
		return nil, err
	}
	return m.Data, nil
}

// Discard frees a message's room. Its rejection stays on record.
func (d Desk) Discard(ctx context.Context, r schemas.Rejection) error {
	if _, err := d.Payload(ctx, r); err != nil {
		return err
	}
	return d.stream.DeleteMsg(ctx, r.Kept)
}

// Resend publishes a message again as it is.
func (d Desk) Resend(ctx context.Context, r schemas.Rejection) error {
	payload, err := d.Payload(ctx, r)
	if err != nil {
		return err
	}
	if r.Code != CodeMapping && r.Subject != schemas.TopicTelemetry.Subject(r.Fleet, r.CellID) {
		return fmt.Errorf("%w: %s is not a cell's subject (--resend-from sends to cell %s)", ErrStillBad, r.Subject, r.CellID)
	}
	return d.replace(ctx, r, payload)
}

// Save writes a message to a file in dir. It leaves a file that is there, which may hold a mended message.
func (d Desk) Save(ctx context.Context, r schemas.Rejection, dir string) error {
	payload, err := d.Payload(ctx, r)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	f, err := os.OpenFile(fileOf(r, dir), os.O_CREATE|os.O_EXCL|os.O_WRONLY, 0o644)
	if errors.Is(err, fs.ErrExist) {
		return ErrGone
	}
	if err != nil {
		return err
	}
	_, err = f.Write(payload)
	return errors.Join(err, f.Close())
}

// ResendFrom publishes the file that Save wrote, in place of the message.
func (d Desk) ResendFrom(ctx context.Context, r schemas.Rejection, dir string) error {
	if _, err := os.Stat(dir); err != nil {
		return err
	}
	if _, err := d.Payload(ctx, r); err != nil {
		return err
	}
	payload, err := os.ReadFile(fileOf(r, dir))
	if errors.Is(err, fs.ErrNotExist) {
		return ErrGone
	}
	if err != nil {
		return err
	}
	return d.replace(ctx, r, payload)
}

// fileOf names a file by sequence alone, since an id need not be a safe name.
func fileOf(r schemas.Rejection, dir string) string {
	return filepath.Join(dir, fmt.Sprintf("%d.msg", r.Sequence))
}

// replace discards the kept message only once the broker has the new one.
func (d Desk) replace(ctx context.Context, r schemas.Rejection, payload []byte) error {
	subject := schemas.TopicTelemetry.Subject(r.Fleet, r.CellID)
	if r.Code == CodeMapping {
		subject = r.Subject // only a worker has the mapping, and it refuses and keeps the message anew if that still fails
	} else if err := schemas.Decode(payload, new(schemas.Message)); err != nil {
		return fmt.Errorf("%w: %w", ErrStillBad, err)
	}
	if _, err := d.js.Publish(ctx, subject, payload); err != nil {
		return err
	}
	return d.stream.DeleteMsg(ctx, r.Kept)
}
