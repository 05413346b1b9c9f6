package main

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/internal/base/stats"
	"github.com/cellspan/cellspan/internal/server/config"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/sink"
)

// fleetCells returns a fleet's cells from ClickHouse, living or not, and the profile that they were followed under.
func (c *trainCmd) fleetCells(ctx context.Context, con console) (set features.Set, p schemas.Profile, err error) {
	if c.Clickhouse == "" {
		return set, p, errors.New("nothing to train on: give DATA, or --clickhouse DSN with --fleet")
	}
	store, err := sink.Open(c.sinkOptions(nil))
	if err != nil {
		return set, p, err
	}
	defer store.Close()
	set, profiles, err := store.TrainingCells(ctx, c.Fleet)
	if err != nil {
		return set, p, err
	}
	all := len(set.Rows)
	if !slices.ContainsFunc(set.Rows, func(row features.Row) bool { return !math.IsNaN(row.Life) }) {
		return set, p, fmt.Errorf("no cell of fleet %q has both features and a known life (%d are still alive): check --fleet, wait for outcomes, or import them", c.Fleet, all)
	}
	set.Rows = slices.DeleteFunc(set.Rows, func(row features.Row) bool { return math.IsNaN(row.Life) && row.Lived == 0 })
	if len(set.Rows) < all {
		con.warnf("warning: %d of %d cells are still alive with no record of the cycles that they have lived, and are left out. Short-lived cells finish first, so this model is biased toward short lives (survivor bias)", all-len(set.Rows), all)
	}
	p, err = c.fleetProfile(con, set, profiles)
	return set, p, err
}

// fleetProfile returns the profile of the fleet's cells, unless the flags or the settings contradict it.
func (c *trainCmd) fleetProfile(con console, set features.Set, stored []schemas.Profile) (schemas.Profile, error) {
	if len(stored) > 1 {
		return schemas.Profile{}, fmt.Errorf("the cells of fleet %q have %d profiles, such as %q and %q, and their features and lives cannot be compared: delete the cells of all but one, or train on their files",
			c.Fleet, len(stored), stored[0], stored[1])
	}
	flagged, err := c.profile()
	if err != nil {
		return flagged, err
	}
	if len(stored) == 0 {
		p, err := c.configuredProfile(con, flagged)
		if err == nil {
			err = checkCapacity(c.Fleet, set, p)
		}
		return p, err
	}
	p := c.onlyGiven(flagged, stored[0])
	if p == stored[0] {
		p, err = c.configuredProfile(con, p)
	}
	if err == nil && p != stored[0] {
		err = fmt.Errorf("the cells of fleet %q are of %v, but the flags or --config say %v: leave those out, or correct them", c.Fleet, stored[0], p)
	}
	return p, err
}

// checkCapacity refuses a profile that the cells' capacities belie. It is for a database that has not recorded theirs.
func checkCapacity(fleet string, set features.Set, p schemas.Profile) error {
	const largestAh = 5000 // past which the figure is no cell's capacity, and says nothing of the profile
	var capacities []float64
	if column := slices.Index(set.Names, "capacity_2"); column >= 0 {
		for _, row := range set.Rows {
			if row.Values[column] < largestAh {
				capacities = append(capacities, row.Values[column])
			}
		}
	}
	if len(capacities) == 0 {
		return nil
	}
	ah := stats.Median(capacities)
	typical := slices.Repeat([]health.Observation{{CapacityAh: ah, SOH: ah / p.NominalCapacityAh}}, health.MinPoints)
	if health.Lab.CheckNominal(&health.Record{Profile: p, Points: typical}) != "" {
		return fmt.Errorf("the cells of fleet %q start at %.3g Ah, which does not fit %v, and ClickHouse has not recorded their profile: give it with --config, or with --nominal-capacity, --voltage-range and --end-of-life", fleet, ah, p)
	}
	return nil
}

// configuredProfile returns the fleet's profile in --config, which takes from base what it leaves out.
func (c *trainCmd) configuredProfile(con console, base schemas.Profile) (schemas.Profile, error) {
	settings, err := config.Load(c.Config, config.Fleet{Profile: base})
	if _, listed := settings.Fleets[c.Fleet]; err == nil && c.Config != "" && !listed && c.Fleet != "default" {
		hint := ""
		if len(settings.Fleets) > 0 {
			hint = fmt.Sprintf("; the nearest that it has is %q", nearestName(c.Fleet, slices.Sorted(maps.Keys(settings.Fleets))))
		}
		con.warnf("warning: %s has no fleet %q, so its default settings are used%s", c.Config, c.Fleet, hint)
	}
	return settings.Fleet(c.Fleet).Profile, err
}

// nearestName returns the first of the names that the fewest edits turn into name, whatever the letter case.
func nearestName(name string, names []string) string {
	edits := func(other string) int {
		a, b := []rune(strings.ToLower(name)), []rune(strings.ToLower(other))
		row := make([]int, len(b)+1)
		for j := range row {
			row[j] = j
		}
		for i := range a {
			diagonal := row[0]
			row[0] = i + 1
			for j := range b {
				if a[i] != b[j] {
					diagonal++
				}
				diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
			}
		}
		return row[len(b)]
	}
	return slices.MinFunc(names, func(a, b string) int { return edits(a) - edits(b) })
}
