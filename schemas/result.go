package schemas

// Status says how far a result can be relied on.
type Status string

// A result has a range only when it is ok or extrapolated.
const (
	StatusOK           Status = "ok"
	StatusExtrapolated Status = "extrapolated" // unlike the training cells: a range with a warning
	StatusIncomplete   Status = "incomplete"   // the data does not support a prediction
	StatusNoModel      Status = "no_model"     // no model knows this profile
)

// DefaultCoverage is the share of cells that a range is meant to hold, unless another is asked for.
const DefaultCoverage = 0.95

// Result is what cellspan says of one cell. Of a cell's results the highest revision wins.
type Result struct {
	Fleet    string `json:"fleet"`
	CellID   string `json:"cell_id"`
	Protocol string `json:"protocol"`
	Revision uint64 `json:"revision"`
	ModelID  string `json:"model_id"`

	Status Status `json:"status"`
	Flags  []Flag `json:"flags"` // sorted, and never null
	Reason string `json:"reason"`

	// Cycle life and its range, all nil without a range.
	Mean      *float64   `json:"mean"`
	Median    *float64   `json:"median"`
	Lower     *float64   `json:"lower"`
	Upper     *float64   `json:"upper"`
	Coverage  *float64   `json:"coverage"`
	Quantiles []Quantile `json:"quantiles"` // in rising order

	Features Features `json:"features"`
	// Extra holds the figures beyond the 33: the steady features, their noise, and how the cell is cycled.
	Extra Features `json:"extra_features,omitempty"`

	// Unfamiliar names the features that make a cell extrapolated, the strangest first.
	Unfamiliar []string `json:"unfamiliar"`
	// Drivers are the features that moved the prediction most, the strongest first.
	Drivers []Driver `json:"drivers"`
	// DriverGroups sum the moves of all features by what they measure, the strongest first.
	DriverGroups []DriverGroup `json:"driver_groups,omitempty"`
	// Similar are the training cells that the cell most resembles, the closest first.
	Similar []SimilarCell `json:"similar"`
}

// Quantile says that a life of at most Cycles has probability P.
type Quantile struct {
	P      float64 `json:"p"`
	Cycles float64 `json:"cycles"`
}

// Driver says by how many cycles a feature moved a prediction from that of a typical training cell.
type Driver struct {
	Feature string  `json:"feature"`
	Cycles  float64 `json:"cycles"`
}

// DriverGroup is Driver for all the features that measure one thing. Group names it in plain words.
type DriverGroup struct {
	Group  string  `json:"group"`
	Cycles float64 `json:"cycles"`
}

// SimilarCell is a training cell and its share of the forest's weight.
type SimilarCell struct {
	CellID    string  `json:"cell_id"`
	CycleLife float64 `json:"cycle_life"`
	Weight    float64 `json:"weight"`
}
