package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/internal/assess/embedded"
	"github.com/cellspan/cellspan/internal/server/registry"
	"github.com/cellspan/cellspan/internal/terminal/output"
	"github.com/cellspan/cellspan/internal/terminal/replace"
	"github.com/cellspan/cellspan/predictor"
	"github.com/cellspan/cellspan/predictor/degradation"
	"github.com/cellspan/cellspan/predictor/forecast"
	"github.com/cellspan/cellspan/schemas"
)

func init() {
	register[modelCmd]("model", "Print a model's card: its profile, features, training data, settings and scores.")
}

type modelCmd struct {
	File     string      `arg:"" optional:"" name:"MODEL" help:"A predictor's or a forecaster's file (default: the embedded predictor)."`
	Model    string      `placeholder:"FILE" help:"The model file, as other commands take it."`
	Forecast bool        `help:"With no file, print the embedded forecaster."`
	Use      schemas.Use `env:"-" placeholder:"lab|field" help:"With field, print the embedded fleet model."`
	Fleet    string      `env:"-" help:"Print the forecaster that was published or refitted for this running fleet."`
	Out      string      `env:"-" placeholder:"FILE" help:"With --fleet, also write its file."`
	natsFlags
	formatFlags
}

func (c modelCmd) Run(ctx context.Context, con console) error {
	path := cmp.Or(c.File, c.Model)
	switch {
	case c.Fleet != "" && path != "":
		return errors.New("give a model's file or --fleet, not both")
	case c.Fleet != "":
		return c.withJetStream(func(js jetstream.JetStream) error { return c.printInForce(ctx, con, js) })
	case c.Out != "":
		return errors.New("--out writes a running fleet's forecaster: give --fleet too")
	case path == "" && (c.Forecast || c.Use == schemas.UseField):
		return printForecaster(con.out, c.Format, embedded.Forecaster(c.Use))
	}
	p, f, err := loadEither(path)
	switch {
	case err != nil:
		return err
	case f != nil:
		return printForecaster(con.out, c.Format, f)
	}
	return printModel(con.out, c.Format, p)
}

func (c modelCmd) printInForce(ctx context.Context, con console, js jetstream.JetStream) error {
	models, err := registry.Open(ctx, js)
	if err != nil {
		return err
	}
	published, err := models.InForce(ctx, c.Fleet, registry.Forecaster)
	if err != nil {
		return err
	}
	m, ok := published.(registry.ForecastModel)
	if !ok {
		state, err := models.Refits(ctx, c.Fleet)
		if err != nil || state.Latest == nil {
			return cmp.Or(err, fmt.Errorf("no forecaster has been published or refitted for fleet %s: it has %s", c.Fleet, startingModel))
		}
		m = state.Latest
	}
	if c.Out != "" {
		if err := replace.File(c.Out, m.Save); err != nil {
			return fmt.Errorf("--out: %w", err)
		}
	}
	return printForecaster(con.out, c.Format, m)
}

// loadEither returns a file's predictor or its forecaster, and the embedded predictor for an empty path.
func loadEither(path string) (*predictor.Model, registry.ForecastModel, error) {
	if path == "" {
		return predictor.Default(), nil, nil
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, nil, fmt.Errorf("read the model: %w", err)
	}
	defer file.Close()
	m, err := registry.Read(file)
	if err != nil {
		return nil, nil, fmt.Errorf("%s: %w", path, err)
	}
	p, _ := m.(*predictor.Model)
	f, _ := m.(registry.ForecastModel)
	return p, f, nil
}

// loadModel is loadEither for a command that can use only a predictor.
func loadModel(path string) (*predictor.Model, error) {
	p, f, err := loadEither(path)
	if f != nil {
		return nil, fmt.Errorf("%s is a forecaster, and this command needs a model of cycle 100: give it to cellspan forecast, or train one without --forecast", path)
	}
	return p, err
}

// fact is a line of a model's card.
type fact struct{ name, value string }

func printFacts(w io.Writer, format output.Format, facts []fact) error {
	return output.Write(w, format, facts,
		output.Text("field", func(f fact) string { return f.name }),
		output.Text("value", func(f fact) string { return f.value }))
}

func printForecaster(w io.Writer, format output.Format, m health.Forecaster) error {
	if forest, ok := m.(*forecast.Model); ok {
		return printForest(w, format, forest)
	}
	return printFleetModel(w, format, m.(*degradation.Model))
}

