package degradation

import (
	"bytes"
	_ "embed"
	"slices"
	"sync"
	"time"

	"github.com/cellspan/cellspan/schemas"
)

// Model is a general prior, or the model of one fleet. It is a health.Forecaster, and is safe for concurrent use.
type Model struct {
	stored stored
	file   []byte
	id     string
}

// stored is what a model's file holds.
type stored struct {
	Card    Card    `json:"card"`
	Prior   prior   `json:"prior"`
	Spreads spreads `json:"spreads"`
	// Pace is the use a year that is assumed of a pack with neither km nor cycles.
	Pace float64 `json:"pace"`
	// Groups are in order of their labels. Unseen serves any other label.
	Groups []group `json:"groups"`
	Unseen group   `json:"unseen"`
}

// group is the posterior of the curve that the packs with one label share.
type group struct {
	Label string `json:"label"`
	Packs int    `json:"packs"`
	// Frontier is the age up to which the packs would have shown a knee.
	Frontier float64 `json:"frontier"`
	Mean     curve   `json:"mean"`
	// Factor is the lower Cholesky factor of the covariance, by rows.
	Factor []float64 `json:"factor"`
}

// Card is what a model records of its making.
type Card struct {
	// Basis is general, or fleet if it was fitted to one.
	Basis schemas.Basis `json:"basis"`
	// Studies are those behind its prior.
	Studies []Study `json:"studies"`
	// The fleet's packs, those of them whose source was checked by a test, their observations, and the day of the latest.
	Packs        int       `json:"packs"`
	Tested       int       `json:"tested"`
	Observations int       `json:"observations"`
	AsOf         time.Time `json:"as_of,omitzero"`
	// Groups are the fleet's packs by their label model.
	Groups []Group `json:"groups,omitzero"`
}

// Group is the packs of a fleet that share a curve.
type Group struct {
	Label string `json:"label"`
	Packs int    `json:"packs"`
	// Years is the age that three of them have reached, or 0. Past it, a forecast allows for a knee.
	Years float64 `json:"years"`
	// LossByThen is the points that a usual one has lost by that age.
	LossByThen float64 `json:"loss_by_then"`
}

// Study is a fleet that a prior has learnt from.
type Study struct {
	Name         string `json:"name"`
	Packs        int    `json:"packs"`
	Observations int    `json:"observations"`
}

//go:embed default.fleetmodel
var defaultFile []byte

var defaultModel = sync.OnceValue(func() *Model {
	m, err := Load(bytes.NewReader(defaultFile))
	if err != nil {
		panic("the embedded fleet model is unreadable; run make fleet-prior: " + err.Error())
	}
	return m
})

// Default returns the embedded general model.
func Default() *Model { return defaultModel() }

// ID names the model by its basis and its file's checksum.
func (m *Model) ID() string { return m.id }

// Card returns a copy of what the model records of its making.
func (m *Model) Card() Card {
	card := m.stored.Card
	card.Studies = slices.Clone(card.Studies)
	card.Groups = nil
	for _, g := range m.stored.Groups {
		card.Groups = append(card.Groups, Group{g.Label, g.Packs, round(g.Frontier, 10), round(g.Mean.loss(g.Frontier, m.stored.Pace*g.Frontier), 10)})
	}
	return card
}

// Suits reports whether cells of a profile are packs in service.
func (m *Model) Suits(p schemas.Profile) bool { return p.Use == schemas.UseField }

// TrainingCells returns nil, since the model holds no figure of any one pack.
func (m *Model) TrainingCells() []string { return nil }

func (m *Model) group(label string) *group {
	if i := slices.IndexFunc(m.stored.Groups, func(g group) bool { return g.Label == label }); i >= 0 {
		return &m.stored.Groups[i]
	}
	return &m.stored.Unseen
}
