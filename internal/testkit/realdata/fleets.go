package realdata

import (
	"cmp"
	"encoding/csv"
	"os"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/schemas"
)

// Fleet returns the packs of a folder of health readings, such as fleets/tesla, as they stand in its files.
func Fleet(t testing.TB, folder string) []health.Record {
	t.Helper()
	date := func(text string) time.Time {
		d, err := time.Parse(time.DateOnly, text)
		if err != nil {
			t.Fatal(err)
		}
		return d
	}
	points := map[string][]health.Observation{}
	for _, row := range rows(t, Path(t, folder, "readings.csv")) {
		o := health.Observation{UnixMilli: date(row["date"]).UnixMilli(), Method: schemas.MethodBMS}
		o.SOH, _ = strconv.ParseFloat(row["soh"], 64)
		o.OdometerKm, _ = strconv.ParseFloat(row["odometer_km"], 64)
		if row["source"] == "test" {
			o.Method = schemas.MethodTest
		}
		points[row["cell_id"]] = append(points[row["cell_id"]], o)
	}
	var records []health.Record
	for _, row := range rows(t, Path(t, folder, "cells.csv")) {
		own, inService := points[row["cell_id"]], date(row["in_service"])
		slices.SortStableFunc(own, func(a, b health.Observation) int { return cmp.Compare(a.UnixMilli, b.UnixMilli) })
		records = append(records, health.Record{
			Profile: schemas.Profile{Use: schemas.UseField, EndOfLife: 0.7}, Points: own,
			Identity: health.Identity{InService: inService, Labels: row}, Usage: schemas.Usage{InService: inService},
		})
	}
	return records
}

func rows(t testing.TB, path string) (rows []map[string]string) {
	file, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	all, err := csv.NewReader(file).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	for _, values := range all[1:] {
		row := map[string]string{}
		for i, name := range all[0] {
			row[name] = values[i]
		}
		rows = append(rows, row)
	}
	return rows
}
