package alerts

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"
)

// Receiver is somewhere that alerts go.
type Receiver struct {
	kind string
	url  *url.URL
	// batch is the most alerts in one request.
	batch int
	// refresh, unless it is 0, is how often the receiver is told again what it has been told.
	refresh time.Duration
	encode  func(alerts []postedAlert, externalURL string) ([]byte, error)
}

const (
	requestTimeout = 10 * time.Second
	// firingFor is how long an Alertmanager keeps an alert that it hears no more of. It outlasts any restart.
	firingFor = 24 * time.Hour
)

// Webhook is sent one request when an alert starts, and one when it ends, as an Alertmanager would send them
// if it grouped by every label.
func Webhook(u *url.URL) Receiver {
	return Receiver{kind: "webhook", url: u, batch: 1, encode: encodeWebhook}
}

// Alertmanager is sent all alerts again and again, because it forgets them when it restarts.
func Alertmanager(u *url.URL) Receiver {
	const path = "/api/v2/alerts"
	full := *u
	full.Path, full.RawPath = strings.TrimSuffix(strings.TrimRight(u.Path, "/"), path)+path, ""
	return Receiver{kind: "alertmanager", url: &full, batch: 250, refresh: 10 * time.Second, encode: encodeForAlertmanager}
}

// String leaves out all of the address that may be a secret.
func (r Receiver) String() string { return r.kind + " at " + r.url.Host }

// id is the same in every worker that has this receiver, and after a change of its password.
func (r Receiver) id() string {
	u := *r.url
	u.User = nil
	sum := sha256.Sum256([]byte(r.kind + " " + u.String()))
	return hex.EncodeToString(sum[:8])
}

// postedAlert has the fields that both formats share. EndsAt is zero while it fires.
type postedAlert struct {
	Labels       Labels      `json:"labels"`
	Annotations  Annotations `json:"annotations"`
	StartsAt     time.Time   `json:"startsAt"`
	EndsAt       time.Time   `json:"endsAt"`
	GeneratorURL string      `json:"generatorURL"`
}

func encodeForAlertmanager(alerts []postedAlert, _ string) ([]byte, error) {
	for i := range alerts {
		if alerts[i].EndsAt.IsZero() {
			alerts[i].EndsAt = time.Now().Add(firingFor)
		}
	}
	return json.Marshal(alerts)
}

type webhookAlert struct {
	Status string `json:"status"`
	postedAlert
	Fingerprint string `json:"fingerprint"`
}

type webhookMessage struct {
	Version           string         `json:"version"`
	Receiver          string         `json:"receiver"`
	Status            string         `json:"status"`
	GroupKey          string         `json:"groupKey"`
	GroupLabels       Labels         `json:"groupLabels"`
	CommonLabels      Labels         `json:"commonLabels"`
	CommonAnnotations Annotations    `json:"commonAnnotations"`
	ExternalURL       string         `json:"externalURL"`
	TruncatedAlerts   int            `json:"truncatedAlerts"`
	Alerts            []webhookAlert `json:"alerts"`
}

func encodeWebhook(alerts []postedAlert, externalURL string) ([]byte, error) {
	a, status := alerts[0], "firing"
	if !a.EndsAt.IsZero() {
		status = "resolved"
	}
	return json.Marshal(webhookMessage{
		Version: "4", Receiver: "cellspan", Status: status, GroupKey: "{}:" + a.Labels.set().String(),
		GroupLabels: a.Labels, CommonLabels: a.Labels, CommonAnnotations: a.Annotations, ExternalURL: externalURL,
		Alerts: []webhookAlert{{status, a, a.Labels.fingerprint()}},
	})
}

// client follows no redirect: most would turn the POST into a GET, and lose the alert with a status of 200.
var client = &http.Client{Timeout: requestTimeout, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}

func (r Receiver) post(ctx context.Context, alerts []postedAlert, externalURL string) error {
	body, err := r.encode(alerts, externalURL)
	if err != nil {
		return err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, r.url.String(), bytes.NewReader(body))
	if err != nil {
		return withoutURL(err)
	}
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("User-Agent", "cellspan")
	response, err := client.Do(request)
	if err != nil {
		return withoutURL(err)
	}
	defer response.Body.Close()
	answer, _ := io.ReadAll(io.LimitReader(response.Body, 4<<10))
	if response.StatusCode/100 != 2 {
		return fmt.Errorf("it answered %s: %.200q", response.Status, bytes.TrimSpace(answer))
	}
	return nil
}

func withoutURL(err error) error {
	if failed, ok := errors.AsType[*url.Error](err); ok {
		return failed.Err
	}
	return err
}

// pageOf returns the address of the page that shows an alert's cell or fleet.
func pageOf(externalURL string, l Labels) string {
	switch {
	case l.CellID != "":
		return externalURL + "/cell?" + url.Values{"fleet": {l.Fleet}, "id": {l.CellID}}.Encode()
	case l.Fleet != "":
		return externalURL + "/?" + url.Values{"fleet": {l.Fleet}}.Encode()
	}
	return externalURL + "/"
}
