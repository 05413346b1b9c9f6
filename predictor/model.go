package predictor

import (
	"bytes"
	_ "embed"
	"slices"
	"sync"

	"github.com/cellspan/cellspan/internal/base/modelfile"
	"github.com/cellspan/cellspan/predictor/internal/estimator"
	"github.com/cellspan/cellspan/schemas"
)

// Model predicts cycle life for cells of one profile. It is safe for concurrent use.
type Model struct {
	card    Card
	cellIDs []string       // of the training cells, in the estimator's order
	columns []string       // the card's features, and then its spare ones
	data    estimator.Data // with all those columns
	watches []estimator.Watch
	full    *estimator.Estimator
	reduced reducedCache
	id      func() string
}

// New is how package train assembles a model. Other code gets one from there, from Load or from Default.
func New(card Card, cellIDs []string, e *estimator.Estimator) *Model {
	m := &Model{card: card, cellIDs: cellIDs, columns: slices.Concat(card.Features, card.Spare), data: e.Data, full: e}
	m.data.Columns, m.data.Roles = slices.Concat(e.Columns, e.Spare.Columns), slices.Concat(e.Roles, e.Spare.Roles)
	if m.data.HasSteady() {
		for _, column := range m.data.Columns {
			m.watches = append(m.watches, estimator.NewWatch(column))
		}
	}
	m.id = sync.OnceValue(func() string {
		file, _ := m.encode() // only a card that holds a NaN fails, and then Save says so
		return modelfile.ID(card.Method, file)
	})
	return m
}

//go:embed default.model
var defaultFile []byte

var defaultModel = sync.OnceValue(func() *Model {
	m, err := Load(bytes.NewReader(defaultFile))
	if err != nil {
		panic("the embedded model is unreadable; run make model: " + err.Error())
	}
	return m
})

// Default returns the embedded model, trained on the 169 cells of Severson et al. and Attia et al. It is read on first use.
func Default() *Model { return defaultModel() }

// ID names the model by its method and its file's checksum.
func (m *Model) ID() string { return m.id() }

// Profile returns the kind of cell that the model answers for.
func (m *Model) Profile() schemas.Profile { return m.card.Profile }

// TrainingCells returns the ids of the cells that the model was trained on.
func (m *Model) TrainingCells() []string { return slices.Clone(m.cellIDs) }

// Card returns a copy of what the model records of its making.
func (m *Model) Card() Card {
	card := m.card
	card.Features, card.Spare, card.Dropped = slices.Clone(card.Features), slices.Clone(card.Spare), slices.Clone(card.Dropped)
	if card.HeldOut != nil {
		card.HeldOut = new(*card.HeldOut)
	}
	return card
}

// Range is a predicted cycle life.
type Range struct {
	Mean, Median, Lower, Upper float64
	// Extrapolated says that the cell is unlike the training cells.
	Extrapolated bool
}

// Predict returns the range that should hold the life with probability coverage. It finds the model's
// features by name and uses those that are known; it fails if none is. Give it a result's Features
// and its Extra together.
func (m *Model) Predict(fs schemas.Features, coverage float64) (Range, error) {
	ranges, err := m.PredictAll([]schemas.Features{fs}, coverage)
	if err != nil {
		return Range{}, err
	}
	return ranges[0], nil
}

// PredictAll is Predict for each cell. For hundreds of cells it is several times as fast.
func (m *Model) PredictAll(cells []schemas.Features, coverage float64) ([]Range, error) {
	if err := estimator.CheckCoverage(coverage); err != nil {
		return nil, err
	}
	ranges := make([]Range, len(cells))
	for i, a := range m.answers(cells) {
		if a.err != nil {
			return nil, a.err
		}
		ranges[i] = a.rangeAt(coverage)
	}
	return ranges, nil
}

func (a answer) rangeAt(coverage float64) Range {
	e := a.estimate
	low, high := estimator.Ends(coverage)
	q := e.Quantiles(low, 0.5, high)
	return Range{Mean: e.Mean(), Lower: q[0], Median: q[1], Upper: q[2], Extrapolated: e.Extrapolated() || len(a.outliers) > 0}
}
