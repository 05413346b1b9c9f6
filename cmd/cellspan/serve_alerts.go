package main

import (
	"net/url"
	"strings"

	"github.com/cellspan/cellspan/internal/server/alerts"
	"github.com/cellspan/cellspan/internal/server/service"
)

type alertFlags struct {
	// A webhook's address may hold a comma.
	Webhook      []string `sep:"none" placeholder:"URL" help:"Post each alert here when it starts and when it ends, in Alertmanager's webhook format. May be repeated."`
	Alertmanager []string `placeholder:"URL" help:"Push alerts to this Alertmanager, such as http://127.0.0.1:9093. Name each member of a cluster."`
	ExternalURL  string   `name:"external-url" placeholder:"URL" help:"Where people reach the pages, for the links in alerts (default the address of --http-listen)."`
}

func (f alertFlags) addReceivers(o *service.HTTPOptions) error {
	for _, kind := range []struct {
		flag      string
		addresses []string
		receiver  func(*url.URL) alerts.Receiver
	}{{"--webhook", f.Webhook, alerts.Webhook}, {"--alertmanager", f.Alertmanager, alerts.Alertmanager}} {
		for _, address := range kind.addresses {
			u, err := httpURL(kind.flag, address)
			if err != nil {
				return err
			}
			o.Receivers = append(o.Receivers, kind.receiver(u))
		}
	}
	if f.ExternalURL == "" {
		return nil
	}
	u, err := httpURL("--external-url", f.ExternalURL)
	if err == nil {
		o.ExternalURL = strings.TrimRight(u.String(), "/")
	}
	return err
}
