package main

import (
	"context"
	"fmt"
	"strconv"

	"github.com/cellspan/cellspan/internal/study/evaluate"
	"github.com/cellspan/cellspan/internal/terminal/output"
)

func init() {
	register[evaluateCmd]("evaluate", "Score a method on held-out cells, or backtest it on a fleet.")
}

type evaluateCmd struct {
	studyFlags
	evaluateForecastFlags
	CensorAt    *int `placeholder:"N" help:"Right-censor the training cells at cycle N."`
	Predictions bool `help:"Print each test cell's prediction: beside the scores in JSON, and in place of them otherwise."`
	formatFlags
}

type evaluation struct {
	evaluate.Summary
	Method      string                `json:"method"`
	Predictions []evaluate.Prediction `json:"predictions,omitempty"`
}

func (c *evaluateCmd) Run(ctx context.Context, con console) error {
	if c.given() {
		if len(c.More) > 0 {
			return errSeveralForForecast
		}
		return c.evaluateForecaster(ctx, con)
	}
	s, err := c.study(ctx, con)
	if err != nil {
		return err
	}
	if c.CensorAt != nil {
		if *c.CensorAt < 1 {
			return fmt.Errorf("--censor-at is %d: give a cycle, such as 700", *c.CensorAt)
		}
		s.plan.CensorAt = float64(*c.CensorAt)
		s.plan.Description += fmt.Sprintf(", with training cells censored at cycle %d", *c.CensorAt)
	}
	run, err := s.run(ctx, false)
	if err != nil {
		return err
	}
	result := evaluation{Summary: run.Summary(), Method: c.Method}
	if c.Predictions {
		result.Predictions = run.Predictions()
	}
	if c.Format == output.JSON {
		return output.WriteJSON(con.out, result)
	}
	con.warnf("%s, %d cells, %.4g%% intervals: %s", c.Method, result.Cells, 100*result.Coverage, result.Design)
	if c.Predictions {
		return c.writePredictions(con, result.Predictions)
	}
	return c.writeScores(con, result.Summary)
}

func (c *evaluateCmd) writeScores(con console, s evaluate.Summary) error {
	type row = evaluate.Split
	overall := row{Name: "overall", Features: len(s.Features), Figures: s.Figures}
	for _, split := range s.Splits {
		overall.TestCells += split.TestCells
	}
	return output.Write(con.out, c.Format, append([]row{overall}, s.Splits...),
		output.Text("split", func(r row) string { return r.Name }),
		output.Number("test_cells", "%.0f", func(r row) float64 { return float64(r.TestCells) }),
		output.Number("features", "%.0f", func(r row) float64 { return float64(r.Features) }),
		output.Number("rmse", "%.1f", func(r row) float64 { return r.RMSE }),
		output.Number("mape", "%.2f", func(r row) float64 { return r.MAPE }),
		output.Number("r2", "%.3f", func(r row) float64 { return r.R2 }),
		output.Number("picp", "%.1f", func(r row) float64 { return r.PICP }),
		output.Number("mpiw", "%.0f", func(r row) float64 { return r.MPIW }),
		output.Number("ais", "%.0f", func(r row) float64 { return r.AIS }),
		output.Number("alw", "%.0f", func(r row) float64 { return r.ALW }),
		output.Number("extrapolated", "%.1f", func(r row) float64 { return r.Extrapolated }),
	)
}

func (c *evaluateCmd) writePredictions(con console, predictions []evaluate.Prediction) error {
	type row = evaluate.Prediction
	return output.Write(con.out, c.Format, predictions,
		output.Text("split", func(r row) string { return r.Split }),
		output.Text("cell_id", func(r row) string { return r.CellID }),
		output.Number("cycle_life", "%.0f", func(r row) float64 { return r.Life }),
		output.Number("mean", "%.0f", func(r row) float64 { return r.Mean }),
		output.Number("median", "%.0f", func(r row) float64 { return r.Median }),
		output.Number("lower", "%.0f", func(r row) float64 { return r.Lower }),
		output.Number("upper", "%.0f", func(r row) float64 { return r.Upper }),
		output.Text("held", func(r row) string { return strconv.FormatBool(r.Held()) }),
		output.Text("extrapolated", func(r row) string { return strconv.FormatBool(r.Extrapolated) }),
	)
}
