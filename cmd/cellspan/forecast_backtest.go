package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/cellspan/cellspan/internal/assess/backtest"
	"github.com/cellspan/cellspan/internal/study/forecasting"
	"github.com/cellspan/cellspan/internal/terminal/output"
	"github.com/cellspan/cellspan/predictor/degradation"
	"github.com/cellspan/cellspan/schemas"
)

// namedScores is a row of a backtest's table.
type namedScores struct {
	Name string `json:"name"`
	backtest.Scores
}

// backtestReport has the pooled model's scores, and beside them those of each cut and of the prior alone.
type backtestReport struct {
	backtest.Scores
	Alone backtest.Scores `json:"alone"`
	Cuts  []namedScores   `json:"cuts"`
}

func (c *evaluateCmd) backtest(ctx context.Context, con console) error {
	if c.Own != "" || c.Alone || c.By != "" || c.Folds != nil || c.Splits != "" || c.OriginalSplit || c.Repeats != nil || c.Predictions || c.CensorAt != nil {
		return errors.New("--backtest leaves out what came after each date, and takes no other way of leaving cells out, nor --predictions")
	}
	cuts, err := parseDates("--backtest", strings.Split(c.Backtest, ","))
	if err != nil {
		return err
	}
	slices.SortFunc(cuts, time.Time.Compare)
	cuts = slices.CompactFunc(cuts, time.Time.Equal)
	coverage, err := c.coverage()
	if err != nil {
		return err
	}
	if c.Use == nil || *c.Use != schemas.UseField {
		return errors.New("--backtest is for packs in service: give --use field too")
	}
	cells, err := c.histories(ctx, con)
	if err != nil {
		return err
	}
	records, prior := forecasting.Records(cells), degradation.Default()
	score := func(cuts []time.Time, pool bool) backtest.Scores {
		var all []backtest.Scores
		if err == nil {
			all, err = backtest.Run(prior, records, cuts, pool, coverage)
		}
		return backtest.Mean(all)
	}
	report := backtestReport{Scores: score(cuts, true), Alone: score(cuts, false), Cuts: []namedScores{}}
	for _, cut := range cuts {
		if s := score([]time.Time{cut}, true); s.Forecasts > 0 {
			report.Cuts = append(report.Cuts, namedScores{cut.Format(time.DateOnly), s})
		} else if report.Forecasts > 0 {
			con.warnf("warning: at %s there is nothing to score", cut.Format(time.DateOnly))
		}
	}
	if err != nil {
		return fmt.Errorf("%s: %w", c.Data, err)
	}
	if report.Forecasts == 0 {
		return fmt.Errorf("%s: no pack has a forecast at one of the dates and a reading 180 days or more after it: give dates inside the data", c.Data)
	}
	if slices.ContainsFunc(prior.Card().Studies, func(s degradation.Study) bool { return s.Packs == len(cells) && strings.Contains(c.Data, s.Name) }) {
		con.warnf("warning: the embedded prior has learnt from this study, so these scores flatter it: the model card's leave it out")
	}
	if c.Format == output.JSON {
		return output.WriteJSON(con.out, report)
	}
	con.warnf("fleet model, %.4g%% intervals, in points of health", 100*coverage)
	return writeBacktest(con, c.Format, "cut", slices.Concat([]namedScores{{"overall", report.Scores}}, report.Cuts, []namedScores{{"not pooled", report.Alone}}))
}

func writeBacktest(con console, format output.Format, heading string, rows []namedScores) error {
	type row = namedScores
	return output.Write(con.out, format, rows,
		output.Text(heading, func(s row) string { return s.Name }),
		output.Number("forecasts", "%.0f", func(s row) float64 { return float64(s.Forecasts) }),
		output.Number("refused", "%.0f", func(s row) float64 { return float64(s.Refused) }),
		output.Number("years_ahead", "%.1f", func(s row) float64 { return s.YearsAhead }),
		output.Number("last_reading_mae", "%.1f", func(s row) float64 { return s.LastReadingMAE }),
		output.Number("mae", "%.1f", func(s row) float64 { return s.MAE }),
		output.Number("coverage", "%.0f", func(s row) float64 { return s.Coverage }),
		output.Number("width", "%.1f", func(s row) float64 { return s.Width }),
		output.Number("score", "%.1f", func(s row) float64 { return s.Score }))
}
