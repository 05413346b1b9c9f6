package sink

import (
	"math"
	"time"

	"github.com/cellspan/cellspan/schemas"
)

type resultRow struct {
	cell
	Protocol       string     `ch:"protocol"`
	Revision       uint64     `ch:"revision"`
	ModelID        string     `ch:"model_id"`
	Status         string     `ch:"status"`
	Flags          []string   `ch:"flags"`
	Reason         string     `ch:"reason"`
	Mean           *float64   `ch:"mean"`
	Median         *float64   `ch:"median"`
	Lower          *float64   `ch:"lower"`
	Upper          *float64   `ch:"upper"`
	Coverage       *float64   `ch:"coverage"`
	QuantileP      []float64  `ch:"quantile_p"`
	QuantileCycles []float64  `ch:"quantile_cycles"`
	FeatureNames   []string   `ch:"feature_names"`
	FeatureValues  []*float64 `ch:"feature_values"`
	Unfamiliar     []string   `ch:"unfamiliar"`
	DriverFeatures []string   `ch:"driver_features"`
	DriverCycles   []float64  `ch:"driver_cycles"`
	SimilarCells   []string   `ch:"similar_cells"`
	SimilarLives   []float64  `ch:"similar_lives"`
	SimilarWeights []float64  `ch:"similar_weights"`
	PublishedAt    time.Time  `ch:"published_at"`
}

func newResultRow(id cell, r schemas.Result, publishedAt time.Time) resultRow {
	row := resultRow{
		cell: id, Protocol: r.Protocol, Revision: r.Revision, ModelID: r.ModelID,
		Status: string(r.Status), Flags: words[string](r.Flags), Reason: r.Reason,
		Mean: r.Mean, Median: r.Median, Lower: r.Lower, Upper: r.Upper, Coverage: r.Coverage,
		Unfamiliar: r.Unfamiliar, PublishedAt: publishedAt,
	}
	row.QuantileP, row.QuantileCycles = quantileColumns(r.Quantiles)
	row.FeatureNames, row.FeatureValues = featureColumns(r.Features)
	for _, d := range r.Drivers {
		row.DriverFeatures, row.DriverCycles = append(row.DriverFeatures, d.Feature), append(row.DriverCycles, d.Cycles)
	}
	for _, s := range r.Similar {
		row.SimilarCells = append(row.SimilarCells, s.CellID)
		row.SimilarLives, row.SimilarWeights = append(row.SimilarLives, s.CycleLife), append(row.SimilarWeights, s.Weight)
	}
	return row
}

// result undoes newResultRow. Lists are empty rather than nil, as in a result that was just made.
func (row resultRow) result() schemas.Result {
	r := schemas.Result{
		Fleet: row.Fleet, CellID: row.CellID, Protocol: row.Protocol, Revision: row.Revision, ModelID: row.ModelID,
		Status: schemas.Status(row.Status), Flags: words[schemas.Flag](row.Flags), Reason: row.Reason,
		Mean: row.Mean, Median: row.Median, Lower: row.Lower, Upper: row.Upper, Coverage: row.Coverage,
		Features: namedValues(row.FeatureNames, row.FeatureValues), Unfamiliar: words[string](row.Unfamiliar),
		Quantiles: quantilesOf(row.QuantileP, row.QuantileCycles), Drivers: []schemas.Driver{}, Similar: []schemas.SimilarCell{},
	}
	for i, name := range row.DriverFeatures {
		r.Drivers = append(r.Drivers, schemas.Driver{Feature: name, Cycles: row.DriverCycles[i]})
	}
	for i, id := range row.SimilarCells {
		r.Similar = append(r.Similar, schemas.SimilarCell{CellID: id, CycleLife: row.SimilarLives[i], Weight: row.SimilarWeights[i]})
	}
	return r
}

// details is what a result holds beyond a resultRow.
type details struct {
	ExtraNames  []string   `ch:"extra_names"`
	ExtraValues []*float64 `ch:"extra_values"`
	GroupNames  []string   `ch:"group_names"`
	GroupCycles []float64  `ch:"group_cycles"`
}

type detailsRow struct {
	cell
	details
	Revision    uint64    `ch:"revision"`
	PublishedAt time.Time `ch:"published_at"`
}

func newDetailsRow(id cell, r schemas.Result, publishedAt time.Time) detailsRow {
	row := detailsRow{cell: id, Revision: r.Revision, PublishedAt: publishedAt}
	row.ExtraNames, row.ExtraValues = featureColumns(r.Extra)
	for _, g := range r.DriverGroups {
		row.GroupNames, row.GroupCycles = append(row.GroupNames, g.Group), append(row.GroupCycles, g.Cycles)
	}
	return row
}

func (d details) extra() schemas.Features {
	if len(d.ExtraNames) == 0 {
		return nil
	}
	return namedValues(d.ExtraNames, d.ExtraValues)
}

func (d details) driverGroups() (groups []schemas.DriverGroup) {
	for i, name := range d.GroupNames {
		groups = append(groups, schemas.DriverGroup{Group: name, Cycles: d.GroupCycles[i]})
	}
	return groups
}

