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

	// The rest is absent from a model file of version 1.

	// Spare are features that the model keeps beside those that it uses. They stand in for a cell that lacks
	// the steady features, and otherwise only show whether it is of the training cells' kind.
	Spare      []string   `json:"spare_features,omitempty"`
	Conditions Conditions `json:"conditions,omitzero"`
	// BatchError is the part of each range that is there for a new batch.
	BatchError BatchError `json:"batch_error,omitzero"`
	Adaptation Adaptation `json:"adaptation,omitzero"`
}

// BatchError is the error that the cells of a batch share.
type BatchError struct {
	// Deviation is a standard deviation of log life, so 0.1 is about 10%.
	Deviation float64 `json:"deviation"`
	// Batches is how many of the training cells' batches it was measured on. With none it is the default.
	Batches int `json:"batches"`
	// Given says that it was set in training, and is neither of those.
	Given bool `json:"given,omitempty"`
}

// Adaptation is what a model has learnt of one fleet's own error. It takes the place of BatchError.
type Adaptation struct {
	Source string `json:"source"`
	Ended  int    `json:"ended"`
	Living int    `json:"living"`
	// Shift is added to each log life, and Deviation is what remains of the batch's error.
	Shift     float64 `json:"shift"`
	Deviation float64 `json:"deviation"`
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
	// Living is how many of the cells had not ended. The lives above are those of the others.
	Living int `json:"living,omitempty"`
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

// HeldOut scores the training cells that have ended, each predicted only by trees that never saw it. The
// others of its batch were seen, so a range that allows for a new batch holds it more often than it says.
type HeldOut struct {
	Cells    int     `json:"cells"`
	Coverage float64 `json:"coverage"`
	accuracy.Scores
}
