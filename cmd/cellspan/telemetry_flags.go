package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/internal/base/steps"
	"github.com/cellspan/cellspan/internal/demo/replay"
	"github.com/cellspan/cellspan/internal/terminal/output"
	"github.com/cellspan/cellspan/schemas"
)

// telemetryFlags are those of the commands that act as a gateway.
type telemetryFlags struct {
	natsFlags
	formatFlags

	Encoding     replay.Encoding `default:"arrow" enum:"arrow,json" help:"Encoding of the messages: arrow or json."`
	Batch        int             `default:"1000" help:"Most samples, digests, readings or sessions in a message."`
	SplitSignals bool            `help:"Send voltage, current, temperature, resistance and a pack's readings each in messages of their own."`
	Digests      bool            `help:"Reduce each cycle to a digest here, and send that."`
}

// checkUse refuses what cannot be done with a vehicle.
func (f telemetryFlags) checkUse(p schemas.Profile) error {
	if f.Digests && p.Use == schemas.UseField {
		return errors.New("--digests reduces cycles, and a vehicle has none: leave it out with --use field")
	}
	return nil
}

// form returns a cell as the flags would have it sent.
func (f telemetryFlags) form(cell replay.Cell, p schemas.Profile) replay.Cell {
	if f.Digests {
		return replay.Reduced(cell, p)
	}
	return cell
}

// publishing returns the options that the flags give.
func (f telemetryFlags) publishing(con console, fleet string) (replay.Options, error) {
	o := replay.Options{Fleet: fleet, Encoding: f.Encoding, Batch: f.Batch, SplitSignals: f.SplitSignals}
	o.Warn = func(text string) { con.warnf("warning: %s", text) }
	switch {
	case f.Batch < 1:
		return o, fmt.Errorf("--batch is %d: give 1 to %d", f.Batch, schemas.MaxSamplesPerMessage)
	case f.Digests && f.SplitSignals:
		return o, errors.New("--digests sends no samples for --split-signals to split: give one of them")
	case fleet == "":
		return o, errors.New("--fleet cannot be empty")
	}
	return o, nil
}

// send publishes the cells, so many at once (0 for the default), and prints what was stored.
func (f telemetryFlags) send(ctx context.Context, con console, fleet string, cells []replay.Cell, parallel int) error {
	o, err := f.publishing(con, fleet)
	if err != nil {
		return err
	}
	o.Parallel = parallel
	return f.withJetStream(func(js jetstream.JetStream) error { return f.publish(ctx, con, js, cells, o) })
}

// publish shows a bar while it sends the cells, and prints what was stored.
func (f telemetryFlags) publish(ctx context.Context, con console, js jetstream.JetStream, cells []replay.Cell, o replay.Options) error {
	bar := steps.Begin(con.err, int64(len(cells)), "publishing cells")
	o.CellDone = func(string) { bar.Add(1) }
	// The bar counts cells, and one long file would leave it standing still.
	o.Progress = func(t replay.Totals) { bar.Describe(fmt.Sprintf("publishing cells (%.1f MB)", float64(t.Bytes)/1e6)) }
	totals, err := replay.Publish(ctx, js, cells, o)
	if err != nil && totals.Messages > 0 {
		bar.Stop()
		return fmt.Errorf("%w (%d of %d cells are stored whole; it is safe to publish them again)", err, totals.Cells, len(cells))
	}
	if err != nil {
		return err
	}
	return writeTotals(con, f.Format, totals)
}

func writeTotals(con console, format output.Format, totals replay.Totals) error {
	count := func(name string, n int) output.Column[replay.Totals] {
		return output.Number(name, "%.0f", func(replay.Totals) float64 { return float64(n) })
	}
	columns := []output.Column[replay.Totals]{count("cells", totals.Cells), count("messages", totals.Messages),
		count("samples", totals.Samples), count("digests", totals.Digests), count("bytes", totals.Bytes)}
	if totals.Readings+totals.Sessions > 0 {
		columns = append(columns, count("readings", totals.Readings), count("sessions", totals.Sessions))
	}
	return output.Write(con.out, format, []replay.Totals{totals}, columns...)
}
