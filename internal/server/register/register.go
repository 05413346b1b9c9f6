// Package register changes a fleet's register by a table that may have only some of its columns.
package register

import (
	"context"
	"encoding/json"
	"maps"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/ingest"
)

// Update sets the named columns of some cells' entries, and keeps their others. An empty value clears its column.
// It returns the entries that it sent, whole.
func Update(ctx context.Context, js jetstream.JetStream, fleet string, columns []string, rows map[string]health.Identity) (map[string]health.Identity, error) {
	recorded, err := ingest.ReadRegister(ctx, js, fleet)
	if err != nil {
		return nil, err
	}
	entries := make(map[string]health.Identity, len(rows))
	for cell, row := range rows {
		entries[cell] = merged(recorded[cell], row, columns)
	}
	return entries, ingest.Register(ctx, js, fleet, entries)
}

func merged(entry, row health.Identity, columns []string) health.Identity {
	labels := map[string]string{}
	maps.Copy(labels, entry.Labels)
	for _, column := range columns {
		switch column {
		case "nominal_capacity_ah":
			entry.NominalCapacityAh = row.NominalCapacityAh
		case "nominal_energy_kwh":
			entry.NominalEnergyKWh = row.NominalEnergyKWh
		case "chemistry":
			entry.Chemistry = row.Chemistry
		case "in_service":
			entry.InService = row.InService
		case "prior_cycles":
			entry.PriorCycles = row.PriorCycles
		case "pack_replaced":
			entry.PackReplaced = row.PackReplaced
		default:
			delete(labels, column)
		}
	}
	maps.Copy(labels, row.Labels)
	entry.Labels = labels
	return entry
}

// Await returns how many entries the workers have yet to apply, once that is none or has not fallen for so long.
func Await(ctx context.Context, js jetstream.JetStream, fleet string, entries map[string]health.Identity, patience time.Duration) (waiting int, err error) {
	for least, since := len(entries), time.Now(); ; {
		recorded, err := ingest.ReadRegister(ctx, js, fleet)
		if err != nil {
			return 0, err
		}
		waiting = 0
		for cell, entry := range entries {
			if got, ok := recorded[cell]; !ok || !same(got, entry) {
				waiting++
			}
		}
		if waiting < least {
			least, since = waiting, time.Now()
		}
		if waiting == 0 || time.Since(since) > patience {
			return waiting, nil
		}
		time.Sleep(200 * time.Millisecond)
	}
}

// same compares entries as they are published.
func same(a, b health.Identity) bool {
	textA, _ := json.Marshal(a)
	textB, _ := json.Marshal(b)
	return string(textA) == string(textB)
}
