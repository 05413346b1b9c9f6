package main

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/sinktest"
	"github.com/cellspan/cellspan/internal/testkit/synthetic"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/sink"
)

func TestTrainTakesAFleetsProfileAndLivingCellsFromClickHouse(t *testing.T) {
	rig := sinktest.New(t)
	rig.Run(sink.RunOptions{})
	profile := schemas.Profile{NominalCapacityAh: 2.5, VoltageHighV: 4.2, VoltageLowV: 2.7, EndOfLife: 0.8}
	for i, row := range synthetic.Table(1, 25, 3).Rows {
		id := fmt.Sprint("cell-", i)
		result := schemas.Result{
			CellID: id, Revision: 1, Status: schemas.StatusNoModel, Features: schemas.Features{{Name: "capacity_2", Value: 2.5}},
			Extra: schemas.Features{{Name: "knee_loss_100_10", Value: row.Values[0]}, {Name: schemas.ExtraDischargeRate, Value: 1}},
		}
		for _, fleet := range []string{"buses", "unrecorded"} {
			result.Fleet = fleet
			sinktest.Publish(t, rig.JS, result)
			if i >= 5 {
				sinktest.Publish(t, rig.JS, schemas.Outcome{Fleet: fleet, CellID: id, CycleLife: int(row.Life)})
			}
		}
		sinktest.Publish(t, rig.JS, schemas.Progress{Fleet: "buses", CellID: id, Version: 1, State: schemas.WindowClosed, Cycle: 900, LastSeen: time.Now(), Profile: profile})
	}
	rig.Drain()
	dir := t.TempDir()
	out, settings := filepath.Join(dir, "own.model"), filepath.Join(dir, "fleets.yaml")
	testkit.Check(t, os.WriteFile(settings, []byte("fleets:\n  buses: {end_of_life: 0.7}\n"), 0o600))
	train := []string{"train", "--clickhouse", rig.ClickHouse.DSN(), "--out", out, "--trees", "20", "--fleet"}

	mustRun(t, append(train, "buses", "--nominal-capacity", "2.5")...)
	card := cardOfFile(t, out)
	if card.Profile != profile || card.Data.Cells != 25 || card.Data.Living != 5 || card.Conditions.DischargeRateC.High != 1 || !slices.Equal(card.Features, []string{"knee_loss_100_10"}) {
		t.Errorf("got %+v", card)
	}
	for want, args := range map[string][]string{
		"say 1.1 Ah":      {"buses", "--nominal-capacity", "1.1"},
		"life at 70%":     {"buses", "--config", settings},
		"start at 2.5 Ah": {"unrecorded"},
	} {
		if _, _, err := cellspan(t, slices.Concat(train, args)...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v: got %v, want %q", args, err, want)
		}
	}
}

func TestTrainNamesTheNearFleetWhenTheSettingsLackTheOneGiven(t *testing.T) {
	dir := t.TempDir()
	settings := filepath.Join(dir, "fleets.yaml")
	testkit.Check(t, os.WriteFile(settings, []byte("fleets:\n  buses: {}\n  depot: {nominal_capacity_ah: 2}\n  vans: {}\n"), 0o600))
	for fleet, want := range map[string]bool{"Depot": true, "depots": true, "depot": false} {
		_, warnings, err := cellspan(t, "train", syntheticTableFile(t), "--out", filepath.Join(dir, "m"), "--trees", "5", "--config", settings, "--fleet", fleet)
		if err != nil || strings.Contains(warnings, `the nearest that it has is "depot"`) != want {
			t.Errorf("%s: %v, and %q", fleet, err, warnings)
		}
	}
}

func TestCyclesLivedAreEvidenceAndNeverAFeature(t *testing.T) {
	dir := t.TempDir()
	table := func(seed uint64, name string) string {
		text := "cell_id,cycle_life,Cycles Lived,fade\n"
		for i, row := range synthetic.Table(seed, 40, 3).Rows {
			life := fmt.Sprint(row.Life)
			if row.Life > 2500 {
				life = ""
			}
			text += fmt.Sprintf("%s%d,%s,%v,%v\n", name, i, life, min(row.Life, 2500), row.Values[0])
		}
		path := filepath.Join(dir, name+".csv")
		testkit.Check(t, os.WriteFile(path, []byte(text), 0o600))
		return path
	}
	first, base, adapted := table(1, "first"), filepath.Join(dir, "base.model"), filepath.Join(dir, "adapted.model")
	mustRun(t, "train", first, "--out", base, "--trees", "20", "--temperature", "25")
	if card := cardOfFile(t, base); !slices.Equal(card.Features, []string{"fade"}) || card.Data.Cells != 40 || card.Data.Living == 0 || card.Conditions.TemperatureC.Low != 25 {
		t.Errorf("got %+v", card)
	}
	mustRun(t, "train", table(2, "later"), "--adapt", base, "--out", adapted)
	if a := cardOfFile(t, adapted).Adaptation; a.Ended+a.Living != 40 || a.Living == 0 {
		t.Errorf("got %+v", a)
	}
	if _, warnings, err := cellspan(t, "evaluate", first, "--trees", "10", "--censor-at", "2200"); err != nil || !strings.Contains(warnings, "censored at cycle 2200") {
		t.Errorf("got %v, and %q", err, warnings)
	}
}

func TestACellsOwnCyclesSayHowLongItHasLived(t *testing.T) {
	dir := t.TempDir()
	cycles := "cell_id,cycle,discharge_capacity_ah\n"
	for cycle := 1; cycle <= 300; cycle++ {
		cycles += fmt.Sprintf("alive,%d,1.05\nended,%d,%v\n", cycle, cycle, 1.0805-0.001*float64(cycle))
	}
	testkit.Check(t, os.WriteFile(filepath.Join(dir, "cycles.csv"), []byte(cycles), 0o600))
	testkit.Check(t, os.WriteFile(filepath.Join(dir, "cells.csv"), []byte("cell_id,cycle_life\nalive,\nended,\n"), 0o600))
	table := mustRun(t, "features", dir, "--format", "csv")
	for _, want := range []string{",cycle_life,cycles_lived,", "alive,incomplete,default,,,300,", "ended,incomplete,default,,201,,"} {
		if !strings.Contains(table, want) {
			t.Errorf("%q is not in\n%s", want, table)
		}
	}
}
