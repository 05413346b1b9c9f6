package forecast

import (
	"math"
	"slices"

	"github.com/cellspan/cellspan/health"
)

// view is a forecaster as it applies to one cell at one age. A fleet's own cells vouch for a narrow range only as
// far as they are like that cell, and only for the part of life that they have shown.
type view struct {
	*Model
	batch uint16
	// newBatch says that the cell's label names none of the fleet's batches.
	newBatch bool
	// novelty runs from 0, for a cell like the fleet's own, to 1 for one that they say little about.
	novelty float64
	// imputed says that the ends of some like cells were imputed, and observedTo is how far like cells were observed.
	imputed    bool
	observedTo float64
}

// viewOf takes the cell's likeliest state. A cell with no label is compared with every batch.
func (m *Model) viewOf(r health.Record, s state) view {
	v := view{Model: m}
	if m.peers == nil {
		return v
	}
	if label := r.Identity.Labels[batchLabel]; label != "" {
		if v.batch = uint16(1 + slices.Index(m.header.Card.Batches, label)); v.batch == anyBatch {
			v.newBatch, v.novelty = true, 1
			return v
		}
	}
	row := question{s, r.Profile.EndOfLife}.features()
	near := m.peers[v.batch].near(&row)
	v.novelty, v.observedTo = near.novelty(&row), near.observedTo()
	v.imputed = slices.ContainsFunc(near, func(p peer) bool { return p.imputed })
	return v
}

const (
	// generalShare is the weight of the general forecast for a wholly novel cell.
	generalShare = 0.5
	// unknownScale widens a forecast to about the width of a general one, for a forecaster that has none.
	unknownScale = 0.35
)

// life mixes the fleet's forecast with the general one. Its lower tail may lie past the general forecast's only up
// to the age that like cells are known to reach.
func (v view) life(states []state, threshold float64, mostTrees int) distribution {
	own := v.Model.life(states, threshold, mostTrees, v.batch)
	if v.novelty == 0 && !v.imputed {
		return own
	}
	general := own.widened(unknownScale)
	if v.general != nil {
		general = v.general.life(states, threshold, mostTrees, anyBatch)
	}
	d := own.mixed(general, generalShare*v.novelty)
	reached := math.Log(max((1-v.novelty)*v.observedTo-d.origin, 1e-9))
	for i := 0; anchors[i] <= 0.1; i++ {
		d.logs[i] = min(d.logs[i], max(general.logs[i], reached+0.01*d.logits[i])) // the logs must rise strictly
	}
	return d
}
