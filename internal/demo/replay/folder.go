package replay

import (
	"bufio"
	"bytes"
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/cellspan/cellspan/internal/demo/simulate"
	"github.com/cellspan/cellspan/schemas"
)

const (
	cellsHeader  = "cell_id,protocol,cycle_life,simulated\n"
	cyclerHeader = "test_time_second,unix_time_second,cycle_count,voltage_volt,current_ampere,surface_temperature_celsius,internal_resistance_ohm\n"

	vehiclesHeader = "cell_id,nominal_capacity_ah,true_life,true_prior_cycles,true_last_soh,bms_bias,weak_cell,simulated\n"
	packHeader     = "time,current_a,temperature_c,soc_percent,odometer_km,pack_voltage_v,min_cell_voltage_v,max_cell_voltage_v"
)

// WriteFolder writes the first cycles of each simulated cell as a Battery Data Format file, and their
// lives in cells.csv. It calls done after each cell.
func WriteFolder(ctx context.Context, dir string, cells []simulate.Cell, cycles int, done func()) error {
	return writeFolder(dir, cellsHeader, len(cells), done, func(i int) ([]string, error) {
		cell := cells[i]
		err := writeFile(filepath.Join(dir, cell.ID+".bdf.csv"), cyclerHeader, func(out *bufio.Writer) {
			start := cell.Cycle(1)[0].UnixMicro
			for n := 1; n <= cycles && ctx.Err() == nil; n++ {
				for _, s := range cell.Cycle(n) {
					_, _ = out.Write(appendRow(out.AvailableBuffer(), s, start))
				}
			}
		})
		return []string{cell.ID, cell.Protocol, strconv.Itoa(cell.Life), "true"}, errors.Join(ctx.Err(), err)
	})
}

// WriteVehicles writes the first days of each simulated vehicle as a file whose columns are named as a message's fields
// are, and what each was made with in cells.csv. It calls done after each vehicle.
func WriteVehicles(ctx context.Context, dir string, vehicles []simulate.Vehicle, days int, done func()) error {
	return writeFolder(dir, vehiclesHeader, len(vehicles), done, func(i int) ([]string, error) {
		v, health := vehicles[i], 0.0
		header := []byte(packHeader)
		for cell := range simulate.CellsInSeries {
			header = fmt.Appendf(header, ",cell_%d_v", cell+1)
		}
		err := writeFile(filepath.Join(dir, v.ID+".csv"), string(header)+"\n", func(out *bufio.Writer) {
			for day := range v.Days(days) {
				for j, s := range day.Samples {
					_, _ = out.Write(appendPackRow(out.AvailableBuffer(), s, day.Pack[j]))
				}
				if health = day.Health; ctx.Err() != nil {
					return
				}
			}
		})
		row := fmt.Sprintf("%s,%g,%.0f,%.0f,%.4f,%.4f,%d,true", v.ID, v.Profile.NominalCapacityAh, v.Life, v.PriorCycles, health, v.BMSBias, v.WeakCell)
		return strings.Split(row, ","), errors.Join(ctx.Err(), err)
	})
}

// writeFolder has n cells written, and lists the rows that write returns for them in cells.csv.
func writeFolder(dir, header string, n int, done func(), write func(i int) (row []string, err error)) error {
	list := filepath.Join(dir, "cells.csv")
	if old, err := os.ReadFile(list); err == nil && !bytes.HasPrefix(old, []byte(header)) {
		return fmt.Errorf("%s lists other cells, which may be real: give --out a new folder", list)
	}
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	var rows [][]string
	for i := range n {
		row, err := write(i)
		if err != nil {
			return err
		}
		rows = append(rows, row)
		done()
	}
	table := bytes.NewBufferString(header)
	if err := csv.NewWriter(table).WriteAll(rows); err != nil {
		return err
	}
	return os.WriteFile(list, table.Bytes(), 0o644)
}

func writeFile(path, header string, writeRows func(*bufio.Writer)) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	out := bufio.NewWriter(file)
	_, _ = out.WriteString(header) // the writer keeps its first error for Flush
	writeRows(out)
	return errors.Join(out.Flush(), file.Close())
}

func appendRow(row []byte, s schemas.Sample, start int64) []byte {
	for _, micro := range []int64{s.UnixMicro - start, s.UnixMicro} {
		row = append(strconv.AppendFloat(row, float64(micro)/1e6, 'f', -1, 64), ',')
	}
	row = strconv.AppendInt(row, int64(s.Cycle), 10)
	for _, x := range readings(&s) {
		row = appendReadings(row, *x)
	}
	return append(row, '\n')
}

func appendPackRow(row []byte, s schemas.Sample, p schemas.PackReading) []byte {
	row = time.UnixMicro(s.UnixMicro).UTC().AppendFormat(row, time.RFC3339)
	row = appendReadings(row, s.CurrentA, s.TemperatureC, p.SOCPercent, p.OdometerKm, p.PackVoltageV, p.MinCellVoltageV, p.MaxCellVoltageV)
	row = appendReadings(row, p.CellVoltagesV...)
	return append(append(row, strings.Repeat(",", simulate.CellsInSeries-len(p.CellVoltagesV))...), '\n')
}

func appendReadings(row []byte, readings ...float32) []byte {
	for _, x := range readings {
		if row = append(row, ','); !math.IsNaN(float64(x)) {
			row = strconv.AppendFloat(row, float64(x), 'f', -1, 32)
		}
	}
	return row
}
