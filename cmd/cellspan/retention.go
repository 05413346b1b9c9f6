package main

import (
	"context"
	"math"
	"time"

	"github.com/cellspan/cellspan/internal/server/config"
	"github.com/cellspan/cellspan/internal/terminal/output"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/sink"
)

func init() {
	register[retentionCmd]("retention", "Preview what the retention in a settings file would erase.")
}

type retentionCmd struct {
	File            string `arg:"" help:"The file for serve --config."`
	clickhouseFlags `embed:"" group:"ClickHouse, to count the rows"`
}

func (c *retentionCmd) Run(ctx context.Context, con console) error {
	settings, err := config.Load(c.File, config.Fleet{Profile: schemas.DefaultProfile()})
	if err != nil {
		return err
	}
	limits, rows := config.RetentionLimits(settings.Retention), map[string]float64{}
	for _, limit := range limits {
		rows[limit.Setting] = math.NaN()
	}
	if c.Clickhouse != "" {
		store, err := sink.Open(c.sinkOptions(nil))
		if err != nil {
			return err
		}
		defer store.Close()
		for _, limit := range limits {
			expired, err := store.Expired(ctx, limit.Alone)
			if err != nil {
				return err
			}
			rows[limit.Setting] = float64(expired)
		}
	}
	return output.Write(con.out, output.Table, limits,
		output.Text("setting", func(l config.RetentionLimit) string { return l.Setting }),
		output.Number("rows", "%.0f", func(l config.RetentionLimit) float64 { return rows[l.Setting] }),
		output.Text("erases", func(l config.RetentionLimit) string {
			if l.Keep == 0 {
				return "nothing"
			}
			return l.Erases + " from before " + time.Now().Add(-l.Keep).UTC().Format("2006-01-02 15:04 UTC")
		}))
}
