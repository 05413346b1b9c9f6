//go:build !unix

package brokertest

import (
	"testing"

	"github.com/nats-io/nats.go/jetstream"
)

func startOther(testing.TB) (url string, js jetstream.JetStream) { return "", nil }
