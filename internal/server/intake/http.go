package intake

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"

	"github.com/cellspan/cellspan/internal/base/refused"
	"github.com/cellspan/cellspan/internal/server/api"
	"github.com/cellspan/cellspan/internal/server/config"
	"github.com/cellspan/cellspan/schemas"
)

// Handler serves api.TelemetryRoutes.
type Handler struct {
	js       jetstream.JetStream
	settings func() config.Config
	pause    time.Duration
	requests metric.Int64Counter
	memory   sync.Map // of *atomic.Int64, by fleet
}

// NewHandler returns a handler that asks for the settings at each request.
func NewHandler(js jetstream.JetStream, settings func() config.Config) (*Handler, error) {
	requests, err := otel.Meter("cellspan").Int64Counter("cellspan.http.writes", metric.WithDescription("Telemetry requests to fleets that have a write token, by fleet and status"))
	return &Handler{js: js, settings: settings, pause: maxPause, requests: requests}, err
}

func (h *Handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	name := r.PathValue("fleet")
	fleet := h.settings().Fleet(name)
	// Until the body has been read, an answer must not wait for it.
	w.Header().Set("Connection", "close")
	receipt, err := h.receive(w, r, name, fleet)
	status := http.StatusOK
	if err == nil {
		api.Write(w, status, receipt)
	} else {
		if status = statusOf(err); status == http.StatusTooManyRequests || status == http.StatusServiceUnavailable {
			w.Header().Set("Retry-After", "2")
		}
		api.Refuse(w, status, err.Error())
	}
	if fleet.WriteToken != "" {
		h.requests.Add(r.Context(), 1, metric.WithAttributes(attribute.String("fleet", name), attribute.String("status", strconv.Itoa(status))))
	}
}

func statusOf(err error) int {
	if failure, ok := errors.AsType[*api.Error](err); ok {
		return failure.Status
	}
	if refusal, ok := errors.AsType[*schemas.Refusal](err); ok && refusal.Code == schemas.RefusedTooLarge || errors.As(err, new(tooLarge)) {
		return http.StatusRequestEntityTooLarge
	}
	return http.StatusBadRequest
}

// receive checks all of a request before it publishes any of it, and returns once NATS has acknowledged all of it.
func (h *Handler) receive(w http.ResponseWriter, r *http.Request, name string, fleet config.Fleet) (receipt api.Receipt, err error) {
	if fleet.WriteToken == "" {
		return receipt, &api.Error{Status: http.StatusForbidden, Message: fmt.Sprintf("fleet %.64q takes no telemetry over HTTP: give it a write_token_file in the settings", name)}
	}
	if !api.HasToken(r, fleet.WriteToken) {
		w.Header().Set("WWW-Authenticate", `Bearer realm="cellspan"`)
		return receipt, &api.Error{Status: http.StatusUnauthorized, Message: "give the fleet's write token as a bearer token"}
	}
	cell := r.PathValue("cell")
	if err := schemas.ValidateID(cell); err != nil && cell != "" {
		return receipt, err
	}
	switch choice := r.URL.Query().Get("mapping"); choice {
	case "":
	case "off":
		fleet.Mapping = nil
	default:
		return receipt, fmt.Errorf("mapping is %.32q: give off, or leave it out", choice)
	}
	used, _ := h.memory.LoadOrStore(name, new(atomic.Int64))
	memory := &allowance{fleet: used.(*atomic.Int64)}
	defer memory.release()
	if err := memory.take(requestBytes); err != nil {
		return receipt, err
	}
	body, err := h.readBody(w, r, memory)
	if err != nil {
		return receipt, err
	}
	w.Header().Del("Connection")

	var messages []Message
	if fleet.Mapping != nil && isJSON(body) {
		messages, err = h.mapOrKeep(r.Context(), name, fleet, cell, body)
	} else {
		messages, err = decode(body, cell)
	}
	if err != nil {
		return receipt, err
	}
	var header nats.Header
	if parent := r.Header.Get("Traceparent"); parent != "" && len(parent) < 256 {
		header = nats.Header{"traceparent": {parent}}
	}
	return api.Receipt{Messages: len(messages)}, h.store(r.Context(), addressed(name, messages, header))
}

// decode tells a body's format by its content, as the telemetry subject does: curl sends any file as a form.
func decode(body []byte, cell string) ([]Message, error) {
	isArrow := bytes.HasPrefix(content(body), []byte("\xff\xff\xff\xff")) || bytes.HasPrefix(content(body), []byte("ARROW1"))
	switch {
	case len(content(body)) == 0:
		return nil, errEmpty
	case cell != "" && (isArrow || isJSON(body)):
		return []Message{{cell, body}}, check(body)
	case isArrow:
		return nil, errors.New("an Arrow stream is one cell's: send it to /api/v1/fleets/FLEET/cells/CELL/telemetry")
	case !isJSON(body):
		return fromCSV(body, cell)
	}
	messages, err := fromJSON(body, "")
	if err == nil && len(messages) == 0 {
		err = errEmpty
	}
	return messages, err
}

var errEmpty = errors.New("the body holds no telemetry")

// mapOrKeep hands a message that fails its mapping to the feed, which refuses and keeps it. The fault may be the mapping's,
// and a webhook does not send again after a 400.
func (h *Handler) mapOrKeep(ctx context.Context, name string, fleet config.Fleet, cell string, body []byte) ([]Message, error) {
	if len(body) > schemas.MaxMessageBytes {
		return nil, tooLarge{fmt.Errorf("the message has %d bytes, and the limit for a mapping is %d", len(body), schemas.MaxMessageBytes)}
	}
	messages, failure := Map(ctx, fleet.Mapping, body, cell)
	if failure == nil {
		return messages, nil
	}
	if err := h.store(ctx, []*nats.Msg{{Subject: refused.FeedSubject(name, cell), Data: body}}); err != nil {
		return nil, err
	}
	return nil, fmt.Errorf("%w (the message is kept: see cellspan rejected)", failure)
}

func (h *Handler) store(ctx context.Context, msgs []*nats.Msg) error {
	_, err := publish(ctx, h.js, msgs)
	switch {
	case err == nil:
		return nil
	case errors.Is(err, nats.ErrMaxPayload):
		return tooLarge{fmt.Errorf("a message is over the NATS server's max_payload of %d bytes: send smaller batches", h.js.Conn().MaxPayload())}
	}
	return &api.Error{Status: http.StatusServiceUnavailable, Message: "NATS has not stored all of the data, so send it again: " + err.Error()}
}
