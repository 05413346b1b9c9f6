// Package broker connects to NATS, and runs a JetStream server inside the process for those who have none.
package broker

import (
	"errors"
	"fmt"
	"net/url"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
)

// DefaultURL is where the embedded server listens unless told otherwise.
const DefaultURL = "nats://127.0.0.1:4222"

// Connect dials a server, or one of a comma-separated list. The first attempt has to succeed unless
// opts say otherwise; after that the connection is restored for ever. No error holds a secret.
func Connect(urls string, a Auth, opts ...nats.Option) (*nats.Conn, error) {
	if _, ok := parseURLs(urls); !ok {
		return nil, fmt.Errorf("NATS address %q cannot be read: give nats://HOST:PORT, and percent-encode any password in it", Redact(urls))
	}
	a, err := a.resolve()
	if err != nil {
		return nil, err
	}
	identity, err := a.identity()
	if err != nil {
		return nil, err
	}
	all := append(persistent(), identity)
	if a.TLSCA != "" {
		all = append(all, nats.RootCAs(a.TLSCA))
	}
	if a.TLSCert != "" {
		all = append(all, nats.ClientCert(a.TLSCert, a.TLSKey))
	}
	nc, err := nats.Connect(urls, append(all, opts...)...)
	if err != nil {
		return nil, fmt.Errorf("connect to NATS at %s: %w%s", Redact(urls), err, advice(err))
	}
	return nc, nil
}

func persistent() []nats.Option {
	return []nats.Option{
		nats.Name("cellspan"),
		nats.MaxReconnects(-1),
		nats.ReconnectWait(500 * time.Millisecond),
		nats.IgnoreAuthErrorAbort(), // a server may come back before its users do
		nats.Timeout(10 * time.Second),
		nats.PingInterval(20 * time.Second),
		nats.SyncQueueLen(1024), // each load of a window makes such a queue, and the default one takes 512 kB
	}
}

func advice(err error) string {
	switch {
	case errors.Is(err, nats.ErrNoServers):
		return " (start `cellspan serve`, or give another address with --nats)"
	case errors.Is(err, nats.ErrAuthorization):
		return " (check --nats-user and its password, --nats-token, --nats-nkey or --nats-creds)"
	}
	return ""
}

// Redact returns a list of server addresses without the passwords and tokens in it.
func Redact(urls string) string {
	parsed, ok := parseURLs(urls)
	if !ok { // nothing says where the secret starts, so all before its end goes
		if at := strings.LastIndex(urls, "@"); at >= 0 {
			return "…" + urls[at:]
		}
		return "…"
	}
	shown := make([]string, len(parsed))
	for i, u := range parsed {
		shown[i] = u.Scheme + "://" + u.Host
	}
	return strings.Join(shown, ",")
}

// parseURLs runs ahead of the client's own parser, whose errors quote the address.
func parseURLs(urls string) (parsed []*url.URL, ok bool) {
	for address := range strings.SplitSeq(urls, ",") {
		if address = strings.TrimSpace(address); address == "" {
			continue
		}
		if !strings.Contains(address, "://") {
			address = "nats://" + address
		}
		u, err := url.Parse(address)
		// An @ after the host means that a password with / ? or # in it was taken for the port.
		if err != nil || u.Host == "" || strings.Contains(u.Path+u.RawQuery+u.Fragment, "@") {
			return nil, false
		}
		parsed = append(parsed, u)
	}
	return parsed, len(parsed) > 0
}
