package broker

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"

	"github.com/nats-io/jwt/v2"
	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
)

// admit settles who may connect, and returns the option that lets the service's own connection in.
func admit(opts *server.Options, a Auth) (nats.Option, error) {
	a, err := a.resolve()
	if err != nil {
		return nil, err
	}
	if err := serveTLS(opts, a); err != nil {
		return nil, err
	}
	identity, err := a.identity()
	if err != nil {
		return nil, err
	}
	operator := len(opts.TrustedOperators) > 0 || len(opts.TrustedKeys) > 0
	hasUsers := len(opts.Users) > 0 || len(opts.Nkeys) > 0 || opts.Username != ""
	switch {
	case !operator && !hasUsers && opts.Authorization == "":
		return identity, demand(opts, a, identity)
	case identity != nil:
		return identity, nil
	case operator:
		return nil, errors.New("the NATS configuration has an operator: give the service's own credentials with --nats-creds")
	case hasUsers:
		return addServiceUser(opts)
	}
	return nats.Token(opts.Authorization), nil
}

// demand makes a server that has no users ask for what the flags hold.
func demand(opts *server.Options, a Auth, identity nats.Option) error {
	switch {
	case a.Creds != "":
		return errors.New("--nats-creds needs a server with an operator: give --nats, or a NATS configuration that names one")
	case a.NKey != "":
		var client nats.Options
		if err := identity(&client); err != nil {
			return err
		}
		opts.Nkeys = []*server.NkeyUser{{Nkey: client.Nkey}}
	default:
		opts.Username, opts.Password, opts.Authorization = a.User, a.Password, a.Token
	}
	return nil
}

// servicePassword outlives a restart of the server, so that the service can connect again.
var servicePassword = rand.Text()

// addServiceUser adds a user that only this process can be. The file's own passwords may be hashes.
func addServiceUser(opts *server.Options) (nats.Option, error) {
	if opts.Username != "" { // a server has one user or a list, never both
		opts.Users = append(opts.Users, &server.User{Username: opts.Username, Password: opts.Password})
		opts.Username, opts.Password = "", ""
	}
	account, err := serviceAccount(opts)
	if err != nil {
		return nil, err
	}
	user := &server.User{
		Username: "cellspan-in-process", Password: servicePassword, Account: account,
		AllowedConnectionTypes: map[string]struct{}{jwt.ConnectionTypeInProcess: {}},
	}
	opts.Users = append(opts.Users, user)
	return nats.UserInfo(user.Username, user.Password), nil
}

// serviceAccount returns the account named cellspan, or else the only one. Nil is the global account.
func serviceAccount(opts *server.Options) (*server.Account, error) {
	accounts := slices.DeleteFunc(slices.Clone(opts.Accounts), func(a *server.Account) bool {
		return a.Name == cmp.Or(opts.SystemAccount, server.DEFAULT_SYSTEM_ACCOUNT)
	})
	for _, a := range accounts {
		if a.Name == "cellspan" || len(accounts) == 1 {
			return a, nil
		}
	}
	if len(accounts) > 0 {
		return nil, errors.New("the NATS configuration has several accounts: name the service's cellspan, or give its user with --nats-user or --nats-nkey")
	}
	return nil, nil
}

// serveTLS presents the flags' certificate on both listeners. With an authority, clients need one too.
func serveTLS(opts *server.Options, a Auth) error {
	if a.TLSCert == "" {
		if a.TLSCA != "" {
			return errors.New("to check its clients with --nats-tls-ca, the embedded server needs --nats-tls-cert and --nats-tls-key")
		}
		return nil
	}
	config, err := server.GenTLSConfig(&server.TLSConfigOpts{CertFile: a.TLSCert, KeyFile: a.TLSKey, CaFile: a.TLSCA, Verify: a.TLSCA != ""})
	if err != nil {
		return fmt.Errorf("--nats-tls-cert: %w", err)
	}
	opts.TLSConfig, opts.TLSVerify = config, a.TLSCA != ""
	opts.MQTT.TLSConfig = config.Clone()
	return nil
}
