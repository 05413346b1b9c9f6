package main

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/ingest"
	"github.com/cellspan/cellspan/internal/base/steps"
	"github.com/cellspan/cellspan/internal/server/registry"
	"github.com/cellspan/cellspan/schemas"
)

func init() {
	register[deleteCmd]("delete", "Erase cells, or a whole fleet, from every stream and table.")
}

type deleteCmd struct {
	Cells []string `arg:"" optional:"" name:"cell" help:"Ids of the cells. With none, the whole fleet is erased."`
	// No variable may choose what is erased, or answer for the operator.
	Fleet     string        `env:"-" help:"Their fleet (default \"default\", but a whole fleet must be named)."`
	Yes       bool          `short:"y" env:"-" help:"Do not ask first."`
	Wait      time.Duration `default:"1m" help:"How long to wait for the workers when they make no progress."`
	natsFlags `embed:""`
}

func (c *deleteCmd) Run(ctx context.Context, con console) error {
	if len(c.Cells) == 0 && c.Fleet == "" {
		return errors.New("name the cells to erase, or a whole fleet with --fleet")
	}
	for _, cell := range c.Cells {
		if err := schemas.ValidateID(cell); err != nil {
			return err
		}
	}
	c.Fleet = cmp.Or(c.Fleet, schemas.DefaultFleet)
	return c.withJetStream(func(js jetstream.JetStream) error {
		began := time.Now()
		cells, err := c.stored(ctx, js)
		listing := time.Since(began)
		if err != nil {
			return fmt.Errorf("find the cells of fleet %s: %w", c.Fleet, err)
		}
		if len(cells) == 0 && len(c.Cells) == 0 {
			return fmt.Errorf("there is no fleet %s", c.Fleet)
		}
		for _, cell := range c.Cells {
			if !slices.Contains(cells, cell) {
				return fmt.Errorf("fleet %s has no cell %s, so nothing was erased", c.Fleet, cell)
			}
		}
		if err := c.confirm(ctx, con, cells); err != nil {
			return err
		}
		for _, pattern := range c.patterns() {
			if err := ingest.Delete(ctx, js, c.Fleet, pattern); err != nil {
				return fmt.Errorf("ask for the deletion, which is safe to repeat: %w", err)
			}
		}
		if err := c.await(ctx, con, js, len(cells), listing); err != nil {
			return err
		}
		con.warnf("erased %s from the streams; ClickHouse follows within seconds of hearing of it. Bytes can stay in the servers' files: see docs/guides/operations.md", c.describe(cells))
		if err := c.reportModels(ctx, con, js, cells); err != nil {
			return fmt.Errorf("find the models that were trained on them: %w", err)
		}
		return nil
	})
}

func (c *deleteCmd) patterns() []string {
	if len(c.Cells) == 0 {
		return []string{"*"}
	}
	return slices.Compact(slices.Sorted(slices.Values(c.Cells)))
}

// stored returns those of the cells of which the streams hold anything, in sorted order.
func (c *deleteCmd) stored(ctx context.Context, js jetstream.JetStream) (cells []string, err error) {
	for _, pattern := range c.patterns() {
		found, err := ingest.Stored(ctx, js, c.Fleet, pattern)
		if err != nil {
			return nil, err
		}
		cells = append(cells, found...)
	}
	return cells, nil
}

func (c *deleteCmd) describe(cells []string) string {
	if len(c.Cells) == 0 {
		return fmt.Sprintf("the whole of fleet %s (cells: %d)", c.Fleet, len(cells))
	}
	return fmt.Sprintf("%s of fleet %s", strings.Join(cells, ", "), c.Fleet)
}

func (c *deleteCmd) confirm(ctx context.Context, con console, cells []string) error {
	if c.Yes {
		return nil
	}
	_, _ = fmt.Fprintf(con.err, "Erase %s from every stream and table? This cannot be undone. [y/N] ", escapeControls(c.describe(cells)))
	answer := make(chan string, 1)
	go func() {
		line := ""
		if con.in != nil {
			line, _ = bufio.NewReader(con.in).ReadString('\n')
		}
		answer <- strings.ToLower(strings.TrimSpace(line))
	}()
	select {
	case word := <-answer:
		if word == "y" || word == "yes" {
			return nil
		}
	case <-ctx.Done():
	}
	return errors.New("nothing was erased: answer yes, or give --yes")
}

// await waits until the streams hold nothing of the cells. listing is how long it took to find them, which the workers
// need too before they begin.
func (c *deleteCmd) await(ctx context.Context, con console, js jetstream.JetStream, cells int, listing time.Duration) error {
	counter := steps.Begin(con.err, int64(cells), "erasing cells")
	defer counter.Stop()
	for left, movedAt, pause := cells, time.Now(), time.Duration(0); left > 0; {
		select {
		case <-ctx.Done():
		case <-time.After(max(250*time.Millisecond, pause)):
		}
		began := time.Now()
		remaining, err := c.remaining(ctx, js)
		if pause = min(8*time.Since(began), c.Wait); err == nil && remaining < left {
			counter.Add(int64(left - remaining))
			left, movedAt = remaining, time.Now()
		}
		stalled := time.Since(movedAt) > c.Wait+10*listing
		if err == nil && stalled {
			err = fmt.Errorf("cells are still there (%d): either no worker is running, or a gateway is still sending and has made them anew", remaining)
		}
		if err != nil && (stalled || ctx.Err() != nil) { // a busy server may miss an answer
			return fmt.Errorf("the deletion is stored, and the workers will finish it, but it was not seen to end: %w", err)
		}
	}
	return nil
}

func (c *deleteCmd) remaining(ctx context.Context, js jetstream.JetStream) (cells int, _ error) {
	for _, pattern := range c.patterns() {
		found, err := ingest.Remaining(ctx, js, c.Fleet, pattern)
		if err != nil {
			return 0, err
		}
		cells += found
	}
	return cells, nil
}

// reportModels names the stored models that were trained on a cell with one of the ids. A deleted fleet has none in force.
func (c *deleteCmd) reportModels(ctx context.Context, con console, js jetstream.JetStream, cells []string) error {
	models, err := registry.Open(ctx, js)
	if err != nil {
		return err
	}
	uses, err := models.Uses(ctx)
	if err == nil && len(c.Cells) == 0 {
		err = models.Forget(ctx, c.Fleet)
	}
	if err != nil {
		return err
	}
	holders := 0
	for _, use := range uses {
		model, err := models.Load(ctx, use.ID)
		if err != nil {
			return err
		}
		held := slices.DeleteFunc(model.TrainingCells(), func(cell string) bool {
			_, erased := slices.BinarySearch(cells, cell)
			return !erased
		})
		// A model knows its cells' ids, and not their fleet.
		switch fleets := slices.Concat(use.InForceFor, use.KeptFor); {
		case len(held) == 0:
		case len(fleets) > 0 && !slices.Contains(fleets, c.Fleet):
			_, _ = fmt.Fprintf(con.out, "model %s is fleet %s's and also knows the ids %s, which matters only if it was trained on fleet %s\n",
				use.ID, escapeControls(fleets[0]), escapeControls(strings.Join(held, ", ")), escapeControls(c.Fleet))
		default:
			holders++
			_, _ = fmt.Fprintf(con.out, "model %s still holds figures of %s\n", use.ID, escapeControls(strings.Join(held, ", ")))
		}
	}
	if holders == 0 {
		con.warnf("no model published for this fleet holds their figures; model files kept elsewhere were not looked at")
	} else {
		con.warnf("to be rid of those figures, train and publish a new model, then remove the old one with cellspan unpublish")
	}
	return nil
}
