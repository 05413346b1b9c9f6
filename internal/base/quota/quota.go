// Package quota fits streams, buckets and consumers to the limits of a NATS server and account.
package quota

import (
	"context"
	"errors"
	"strings"

	"github.com/nats-io/nats.go/jetstream"
)

const (
	codeNoPeers          jetstream.ErrorCode = 10005
	codeNoStorage        jetstream.ErrorCode = 10047
	codeStoreFailed      jetstream.ErrorCode = 10077
	codeMaxBytesRequired jetstream.ErrorCode = 10113
	codeMaxAckPending    jetstream.ErrorCode = 10121
	codeStreamTooLarge   jetstream.ErrorCode = 10122

	// MinBytes is the least that a stream is given.
	MinBytes = 2 << 20
)

// HasCode reports whether err is JetStream's error of that code.
func HasCode(err error, code jetstream.ErrorCode) bool {
	api, ok := errors.AsType[*jetstream.APIError](err)
	return ok && api.ErrorCode == code
}

// NoRoom reports whether a stream was refused for its size. A cluster says so with the code that it also
// gives while it is forming.
func NoRoom(err error) bool {
	return HasCode(err, codeNoStorage) || HasCode(err, codeStreamTooLarge) ||
		HasCode(err, codeNoPeers) && strings.Contains(err.Error(), "insufficient storage")
}

// Full reports whether a message was refused because its stream has reached its size.
func Full(err error) bool {
	return HasCode(err, codeStoreFailed) && strings.Contains(err.Error(), "maximum bytes exceeded")
}

// NeedsSize reports whether a stream was refused because the account wants a size for each.
func NeedsSize(err error) bool { return HasCode(err, codeMaxBytesRequired) }

// TooManyPending reports whether a consumer was refused for its MaxAckPending.
func TooManyPending(err error) bool { return HasCode(err, codeMaxAckPending) }

// Fit calls create with a size, and with half of it for as long as there is no room.
func Fit(bytes int64, create func(maxBytes int64) error) error {
	for ; ; bytes /= 2 {
		if err := create(max(bytes, MinBytes)); !NoRoom(err) || bytes <= MinBytes {
			return err
		}
	}
}

// Unlimited calls create with a size of 0, for no limit. If the account demands one, it goes on as Fit does.
func Unlimited(fallback int64, create func(maxBytes int64) error) error {
	if err := create(0); !NeedsSize(err) {
		return err
	}
	return Fit(fallback, create)
}

// Consumer creates or updates a consumer. Where its MaxAckPending is more than is allowed, it gets less.
func Consumer(ctx context.Context, js jetstream.JetStream, stream string, config jetstream.ConsumerConfig) (jetstream.Consumer, error) {
	for {
		consumer, err := js.CreateOrUpdateConsumer(ctx, stream, config)
		if !TooManyPending(err) || config.MaxAckPending <= 1 {
			return consumer, err
		}
		config.MaxAckPending /= 2
	}
}
