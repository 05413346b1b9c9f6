package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cellspan/cellspan/internal/assess"
	"github.com/cellspan/cellspan/internal/files/dataset"
	"github.com/cellspan/cellspan/internal/server/api"
	"github.com/cellspan/cellspan/internal/server/config"
	"github.com/cellspan/cellspan/predictor/degradation"
	"github.com/cellspan/cellspan/schemas"
)

// fleetFlags say where the cells that a question is about come from: files, or a running service.
type fleetFlags struct {
	Fleet  string `placeholder:"FLEET" help:"Ask the running service about this fleet. With files, it names the fleet in --config."`
	Config string `placeholder:"FILE" help:"With files, the service's YAML file, for the fleet's profile, warranty and cost."`
	serviceFlags
	coverageFlags
	inputFlags
}

// ask runs a question that names no files against the service, whose own settings count.
func (f fleetFlags) ask(forFiles bool, question func(api.Client) error) error {
	switch {
	case f.Fleet == "":
		return errors.New("give files or a data set folder, or --fleet to ask a running service")
	case forFiles || f.Config != "" || f.EndOfLife != nil || f.NominalCapacity != nil:
		return errors.New("a running fleet has the service's own profile, warranty and model: leave out the flags for those, or give files")
	}
	client, err := f.client()
	if err = cmp.Or(schemas.ValidateID(f.Fleet), err); err != nil {
		return err
	}
	defer client.HTTP.CloseIdleConnections()
	return withRemedy(question(client))
}

// open returns the cells at the paths, and their settings. Without --use, they are of the use given here.
func (f fleetFlags) open(ctx context.Context, con console, paths []string, use schemas.Use, terms warrantyFlags) ([]dataset.Cell, config.Fleet, error) {
	f.Use = cmp.Or(f.Use, &use)
	o, err := f.options(con)
	if err != nil {
		return nil, config.Fleet{}, err
	}
	all, err := config.Load(f.Config, config.Fleet{Profile: o.Profile, RequiredLife: terms.RequiredLife, RequiredYears: terms.RequiredYears, RequiredKm: terms.RequiredKm})
	if err != nil {
		return nil, config.Fleet{}, err
	}
	if _, listed := all.Fleets[f.Fleet]; !listed && len(all.Fleets) > 0 {
		con.warnf("warning: the default settings of %s are used: --fleet chooses among %s", f.Config, strings.Join(slices.Sorted(maps.Keys(all.Fleets)), ", "))
	}
	settings := all.Fleet(cmp.Or(f.Fleet, schemas.DefaultFleet))
	o.Profile, o.Context, o.ListedNominal = settings.Profile, ctx, true
	cells, err := dataset.Open(paths, o)
	return cells, settings, err
}

// useOf tells packs in service by their health readings or charge sessions.
func useOf(paths []string) schemas.Use {
	for _, path := range paths {
		for _, table := range []string{"readings.*", "sessions.*"} {
			named, _ := filepath.Match(table, filepath.Base(path))
			if inside, _ := filepath.Glob(filepath.Join(path, table)); named || len(inside) > 0 {
				return schemas.UseField
			}
		}
	}
	return schemas.UseLab
}

// readRecords reduces the cells, and names one whose data has a fault.
func readRecords(con console, cells []dataset.Cell, settings config.Fleet) ([]assess.Cell, error) {
	records, err := dataset.Map(cells, func(cell dataset.Cell) (assess.Cell, error) {
		h, err := cell.History()
		return assess.NewCell(cell.ID, h.Protocol, h.WithPrior(settings.Vehicles[cell.ID]).Capacities(), len(cells)), err
	})
	if i := slices.IndexFunc(records, func(c assess.Cell) bool { return c.Fault != "" }); i >= 0 {
		con.warnf("warning: %s: %s", records[i].ID, records[i].Fault)
	}
	return records, err
}

// warrantyFlags give a warranty of one stage, at the end of life.
type warrantyFlags struct {
	RequiredLife  float64 `placeholder:"CYCLES" help:"With files, the warranty in full cycles."`
	RequiredYears float64 `placeholder:"YEARS" help:"The warranty's term in years. Whichever term comes first counts."`
	RequiredKm    float64 `placeholder:"KM" help:"The warranty's distance limit. --config takes a warranty of several stages."`
}

// loadFleetModel returns nil for an empty path.
func loadFleetModel(path string) (*degradation.Model, error) {
	if path == "" {
		return nil, nil
	}
	_, forecaster, err := loadEither(path)
	m, ok := forecaster.(*degradation.Model)
	if err == nil && !ok {
		err = fmt.Errorf("%s is not a fleet model: make one with cellspan train --forecast --use field", path)
	}
	return m, err
}

func (c console) notes(notes []string) {
	for _, note := range notes {
		c.warnf("%s", note)
	}
}
