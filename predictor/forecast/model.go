package forecast

import (
	"bytes"
	_ "embed"
	"maps"
	"math"
	"slices"
	"sync"

	"github.com/cellspan/cellspan/predictor/internal/forest"
	"github.com/cellspan/cellspan/schemas"
)

// Model is a forecaster. It serves every profile, and is safe for concurrent use.
type Model struct {
	header
	examples []example
	trees    []forest.Tree
	id       func() string

	// general is the forecaster of the other labs' rows alone, which come first. Only a fleet's may have one.
	general *Model
	// peers are by batch. They are nil in a general forecaster, and in a file of version 1.
	peers []peers

	forest     *forest.Forest
	neighbours []neighbour // by example
	all        []int       // the numbers of the trees
}

// Card is what a forecaster records of its making.
type Card struct {
	// Basis is general, or fleet if it has learnt from a fleet's own cells.
	Basis  schemas.Basis `json:"basis"`
	Source string        `json:"source"`
	// Base is the id of the forecaster that it was trained on top of, if any.
	Base    string  `json:"base"`
	Studies []Study `json:"studies"`
	// Profile is that of the fleet's own cells, if there are any and they agree.
	Profile  *schemas.Profile `json:"profile"`
	Features []string         `json:"features"`
	Rows     int              `json:"rows"`
	Trees    int              `json:"trees"`
	Seed     uint64           `json:"seed"`
	// Batches are the values of the label "batch" among the fleet's own cells, in order. Having none counts as "".
	Batches []string `json:"batches,omitempty"`
}

// Study is cells that were tested alike.
type Study struct {
	Lab  string `json:"lab"`
	Name string `json:"name"`
	// Own says that they are the fleet's own.
	Own bool `json:"own"`
	// Lives has the life of each cell by its id, or 0 for one that had not ended.
	Lives map[string]float64 `json:"lives"`
}

// Ended counts the cells whose life is known.
func (s Study) Ended() (cells int) {
	for _, life := range s.Lives {
		if life > 0 {
			cells++
		}
	}
	return cells
}

//go:embed default.forecaster
var defaultFile []byte

var defaultModel = sync.OnceValue(func() *Model {
	m, err := Load(bytes.NewReader(defaultFile))
	if err != nil {
		panic("the embedded forecaster is unreadable; run make forecaster: " + err.Error())
	}
	return m
})

// Default returns the embedded forecaster, which has learnt from many labs' cells. It is read on first use.
func Default() *Model { return defaultModel() }

// ID names the forecaster by its basis and its file's checksum.
func (m *Model) ID() string { return m.id() }

// Card returns a copy of what the forecaster records of its making.
func (m *Model) Card() Card {
	card := m.header.Card
	card.Features, card.Studies = slices.Clone(card.Features), slices.Clone(card.Studies)
	card.Batches = slices.Clone(card.Batches)
	for i := range card.Studies {
		card.Studies[i].Lives = maps.Clone(card.Studies[i].Lives)
	}
	if card.Profile != nil {
		card.Profile = new(*card.Profile)
	}
	return card
}

// Suits reports whether cells of a profile may be like those that the forecaster was fitted to: any are for a general
// one, and for a fleet's those of the same use and about the same size.
func (m *Model) Suits(p schemas.Profile) bool {
	own := m.header.Card.Profile
	return own == nil || own.Use == p.Use && math.Abs(p.NominalCapacityAh/own.NominalCapacityAh-1) <= 0.1
}

// TrainingCells returns the ids of the fleet's own cells that the forecaster has learnt from, in order.
func (m *Model) TrainingCells() []string {
	var ids []string
	for _, study := range m.header.Card.Studies {
		if study.Own {
			ids = slices.AppendSeq(ids, maps.Keys(study.Lives))
		}
	}
	slices.Sort(ids)
	return ids
}

func tableOf(examples []example) *forest.Table {
	columns := make([][]float64, featureCount)
	for f := range columns {
		columns[f] = make([]float64, len(examples))
		for i := range examples {
			columns[f][i] = examples[i].features[f].float()
		}
	}
	return forest.NewTable(columns)
}

// targetsOf gives each row a value to split on. A censored one stands at the mean of the rows that came as far.
func targetsOf(examples []example) []float64 {
	var all kaplanMeier
	for i := range examples {
		all.add(examples[i].logResidual.float(), examples[i].censored, 1)
	}
	means, targets := all.meansAbove(), make([]float64, len(examples))
	for i := range examples {
		if targets[i] = examples[i].logResidual.float(); examples[i].censored {
			targets[i] = toFixed(means[binOf(targets[i])]).float()
		}
	}
	return targets
}

// index readies the examples and trees for answering.
func (m *Model) index(table *forest.Table) (err error) {
	targets := targetsOf(m.examples)
	m.neighbours, m.all = make([]neighbour, len(m.examples)), make([]int, len(m.trees))
	for i := range m.examples {
		e := &m.examples[i]
		m.neighbours[i] = neighbour{at: e.features.trendFeatures(), logResidual: float32(e.logResidual.float()), target: float32(targets[i]), weight: 1, batch: e.batch, censored: e.censored}
		if int(e.group) < len(m.Labs) {
			m.neighbours[i].weight = otherWeight
		}
	}
	for i := range m.all {
		m.all[i] = i
	}
	if batches := len(m.header.Card.Batches); batches > 0 {
		m.peers = peersByBatch(m.examples, batches)
	}
	m.forest, err = forest.Build(m.trees, table, targets)
	return err
}

// life returns the distribution of the age at which health falls through a threshold. The states are equally likely,
// and the trees are dealt out among them.
func (m *Model) life(states []state, threshold float64, mostTrees int, batch uint16) distribution {
	trees := m.all[:min(len(m.all), mostTrees)]
	states = states[:min(len(states), len(trees))]
	guesses, centre := make([]float64, len(states)), 0.0
	for i, s := range states {
		guesses[i] = question{s, threshold}.guess()
		centre += guesses[i] / float64(len(states))
	}
	leaves := make([]leaf, 0, len(trees))
	for i, s := range states {
		row := question{s, threshold}.features()
		leaves = m.appendLeaves(leaves, &row, trees[i*len(trees)/len(states):(i+1)*len(trees)/len(states)], guesses[i]-centre)
	}
	found, age := m.spreadOf(leaves, batch), states[0].age
	d := distribution{origin: age - leastLeft(age), logits: anchorLogits[:], logs: make([]float64, len(anchors))}
	for i, score := range m.Scores {
		d.logs[i] = centre + found.logResidual(score.float())
	}
	return d
}
