package main

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/cellspan/cellspan/internal/server/registry"
	"github.com/cellspan/cellspan/internal/terminal/output"
	"github.com/cellspan/cellspan/predictor"
	"github.com/cellspan/cellspan/predictor/forecast"
)

func init() {
	register[modelCmd]("model", "Models", "Print what a model records: its profile, features, data, settings and scores.")
}

type modelCmd struct {
	File     string `arg:"" optional:"" name:"MODEL" help:"A predictor's or a forecaster's file (default: the embedded predictor)."`
	Model    string `placeholder:"FILE" help:"The same, as other commands take it."`
	Forecast bool   `help:"With no file, print the embedded forecaster."`
	formatFlags
}

func (c modelCmd) Run(con console) error {
	path := cmp.Or(c.File, c.Model)
	if path == "" && c.Forecast {
		return printForecaster(con.out, c.Format, forecast.Default())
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

// loadEither returns a file's predictor or its forecaster, and the embedded predictor for an empty path.
func loadEither(path string) (*predictor.Model, *forecast.Model, error) {
	if path == "" {
		return predictor.Default(), nil, nil
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, nil, fmt.Errorf("read the model: %w", err)
	}
	defer file.Close()
	p, f, err := forecast.LoadEither(file)
	if err != nil {
		return nil, nil, fmt.Errorf("%s: %w", path, err)
	}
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

func printForecaster(w io.Writer, format output.Format, m *forecast.Model) error {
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
