package main

import (
	"errors"
	"fmt"
	"net/url"
	"strings"
	"unicode"

	"github.com/cellspan/cellspan/internal/server/broker"
	"github.com/cellspan/cellspan/internal/server/service"
)

// tokenFlags are shared by the service and by the commands that ask it.
type tokenFlags struct {
	HTTPToken     string `name:"http-token" placeholder:"SECRET" help:"Token of the pages, the API and /metrics. Others on the machine can see a flag: prefer the variable or a file."`
	HTTPTokenFile string `name:"http-token-file" placeholder:"FILE" help:"File with that token."`
}

func (f tokenFlags) token() (string, error) {
	token, err := broker.Secret("--http-token", f.HTTPToken, f.HTTPTokenFile)
	trimmed := strings.TrimSpace(strings.TrimPrefix(token, "\ufeff"))
	if err == nil && token != "" && (trimmed == "" || strings.ContainsFunc(trimmed, unicode.IsControl)) {
		err = errors.New("--http-token must be one line of text that is not blank")
	}
	return trimmed, err
}

// httpFlags are serve's flags for the pages, the API and alerts.
type httpFlags struct {
	tokenFlags  `embed:"" group:"Pages and API"`
	HTTPTLSCert string `name:"http-tls-cert" group:"Pages and API" placeholder:"FILE" help:"Serve over TLS with this certificate (PEM)."`
	HTTPTLSKey  string `name:"http-tls-key" group:"Pages and API" placeholder:"FILE" help:"That certificate's key (PEM)."`
	NoIndex     bool   `group:"Pages and API" help:"Keep no record of every cell in memory, and so give no pages, API or alerts. For all but a few workers of a very large fleet."`
	alertFlags  `embed:"" group:"Alerts"`
}

func (f httpFlags) httpOptions() (o service.HTTPOptions, err error) {
	if o.NoIndex = f.NoIndex; f.NoIndex && len(f.Webhook)+len(f.Alertmanager) > 0 {
		return o, errors.New("a worker with --no-index sends no alerts: give --webhook and --alertmanager to one without it")
	}
	if o.Token, err = f.token(); err != nil {
		return o, err
	}
	if (f.HTTPTLSCert == "") != (f.HTTPTLSKey == "") {
		return o, errors.New("--http-tls-cert and --http-tls-key go together: give both")
	}
	if f.HTTPTLSCert != "" {
		if o.Certificate, err = service.LoadCertificate(f.HTTPTLSCert, f.HTTPTLSKey); err != nil {
			return o, fmt.Errorf("--http-tls-cert and --http-tls-key: %w", err)
		}
	}
	return o, f.addReceivers(&o)
}

// httpURL leaves the address out of its error, because it may hold a secret.
func httpURL(flag, address string) (*url.URL, error) {
	u, err := url.Parse(strings.TrimSpace(address))
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" {
		return nil, fmt.Errorf("%s must be an address that begins with http:// or https:// and a host", flag)
	}
	return u, nil
}
