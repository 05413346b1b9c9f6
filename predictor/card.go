package predictor

import (
	"github.com/cellspan/cellspan/internal/base/accuracy"
	"github.com/cellspan/cellspan/schemas"
)

// Card is what a model records of its making.
type Card struct {
	Method   string          `json:"method"`
	Profile  schemas.Profile `json:"profile"`
	Features []string        `json:"features"`
	Dropped  []Dropped       `json:"dropped_features"`
	Data     DataSummary     `json:"data"`
	Settings Settings        `json:"settings"`
	// HeldOut is nil if scoring was skipped, or if the trees were too few to leave any cell out.
	HeldOut *HeldOut `json:"held_out"`
}

// Dropped is a column of the training table that the model does not use.
type Dropped struct {
	Feature string `json:"feature"`
	Reason  string `json:"reason"`
}

// DataSummary describes the training cells.
type DataSummary struct {
	Source       string  `json:"source"`
	Cells        int     `json:"cells"`
	ShortestLife float64 `json:"shortest_life"`
	LongestLife  float64 `json:"longest_life"`
}

// Settings are the ones that the forest was grown with, after defaults and tuning.
type Settings struct {
	Trees   int    `json:"trees"`
	MTry    int    `json:"mtry"`
	MinLeaf int    `json:"min_leaf"`
	Seed    uint64 `json:"seed"`
	Select  bool   `json:"select"`
	Tune    string `json:"tune"`
	Trials  int    `json:"trials"`
}

// HeldOut scores training cells, each predicted only by trees that never saw it.
type HeldOut struct {
	Cells    int     `json:"cells"`
	Coverage float64 `json:"coverage"`
	accuracy.Scores
}