func quantileColumns(quantiles []schemas.Quantile) (ps, cycles []float64) {
	for _, q := range quantiles {
		ps, cycles = append(ps, q.P), append(cycles, q.Cycles)
	}
	return ps, cycles
}

func quantilesOf(ps, cycles []float64) []schemas.Quantile {
	quantiles := make([]schemas.Quantile, len(ps))
	for i, p := range ps {
		quantiles[i] = schemas.Quantile{P: p, Cycles: cycles[i]}
	}
	return quantiles
}

func featureColumns(fs schemas.Features) (names []string, values []*float64) {
	names, values = make([]string, len(fs)), make([]*float64, len(fs))
	for i, f := range fs {
		names[i] = f.Name
		if !math.IsNaN(f.Value) {
			values[i] = &fs[i].Value
		}
	}
	return names, values
}

func namedValues(names []string, values []*float64) schemas.Features {
	fs := make(schemas.Features, len(names))
	for i, name := range names {
		fs[i] = schemas.Feature{Name: name, Value: math.NaN()}
		if values[i] != nil {
			fs[i].Value = *values[i]
		}
	}
	return fs
}

func words[To, From ~string](from []From) []To {
	to := make([]To, len(from))
	for i, word := range from {
		to[i] = To(word)
	}
	return to
}

type outcomeRow struct {
	cell
	CycleLife   int64     `ch:"cycle_life"`
	Source      string    `ch:"source"`
	PublishedAt time.Time `ch:"published_at"`
}

type changeRow struct {
	cell
	Kind        string    `ch:"kind"`
	Reason      string    `ch:"reason"`
	Sequence    uint64    `ch:"sequence"`
	PublishedAt time.Time `ch:"published_at"`
}

type profileRow struct {
	cell
	Profile     []float64 `ch:"profile"`
	PublishedAt time.Time `ch:"published_at"`
}

// profileFigures is a profile as the tables hold it. One that is not known has no figures.
func profileFigures(p schemas.Profile) []float64 {
	if p == (schemas.Profile{}) {
		return []float64{}
	}
	figures := []float64{p.NominalCapacityAh, p.VoltageHighV, p.VoltageLowV, p.EndOfLife, float64(p.Use)}
	if p.NominalEnergyKWh == 0 && p.Chemistry == schemas.ChemistryUnknown {
		return figures // the views compare whole arrays, and stored rows may have only these five
	}
	return append(figures, p.NominalEnergyKWh, float64(p.Chemistry))
}

func profileOf(figures []float64) schemas.Profile {
	var f [7]float64
	copy(f[:], figures)
	return schemas.Profile{
		NominalCapacityAh: f[0], VoltageHighV: f[1], VoltageLowV: f[2], EndOfLife: f[3], Use: schemas.Use(f[4]),
		NominalEnergyKWh: f[5], Chemistry: schemas.Chemistry(f[6]),
	}
}

type refusalRow struct {
	cell
	Time     time.Time `ch:"time"`
	Sequence uint64    `ch:"sequence"`
	Code     string    `ch:"code"`
	Reason   string    `ch:"reason"`
	Subject  string    `ch:"subject"`
	Bytes    int64     `ch:"bytes"`
	Excerpt  string    `ch:"excerpt"`
	Kept     uint64    `ch:"kept"`
}

type progressRow struct {
	cell
	Protocol    string    `ch:"protocol"`
	Version     uint64    `ch:"version"`
	State       string    `ch:"state"`
	Cycle       int64     `ch:"cycle"`
	LateSamples uint64    `ch:"late_samples"`
	LastSeen    time.Time `ch:"last_seen"`
	ResetAt     time.Time `ch:"reset_at"`
}

type cycleRow struct {
	report
	Cycle               int64    `ch:"cycle"`
	DischargeCapacityAh *float64 `ch:"discharge_capacity_ah"`
	ChargeCapacityAh    *float64 `ch:"charge_capacity_ah"`
	ChargeTimeMin       *float64 `ch:"charge_time_min"`
	ResistanceOhm       *float64 `ch:"resistance_ohm"`
	DischargeCurrentA   *float64 `ch:"discharge_current_a"`
	MinVoltageV         *float64 `ch:"min_voltage_v"`
	StartTime           *float64 `ch:"start_time"`
	EndTime             *float64 `ch:"end_time"`
	Flags               []string `ch:"flags"`
}

func newCycleRow(in report, d schemas.Digest) cycleRow {
	return cycleRow{
		report: in, Cycle: int64(d.Cycle),
		DischargeCapacityAh: d.DischargeCapacityAh, ChargeCapacityAh: d.ChargeCapacityAh, ChargeTimeMin: d.ChargeTimeMin,
		ResistanceOhm: d.ResistanceOhm, DischargeCurrentA: d.DischargeCurrentA, MinVoltageV: d.MinVoltageV,
		StartTime: d.StartTime, EndTime: d.EndTime, Flags: words[string](d.Flags),
	}
}
