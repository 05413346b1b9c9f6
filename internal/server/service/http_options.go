package service

import (
	"cmp"
	"net"
	"os"

	"github.com/cellspan/cellspan/internal/server/alerts"
)

// HTTPOptions say who may read the pages, the API and the metrics, and where alerts go. All may be left out.
type HTTPOptions struct {
	// NoIndex leaves out the index of cells, and with it the pages, the API, their gauges and the alerts.
	NoIndex     bool
	Token       string
	Certificate *Certificate
	// ExternalURL is where people reach the pages, for the links in alerts.
	ExternalURL string

	Receivers []alerts.Receiver
}

// URL returns the address of the pages on a listener. One on every interface goes by the machine's name.
func (o HTTPOptions) URL(listener net.Listener) string {
	address := listener.Addr().String()
	if host, port, err := net.SplitHostPort(address); err == nil && net.ParseIP(host).IsUnspecified() {
		name, _ := os.Hostname()
		address = net.JoinHostPort(cmp.Or(name, "localhost"), port)
	}
	if o.Certificate != nil {
		return "https://" + address
	}
	return "http://" + address
}
