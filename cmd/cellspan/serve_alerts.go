package main

import (
	"errors"
	"net/url"
	"strings"

	"github.com/cellspan/cellspan/internal/server/service"
)

type alertFlags struct {
	// A webhook's address may hold a comma.
	Webhook      []string `sep:"none" placeholder:"URL" help:"Post each alert here when it starts and when it ends, in Alertmanager's webhook format. May be repeated."`
	Alertmanager []string `placeholder:"URL" help:"Push alerts to this Alertmanager, such as http://127.0.0.1:9093. Name each member of a cluster."`
	ExternalURL  string   `name:"external-url" placeholder:"URL" help:"Where people reach the pages, for the links in alerts (default the address of --http-listen)."`
}

func (f alertFlags) addReceivers(o *service.HTTPOptions) error {
	var errs []error
	parse := func(flag string, addresses ...string) (urls []*url.URL) {
		for _, address := range addresses {
			u, err := httpURL(flag, address)
			urls, errs = append(urls, u), append(errs, err)
		}
		return urls
	}
	o.Webhooks, o.Alertmanagers = parse("--webhook", f.Webhook...), parse("--alertmanager", f.Alertmanager...)
	if f.ExternalURL != "" {
		parse("--external-url", f.ExternalURL)
		o.ExternalURL = strings.TrimRight(strings.TrimSpace(f.ExternalURL), "/")
	}
	return errors.Join(errs...)
}
