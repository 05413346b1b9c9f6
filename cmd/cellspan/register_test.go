package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/brokertest"
)

func TestATableChangesOnlyTheColumnsThatItHas(t *testing.T) {
	natsURL, _ := brokertest.Start(t)
	serveInProcess(t, "--nats", natsURL, "--use", "field", "--nominal-capacity", "150")
	path, access := filepath.Join(t.TempDir(), "cells.csv"), []string{"register", "--nats", natsURL, "--fleet", "vans"}
	record := func(table string, flags ...string) error {
		testkit.Check(t, os.WriteFile(path, []byte(table), 0o600))
		_, _, err := cellspan(t, append(append(flags, path), access[1:]...)...)
		return err
	}
	const header = "cell_id,nominal_capacity_ah,nominal_energy_kwh,chemistry,in_service,prior_cycles,pack_replaced"
	lists := func(want string) {
		t.Helper()
		if got := mustRun(t, append(access, "--format", "csv")...); got != header+want {
			t.Errorf("the register is\n%swant\n%s", got, header+want)
		}
	}
	testkit.Check(t, record("Cell ID;Nominal capacity (Ah);Chemistry;In service;Depot;Model\na;162,5;NMC;30.04.2021;=north;eVan\nb;645;LFP;;south;\n", "register"))
	lists(",depot,model\na,162.5,,NMC,2021-04-30,,,'=north,eVan\nb,645,,LFP,,,,south,\n")
	testkit.Check(t, record("cell_id,pack_replaced,depot,prior_cycles\na,2025-02-01,,0\n", "register"))
	const merged = ",depot,model\na,162.5,,NMC,2021-04-30,0,2025-02-01,,eVan\nb,645,,LFP,,,,south,\n"
	lists(merged)
	testkit.Check(t, record(header+merged, "register", "--replace"))
	lists(merged)
	for table, want := range map[string]string{
		"cell_id,pack_replaced\nb,2020-01-01\na,2020-01-01\n": "cell a: pack_replaced is 2020-01-01, which is before in_service",
		"cell_id,nominal_energy_kwh\nb,50\na,big\n":           "line 3",
		"cell_id\nvan 7\n": "white space",
	} {
		if err := record(table, "register"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %v, want %q", table, err, want)
		}
	}
	testkit.Check(t, record("cell_id,nominal_energy_kwh\na,50\n", "register", "--replace"))
	lists(",depot\na,,50,,,,,\nb,645,,LFP,,,,south\n")
}
