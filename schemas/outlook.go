package schemas

import "time"

// Interval is a median, with the bounds that hold the truth with a forecast's coverage.
type Interval struct {
	Lower  float64 `json:"lower"`
	Median float64 `json:"median"`
	Upper  float64 `json:"upper"`
}

// HealthAhead is a pack's state of health on a date to come, as a share of nominal.
type HealthAhead struct {
	Date time.Time `json:"date"`
	// Km is the odometer then, at the recent pace, or nil if there is none.
	Km *float64 `json:"km"`
	Interval
	// The interval for what the pack's own source will read then: with its noise and season, and not corrected for its bias.
	ReadingLower  float64 `json:"reading_lower"`
	ReadingMedian float64 `json:"reading_median"`
	ReadingUpper  float64 `json:"reading_upper"`
}

// Hindcast sets a pack's latest observation beside the interval that was to be expected for it, from its observations
// up to at least six months before. All three are as its source reads them.
type Hindcast struct {
	// From is the time of the last observation that the interval rests on.
	From    time.Time `json:"from"`
	Reading float64   `json:"reading"`
	Lower   float64   `json:"lower"`
	Upper   float64   `json:"upper"`
}

// WarrantyStage promises a state of health until the first of its terms is reached. A term of 0 does not apply.
type WarrantyStage struct {
	// Threshold is a share of nominal. 0 stands for the profile's end of life.
	Threshold float64 `json:"threshold"`
	Years     float64 `json:"years,omitzero"`
	Km        float64 `json:"km,omitzero"`
	Cycles    float64 `json:"cycles,omitzero"`
}

// WarrantyRisk is how a pack stands against the warranty that it was forecast under.
type WarrantyRisk struct {
	// ChanceShort is the probability of falling short at one or more of the stages that can be judged, or nil if none can.
	ChanceShort *float64    `json:"chance_short"`
	Stages      []StageRisk `json:"stages"`
}

// StageRisk is how a pack stands against one stage, whose threshold is filled in.
type StageRisk struct {
	WarrantyStage
	// ChanceShort is the probability that health is, or was, under the threshold when the stage ends.
	// If it is nil, Reason says why, and the fields after that are zero.
	ChanceShort *float64 `json:"chance_short"`
	Reason      string   `json:"reason,omitzero"`
	// Ends is when the stage ends or ended, and Binds names the term that ends it: years, km or cycles.
	Ends  time.Time `json:"ends,omitzero"`
	Binds string    `json:"binds,omitzero"`
	// Expired says that it had ended by the pack's latest data.
	Expired bool `json:"expired"`
	// Estimated says that the term rests on an estimate of the pack's age, or that another term could not be judged.
	Estimated bool `json:"estimated"`
}
