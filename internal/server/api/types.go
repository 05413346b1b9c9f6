package api

import (
	"cmp"
	"slices"
	"time"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/internal/base/risk"
	"github.com/cellspan/cellspan/internal/server/index"
	"github.com/cellspan/cellspan/schemas"
)

// FleetList is the answer of /api/v1/fleets.
type FleetList struct {
	Fleets []Fleet `json:"fleets"`
}

// Fleet is a fleet's settings, and how many of its cells are in each condition.
type Fleet struct {
	Fleet    string          `json:"fleet"`
	Profile  schemas.Profile `json:"profile"`
	Warranty Warranty        `json:"warranty"`
	Cells    int             `json:"cells"`
	index.Conditions[int]
	Accuracy       []index.Accuracy       `json:"accuracy"`
	HealthAccuracy []index.HealthAccuracy `json:"health_accuracy"`
}

// Warranty has the terms that hold at the profile's end of life. Stages has all that there are, with their thresholds.
type Warranty struct {
	Cycles float64 `json:"cycles,omitzero"`
	Years  float64 `json:"years,omitzero"`
	Km     float64 `json:"km,omitzero"`
	// Stages is left out if those terms are all.
	Stages []schemas.WarrantyStage `json:"stages,omitzero"`
}

func newWarranty(s *index.Settings) Warranty {
	terms := risk.Terms(s.Warranty, s.Profile.EndOfLife)
	w := Warranty{Cycles: terms.Cycles, Years: terms.Years, Km: terms.Km}
	if !slices.Equal(s.Warranty, risk.Stages(terms)) {
		for _, stage := range s.Warranty {
			stage.Threshold = cmp.Or(stage.Threshold, s.Profile.EndOfLife)
			w.Stages = append(w.Stages, stage)
		}
	}
	return w
}

// String is empty if there is no warranty.
func (w Warranty) String() string {
	if w.Stages == nil {
		w.Stages = risk.Stages(schemas.Warranty{Cycles: w.Cycles, Years: w.Years, Km: w.Km})
	}
	return index.WarrantyText(w.Stages)
}

// CellList is one page of a fleet's cells.
type CellList struct {
	Cells []Cell `json:"cells"`
	Total int    `json:"total"`
	// Next is the path and query of the next page, or nil on the last.
	Next *string `json:"next"`
}

// Cell is a cell's best present range and its conditions. What is not known is nil, or empty if it is text.
type Cell struct {
	Fleet    string            `json:"fleet"`
	CellID   string            `json:"cell_id"`
	Protocol string            `json:"protocol"`
	Labels   map[string]string `json:"labels"`
	Status   schemas.Status    `json:"status"`
	Reason   string            `json:"reason"`
	Cycle    float64           `json:"cycle"`
	SOH      *float64          `json:"soh"`
	SOHLower *float64          `json:"soh_lower"`
	SOHUpper *float64          `json:"soh_upper"`

	InService  *time.Time `json:"in_service"`
	LastData   *time.Time `json:"last_data"`
	OdometerKm *float64   `json:"odometer_km"`

	// Source is "forecast" or "prediction".
	Source   string        `json:"source"`
	Basis    schemas.Basis `json:"basis"`
	ModelID  string        `json:"model_id"`
	Lower    *float64      `json:"lower"`
	Median   *float64      `json:"median"`
	Upper    *float64      `json:"upper"`
	Coverage *float64      `json:"coverage"`
	// Dates and Km are nil once the cell has ended.
	Dates *schemas.DateRange     `json:"dates"`
	Km    *schemas.DistanceRange `json:"km"`

	CycleLife        *float64 `json:"cycle_life"`
	RequiredLife     *float64 `json:"required_life"`
	Margin           *float64 `json:"margin"`
	ProbabilityShort *float64 `json:"probability_short"`

	Verdict     risk.Verdict `json:"verdict"`
	Explanation string       `json:"explanation"`
	Term        *risk.Term   `json:"term"`

	Place    *index.Place `json:"place"`
	LastSeen *time.Time   `json:"last_seen"`
	index.Conditions[bool]
}

