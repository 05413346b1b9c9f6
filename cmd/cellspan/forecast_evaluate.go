package main

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/cellspan/cellspan/internal/study/forecasting"
	"github.com/cellspan/cellspan/internal/terminal/output"
	"github.com/cellspan/cellspan/schemas"
)

// evaluateForecastFlags turn evaluate to the forecaster.
type evaluateForecastFlags struct {
	Forecast bool   `help:"Score the forecaster, at ages 100, 200, 400 and so on."`
	Own      string `placeholder:"COLUMN" help:"With --forecast and --by, also learn from the left-out cells that have yes in this column."`
	Living   bool   `help:"With --own, censor those cells at 20 to 90% of their lives."`
	Alone    bool   `help:"With --forecast, learn from DATA alone."`
	Backtest string `placeholder:"DATE,..." help:"With --use field, score the fleet model: at each date, fit what was known and forecast the readings from 180 days later on."`
}

func (f evaluateForecastFlags) given() bool { return f != evaluateForecastFlags{} }

func (c *evaluateCmd) evaluateForecaster(ctx context.Context, con console) (err error) {
	switch {
	case c.Backtest != "":
		return c.backtest(ctx, con)
	case c.Use != nil && *c.Use == schemas.UseField && c.Forecast:
		con.warnf("warning: this scores a forecaster of cycles on packs that have ended: --backtest DATE,... scores the fleet model, which packs in service get")
	}
	switch {
	case !c.Forecast:
		return errors.New("--own, --living and --alone are for a forecaster: give --forecast too")
	case c.Splits != "" || c.OriginalSplit || c.Repeats != nil:
		return errors.New("--forecast leaves cells out with --by or --folds, and takes no --splits, --original-split or --repeats")
	case c.CensorAt != nil:
		return errors.New("--censor-at is for a model of cycle 100: with --forecast, give --own and --living")
	}
	plan := forecasting.Plan{By: c.By, Folds: 5, Own: c.Own, Living: c.Living, Progress: con.err}
	if c.Folds != nil {
		plan.Folds = *c.Folds
	}
	if plan.Coverage, err = c.coverage(); err != nil {
		return err
	}
	if plan.Training, err = c.forecasterOptions(con, c.Alone); err != nil {
		return err
	}
	cells, err := c.histories(ctx, con)
	if err != nil {
		return err
	}
	if o := &plan.Training; o.Base != nil {
		if o.Without = forecasting.SharedLabs(o.Base, cells); len(o.Without) > 0 {
			con.warnf("the embedded forecaster has seen cells of these names, so what it learnt from their labs is left out: %s", strings.Join(o.Without, ", "))
		}
	}
	report, err := forecasting.Evaluate(ctx, cells, plan)
	if err != nil {
		return fmt.Errorf("%s: %w", c.Data, err)
	}
	if !c.Predictions {
		report.Answers = nil
	}
	if c.Format == output.JSON {
		return output.WriteJSON(con.out, report)
	}
	con.warnf("forecaster, %.4g%% intervals: %s; the worst study's held %.1f%%", 100*report.Coverage, report.Design, report.WorstPICP)
	if c.Predictions {
		return writeAnswers(con, c.Format, report.Answers)
	}
	rows := []forecasting.Study{{Name: "overall", Scored: true, Scores: report.Scores}}
	if len(report.Studies) > 1 {
		rows = append(rows, report.Studies...)
	}
	return writeStudies(con, c.Format, "study", rows,
		output.Text("scored", func(s forecasting.Study) string { return strconv.FormatBool(s.Scored) }))
}

func (c *evaluateCmd) histories(ctx context.Context, con console) ([]forecasting.Cell, error) {
	reading, err := c.inputFlags.options(con)
	if err != nil {
		return nil, err
	}
	var where []string
	for _, id := range c.Exclude {
		where = append(where, "cell_id!="+id)
	}
	reading.Context = ctx
	return forecasting.Read(c.Data, reading, where...)
}

func writeStudies(con console, format output.Format, heading string, studies []forecasting.Study, more ...output.Column[forecasting.Study]) error {
	type row = forecasting.Study
	return output.Write(con.out, format, studies, append([]output.Column[row]{
		output.Text(heading, func(s row) string { return s.Name }),
		output.Number("cells", "%.0f", func(s row) float64 { return float64(s.Cells) }),
		output.Number("forecasts", "%.0f", func(s row) float64 { return float64(s.Forecasts) }),
		output.Number("refused", "%.0f", func(s row) float64 { return float64(s.Refused) }),
		output.Number("mape", "%.1f", func(s row) float64 { return output.Optional(s.MAPE) }),
		output.Number("late_mape", "%.1f", func(s row) float64 { return output.Optional(s.LateMAPE) }),
		output.Number("picp", "%.1f", func(s row) float64 { return output.Optional(s.PICP) }),
		output.Number("width", "%.2f", func(s row) float64 { return output.Optional(s.Width) }),
		output.Number("score", "%.2f", func(s row) float64 { return output.Optional(s.Score) }),
		output.Number("outlived", "%.1f", func(s row) float64 { return output.Optional(s.Outlived) }),
	}, more...)...)
}

func writeAnswers(con console, format output.Format, answers []forecasting.Answer) error {
	type row = forecasting.Answer
	return output.Write(con.out, format, answers,
		output.Text("study", func(a row) string { return a.Study }),
		output.Text("cell_id", func(a row) string { return a.CellID }),
		output.Number("cycle", "%.0f", func(a row) float64 { return a.Age }),
		output.Number("cycle_life", "%.0f", func(a row) float64 { return a.Life }),
		output.Text("alive", func(a row) string { return strconv.FormatBool(a.Alive) }),
		output.Number("median", "%.0f", func(a row) float64 { return a.Median }),
		output.Number("lower", "%.0f", func(a row) float64 { return a.Lower }),
		output.Number("upper", "%.0f", func(a row) float64 { return a.Upper }),
		output.Text("held", func(a row) string { return strconv.FormatBool(a.Held()) }),
	)
}
