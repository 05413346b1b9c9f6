package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/internal/assess"
	"github.com/cellspan/cellspan/internal/assess/embedded"
	"github.com/cellspan/cellspan/internal/files/cycleplot"
	"github.com/cellspan/cellspan/internal/files/dataset"
	"github.com/cellspan/cellspan/internal/server/config"
	"github.com/cellspan/cellspan/internal/server/registry"
	"github.com/cellspan/cellspan/internal/study/forecasting"
	"github.com/cellspan/cellspan/internal/terminal/output"
	"github.com/cellspan/cellspan/internal/terminal/replace"
	"github.com/cellspan/cellspan/predictor"
	"github.com/cellspan/cellspan/predictor/forecast"
	"github.com/cellspan/cellspan/schemas"
)

func init() {
	register[forecastCmd]("forecast", "Estimate state of health and forecast end of life from files, with no server.")
}

type forecastCmd struct {
	Paths         []string  `arg:"" name:"path" help:"A cycler's or a vehicle's file, a folder of one cell's files, a table of capacities, or a data set folder."`
	At            []float64 `placeholder:"AGE" help:"Forecast at each of these ages, from what was known then, such as 100,400."`
	Model         []string  `sep:"none" placeholder:"FILE" help:"A forecaster or a predictor, from cellspan train. Repeat it for one of each (default: the embedded ones)."`
	Plot          string    `placeholder:"FILE" help:"Plot measured and forecast capacity, and the interval's history, as a .png, .svg or .pdf."`
	On            []string  `placeholder:"DATE" help:"Give each pack's health on these dates, such as 2030-01-01,2032-06-30, in place of its anniversaries."`
	Pool          bool      `help:"First fit a fleet model to all the packs, so that each forecast uses its peers' data too."`
	Config        string    `env:"-" placeholder:"FILE" help:"The service's YAML file, for the fleet's profile, warranty and vehicles."`
	Fleet         string    `default:"default" help:"The fleet to name in the forecasts."`
	RequiredLife  float64   `placeholder:"CYCLES" help:"Test each cell against this cycle life: pass, fail or undecided, with its probability of falling short."`
	RequiredYears float64   `placeholder:"YEARS" help:"A warranty that packs are judged against. Whichever term comes first counts."`
	RequiredKm    float64   `placeholder:"KM" help:"Its term as a distance."`
	coverageFlags
	priorFlags
	inputFlags
	formatFlags
}

// mostDrawn is how many cells fit in a plot.
const mostDrawn = 8

