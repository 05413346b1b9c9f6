package main

import (
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"
)

func init() {
	register[healthCmd]("health", "Ask a service whether it is ready, for a health check in an image with no shell.")
}

type healthCmd struct {
	URL string `arg:"" optional:"" default:"http://127.0.0.1:8080/readyz" help:"The page to ask (default ${default})."`
}

func (c *healthCmd) Run(ctx context.Context, con console) error {
	ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	page, err := httpURL("the page to ask", c.URL)
	if err != nil {
		return err
	}
	status, body, err := probe(ctx, page)
	if page.Scheme == "http" && (err != nil || speaksTLS(string(body))) {
		// A service with TLS answers a plain request with a complaint, or by hanging up.
		page.Scheme = "https"
		if again, secureBody, secureErr := probe(ctx, page); secureErr == nil || err == nil {
			status, body, err = again, secureBody, secureErr
		}
	}
	if err != nil {
		return err
	}
	if status != http.StatusOK {
		return fmt.Errorf("%d %s: %s", status, http.StatusText(status), strings.TrimSpace(string(body)))
	}
	_, err = con.out.Write(body)
	return err
}

func speaksTLS(answer string) bool {
	return strings.Contains(answer, "HTTP request to an HTTPS server")
}

// probe does not check the certificate of a service on loopback, which is seldom made out to that address.
// It sends no secret there.
func probe(ctx context.Context, page *url.URL) (status int, body []byte, err error) {
	transport := http.DefaultTransport.(*http.Transport).Clone()
	defer transport.CloseIdleConnections()
	if host := page.Hostname(); page.User == nil && (host == "localhost" || net.ParseIP(host).IsLoopback()) {
		transport.TLSClientConfig = &tls.Config{InsecureSkipVerify: true}
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, page.String(), nil)
	if err != nil {
		return 0, nil, err
	}
	response, err := (&http.Client{Transport: transport}).Do(request)
	if err != nil {
		return 0, nil, err
	}
	defer response.Body.Close()
	body, err = io.ReadAll(io.LimitReader(response.Body, 1<<10))
	return response.StatusCode, body, err
}
