package sink

import (
	"time"

	"github.com/cellspan/cellspan/schemas"
)

type forecastRow struct {
	cell
	Revision    uint64    `ch:"revision"`
	ModelID     string    `ch:"model_id"`
	Status      string    `ch:"status"`
	Flags       []string  `ch:"flags"`
	Reason      string    `ch:"reason"`
	Basis       string    `ch:"basis"`
	Profile     []float64 `ch:"profile"`
	Cycle       float64   `ch:"cycle"`
	PublishedAt time.Time `ch:"published_at"`

	SOH      *float64 `ch:"soh"`
	SOHLower *float64 `ch:"soh_lower"`
	SOHUpper *float64 `ch:"soh_upper"`

	Median         *float64  `ch:"median"`
	Lower          *float64  `ch:"lower"`
	Upper          *float64  `ch:"upper"`
	Coverage       *float64  `ch:"coverage"`
	QuantileP      []float64 `ch:"quantile_p"`
	QuantileCycles []float64 `ch:"quantile_cycles"`

	DateLower  *time.Time `ch:"date_lower"`
	DateMedian *time.Time `ch:"date_median"`
	DateUpper  *time.Time `ch:"date_upper"`
	KmLower    *float64   `ch:"km_lower"`
	KmMedian   *float64   `ch:"km_median"`
	KmUpper    *float64   `ch:"km_upper"`

	Time         *time.Time `ch:"time"`
	OdometerKm   *float64   `ch:"odometer_km"`
	InService    *time.Time `ch:"in_service"`
	Days         *float64   `ch:"days"`
	CyclesPerDay *float64   `ch:"cycles_per_day"`
	KmPerCycle   *float64   `ch:"km_per_cycle"`
	LoggedCycles *float64   `ch:"logged_cycles"`

	FanCycle  []float64 `ch:"fan_cycle"`
	FanLower  []float64 `ch:"fan_lower"`
	FanMedian []float64 `ch:"fan_median"`
	FanUpper  []float64 `ch:"fan_upper"`

	HasPack      bool     `ch:"has_pack"`
	SpreadRestMV *float64 `ch:"spread_rest_mv"`
	SpreadLoadMV *float64 `ch:"spread_load_mv"`
	SpreadTrend  *float64 `ch:"spread_trend"`
	WeakestCell  *int64   `ch:"weakest_cell"`
}

func newForecastRow(id cell, f schemas.Forecast, publishedAt time.Time) forecastRow {
	u := f.Usage
	row := forecastRow{
		cell: id, Revision: f.Revision, ModelID: f.ModelID, Status: string(f.Status), Flags: words[string](f.Flags), Reason: f.Reason,
		Basis: string(f.Basis), Profile: profileFigures(f.Profile), Cycle: f.Cycle, PublishedAt: publishedAt,
		SOH: f.SOH, SOHLower: f.SOHLower, SOHUpper: f.SOHUpper, Median: f.Median, Lower: f.Lower, Upper: f.Upper, Coverage: f.Coverage,
		Time: date(u.Time), OdometerKm: unlessZero(u.OdometerKm), InService: date(u.InService), Days: unlessZero(u.Days),
		CyclesPerDay: unlessZero(u.CyclesPerDay), KmPerCycle: unlessZero(u.KmPerCycle), LoggedCycles: unlessZero(u.LoggedCycles),
	}
	row.QuantileP, row.QuantileCycles = quantileColumns(f.Quantiles)
	for _, h := range f.Capacity {
		row.FanCycle, row.FanLower = append(row.FanCycle, h.Cycle), append(row.FanLower, h.Lower)
		row.FanMedian, row.FanUpper = append(row.FanMedian, h.Median), append(row.FanUpper, h.Upper)
	}
	if d := f.Dates; d != nil {
		row.DateLower, row.DateMedian, row.DateUpper = date(d.Lower), date(d.Median), date(d.Upper)
	}
	if km := f.Km; km != nil {
		row.KmLower, row.KmMedian, row.KmUpper = &km.Lower, &km.Median, &km.Upper
	}
	if p := f.Pack; p != nil {
		row.HasPack = true
		row.SpreadRestMV, row.SpreadLoadMV, row.SpreadTrend = p.RestMV, p.LoadMV, p.TrendMVPer100Cycles
		if p.WeakestCell != nil {
			row.WeakestCell = new(int64(*p.WeakestCell))
		}
	}
	return row
}

// forecast undoes newForecastRow. Lists are empty rather than nil, as in a forecast that was just made.
func (row forecastRow) forecast() schemas.Forecast {
	f := schemas.Forecast{
		Fleet: row.Fleet, CellID: row.CellID, Revision: row.Revision, ModelID: row.ModelID, Status: schemas.Status(row.Status),
		Flags: words[schemas.Flag](row.Flags), Reason: row.Reason, Basis: schemas.Basis(row.Basis), Profile: profileOf(row.Profile), Cycle: row.Cycle,
		SOH: row.SOH, SOHLower: row.SOHLower, SOHUpper: row.SOHUpper, Median: row.Median, Lower: row.Lower, Upper: row.Upper, Coverage: row.Coverage,
		Quantiles: quantilesOf(row.QuantileP, row.QuantileCycles), Capacity: []schemas.HealthRange{},
		Usage: schemas.Usage{
			Time: orZero(row.Time).UTC(), OdometerKm: orZero(row.OdometerKm), InService: orZero(row.InService).UTC(), Days: orZero(row.Days),
			CyclesPerDay: orZero(row.CyclesPerDay), KmPerCycle: orZero(row.KmPerCycle), LoggedCycles: orZero(row.LoggedCycles),
		},
	}
	for i, cycle := range row.FanCycle {
		f.Capacity = append(f.Capacity, schemas.HealthRange{Cycle: cycle, Lower: row.FanLower[i], Median: row.FanMedian[i], Upper: row.FanUpper[i]})
	}
	if row.DateMedian != nil {
		f.Dates = &schemas.DateRange{Lower: orZero(row.DateLower).UTC(), Median: row.DateMedian.UTC(), Upper: orZero(row.DateUpper).UTC()}
	}
	if row.KmMedian != nil {
		f.Km = &schemas.DistanceRange{Lower: orZero(row.KmLower), Median: *row.KmMedian, Upper: orZero(row.KmUpper)}
	}
	pack := schemas.PackSpread{RestMV: row.SpreadRestMV, LoadMV: row.SpreadLoadMV, TrendMVPer100Cycles: row.SpreadTrend}
	if row.WeakestCell != nil {
		pack.WeakestCell = new(int(*row.WeakestCell))
	}
	if row.HasPack {
		f.Pack = &pack
	}
	return f
}

func orZero[T any](p *T) (value T) {
	if p != nil {
		value = *p
	}
	return value
}

func unlessZero(x float64) *float64 {
	if x == 0 {
		return nil
	}
	return &x
}

// These are the first and last new years that ClickHouse and its driver can carry.
var firstDate, lastDate = time.Date(1900, 1, 1, 0, 0, 0, 0, time.UTC), time.Date(2262, 1, 1, 0, 0, 0, 0, time.UTC)

func date(t time.Time) *time.Time {
	if t.IsZero() {
		return nil
	}
	return new(time.UnixMilli(min(max(t.UnixMilli(), firstDate.UnixMilli()), lastDate.UnixMilli())))
}