func (c *forecastCmd) Run(ctx context.Context, con console) error {
	coverage, err := c.coverage()
	if err != nil {
		return err
	}
	if err := c.check(); err != nil {
		return err
	}
	predicts, forecaster, err := loadBoth(c.Model)
	if err != nil {
		return err
	}
	o, err := c.options(con)
	if err != nil {
		return err
	}
	configured, err := config.Load(c.Config, config.Fleet{Profile: o.Profile, RequiredYears: c.RequiredYears, RequiredKm: c.RequiredKm})
	if err != nil {
		return err
	}
	settings := configured.Fleet(c.Fleet)
	o.Profile = settings.Profile
	prior, err := c.prior(o.Profile)
	if err != nil {
		return err
	}
	query, err := c.query(settings, forecaster)
	if err != nil {
		return err
	}
	query.Coverage, o.Context, o.ListedNominal = coverage, ctx, true
	cells, err := dataset.Open(c.Paths, o)
	if err != nil {
		return err
	}
	ages := c.At
	if len(ages) == 0 {
		ages = []float64{math.Inf(1)}
	}
	models := assess.Models{Predictor: predicts, Forecaster: orEmbedded(forecaster, o.Profile.Use), Query: query}
	recordOf := func(cell dataset.Cell) (health.Record, error) {
		h, err := cell.History()
		return h.WithPrior(cmp.Or(prior, settings.Vehicles[cell.ID])).Capacities(), err
	}
	var pooled map[string]health.Record // which spares reading the files again
	if c.Pool {
		if models.Forecaster, pooled, err = pool(cells, recordOf, forecaster); err != nil {
			return err
		}
	}
	drawn := cells[:min(len(cells), mostDrawn)]
	type answers struct {
		forecasts []schemas.Forecast
		protocol  string
		drawing   forecasting.Drawing
	}
	all, err := dataset.Map(cells, func(cell dataset.Cell) (a answers, _ error) {
		if r, ok := pooled[cell.ID]; ok && c.Plot == "" {
			f := models.Assess(r, nil)
			f.Fleet, f.CellID, f.Revision = c.Fleet, cell.ID, 1
			return answers{forecasts: []schemas.Forecast{f}}, nil
		}
		h, err := cell.History()
		if err != nil {
			return a, err
		}
		h, a.protocol = h.WithPrior(cmp.Or(prior, settings.Vehicles[cell.ID])), h.Protocol
		at := func(age float64) schemas.Forecast {
			f := models.At(h, age)
			f.Fleet, f.CellID, f.Revision = c.Fleet, cell.ID, 1
			return f
		}
		for _, age := range ages {
			a.forecasts = append(a.forecasts, at(age))
		}
		if c.Plot != "" && slices.ContainsFunc(drawn, func(d dataset.Cell) bool { return d.ID == cell.ID }) {
			a.drawing = forecasting.NewDrawing(h.Until(slices.Max(ages)).Capacities().Points, at(slices.Max(ages)), at)
		}
		return a, nil
	})
	if err != nil {
		return err
	}
	var forecasts []schemas.Forecast
	var drawings []forecasting.Drawing
	protocols := map[string]string{}
	for i, a := range all {
		protocols[cells[i].ID] = cmp.Or(a.protocol, cells[i].Protocol)
		if forecasts = append(forecasts, a.forecasts...); i < len(drawn) {
			drawings = append(drawings, a.drawing)
		}
	}
	if i := slices.IndexFunc(cells, func(cell dataset.Cell) bool { return forecaster != nil && !forecaster.Suits(cell.Profile()) }); i >= 0 {
		con.warnf("warning: the forecaster was fitted to %s, and %s is of %s, so its interval may not hold", fittedTo(forecaster), cells[i].ID, cells[i].Profile())
	}
	if err := c.write(con, forecasts, protocols); err != nil || c.Plot == "" {
		return err
	}
	if len(cells) > mostDrawn {
		con.warnf("%s shows the first %d of %d cells", c.Plot, mostDrawn, len(cells))
	}
	return replace.File(c.Plot, func(w io.Writer) error {
		return forecasting.Plot(w, strings.ToLower(filepath.Ext(c.Plot)[1:]), drawings)
	})
}

// check finds what is wrong with the flags before any file is read.
func (c *forecastCmd) check() error {
	if err := schemas.ValidateID(c.Fleet); err != nil {
		return fmt.Errorf("--fleet: %w", err)
	}
	if !(c.RequiredLife >= 0 && c.RequiredLife <= schemas.MaxCycle) || c.RequiredLife > 0 && (c.Config != "" || len(c.On) > 0) {
		return fmt.Errorf("--required-life is %v: give a number of cycles up to %d, and neither --config nor --on", c.RequiredLife, schemas.MaxCycle)
	}
	for _, age := range c.At {
		if !(age > 0 && age <= schemas.MaxCycle) {
			return fmt.Errorf("--at %v: give ages in cycles, above 0 and up to %d", age, schemas.MaxCycle)
		}
	}
	if c.Plot == "" {
		return nil
	}
	if err := cycleplot.CheckPath(c.Plot); err != nil {
		return err
	}
	return replace.Check(c.Plot, c.Paths[0])
}

// loadBoth returns the last model of each kind among the files. The predictor is otherwise the embedded one, and the forecaster nil.
func loadBoth(paths []string) (predicts *predictor.Model, forecaster registry.ForecastModel, _ error) {
	for _, path := range paths {
		switch p, f, err := loadEither(path); {
		case err != nil:
			return nil, nil, err
		case f != nil:
			forecaster = f
		default:
			predicts = p
		}
	}
	if predicts == nil {
		predicts = predictor.Default()
	}
	return predicts, forecaster, nil
}

func orEmbedded(chosen health.Forecaster, use schemas.Use) health.Forecaster {
	if chosen != nil {
		return chosen
	}
	return embedded.Forecaster(use)
}

// fittedTo says what a forecaster suits.
func fittedTo(m registry.ForecastModel) string {
	if forest, ok := m.(*forecast.Model); ok {
		return fmt.Sprintf("cells of %s", forest.Card().Profile)
	}
	return "packs in service (use: field)"
}

