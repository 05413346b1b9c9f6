package sink

import (
	"time"

	"github.com/cellspan/cellspan/schemas"
)

// outlook holds the fields of a forecast that raw_forecasts has no column for.
type outlook struct {
	AsOf       *time.Time `ch:"as_of"`
	FadeLower  *float64   `ch:"fade_lower"`
	FadeMedian *float64   `ch:"fade_median"`
	FadeUpper  *float64   `ch:"fade_upper"`

	AheadDate          []time.Time `ch:"ahead_date"`
	AheadKm            []*float64  `ch:"ahead_km"`
	AheadLower         []float64   `ch:"ahead_lower"`
	AheadMedian        []float64   `ch:"ahead_median"`
	AheadUpper         []float64   `ch:"ahead_upper"`
	AheadReadingLower  []float64   `ch:"ahead_reading_lower"`
	AheadReadingMedian []float64   `ch:"ahead_reading_median"`
	AheadReadingUpper  []float64   `ch:"ahead_reading_upper"`

	ChanceShort      *float64     `ch:"chance_short"`
	StageThreshold   []float64    `ch:"stage_threshold"`
	StageYears       []float64    `ch:"stage_years"`
	StageKm          []float64    `ch:"stage_km"`
	StageCycles      []float64    `ch:"stage_cycles"`
	StageChanceShort []*float64   `ch:"stage_chance_short"`
	StageReason      []string     `ch:"stage_reason"`
	StageEnds        []*time.Time `ch:"stage_ends"`
	StageBinds       []string     `ch:"stage_binds"`
	StageExpired     []bool       `ch:"stage_expired"`
	StageEstimated   []bool       `ch:"stage_estimated"`

	ResistanceOhm  *float64 `ch:"resistance_ohm"`
	ResistanceRise *float64 `ch:"resistance_rise"`

	HindcastFrom    *time.Time `ch:"hindcast_from"`
	HindcastReading *float64   `ch:"hindcast_reading"`
	HindcastLower   *float64   `ch:"hindcast_lower"`
	HindcastUpper   *float64   `ch:"hindcast_upper"`
}

type outlookRow struct {
	cell
	outlook
	Revision    uint64    `ch:"revision"`
	PublishedAt time.Time `ch:"published_at"`
}

func newOutlook(f schemas.Forecast) outlook {
	o := outlook{AsOf: date(f.AsOf)}
	if fade := f.FadePerYear; fade != nil {
		o.FadeLower, o.FadeMedian, o.FadeUpper = &fade.Lower, &fade.Median, &fade.Upper
	}
	for _, h := range f.HealthAhead {
		if h.Date.IsZero() {
			continue
		}
		o.AheadDate, o.AheadKm = append(o.AheadDate, *date(h.Date)), append(o.AheadKm, h.Km)
		o.AheadLower, o.AheadReadingLower = append(o.AheadLower, h.Lower), append(o.AheadReadingLower, h.ReadingLower)
		o.AheadMedian, o.AheadReadingMedian = append(o.AheadMedian, h.Median), append(o.AheadReadingMedian, h.ReadingMedian)
		o.AheadUpper, o.AheadReadingUpper = append(o.AheadUpper, h.Upper), append(o.AheadReadingUpper, h.ReadingUpper)
	}
	if p := f.Pack; p != nil {
		o.ResistanceOhm, o.ResistanceRise = p.ResistanceOhm, p.ResistanceRise
	}
	if h := f.Hindcast; h != nil {
		o.HindcastFrom, o.HindcastReading, o.HindcastLower, o.HindcastUpper = date(h.From), &h.Reading, &h.Lower, &h.Upper
	}
	w := orZero(f.Warranty)
	o.ChanceShort = w.ChanceShort
	for _, s := range w.Stages {
		o.StageThreshold, o.StageYears = append(o.StageThreshold, s.Threshold), append(o.StageYears, s.Years)
		o.StageKm, o.StageCycles = append(o.StageKm, s.Km), append(o.StageCycles, s.Cycles)
		o.StageChanceShort, o.StageReason = append(o.StageChanceShort, s.ChanceShort), append(o.StageReason, s.Reason)
		o.StageEnds, o.StageBinds = append(o.StageEnds, date(s.Ends)), append(o.StageBinds, s.Binds)
		o.StageExpired, o.StageEstimated = append(o.StageExpired, s.Expired), append(o.StageEstimated, s.Estimated)
	}
	return o
}

// addTo undoes newOutlook.
func (o outlook) addTo(f *schemas.Forecast) {
	if f.AsOf = orZero(o.AsOf).UTC(); o.FadeMedian != nil {
		f.FadePerYear = &schemas.Interval{Lower: orZero(o.FadeLower), Median: *o.FadeMedian, Upper: orZero(o.FadeUpper)}
	}
	for i, date := range o.AheadDate {
		f.HealthAhead = append(f.HealthAhead, schemas.HealthAhead{
			Date: date.UTC(), Km: o.AheadKm[i], Interval: schemas.Interval{Lower: o.AheadLower[i], Median: o.AheadMedian[i], Upper: o.AheadUpper[i]},
			ReadingLower: o.AheadReadingLower[i], ReadingMedian: o.AheadReadingMedian[i], ReadingUpper: o.AheadReadingUpper[i],
		})
	}
	if f.Pack != nil {
		f.Pack.ResistanceOhm, f.Pack.ResistanceRise = o.ResistanceOhm, o.ResistanceRise
	}
	if o.HindcastReading != nil {
		f.Hindcast = &schemas.Hindcast{From: orZero(o.HindcastFrom).UTC(), Reading: *o.HindcastReading, Lower: orZero(o.HindcastLower), Upper: orZero(o.HindcastUpper)}
	}
	if len(o.StageThreshold) > 0 {
		f.Warranty = &schemas.WarrantyRisk{ChanceShort: o.ChanceShort}
	}
	for i, threshold := range o.StageThreshold {
		f.Warranty.Stages = append(f.Warranty.Stages, schemas.StageRisk{
			WarrantyStage: schemas.WarrantyStage{Threshold: threshold, Years: o.StageYears[i], Km: o.StageKm[i], Cycles: o.StageCycles[i]},
			ChanceShort:   o.StageChanceShort[i], Reason: o.StageReason[i], Ends: orZero(o.StageEnds[i]).UTC(), Binds: o.StageBinds[i],
			Expired: o.StageExpired[i], Estimated: o.StageEstimated[i],
		})
	}
}
