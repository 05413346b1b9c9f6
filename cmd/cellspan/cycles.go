package main

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/cellspan/cellspan/internal/files/cycleplot"
	"github.com/cellspan/cellspan/internal/files/cycler"
	"github.com/cellspan/cellspan/internal/files/dataset"
	"github.com/cellspan/cellspan/internal/terminal/output"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

func init() {
	register[cyclesCmd]("cycles", "Print a row for each cycle, and report how each file was parsed.")
}

type cyclesCmd struct {
	Paths []string `arg:"" name:"path" help:"A cycler file, a folder of one cell's files, or a data set folder."`
	Plot  string   `placeholder:"FILE" help:"Also draw capacity, voltage and current to a .png, .svg or .pdf file."`
	inputFlags
	formatFlags
}

// cycleRow holds the measured figures, whatever its flags say of them.
type cycleRow struct {
	CellID              string         `json:"cell_id"`
	Cycle               int            `json:"cycle"`
	DischargeCapacityAh *float64       `json:"discharge_capacity_ah"`
	ChargeCapacityAh    *float64       `json:"charge_capacity_ah"`
	ChargeTimeMin       *float64       `json:"charge_time_min"`
	ResistanceOhm       *float64       `json:"resistance_ohm"`
	DischargeCurrentA   *float64       `json:"discharge_current_a"`
	MinVoltageV         *float64       `json:"min_voltage_v"`
	StartTime           *float64       `json:"start_time"`
	EndTime             *float64       `json:"end_time"`
	Flags               []schemas.Flag `json:"flags"`
}

// inspection is all that was understood of one cell.
type inspection struct {
	cycleplot.Cell
	files []cycler.Summary
	flags []schemas.Flag // of the cell as a whole
	field bool
}

func (c *cyclesCmd) Run(ctx context.Context, con console) error {
	if c.Plot != "" {
		if err := cycleplot.CheckPath(c.Plot); err != nil {
			return err
		}
	}
	cells, err := c.open(ctx, con, c.Paths)
	if err != nil {
		return err
	}
	inspections, err := dataset.Map(cells, c.inspect)
	if err != nil {
		return err
	}
	var rows []cycleRow
	var drawn []cycleplot.Cell
	for _, in := range inspections {
		in.summarise(con)
		drawn = append(drawn, in.Cell)
		for _, d := range in.Cycles {
			rows = append(rows, cycleRow{
				in.ID, d.Cycle, d.DischargeCapacityAh, d.ChargeCapacityAh, d.ChargeTimeMin, d.ResistanceOhm,
				d.DischargeCurrentA, d.MinVoltageV, d.StartTime, d.EndTime, append([]schemas.Flag{}, d.Flags...),
			})
		}
	}
	if err := output.Write(con.out, c.Format, rows, cycleColumns(c.Format)...); err != nil || c.Plot == "" {
		return err
	}
	return cycleplot.Save(c.Plot, drawn)
}

func (c *cyclesCmd) inspect(cell dataset.Cell) (inspection, error) {
	trace := &cycleplot.Trace{}
	h, files, err := cell.Inspect(func(m schemas.Message) {
		if c.Plot != "" {
			trace.Add(m)
		}
	})
	return inspection{cycleplot.Cell{ID: cell.ID, Cycles: h.Screen(), Trace: trace}, files, h.Flags, cell.Profile().Use == schemas.UseField}, err
}

func (in inspection) summarise(con console) {
	for _, f := range in.files {
		from := ""
		if !f.Start.IsZero() {
			from = " from " + f.Start.Format(time.DateTime)
		}
		sign := ""
		if f.Sign != "" {
			sign = "\n  sign     " + f.Sign
		}
		con.warnf("%s\n  format   %s (%s), %d rows%s\n  columns  %s%s", f.Path, f.Format, f.Kind, f.Rows, from, f.Columns, sign)
	}
	if len(in.Cycles) == 0 && in.field {
		con.warnf("%s: cycles are not counted in the field: cellspan sessions lists its charges and drives", in.ID)
		return
	}
	if len(in.Cycles) == 0 {
		con.warnf("%s: no cycles", in.ID)
		return
	}
	numbers := "as numbered"
	if slices.Contains(in.flags, schemas.FlagCyclesCounted) {
		numbers = "counted from the current"
	}
	con.warnf("%s: cycles %d to %d (%d, %s); flags: %s", in.ID, in.Cycles[0].Cycle, in.Cycles[len(in.Cycles)-1].Cycle,
		len(in.Cycles), numbers, countFlags(in.flags, in.Cycles))
}

func countFlags(whole []schemas.Flag, cycles []windowing.Screened) string {
	counts := map[schemas.Flag]int{}
	for _, cycle := range cycles {
		for _, flag := range cycle.Flags {
			counts[flag]++
		}
	}
	words := strings.Fields(joinFlags(slices.DeleteFunc(slices.Clone(whole), func(f schemas.Flag) bool { return counts[f] > 0 }), ""))
	for _, flag := range slices.Sorted(maps.Keys(counts)) {
		words = append(words, fmt.Sprintf("%s in %d", flag, counts[flag]))
	}
	if len(words) == 0 {
		return "none"
	}
	return strings.Join(words, ", ")
}

func cycleColumns(format output.Format) []output.Column[cycleRow] {
	figure := func(name, verb string, of func(cycleRow) *float64) output.Column[cycleRow] {
		return output.Number(name, verb, func(r cycleRow) float64 { return output.Optional(of(r)) })
	}
	columns := []output.Column[cycleRow]{
		output.Text("cell_id", func(r cycleRow) string { return r.CellID }),
		output.Number("cycle", "%.0f", func(r cycleRow) float64 { return float64(r.Cycle) }),
		figure("discharge_capacity_ah", "%.5g", func(r cycleRow) *float64 { return r.DischargeCapacityAh }),
		figure("charge_capacity_ah", "%.5g", func(r cycleRow) *float64 { return r.ChargeCapacityAh }),
		figure("charge_time_min", "%.2f", func(r cycleRow) *float64 { return r.ChargeTimeMin }),
		figure("resistance_ohm", "%.4g", func(r cycleRow) *float64 { return r.ResistanceOhm }),
		figure("discharge_current_a", "%.4g", func(r cycleRow) *float64 { return r.DischargeCurrentA }),
		figure("min_voltage_v", "%.3f", func(r cycleRow) *float64 { return r.MinVoltageV }),
	}
	if format != output.Table {
		columns = append(columns,
			figure("start_time", "%f", func(r cycleRow) *float64 { return r.StartTime }),
			figure("end_time", "%f", func(r cycleRow) *float64 { return r.EndTime }))
	}
	return append(columns, output.Text("flags", func(r cycleRow) string { return joinFlags(r.Flags, "") }))
}