func (c *forecastCmd) write(con console, forecasts []schemas.Forecast, protocols map[string]string) error {
	if c.Format == output.JSON {
		return c.writeJSON(con, forecasts, protocols)
	}
	type row = schemas.Forecast
	figure := func(name, verb string, of func(row) *float64) output.Column[row] {
		return output.Number(name, verb, func(f row) float64 { return output.Optional(of(f)) })
	}
	columns := []output.Column[row]{
		output.Text("cell_id", func(f row) string { return f.CellID }),
		output.Number("cycle", "%.0f", func(f row) float64 { return f.Cycle }),
		output.Text("status", func(f row) string { return string(f.Status) }),
		output.Text("basis", func(f row) string { return string(f.Basis) }),
		figure("soh", "%.3f", func(f row) *float64 { return f.SOH }),
		figure("soh_lower", "%.3f", func(f row) *float64 { return f.SOHLower }),
		figure("soh_upper", "%.3f", func(f row) *float64 { return f.SOHUpper }),
		figure("median", "%.0f", func(f row) *float64 { return f.Median }),
		figure("lower", "%.0f", func(f row) *float64 { return f.Lower }),
		figure("upper", "%.0f", func(f row) *float64 { return f.Upper }),
		figure("coverage", "%g", func(f row) *float64 { return f.Coverage }),
	}
	whole := c.Format != output.Table
	if len(c.On) > 0 {
		return writeHealthAhead(con, c.Format, forecasts)
	}
	for i, bound := range []string{"median", "lower", "upper"} {
		if whole || slices.ContainsFunc(forecasts, func(f row) bool { return f.Dates != nil }) {
			columns = append(columns, output.Text(bound+"_date", func(f row) string {
				if f.Dates == nil {
					return ""
				}
				return []time.Time{f.Dates.Median, f.Dates.Lower, f.Dates.Upper}[i].Format(time.DateOnly)
			}))
		}
	}
	for i, bound := range []string{"median", "lower", "upper"} {
		if whole || slices.ContainsFunc(forecasts, func(f row) bool { return f.Km != nil }) {
			columns = append(columns, figure(bound+"_km", "%.0f", func(f row) *float64 {
				if f.Km == nil {
					return nil
				}
				return &[]float64{f.Km.Median, f.Km.Lower, f.Km.Upper}[i]
			}))
		}
	}
	columns = append(columns, output.Text("flags", func(f row) string { return joinFlags(f.Flags, "") }))
	if whole {
		columns = append(columns,
			output.Text("reason", func(f row) string { return f.Reason }),
			output.Text("fleet", func(f row) string { return f.Fleet }),
			output.Text("model_id", func(f row) string { return f.ModelID }))
		columns = append(columns, packColumns()...)
		if c.RequiredLife > 0 { // whose chance takes the place of the warranty's
			columns = append(columns[:len(columns)-1], c.verdictColumns()...)
		}
	} else {
		if slices.ContainsFunc(forecasts, func(f row) bool { return f.FadePerYear != nil }) {
			columns = slices.Insert(columns, len(columns)-1, packColumns()[:2]...)
		}
		if c.RequiredLife == 0 && slices.ContainsFunc(forecasts, func(f row) bool { return f.Warranty != nil }) {
			columns = slices.Insert(columns, len(columns)-1, packColumns()[2])
		}
		if c.RequiredLife > 0 {
			columns = slices.Insert(columns, len(columns)-1, c.verdictColumns()...)
		}
		explainForecasts(con, forecasts)
	}
	return output.Write(con.out, c.Format, forecasts, columns...)
}

// explainForecasts gives each reason once, with the cells that have it.
func explainForecasts(con console, forecasts []schemas.Forecast) {
	var reasons []string
	cells := map[string][]string{}
	for _, f := range forecasts {
		for reason := range strings.SplitSeq(f.Reason, "; ") {
			if ids := cells[reason]; reason != "" && (len(ids) == 0 || ids[len(ids)-1] != f.CellID) {
				if cells[reason] = append(ids, f.CellID); len(ids) == 0 {
					reasons = append(reasons, reason)
				}
			}
		}
	}
	for _, reason := range reasons {
		who := cells[reason][0]
		if more := len(cells[reason]) - 1; more > 0 {
			who += fmt.Sprintf(" and %d more", more)
		}
		con.warnf("%s: %s", who, reason)
	}
}
