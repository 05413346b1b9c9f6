package main

import (
	"context"
	"errors"
	"math"
	"time"

	"github.com/cellspan/cellspan/internal/files/dataset"
	"github.com/cellspan/cellspan/internal/terminal/output"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

func init() {
	register[sessionsCmd]("sessions", "Print a row for each charge and drive of a vehicle, with the capacity that it measured.")
}

type sessionsCmd struct {
	Paths []string `arg:"" name:"path" help:"A vehicle's log, or a folder of logs."`
	inputFlags
	formatFlags
}

// sessionRow is a windowing.Session, with null for what is not known.
type sessionRow struct {
	CellID       string    `json:"cell_id"`
	Kind         string    `json:"kind"`
	Start        time.Time `json:"start"`
	Minutes      float64   `json:"minutes"`
	SOCStart     *float64  `json:"soc_start"`
	SOCEnd       *float64  `json:"soc_end"`
	OdometerKm   *float64  `json:"odometer_km"`
	Km           *float64  `json:"km"`
	TemperatureC *float64  `json:"temperature_c"`
	Ah           *float64  `json:"ah"`
	LoggedCycles float64   `json:"logged_cycles"`
	CapacityAh   *float64  `json:"capacity_ah"`
	ErrorAh      *float64  `json:"error_ah"`
	Method       string    `json:"method"`
	Reason       string    `json:"reason"`
	KWh          *float64  `json:"kwh"`
	CapacityKWh  *float64  `json:"capacity_kwh"`
}

func (c *sessionsCmd) Run(ctx context.Context, con console) error {
	if c.Use != nil && *c.Use != schemas.UseField {
		return errors.New("--use is lab, where there are no charges and drives: cellspan cycles lists a lab's cycles")
	}
	c.Use = new(schemas.UseField)
	cells, err := c.open(ctx, con, c.Paths)
	if err != nil {
		return err
	}
	vehicles, err := dataset.Map(cells, findSessions)
	if err != nil {
		return err
	}
	var rows []sessionRow
	for _, v := range vehicles {
		v.summarise(con)
		for _, s := range v.sessions {
			rows = append(rows, newSessionRow(v.id, s))
		}
	}
	return output.Write(con.out, c.Format, rows, sessionColumns()...)
}

// vehicleSessions is what one vehicle's log came to.
type vehicleSessions struct {
	id       string
	sessions []windowing.Session
	history  windowing.CapacityHistory
}

func findSessions(cell dataset.Cell) (vehicleSessions, error) {
	log := windowing.NewSessionLog(cell.Profile())
	h, _, err := cell.Inspect(log.Add)
	return vehicleSessions{cell.ID, log.Sessions(), h.Capacities()}, err
}

func (v vehicleSessions) summarise(con console) {
	drives, measured := 0, 0
	for _, s := range v.sessions {
		if s.Kind == "drive" {
			drives++
		}
		if s.Method != "" {
			measured++
		}
	}
	con.warnf("%s: %d drives and %d other sessions, of which %d measured capacity, in %.1f equivalent full cycles; flags: %s",
		v.id, drives, len(v.sessions)-drives, measured, v.history.Usage.LoggedCycles, joinFlags(v.history.Flags, "none"))
	for _, why := range append(v.history.Advice, v.history.Fault+v.history.Waiting) {
		if why != "" {
			con.warnf("%s: %s", v.id, why)
		}
	}
}

func newSessionRow(id string, s windowing.Session) sessionRow {
	known := func(x float64) *float64 {
		if math.IsNaN(x) {
			return nil
		}
		return new(math.Round(x*1e6) / 1e6)
	}
	return sessionRow{
		id, s.Kind, s.Start, *known(s.End.Sub(s.Start).Minutes()), known(s.SOCStart), known(s.SOCEnd), known(s.OdometerKm), known(s.Km),
		known(s.TemperatureC), known(s.Ah), *known(s.LoggedCycles), known(s.CapacityAh), known(s.ErrorAh), s.Method, s.Reason,
		known(s.EnergyKWh), known(s.CapacityKWh),
	}
}

func sessionColumns() []output.Column[sessionRow] {
	figure := func(name, verb string, of func(sessionRow) *float64) output.Column[sessionRow] {
		return output.Number(name, verb, func(r sessionRow) float64 { return output.Optional(of(r)) })
	}
	return []output.Column[sessionRow]{
		output.Text("cell_id", func(r sessionRow) string { return r.CellID }),
		output.Text("kind", func(r sessionRow) string { return r.Kind }),
		output.Text("start", func(r sessionRow) string { return r.Start.Format(time.RFC3339) }),
		figure("minutes", "%.0f", func(r sessionRow) *float64 { return &r.Minutes }),
		figure("soc_start", "%.0f", func(r sessionRow) *float64 { return r.SOCStart }),
		figure("soc_end", "%.0f", func(r sessionRow) *float64 { return r.SOCEnd }),
		figure("odometer_km", "%.0f", func(r sessionRow) *float64 { return r.OdometerKm }),
		figure("km", "%.0f", func(r sessionRow) *float64 { return r.Km }),
		figure("temperature_c", "%.0f", func(r sessionRow) *float64 { return r.TemperatureC }),
		figure("ah", "%.4g", func(r sessionRow) *float64 { return r.Ah }),
		figure("logged_cycles", "%.2f", func(r sessionRow) *float64 { return &r.LoggedCycles }),
		figure("capacity_ah", "%.4g", func(r sessionRow) *float64 { return r.CapacityAh }),
		figure("error_ah", "%.2g", func(r sessionRow) *float64 { return r.ErrorAh }),
		output.Text("method", func(r sessionRow) string { return r.Method }),
		output.Text("reason", func(r sessionRow) string { return r.Reason }),
		figure("kwh", "%.4g", func(r sessionRow) *float64 { return r.KWh }),
		figure("capacity_kwh", "%.4g", func(r sessionRow) *float64 { return r.CapacityKWh }),
	}
}
