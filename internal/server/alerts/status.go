package alerts

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"
)

const warnEvery = time.Minute

type instruments struct {
	sent, failures                metric.Int64Counter
	waitingGauge, unrecordedGauge metric.Int64Gauge
}

func newInstruments() (i instruments, err error) {
	var errs [4]error
	meter := otel.Meter("cellspan")
	i.sent, errs[0] = meter.Int64Counter("cellspan.alerts.sent", metric.WithDescription("Starts and ends of alerts that a receiver has taken"))
	i.failures, errs[1] = meter.Int64Counter("cellspan.alerts.failures", metric.WithDescription("Times that alerts could not be sent or recorded"))
	i.waitingGauge, errs[2] = meter.Int64Gauge("cellspan.alerts.waiting", metric.WithDescription("Starts and ends of alerts that a receiver has yet to take"))
	i.unrecordedGauge, errs[3] = meter.Int64Gauge("cellspan.alerts.unrecorded", metric.WithDescription("Alerts that the bucket cellspan_alerts has no room for"))
	return i, errors.Join(errs[:]...)
}

// status is how delivery to one receiver is going, for the log, the metrics and the readiness probe.
type status struct {
	instruments
	kind   string
	labels metric.MeasurementOption
	log    *slog.Logger

	mu                  sync.Mutex
	warned              time.Time // zero unless delivery is failing
	waiting, unrecorded int
}

func newStatus(ctx context.Context, r Receiver, i instruments, log *slog.Logger) *status {
	s := &status{instruments: i, kind: r.kind, labels: metric.WithAttributes(attribute.String("receiver", r.String())), log: log.With("receiver", r.String())}
	// A rate over a series that is born at 1 misses the first fault.
	s.sent.Add(ctx, 0, s.labels)
	s.failures.Add(ctx, 0, s.labels)
	s.report(ctx, nil, 0, 0)
	return s
}

func (s *status) delivered(ctx context.Context) { s.sent.Add(ctx, 1, s.labels) }

// report takes the outcome of an attempt to send, and the backlog that it left.
func (s *status) report(ctx context.Context, err error, waiting, unrecorded int) {
	if ctx.Err() != nil {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case err != nil:
		if s.failures.Add(ctx, 1, s.labels); time.Since(s.warned) > warnEvery {
			s.warned = time.Now()
			s.log.Warn("alerts are waiting, and will be tried again", "waiting", waiting, "error", err)
		}
	case !s.warned.IsZero():
		s.warned = time.Time{}
		s.log.Info("alerts are being sent again")
	}
	if unrecorded > 0 && s.unrecorded == 0 {
		s.log.Warn("the bucket " + bucket + " is full: alerts are still sent, but a restart will repeat some. Lower max_cell_alerts, or raise the bucket's max_bytes")
	}
	s.waiting, s.unrecorded = waiting, unrecorded
	s.waitingGauge.Record(ctx, int64(waiting), s.labels)
	s.unrecordedGauge.Record(ctx, int64(unrecorded), s.labels)
}

func (s *status) faults() (faults []string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.warned.IsZero() {
		faults = append(faults, fmt.Sprintf("alerts are not reaching the %s (waiting: %d), and the log says why", s.kind, s.waiting))
	}
	if s.unrecorded > 0 {
		faults = append(faults, fmt.Sprintf("the bucket %s is full: alerts for the %s are sent but not recorded (%d)", bucket, s.kind, s.unrecorded))
	}
	return faults
}
