package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/internal/assess"
	"github.com/cellspan/cellspan/internal/files/dataset"
	"github.com/cellspan/cellspan/internal/files/table"
	"github.com/cellspan/cellspan/internal/study/protocols"
	"github.com/cellspan/cellspan/internal/terminal/output"
	"github.com/cellspan/cellspan/predictor"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

func init() {
	register[protocolsCmd]("protocols", "Rank charging protocols by the predicted lives of their cells.")
}

type protocolsCmd struct {
	Paths     []string `arg:"" name:"path" help:"What predict or forecast takes, or the JSON that either wrote; - reads that from standard input."`
	Model     string   `placeholder:"FILE" help:"A predictor, or a forecaster for cells that have no curves (default: the embedded ones)."`
	By        string   `placeholder:"LABEL" help:"Rank by this column of cells.csv, in place of protocol."`
	Forecast  bool     `help:"Rank by forecasts from the whole histories, even if the cells have predictions at cycle 100."`
	Tolerance float64  `default:"0.01" placeholder:"SHARE" help:"Protocols whose EBCL is within this share of the best are tied, and the narrower EBCLR wins (default 0.01)."`
	coverageFlags
	inputFlags
	formatFlags
}

func (c *protocolsCmd) Run(ctx context.Context, con console) error {
	if !(c.Tolerance >= 0 && c.Tolerance < 1) {
		return fmt.Errorf("--tolerance is %v: give a share from 0 to under 1, such as 0.01 for 1%%", c.Tolerance)
	}
	model, forecaster, err := loadBoth(slices.DeleteFunc([]string{c.Model}, func(path string) bool { return path == "" }))
	if err != nil {
		return err
	}
	results, err := c.results(ctx, con, model, forecaster)
	if err == nil && c.By != "" && table.Key(c.By) != "protocol" {
		err = c.relabel(ctx, results)
	}
	if err != nil {
		return err
	}
	cells, err := protocols.Cells(results, trainedOn(model), func(w string) { con.warnf("warning: %s", w) })
	if err != nil {
		return err
	}
	if c.Format == output.Table {
		con.warnf("by falling EBCL; within a tie group (%.4g%% of its best) the narrower EBCLR comes first", 100*c.Tolerance)
		con.warnf("a place is real only as far as best_rank and worst_rank say: the protocols between them cannot be told apart at 95%%")
	}
	type row = protocols.Protocol
	return output.Write(con.out, c.Format, protocols.Rank(cells, c.Tolerance),
		output.Number("rank", "%.0f", func(r row) float64 { return float64(r.Rank) }),
		output.Text("protocol", func(r row) string { return r.Name }),
		output.Number("cells", "%.0f", func(r row) float64 { return float64(r.Cells) }),
		output.Number("ebcl", "%.0f", func(r row) float64 { return r.EBCL }),
		output.Number("ebclr", "%.0f", func(r row) float64 { return r.EBCLR }),
		output.Number("lower", "%.0f", func(r row) float64 { return r.Lower }),
		output.Number("upper", "%.0f", func(r row) float64 { return r.Upper }),
		output.Number("tie_group", "%.0f", func(r row) float64 { return float64(r.TieGroup) }),
		output.Number("extrapolated_cells", "%.0f", func(r row) float64 { return float64(r.Extrapolated) }),
		output.Number("training_cells", "%.0f", func(r row) float64 { return float64(r.TrainingCells) }),
		output.Number("best_rank", "%.0f", func(r row) float64 { return float64(r.BestRank) }),
		output.Number("worst_rank", "%.0f", func(r row) float64 { return float64(r.WorstRank) }),
		output.Text("beats_next", func(r row) string { return strconv.FormatBool(r.BeatsNext) }),
	)
}

