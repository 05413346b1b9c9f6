package api

import (
	"crypto/sha256"
	"crypto/subtle"
	"net/http"
	"strings"
)

// TelemetryRoutes are the paths in openapi.yaml that take a POST. Package intake serves them.
var TelemetryRoutes = []string{"/api/v1/fleets/{fleet}/telemetry", "/api/v1/fleets/{fleet}/cells/{cell}/telemetry"}

// Receipt is the answer to telemetry that NATS has stored.
type Receipt struct {
	Messages int `json:"messages"`
}

// HasToken reports whether a request carries a token: as a bearer token, or as the password of any user.
func HasToken(r *http.Request, token string) bool {
	_, given, _ := r.BasicAuth()
	if scheme, value, _ := strings.Cut(r.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") {
		given = strings.TrimSpace(value)
	}
	got, want := sha256.Sum256([]byte(given)), sha256.Sum256([]byte(token))
	return subtle.ConstantTimeCompare(got[:], want[:]) == 1
}
