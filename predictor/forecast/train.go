package forecast

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/cellspan/cellspan/predictor/internal/forest"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

// Cell is one whole history to learn from.
type Cell struct {
	ID string
	// Lab and Study say whose cell it is, and which others were tested like it. They are not read of a fleet's own.
	Lab, Study string
	History    windowing.CapacityHistory
	// Life is the age at the profile's end of life, where that is known apart from the history, and otherwise 0.
	Life float64
	// Alive says that the cell is known not to have ended, however low its last capacities are.
	Alive bool
}

// Options say what a forecaster learns from.
type Options struct {
	// Own are the fleet's own cells. The forecaster is for more like them, and its ranges are calibrated on them.
	Own []Cell
	// Others are other people's cells. With no Own, the ranges are calibrated to hold on a lab that is not among them.
	Others []Cell
	// Base, if not nil, adds what a forecaster has learnt of other people's cells, but for the labs in Without.
	Base    *Model
	Without []string

	Source string // where the cells came from, for the card
	Trees  int    // 0 for the default
	Seed   uint64
	// Warn, if not nil, is told of each cell that is left out.
	Warn func(string)
}

const (
	defaultTrees = 240
	maxTrees     = 2000
	// fewestGroups is how many labs, or own cells, it takes to learn from some and calibrate on the rest.
	fewestGroups = 3
	// ownGroups is the most groups that a fleet's cells are dealt into, and maxLabs keeps room for them.
	ownGroups = 1000
	maxLabs   = math.MaxUint16 - ownGroups
)

// A density is a cell's rows for each unit of log age: in a study of one cell, for one of a fleet's own, and for
// all of a large fleet's together.
const studyDensity, ownDensity, allOwnDensity = 130, 120, 20_000

// Train fits a forecaster. The same options always give the same file.
func Train(ctx context.Context, o Options) (*Model, error) {
	if o.Trees = cmp.Or(o.Trees, defaultTrees); o.Trees < 10 || o.Trees > maxTrees {
		return nil, fmt.Errorf("a forecaster of %d trees: give from 10 to %d", o.Trees, maxTrees)
	}
	m := &Model{header: header{Card: Card{Basis: schemas.BasisGeneral, Source: o.Source, Trees: o.Trees, Seed: o.Seed, Features: featureNames()}}}
	given := len(o.Own) + len(o.Others)
	own, others := usable(o.Own, o.Warn), usable(o.Others, o.Warn)
	if given > 0 && len(own)+len(others) == 0 || len(o.Own) > 0 && len(own) == 0 {
		return nil, fmt.Errorf("no cell has a history to learn from: each needs %d capacities or more, and a profile that fits them", fewestPoints)
	}
	if o.Base != nil {
		m.addBase(o.Base, o.Without)
	}
	if err := m.addOthers(others); err != nil {
		return nil, err
	}
	general := len(m.examples)
	if len(own) > 0 {
		if err := m.addGeneral(ctx, o); err != nil {
			return nil, err
		}
		if err := m.addOwn(own); err != nil {
			return nil, err
		}
	}
	m.header.Card.Rows = len(m.examples)
	s := newSampler(m.examples, general, o.Seed)
	if len(s.labs) < fewestGroups && endedGroups(m.examples[general:]) < fewestGroups {
		return nil, fmt.Errorf("too little to learn from alone: it takes %d cells that have ended, or the cells of %d labs", fewestGroups, fewestGroups)
	}
	if err := m.fit(ctx, s); err != nil {
		return nil, err
	}
	m.id = sync.OnceValue(func() string { return m.idOf(m.encode()) })
	return m, ctx.Err()
}

func featureNames() []string {
	var names []string
	for _, f := range featureTable {
		names = append(names, f.name)
	}
	return names
}