// results reads the paths that hold predictions, and predicts the cells at the others.
func (c *protocolsCmd) results(ctx context.Context, con console, model *predictor.Model, forecaster health.Forecaster) ([]schemas.Result, error) {
	coverage, err := c.coverage()
	if err != nil {
		return nil, err
	}
	var results []schemas.Result
	var unpredicted []string
	for _, path := range c.Paths {
		saved, isSaved, err := protocols.ReadFile(path)
		if err != nil {
			return nil, err
		}
		if results = append(results, saved...); !isSaved {
			unpredicted = append(unpredicted, path)
		}
	}
	models := assess.Models{Predictor: model, Forecaster: forecaster, Query: health.Query{Coverage: coverage}}
	switch {
	case len(unpredicted) < len(c.Paths) && (c.Forecast || c.By != ""):
		return nil, errors.New("--forecast and --by need the cells' files, and not saved JSON")
	case len(unpredicted) == 0:
		return results, nil
	case c.Forecast:
		return c.forecasts(ctx, con, models)
	}
	predicted, err := c.predict(ctx, con, unpredicted, "default", model, coverage)
	for _, r := range predicted {
		results = append(results, r.Result)
	}
	if err != nil || len(results) > len(predicted) || slices.ContainsFunc(results, func(r schemas.Result) bool { return r.Mean != nil }) {
		return results, err
	}
	con.warnf("no cell has a prediction at cycle 100, so they are ranked by their forecasts' medians")
	return c.forecasts(ctx, con, models)
}

// relabel puts each cell's value of the label --by in the place of its protocol.
func (c *protocolsCmd) relabel(ctx context.Context, results []schemas.Result) error {
	cells, err := c.open(ctx, console{err: io.Discard}, c.Paths) // the warnings have been given
	values := map[string]string{}
	for _, cell := range cells {
		for name, value := range cell.Labels {
			if table.Key(name) == table.Key(c.By) {
				values[cell.ID] = value
			}
		}
	}
	if err == nil && len(values) == 0 {
		err = fmt.Errorf("--by: no cells.csv has a column %q", c.By)
	}
	for i := range results {
		results[i].Protocol = values[results[i].CellID]
	}
	return err
}

// forecasts gives the cells their ranges from their whole histories.
func (c *protocolsCmd) forecasts(ctx context.Context, con console, models assess.Models) ([]schemas.Result, error) {
	o, err := c.options(con)
	if err != nil {
		return nil, err
	}
	models.Forecaster = orEmbedded(models.Forecaster, o.Profile.Use)
	if o.Context, o.ListedNominal = ctx, true; !c.Forecast {
		o.Warn = nil // predicting gave the warnings
	}
	cells, err := dataset.Open(c.Paths, o)
	if err != nil {
		return nil, err
	}
	histories, err := dataset.Map(cells, dataset.Cell.History)
	if err != nil {
		return nil, fmt.Errorf("the cells cannot be forecast: %w", err)
	}
	listed := slices.ContainsFunc(histories, func(h windowing.History) bool { return h.Profile != o.Profile })
	if initial := protocols.InitialCapacity(histories); c.NominalCapacity == nil && !listed && math.Abs(initial/o.Profile.NominalCapacityAh-1) > 0.1 {
		con.warnf("warning: the nominal capacity is taken as the cells' median initial capacity, %.4g Ah (--nominal-capacity gives it)", initial)
		o.Profile.NominalCapacityAh = initial
		if cells, err = dataset.Open(c.Paths, o); err == nil {
			histories, err = dataset.Map(cells, dataset.Cell.History)
		}
	}
	results := make([]schemas.Result, len(histories))
	for i, h := range histories {
		results[i] = protocols.FromForecast(models.At(h, math.Inf(1)), cells[i].ID, h.Protocol)
	}
	return results, err
}

// trainedOn tells a training cell by its id. A saved result of some other model gives one away by
// being among the cells that it most resembles.
func trainedOn(model *predictor.Model) func(schemas.Result) bool {
	ids := slices.Sorted(slices.Values(model.TrainingCells()))
	return func(r schemas.Result) bool {
		_, listed := slices.BinarySearch(ids, r.CellID)
		return listed && r.ModelID == model.ID() ||
			slices.ContainsFunc(r.Similar, func(s schemas.SimilarCell) bool { return s.CellID == r.CellID })
	}
}
