package index

import (
	"context"
	"errors"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"
)

// Observe reports each fleet's counts until it is unregistered. Every worker reports the same.
func (x *Index) Observe(meter metric.Meter) (metric.Registration, error) {
	var errs []error
	var all []metric.Observable
	gauge := func(name, description string) metric.Int64ObservableGauge {
		g, err := meter.Int64ObservableGauge(name, metric.WithDescription(description))
		all, errs = append(all, g), append(errs, err)
		return g
	}
	ready := gauge("cellspan.index.ready", "1 while the pages, the API and the alerts follow the streams")
	cells := gauge("cellspan.cells", "Cells, by fleet")
	var counts [len(AllConditions)]metric.Int64ObservableGauge
	for i, c := range AllConditions {
		counts[i] = gauge("cellspan.cells."+c.Name, "Cells that "+c.Meaning+", by fleet")
	}
	if err := errors.Join(errs...); err != nil {
		return nil, err
	}
	return meter.RegisterCallback(func(_ context.Context, o metric.Observer) error {
		if x.Ready() != nil { // the counts are unknown, not low
			o.ObserveInt64(ready, 0)
			return nil
		}
		o.ObserveInt64(ready, 1)
		for _, f := range x.Fleets() {
			fleet := metric.WithAttributes(attribute.String("fleet", f.Name))
			o.ObserveInt64(cells, int64(len(f.Cells)), fleet)
			for i, count := range f.Counts.Fields() {
				o.ObserveInt64(counts[i], int64(*count), fleet)
			}
		}
		return nil
	}, all...)
}
