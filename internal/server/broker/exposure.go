package broker

import (
	"crypto/tls"
	"fmt"
	"net"
	"slices"

	"github.com/nats-io/nats-server/v2/server"
)

// listener is one port that a server may open. Port 0 means that it stays shut.
type listener struct {
	name          string
	host          *string
	port          int
	authenticated bool
	remedy        string
}

func listeners(o *server.Options) []listener {
	const (
		byFlags = "give --nats-user and --nats-password-file, or --nats-token-file, or a NATS configuration in which every user has a password"
		byBlock = "give that block of the NATS configuration a user and password, or TLS"
		never   = "it has none, so keep it on 127.0.0.1"
	)
	clients := o.NoAuthUser == "" && demandsSecret(o)
	// MQTT and WebSocket listeners use the clients' users unless they have settings of their own.
	own := func(noAuthUser, user, password, token string) bool {
		if noAuthUser+user+token == "" {
			return clients
		}
		return noAuthUser == "" && password+token != ""
	}
	mqtt, ws, leaf := &o.MQTT, &o.Websocket, &o.LeafNode
	leaves := clients
	if leaf.Username != "" || leaf.Nkey != "" || len(leaf.Users) > 0 {
		leaves = leaf.Password != "" || leaf.Nkey != "" || len(leaf.Users) > 0 && allHavePasswords(leaf.Users)
	}
	return []listener{
		{"NATS", &o.Host, server.RANDOM_PORT, clients || verifies(o.TLSConfig) && !o.AllowNonTLS, byFlags},
		{"MQTT", &mqtt.Host, mqtt.Port, own(mqtt.NoAuthUser, mqtt.Username, mqtt.Password, mqtt.Token) || verifies(mqtt.TLSConfig), byFlags},
		{"WebSocket", &ws.Host, ws.Port, own(ws.NoAuthUser, ws.Username, ws.Password, ws.Token) || verifies(ws.TLSConfig), byFlags},
		{"leaf node", &leaf.Host, leaf.Port, leaves || verifies(leaf.TLSConfig), byBlock},
		{"cluster", &o.Cluster.Host, o.Cluster.Port, o.Cluster.Username != "" && o.Cluster.Password != "" || verifies(o.Cluster.TLSConfig), byBlock},
		{"gateway", &o.Gateway.Host, o.Gateway.Port, o.Gateway.Username != "" && o.Gateway.Password != "" || verifies(o.Gateway.TLSConfig), byBlock},
		{"monitoring", &o.HTTPHost, o.HTTPPort, false, never},
		{"monitoring", &o.HTTPHost, o.HTTPSPort, false, never},
		{"profiling", &o.Host, o.ProfPort, false, "remove prof_port"},
	}
}

func demandsSecret(o *server.Options) bool {
	switch {
	case len(o.TrustedOperators) > 0 || len(o.TrustedKeys) > 0:
		return o.DefaultSentinel == ""
	case len(o.Users) > 0 || len(o.Nkeys) > 0:
		return allHavePasswords(o.Users)
	}
	return o.Username != "" && o.Password != "" || o.Authorization != ""
}

func allHavePasswords(users []*server.User) bool {
	return !slices.ContainsFunc(users, func(u *server.User) bool { return u.Password == "" })
}

func verifies(config *tls.Config) bool {
	return config != nil && config.ClientAuth == tls.RequireAndVerifyClientCert
}

// refuseOpenListeners reports the first port that a stranger on the network could use.
func refuseOpenListeners(o *server.Options) error {
	for _, l := range listeners(o) {
		local := *l.host == "localhost" || net.ParseIP(*l.host).IsLoopback()
		if l.port != 0 && !local && !l.authenticated {
			return fmt.Errorf("refusing to open the %s listener on %s, beyond loopback, without authentication: %s", l.name, *l.host, l.remedy)
		}
	}
	return nil
}
