//go:build unix

package brokertest

import (
	"testing"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/internal/testkit/harness"
)

// startOther starts the version of the server that the environment asks for, if it asks for one.
func startOther(t testing.TB) (url string, js jetstream.JetStream) {
	if harness.Version() == "" {
		return "", nil
	}
	url = harness.StartNATS(t, 1, "")[0].URL
	return url, harness.Connect(t, url)
}
