// Package webhooktest receives alerts in Alertmanager's webhook format, on loopback.
package webhooktest

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cellspan/cellspan/internal/testkit"
)

// Alert is one of a message's alerts.
type Alert struct {
	Status              string
	Labels, Annotations map[string]string
	StartsAt, EndsAt    time.Time
	GeneratorURL        string
	// Message is the whole body that it came in.
	Message []byte `json:"-"`
}

// String is the form that Refuse and Await take.
func (a Alert) String() string {
	return strings.TrimSpace(a.Status + " " + a.Labels["alertname"] + " " + a.Labels["cell_id"])
}

// Webhook keeps what it is sent until the test ends.
type Webhook struct {
	URL string
	t   testing.TB

	mu       sync.Mutex
	taken    []Alert
	awaited  int
	refuse   func(Alert) bool
	refusals int
}

// Start starts one.
func Start(t testing.TB) *Webhook {
	w := &Webhook{t: t}
	server := httptest.NewServer(http.HandlerFunc(w.receive))
	t.Cleanup(server.Close)
	w.URL = server.URL
	return w
}

func (w *Webhook) receive(answer http.ResponseWriter, r *http.Request) {
	body, err := io.ReadAll(r.Body)
	if err != nil {
		return // the sender was stopped
	}
	var message struct{ Alerts []Alert }
	if err := json.Unmarshal(body, &message); err != nil || r.Header.Get("Content-Type") != "application/json" {
		w.t.Errorf("the webhook was sent %s: %v", body, err)
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.refuse != nil && slices.ContainsFunc(message.Alerts, w.refuse) {
		w.refusals++
		http.Error(answer, "away", http.StatusServiceUnavailable)
		return
	}
	for _, a := range message.Alerts {
		a.Message = body
		w.taken = append(w.taken, a)
	}
}

// Refuse makes it answer with an error to the alerts that refuse holds for, or to none if that is nil.
func (w *Webhook) Refuse(refuse func(Alert) bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.refuse = refuse
}

// Refusals counts the messages that it has refused.
func (w *Webhook) Refusals() int {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.refusals
}

// Taken returns all the alerts that it has taken.
func (w *Webhook) Taken() []Alert {
	w.mu.Lock()
	defer w.mu.Unlock()
	return slices.Clone(w.taken)
}

// Await waits for as many alerts as it is given, and fails the test unless those and no others have come since
// its last call. It returns them, sorted as text.
func (w *Webhook) Await(want ...string) (got []Alert) {
	w.t.Helper()
	testkit.Eventually(w.t, func() error {
		if got = w.Taken()[w.awaited:]; len(got) < len(want) {
			return fmt.Errorf("the webhook has %v, want %v", got, want)
		}
		return nil
	})
	w.awaited += len(got)
	slices.SortFunc(got, func(a, b Alert) int { return strings.Compare(a.String(), b.String()) })
	if slices.Sort(want); fmt.Sprint(got) != fmt.Sprint(want) {
		w.t.Fatalf("the webhook has %v, want %v", got, want)
	}
	return got
}
