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

	"github.com/cellspan/cellspan/internal/demo/simulate"
	"github.com/cellspan/cellspan/schemas"
)

const (
	cellsHeader  = "cell_id,protocol,cycle_life,simulated\n"
	cyclerHeader = "test_time_second,unix_time_second,cycle_count,voltage_volt,current_ampere,surface_temperature_celsius,internal_resistance_ohm\n"
)

// WriteFolder writes the first cycles of each simulated cell as a Battery Data Format file, and their
// lives in cells.csv. It calls done after each cell.
func WriteFolder(ctx context.Context, dir string, cells []simulate.Cell, cycles int, done func()) error {
	list := filepath.Join(dir, "cells.csv")
	if old, err := os.ReadFile(list); err == nil && !bytes.HasPrefix(old, []byte(cellsHeader)) {
		return fmt.Errorf("%s lists other cells, which may be real: give --out a new folder", list)
	}
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	var rows [][]string
	for _, cell := range cells {
		if err := writeCell(ctx, filepath.Join(dir, cell.ID+".bdf.csv"), cell, cycles); err != nil {
			return err
		}
		rows = append(rows, []string{cell.ID, cell.Protocol, strconv.Itoa(cell.Life), "true"})
		done()
	}
	table := bytes.NewBufferString(cellsHeader)
	if err := csv.NewWriter(table).WriteAll(rows); err != nil {
		return err
	}
	return os.WriteFile(list, table.Bytes(), 0o644)
}

func writeCell(ctx context.Context, path string, cell simulate.Cell, cycles int) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	out := bufio.NewWriter(file)
	_, _ = out.WriteString(cyclerHeader) // the writer keeps its first error for Flush
	start := cell.Cycle(1)[0].UnixMicro
	for n := 1; n <= cycles && ctx.Err() == nil; n++ {
		for _, s := range cell.Cycle(n) {
			_, _ = out.Write(appendRow(out.AvailableBuffer(), s, start))
		}
	}
	return errors.Join(ctx.Err(), out.Flush(), file.Close())
}

func appendRow(row []byte, s schemas.Sample, start int64) []byte {
	for _, micro := range []int64{s.UnixMicro - start, s.UnixMicro} {
		row = append(strconv.AppendFloat(row, float64(micro)/1e6, 'f', -1, 64), ',')
	}
	row = strconv.AppendInt(row, int64(s.Cycle), 10)
	for _, x := range readings(&s) {
		if row = append(row, ','); !math.IsNaN(float64(*x)) {
			row = strconv.AppendFloat(row, float64(*x), 'f', -1, 32)
		}
	}
	return append(row, '\n')
}