func printFleetModel(w io.Writer, format output.Format, m *degradation.Model) error {
	card := m.Card()
	if format == output.JSON {
		return output.WriteJSON(w, struct {
			ID   string        `json:"model_id"`
			Kind registry.Kind `json:"kind"`
			degradation.Card
		}{m.ID(), registry.Forecaster, card})
	}
	facts := []fact{{"model_id", m.ID()}, {"kind", string(registry.Forecaster)}, {"basis", string(card.Basis)}}
	if card.Packs > 0 {
		facts = append(facts, fact{"data", fmt.Sprintf("%d packs, of which %d were checked by a test; %d observations, to %s",
			card.Packs, card.Tested, card.Observations, card.AsOf.Format(time.DateOnly))})
	}
	for _, g := range card.Groups {
		text := fmt.Sprintf("%s: %d packs", cmp.Or(g.Label, "no model"), g.Packs)
		if g.Years > 0 {
			text += fmt.Sprintf(", which lose %v points in %v years", g.LossByThen, g.Years)
		}
		facts = append(facts, fact{"group", text})
	}
	for _, study := range card.Studies {
		facts = append(facts, fact{"study", fmt.Sprintf("%s: %d packs, %d observations", study.Name, study.Packs, study.Observations)})
	}
	return printFacts(w, format, facts)
}

func printForest(w io.Writer, format output.Format, m *forecast.Model) error {
	card := m.Card()
	if format == output.JSON {
		return output.WriteJSON(w, struct {
			ID   string        `json:"model_id"`
			Kind registry.Kind `json:"kind"`
			forecast.Card
		}{m.ID(), registry.Forecaster, card})
	}
	facts := []fact{{"model_id", m.ID()}, {"kind", string(registry.Forecaster)}, {"basis", string(card.Basis)}, {"data", card.Source}}
	if card.Profile != nil {
		facts = append(facts, fact{"profile", card.Profile.String()})
	}
	if card.Base != "" {
		facts = append(facts, fact{"on_top_of", card.Base})
	}
	facts = append(facts, fact{"settings", fmt.Sprintf("%d trees, %d rows, seed %d", card.Trees, card.Rows, card.Seed)})
	for _, study := range card.Studies {
		cells := fmt.Sprintf("%d cells, of which %d had ended", len(study.Lives), study.Ended())
		if study.Own {
			facts = append(facts, fact{"own", cells})
		} else {
			facts = append(facts, fact{"study", fmt.Sprintf("%s (%s): %s", study.Name, study.Lab, cells)})
		}
	}
	return printFacts(w, format, append(facts, fact{"features", strings.Join(card.Features, ", ")}))
}

func printModel(w io.Writer, format output.Format, m *predictor.Model) error {
	card := m.Card()
	if format == output.JSON {
		return output.WriteJSON(w, struct {
			ID string `json:"model_id"`
			predictor.Card
		}{m.ID(), card})
	}
	d := card.Data
	facts := []fact{
		{"model_id", m.ID()},
		{"method", card.Method},
		{"profile", card.Profile.String()},
		{"data", fmt.Sprintf("%s: %d cells that lived %g to %g cycles", d.Source, d.Cells, d.ShortestLife, d.LongestLife)},
		{"settings", describeSettings(card.Settings)},
	}
	if h := card.HeldOut; h != nil {
		facts = append(facts,
			fact{"held_out", fmt.Sprintf("%d cells: RMSE %.0f, MAPE %.1f%%, R² %.2f", h.Cells, h.RMSE, h.MAPE, h.R2)},
			fact{"held_out_range", fmt.Sprintf("at %g%%: PICP %.1f%%, MPIW %.0f, AIS %.0f, ALW %.5g", 100*h.Coverage, h.PICP, h.MPIW, h.AIS, h.ALW)})
	}
	facts = append(facts, batchFacts(card)...)
	facts = append(facts, fact{"features", fmt.Sprintf("%d used, %d dropped", len(card.Features), len(card.Dropped))})
	for _, name := range card.Features {
		facts = append(facts, fact{"used", name})
	}
	for _, dropped := range card.Dropped {
		facts = append(facts, fact{"dropped", dropped.Feature + ": " + dropped.Reason})
	}
	return printFacts(w, format, facts)
}

func describeSettings(s predictor.Settings) string {
	parts := []string{fmt.Sprintf("%d trees, mtry %d, min leaf %d, seed %d", s.Trees, s.MTry, s.MinLeaf, s.Seed)}
	if s.Select {
		parts = append(parts, "features selected")
	}
	if s.Tune != "" {
		parts = append(parts, fmt.Sprintf("tuned for %s in %d trials", strings.ToUpper(s.Tune), s.Trials))
	}
	return strings.Join(parts, ", ")
}
