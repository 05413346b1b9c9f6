package service

import (
	"net"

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

// URL returns the address of the pages on a listener.
func (o HTTPOptions) URL(listener net.Listener) string {
	if o.Certificate != nil {
		return "https://" + listener.Addr().String()
	}
	return "http://" + listener.Addr().String()
}
