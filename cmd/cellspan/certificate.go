package main

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"os"
	"slices"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/internal/assess"
	"github.com/cellspan/cellspan/internal/assess/certificate"
	"github.com/cellspan/cellspan/internal/files/dataset"
	"github.com/cellspan/cellspan/internal/server/api"
	"github.com/cellspan/cellspan/internal/terminal/output"
	"github.com/cellspan/cellspan/internal/terminal/replace"
	"github.com/cellspan/cellspan/predictor/degradation"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

func init() {
	register[certificateCmd]("certificate", "Write one pack's health certificate as a printable page, or its passport record.")
}

type certificateCmd struct {
	Data          string   `arg:"" name:"data" help:"A data set folder or one pack's file. With --fleet and no second argument, the pack's id."`
	Cell          string   `arg:"" optional:"" help:"The pack's id, if the data has several."`
	Format        string   `default:"html" enum:"html,json" env:"-" help:"html for the page, or json for IDTA's Product Condition."`
	Out           string   `placeholder:"FILE" help:"Write it here, and not to standard output."`
	StateOfCharge *float64 `placeholder:"PERCENT" help:"For the passport: the state of charge at the pack's last data, if it sent none."`
	FullCycles    *float64 `placeholder:"N" help:"For the passport: its full cycles since new, if they are not known."`
	Model         string   `placeholder:"FILE" help:"With files, a fleet model (default: the embedded one)."`
	warrantyFlags
	priorFlags
	fleetFlags
}

func (c *certificateCmd) Run(ctx context.Context, con console) (err error) {
	given := certificate.Given{StateOfCharge: c.StateOfCharge, FullCycles: c.FullCycles}
	if err = given.Validate(); err == nil && c.Out != "" {
		err = replace.Check(c.Out, c.Data)
	}
	if err != nil {
		return err
	}
	var document bytes.Buffer
	var notes []string
	if info, statErr := os.Stat(c.Data); c.Cell == "" && c.Fleet != "" && (statErr != nil || info.IsDir() && c.Config == "") {
		notes, err = c.fromService(ctx, &document, given)
	} else {
		notes, err = c.fromFiles(ctx, con, &document, given)
	}
	if err != nil {
		return err
	}
	con.notes(notes)
	write := func(w io.Writer) error {
		_, err := document.WriteTo(w)
		return err
	}
	if c.Out == "" {
		return write(con.out)
	}
	return replace.File(c.Out, write)
}

func (c *certificateCmd) fromService(ctx context.Context, document *bytes.Buffer, given certificate.Given) (notes []string, err error) {
	err = c.ask(c.Model != "" || c.warrantyFlags != warrantyFlags{} || c.priorFlags != priorFlags{}, func(client api.Client) (err error) {
		var body []byte
		if c.Format == "html" {
			body, err = client.Certificate(ctx, c.Fleet, c.Data)
			document.Write(body)
			return err
		}
		if body, notes, err = client.Passport(ctx, c.Fleet, c.Data, given); err != nil {
			return err
		}
		return json.Indent(document, body, "", "  ")
	})
	return notes, err
}

func (c *certificateCmd) fromFiles(ctx context.Context, con console, document io.Writer, given certificate.Given) ([]string, error) {
	coverage, coverageErr := c.coverage()
	model, err := loadFleetModel(c.Model)
	if err = cmp.Or(coverageErr, err); err != nil {
		return nil, err
	}
	cells, settings, err := c.open(ctx, con, []string{c.Data}, schemas.UseField, c.warrantyFlags)
	if err != nil {
		return nil, err
	}
	id, h, err := c.history(cells, settings.Profile)
	if err != nil {
		return nil, err
	}
	h = h.WithPrior(settings.Vehicles[id])
	f := assess.Models{Forecaster: cmp.Or(model, degradation.Default()), Query: health.Query{Coverage: coverage, Warranty: settings.Stages()}}.At(h, math.Inf(1))
	f.Fleet, f.CellID = c.Fleet, id
	found, err := certificate.New(h.Capacities(), f)
	if err != nil {
		return nil, err
	}
	if c.Format == "html" {
		return nil, found.WriteHTML(document)
	}
	passport, notes, err := found.Passport(given)
	if err != nil {
		return nil, err
	}
	return notes, output.WriteJSON(document, passport)
}

// history returns that of the pack that was named, or of the only one.
func (c *certificateCmd) history(cells []dataset.Cell, p schemas.Profile) (id string, _ windowing.History, _ error) {
	prior, err := c.prior(p)
	i := slices.IndexFunc(cells, func(cell dataset.Cell) bool { return cell.ID == c.Cell || c.Cell == "" && len(cells) == 1 })
	if i < 0 {
		ids := []string{""}
		for _, cell := range cells {
			ids = append(ids, cell.ID)
		}
		err = fmt.Errorf("%s has %d packs, and none is named %q: give one's id, such as %q", c.Data, len(cells), c.Cell, nearestName(c.Cell, ids[min(1, len(cells)):]))
	}
	if err != nil {
		return "", windowing.History{}, err
	}
	h, err := cells[i].History()
	return cells[i].ID, h.WithPrior(prior), err
}