// CellDetail adds the last of each message about the cell.
type CellDetail struct {
	Cell
	Prediction   *schemas.Result   `json:"prediction"`
	Forecast     *schemas.Forecast `json:"forecast"`
	Progress     *Progress         `json:"progress"`
	Outcome      *schemas.Outcome  `json:"outcome"`
	Profile      *schemas.Profile  `json:"profile"`
	FleetProfile schemas.Profile   `json:"fleet_profile"`
	Register     *health.Identity  `json:"register"`
}

// Progress is how far the cell has come.
type Progress struct {
	State         schemas.WindowState    `json:"state"`
	Cycle         int                    `json:"cycle"`
	LateSamples   uint64                 `json:"late_samples"`
	LastSeen      *time.Time             `json:"last_seen"`
	ResetAt       *time.Time             `json:"reset_at"`
	ReplacedPacks []schemas.ReplacedPack `json:"replaced_packs,omitempty"`
}

// Problem is the answer to a request that fails.
type Problem struct {
	Error string `json:"error"`
}

// unlessZero returns nil for a zero value.
func unlessZero[T comparable](v T) *T {
	var zero T
	if v == zero {
		return nil
	}
	return &v
}

func newFleet(f *index.Fleet) Fleet {
	return Fleet{
		Fleet: f.Name, Profile: f.Profile, Warranty: newWarranty(&f.Settings),
		Cells: len(f.Cells), Conditions: f.Counts, Accuracy: append([]index.Accuracy{}, f.Accuracy()...),
		HealthAccuracy: append([]index.HealthAccuracy{}, f.HealthAccuracy()...),
	}
}

// NewCell describes a cell among its peers.
func NewCell(c *index.Cell, peers index.Peers) Cell {
	out := Cell{
		Fleet: c.Fleet, CellID: c.ID, Protocol: c.Protocol(), Status: c.Status(), Reason: c.Reason(), Cycle: c.Age,
		CycleLife: unlessZero(c.Life), RequiredLife: unlessZero(c.RequiredLife), Place: peers.Place(c), Conditions: c.Conditions,
		LastData: unlessZero(c.LastData()), OdometerKm: c.OdometerKm(), Dates: c.EndDates(), Km: c.EndKm(),
		Verdict: c.Verdict, Explanation: c.Explain(), Term: unlessZero(c.Term),
	}
	if out.Labels = c.Labels(); out.Labels == nil {
		out.Labels = map[string]string{}
	}
	if r := c.Range; r != nil {
		out.Source, out.Basis, out.ModelID = "prediction", r.Basis, r.ModelID
		out.Lower, out.Median, out.Upper, out.Coverage = new(r.Lower), new(r.Median), new(r.Upper), unlessZero(r.Coverage)
		if c.RequiredLife > 0 {
			out.Margin = new(c.Margin())
		}
	}
	if f := c.Forecast; c.FromForecast() {
		out.Source, out.Basis, out.ModelID, out.Coverage = "forecast", f.Basis, f.ModelID, unlessZero(f.Coverage)
	}
	if c.HasChance {
		out.ProbabilityShort = new(c.Chance)
	}
	if f := c.Forecast; f != nil {
		out.SOH, out.SOHLower, out.SOHUpper, out.InService = f.SOH, f.SOHLower, f.SOHUpper, unlessZero(f.Usage.InService)
	}
	if c.Progress != nil {
		out.LastSeen = unlessZero(c.Progress.LastSeen)
	}
	return out
}

func newCellDetail(d *index.Detail) CellDetail {
	out := CellDetail{
		Cell: NewCell(&d.Cell, d.Peers), Prediction: d.WholePrediction, Forecast: d.WholeForecast, Outcome: d.Outcome,
		Profile: unlessZero(d.Profile()), FleetProfile: d.Settings.Profile, Register: d.Identity,
	}
	if p := d.Progress; p != nil {
		out.Progress = &Progress{p.State, p.Cycle, p.LateSamples, unlessZero(p.LastSeen), unlessZero(p.ResetAt), p.ReplacedPacks}
	}
	return out
}
