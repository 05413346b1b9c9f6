package features

import (
	"math"

	"github.com/cellspan/cellspan/internal/base/stats"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

// zone is a stretch of a digest's bands, from first to before end.
type zone struct{ first, end int }

// The zones of a discharge, with their voltages under the built-in profile. Charge is counted from the
// origin, where next to none has been drawn, so it does not matter when a logger noticed the start. The
// tail stops short of the last bands, which a logger that reads every 10 s seldom sees.
var (
	origin = zone{4, 5} // 3.30 to 3.25 V
	zones  = [...]zone{
		plateau: {6, 9},   // 3.20 to 3.05 V
		knee:    {9, 17},  // 3.05 to 2.65 V
		tail:    {22, 25}, // 2.40 to 2.25 V
	}
)

const (
	plateau = iota
	knee
	tail
)

const (
	// firstSteadyCycle leaves out the first cycles, in which capacity still rises as the cell settles.
	firstSteadyCycle = 6
	// endReach is how near to cycles 10 and 100 the fitted cycles must come.
	endReach = 5
	// manyCycles are enough to fit a parabola, and to tell noise and outliers from it.
	manyCycles = 20
	// outlier is a cycle's miss from the fit, in median misses, past which it is left out.
	outlier = 6
	// unseenNoise is the share of nominal capacity that a loss is taken to be off by when few cycles gave it.
	unseenNoise = 0.001
)

// ageing is the charge lost in each zone between cycles 10 and 100, by a fit over all the cycles.
type ageing struct {
	cycles []*windowing.Screened // that were fitted
	loss   [len(zones)]float64
	spread float64 // the standard deviation of the loss over the bands up to the tail's end
	noise  float64 // the standard error of the loss at the knee
	// fall is how much less the last cycles drew at the knee than the fit, beyond what would make them outliers.
	fall    float64
	voltage float64 // the mean of a discharge, in the median cycle
}

func (z zone) mean(bands []float64) float64 { return mean(bands[z.first:z.end]) }

func (in *inputs) fitAgeing() ageing {
	none := math.NaN()
	unknown := ageing{loss: [...]float64{none, none, none}, spread: none, noise: none, voltage: none}
	var a ageing
	var drawn [len(zones)]trend
	var voltages []float64
	var cycleBands [][]float64
	for i := range in.cycles {
		c := &in.cycles[i]
		bands := in.bands(c)
		if c.Cycle < firstSteadyCycle || bands == nil {
			continue
		}
		for z := range zones {
			drawn[z].cycles = append(drawn[z].cycles, float64(c.Cycle))
			drawn[z].values = append(drawn[z].values, zones[z].mean(bands)-origin.mean(bands))
		}
		cycleBands = append(cycleBands, bands)
		p := in.profile
		a.cycles, voltages = append(a.cycles, c), append(voltages, p.VoltageLowV+(p.VoltageHighV-p.VoltageLowV)*mean(bands)/bands[len(bands)-1])
	}
	n := len(a.cycles)
	if n < 2 || a.cycles[0].Cycle > windowing.FirstCurveCycle+endReach || a.cycles[n-1].Cycle < windowing.LastCycle-endReach {
		return unknown
	}
	a.voltage, a.spread = stats.Median(voltages), lossSpread(drawn[0].cycles, cycleBands)
	for z := range zones {
		fit := drawn[z].robustFit(true)
		a.loss[z] = fit.at(windowing.FirstCurveCycle) - fit.at(windowing.LastCycle)
		if z != knee {
			continue
		}
		if a.noise = unseenNoise * in.profile.NominalCapacityAh; n >= manyCycles {
			const last = 3
			misses := drawn[z].misses(fit)
			a.fall = max(0, -mean(misses[n-last:])-outlierLimit(misses))
			a.noise = math.Hypot(drawn[z].scatter()*fit.errorOfChange(windowing.FirstCurveCycle, windowing.LastCycle), a.fall)
		}
	}
	return a
}

// lossSpread is the standard deviation of ΔQ(V), with each band's change taken from a fit over all the cycles.
// No single cycle decides it, not even the last.
func lossSpread(cycles []float64, cycleBands [][]float64) float64 {
	losses := make([]float64, zones[tail].end) // none up to the origin
	drawn := trend{cycles: cycles, values: make([]float64, len(cycles))}
	for band := origin.end; band < len(losses); band++ {
		for i, bands := range cycleBands {
			drawn.values[i] = bands[band] - origin.mean(bands)
		}
		fit := drawn.robustFit(false)
		losses[band] = fit.at(windowing.FirstCurveCycle) - fit.at(windowing.LastCycle)
	}
	return math.Sqrt(variance(losses))
}

// bands returns a cycle's capacity bands on the profile's voltages, or nil if it has none that compare with the others'.
func (in *inputs) bands(c *windowing.Screened) []float64 {
	bands := c.CapacityBandsAh
	if bands == nil && !c.Has(schemas.FlagUnreliableCurve) {
		bands = windowing.CapacityBands(c.CapacityCurveAh)
	}
	high, low, covered := in.voltageRange(c)
	if len(bands) != schemas.CapacityBands || !c.Stands || !covered || in.otherRate(c) {
		return nil
	}
	// Bands that never rise, or that end far above the capacity as those in mAh do, are no discharge's.
	if last := bands[len(bands)-1]; !(last > max(0, bands[0])) || last > 1.2*c.Capacity {
		return nil
	}
	p := in.profile
	if sameVoltage(high, p.VoltageHighV) && sameVoltage(low, p.VoltageLowV) {
		return bands
	}
	half, profileHalf := (high-low)/schemas.CapacityBands/2, (p.VoltageHighV-p.VoltageLowV)/schemas.CapacityBands/2
	return resampled(bands, high-half, low+half, evenly(schemas.CapacityBands, p.VoltageHighV-profileHalf, p.VoltageLowV+profileHalf))
}

// polynomial is a least-squares fit in terms that are orthogonal over the fitted cycles: 1, x and x² − skew·x − spread.
type polynomial struct {
	centre, skew, spread float64
	coefficients, norms  [3]float64
	terms                int
}

func (p polynomial) term(k int, cycle float64) float64 {
	x := cycle - p.centre
	return [...]float64{1, x, x*x - p.skew*x - p.spread}[k]
}

func (p polynomial) at(cycle float64) (y float64) {
	for k := range p.terms {
		y += p.coefficients[k] * p.term(k, cycle)
	}
	return y
}

// errorOfChange is the standard error of at(b) − at(a), for values with independent errors of 1.
func (p polynomial) errorOfChange(a, b float64) float64 {
	var variance float64
	for k := range p.terms {
		change := p.term(k, b) - p.term(k, a)
		variance += change * change / p.norms[k]
	}
	return math.Sqrt(variance)
}

func (t trend) fit(terms int) polynomial {
	p := polynomial{centre: mean(t.cycles), spread: variance(t.cycles), terms: terms}
	p.skew = moment(3, t.cycles) / p.spread
	for k := range terms {
		for i, cycle := range t.cycles {
			x := p.term(k, cycle)
			p.coefficients[k], p.norms[k] = p.coefficients[k]+x*t.values[i], p.norms[k]+x*x
		}
		p.coefficients[k] /= p.norms[k]
	}
	return p
}

func (t trend) misses(p polynomial) []float64 {
	misses := make([]float64, len(t.values))
	for i, cycle := range t.cycles {
		misses[i] = t.values[i] - p.at(cycle)
	}
	return misses
}

func outlierLimit(misses []float64) float64 {
	sizes := make([]float64, len(misses))
	for i, miss := range misses {
		sizes[i] = math.Abs(miss)
	}
	return outlier * stats.Median(sizes)
}

// robustFit is a parabola without the outlying cycles, or a line if the cycles are few. With keepEnd, those after
// the last ordinary one are kept, since nothing shows that they are a fault of the data and not of the cell.
func (t trend) robustFit(keepEnd bool) polynomial {
	if len(t.cycles) < manyCycles {
		return t.fit(2)
	}
	p := t.fit(3)
	for range 2 {
		misses := t.misses(p)
		limit, last := outlierLimit(misses), len(misses)-1
		for keepEnd && math.Abs(misses[last]) > limit {
			last--
		}
		var kept trend
		for i, miss := range misses {
			if !(math.Abs(miss) > limit) || i > last {
				kept.cycles, kept.values = append(kept.cycles, t.cycles[i]), append(kept.values, t.values[i])
			}
		}
		p = kept.fit(3)
	}
	return p
}
