package forecast

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/cellspan/cellspan/schemas"
)

const (
	// batchLabel names the cells that were made or tested together.
	batchLabel = "batch"
	// anyBatch is that of other people's rows, and of a cell with no label. A fleet's batches are numbered from 1.
	anyBatch   = 0
	maxBatches = 1<<(16-batchShift) - 1
	// enoughEnded cells of a batch show how its lives end.
	enoughEnded = 5
)

// addGeneral keeps, for a fleet's forecaster, the general one of the rows that it has so far, if they make one.
func (m *Model) addGeneral(ctx context.Context, o Options) error {
	if base := o.Base; base != nil && len(o.Others) == 0 {
		if base.general != nil {
			base = base.general
		}
		if base.header.Card.Basis == schemas.BasisGeneral && len(base.examples) == len(m.examples) {
			m.general = base
			return nil
		}
	}
	s := newSampler(m.examples, len(m.examples), o.Seed)
	if len(s.labs) < fewestGroups {
		return nil
	}
	m.general = &Model{header: m.header, examples: slices.Clip(m.examples)}
	return m.general.fit(ctx, s)
}

func (m *Model) addOwn(cells []Cell) error {
	card, before := &m.header.Card, len(m.examples)
	card.Basis = schemas.BasisFleet
	if profile := cells[0].History.Profile; !slices.ContainsFunc(cells, func(c Cell) bool { return c.History.Profile != profile }) {
		card.Profile = &profile
	}
	series := seriesOf(cells)
	if err := m.assignBatches(series); err != nil {
		return err
	}
	if m.general != nil {
		m.general.impute(series)
	}
	density := min(ownDensity, allOwnDensity/float64(len(cells)))
	m.addStudy(Study{Own: true}, series, density, func(cell int) int { return len(m.Labs) + cell%ownGroups })
	if len(m.examples) == before {
		return errors.New("the cells are too young to learn from: no history continues after its third capacity")
	}
	return nil
}

// assignBatches lists the batches of the fleet's own cells in the card, and gives each cell the number of its own.
func (m *Model) assignBatches(series []trainingSeries) error {
	var batches []string
	for _, s := range series {
		batches = append(batches, s.history.Identity.Labels[batchLabel])
	}
	slices.Sort(batches)
	if batches = slices.Compact(batches); len(batches) > maxBatches {
		return fmt.Errorf("the label batch has %d values, and the most is %d: give one value to cells that were made together", len(batches), maxBatches)
	}
	for i := range series {
		at, _ := slices.BinarySearch(batches, series[i].history.Identity.Labels[batchLabel])
		series[i].batch = uint16(1 + at)
	}
	m.header.Card.Batches = batches
	return nil
}

// impute lets a general forecaster finish the lives of living cells, in batches where few have ended. Censored rows
// alone would teach that the flat part of life goes on. Each cell's rows get ends from all over its forecast
// (multiple imputation), so what it has not shown stays as uncertain as it is for any lab.
func (m *Model) impute(series []trainingSeries) {
	ended := map[uint16]float64{}
	for _, s := range series {
		if s.life > 0 {
			ended[s.batch]++
		}
	}
	for i := range series {
		s := &series[i]
		if share := 1 - ended[s.batch]/enoughEnded; s.life == 0 && share > 0 {
			h := s.history
			age := h.Points[len(h.Points)-1].Age
			s.imputedShare, s.imputedLife = share, m.life(read(h).states(age), h.Profile.EndOfLife, maxTrees, anyBatch).given(max(age, h.Age))
		}
	}
}
