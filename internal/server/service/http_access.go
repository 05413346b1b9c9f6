package service

import (
	"crypto/tls"
	"log/slog"
	"net/http"
	"os"
	"sync"
	"time"

	"github.com/cellspan/cellspan/internal/server/api"
)

// requireToken lets in requests that carry the token: as a bearer token, or as the password that a browser asks for.
func requireToken(token string, next http.Handler) http.Handler {
	if token == "" {
		return next
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if api.HasToken(r, token) {
			next.ServeHTTP(w, r)
			return
		}
		w.Header().Add("WWW-Authenticate", `Basic realm="cellspan", charset="UTF-8"`)
		w.Header().Add("WWW-Authenticate", `Bearer realm="cellspan"`)
		api.Refuse(w, http.StatusUnauthorized, "give the service's token, as a bearer token or as the password of any user")
	})
}

// Certificate is a pair of PEM files. They are read again when they change, so that a renewal needs no restart.
type Certificate struct {
	certFile, keyFile string

	mu       sync.Mutex
	loaded   *tls.Certificate
	modified [2]time.Time
}

// LoadCertificate reads a certificate and its key.
func LoadCertificate(certFile, keyFile string) (*Certificate, error) {
	c := &Certificate{certFile: certFile, keyFile: keyFile}
	return c, c.reload()
}

func (c *Certificate) reload() error {
	var modified [2]time.Time
	for i, name := range []string{c.certFile, c.keyFile} {
		if info, err := os.Stat(name); err == nil {
			modified[i] = info.ModTime()
		}
	}
	if c.loaded != nil && modified == c.modified {
		return nil
	}
	c.modified = modified
	pair, err := tls.LoadX509KeyPair(c.certFile, c.keyFile)
	if err == nil {
		c.loaded = &pair
	}
	return err
}

func (c *Certificate) tlsConfig(log *slog.Logger) *tls.Config {
	return &tls.Config{GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) {
		c.mu.Lock()
		defer c.mu.Unlock()
		if err := c.reload(); err != nil {
			log.Warn("the certificate has changed and cannot be used, so the old one stays", "error", err)
		}
		return c.loaded, nil
	}}
}