// usable leaves out the cells that could not be given a forecast, and puts the others in order.
func usable(cells []Cell, warn func(string)) []Cell {
	var kept []Cell
	for _, c := range cells {
		c.History.Points = measured(c.History.Points)
		why := cmp.Or(c.History.Fault, profileFault(c.History))
		if why == "" && len(c.History.Points) < fewestPoints {
			why = fmt.Sprintf("it has fewer than %d capacities", fewestPoints)
		}
		if why == "" {
			why = misfit(c.History, read(c.History))
		}
		if !(c.Life > 0 && c.Life <= longestLife) {
			c.Life = 0
		}
		if why == "" {
			kept = append(kept, c)
		} else if warn != nil {
			warn(fmt.Sprintf("cell %q is left out: %s", c.ID, why))
		}
	}
	slices.SortStableFunc(kept, func(a, b Cell) int {
		return cmp.Or(cmp.Compare(a.Lab, b.Lab), cmp.Compare(a.Study, b.Study), cmp.Compare(a.ID, b.ID))
	})
	return kept
}

func (m *Model) addBase(base *Model, without []string) {
	m.header.Card.Base, m.Labs = base.ID(), slices.Clone(base.Labs)
	for _, study := range base.Card().Studies {
		if !study.Own && !slices.Contains(without, study.Lab) {
			m.header.Card.Studies = append(m.header.Card.Studies, study)
		}
	}
	for _, e := range base.examples {
		if int(e.group) < len(base.Labs) && !slices.Contains(without, base.Labs[e.group]) {
			m.examples = append(m.examples, e)
		}
	}
}

// addOthers gives each study rows in proportion to the root of its number of cells. So a large one teaches more than
// a small one, and does not drown it.
func (m *Model) addOthers(cells []Cell) error {
	for len(cells) > 0 {
		first, size := cells[0], 1
		for size < len(cells) && cells[size].Lab == first.Lab && cells[size].Study == first.Study {
			size++
		}
		if !slices.Contains(m.Labs, first.Lab) {
			m.Labs = append(m.Labs, first.Lab)
		}
		if len(m.Labs) > maxLabs {
			return fmt.Errorf("there are more than %d labs", maxLabs)
		}
		lab := slices.Index(m.Labs, first.Lab)
		m.addStudy(Study{Lab: first.Lab, Name: first.Study}, seriesOf(cells[:size]), studyDensity/math.Sqrt(float64(size)), func(int) int { return lab })
		cells = cells[size:]
	}
	return nil
}

func seriesOf(cells []Cell) []trainingSeries {
	series := make([]trainingSeries, len(cells))
	for i, c := range cells {
		series[i] = newTrainingSeries(c)
	}
	return series
}

func (m *Model) addStudy(study Study, series []trainingSeries, density float64, groupOf func(cell int) int) {
	study.Lives = map[string]float64{}
	for i, s := range series {
		study.Lives[s.id] = 0
		if life, alive := s.end(s.history.Profile.EndOfLife); !alive {
			study.Lives[s.id] = math.Round(life)
		}
		for _, e := range s.examples(density, i) {
			e.group, e.batch = uint16(groupOf(i)), s.batch
			m.examples = append(m.examples, e)
		}
	}
	m.header.Card.Studies = append(m.header.Card.Studies, study)
}

// endedGroups counts the groups in which a life is known.
func endedGroups(examples []example) int {
	groups := map[uint16]bool{}
	for _, e := range examples {
		if e.atEndOfLife && !e.censored {
			groups[e.group] = true
		}
	}
	return len(groups)
}

// fit grows the trees and calibrates them.
func (m *Model) fit(ctx context.Context, s *sampler) (err error) {
	trees := m.header.Card.Trees
	if len(m.examples) > forest.MaxSize/trees {
		return fmt.Errorf("%d trees are too many for %d rows: give fewer", trees, len(m.examples))
	}
	settings := forest.Options{MTry: 4, MinLeaf: 10, Seed: s.seed, RandomCuts: true, Sample: s.rows}
	table := tableOf(m.examples)
	if m.trees, err = forest.Grow(ctx, nil, trees, table, targetsOf(m.examples), settings); err != nil {
		return err
	}
	if err := m.index(table); err != nil {
		return err
	}
	m.calibrate(s)
	return nil
}
