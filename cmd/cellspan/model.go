package main

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/cellspan/cellspan/internal/terminal/output"
	"github.com/cellspan/cellspan/predictor"
)

func init() {
	register[modelCmd]("model", "Models", "Print what a model records: its profile, features, data, settings and scores.")
}

type modelCmd struct {
	File  string `arg:"" optional:"" name:"MODEL" help:"Model file (default: the embedded model)."`
	Model string `placeholder:"FILE" help:"The same, as other commands take it."`
	formatFlags
}

func (c modelCmd) Run(con console) error {
	m, err := loadModel(cmp.Or(c.File, c.Model))
	if err != nil {
		return err
	}
	return printModel(con.out, c.Format, m)
}

// loadModel returns the embedded model for an empty path.
func loadModel(path string) (*predictor.Model, error) {
	if path == "" {
		return predictor.Default(), nil
	}
	f, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("read the model: %w", err)
	}
	defer f.Close()
	m, err := predictor.Load(f)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return m, nil
}

func printModel(w io.Writer, format output.Format, m *predictor.Model) error {
	card := m.Card()
	if format == output.JSON {
		return output.WriteJSON(w, struct {
			ID string `json:"model_id"`
			predictor.Card
		}{m.ID(), card})
	}
	type fact struct{ name, value string }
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
	facts = append(facts, fact{"features", fmt.Sprintf("%d used, %d dropped", len(card.Features), len(card.Dropped))})
	for _, name := range card.Features {
		facts = append(facts, fact{"used", name})
	}
	for _, dropped := range card.Dropped {
		facts = append(facts, fact{"dropped", dropped.Feature + ": " + dropped.Reason})
	}
	return output.Write(w, format, facts,
		output.Text("field", func(f fact) string { return f.name }),
		output.Text("value", func(f fact) string { return f.value }))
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
