package lab

import (
	"math"

	"github.com/cellspan/cellspan/schemas"
)

// bands adds up the mean of Q(V) over each band of voltage. Each piece of charge counts by the share of
// the band that lies under the voltage at which it was drawn. So every reading has a small say, and
// noise averages out, where the first fall through a voltage rests on a single reading.
type bands struct {
	part  [schemas.CapacityBands]float64 // of the charge drawn within the band
	whole [schemas.CapacityBands]float64 // drawn above this band, and not above the one before
}

// add counts charge that was drawn evenly between two depths, which are in bands below the high voltage.
func (b *bands) add(from, to, charge float64) {
	const n = schemas.CapacityBands
	from, to = min(from, to), max(from, to)
	band := int(min(max(from, 0), n))
	for ; band < n && float64(band) < to; band++ {
		top := float64(band)
		start, end := max(from, top), min(to, top+1)
		share := top + 1 - (start+end)/2
		if from < to {
			share = (start - from + float64((end-start)*share)) / (to - from)
		}
		b.part[band] += float64(charge * share)
	}
	if band < n {
		b.whole[band] += charge
	}
}

// means rounds to about a hundred-thousandth of the capacity.
func (b *bands) means() []float64 {
	means, above := make([]float64, schemas.CapacityBands), 0.0
	for i := range means {
		above += b.whole[i]
		means[i] = above + b.part[i]
	}
	last := means[len(means)-1]
	if !(last > 0) || math.IsInf(last, 0) {
		return nil
	}
	return roundAll(means, 5-int(math.Round(math.Log10(last))))
}

// CapacityBands returns a digest's CapacityBandsAh for its CapacityCurveAh, or nil if that is too short.
func CapacityBands(curve []float64) []float64 {
	if len(curve) < schemas.CapacityBands {
		return nil
	}
	var b bands
	b.add(0, 0, curve[0])
	step := schemas.CapacityBands / float64(len(curve)-1)
	for i := 1; i < len(curve); i++ {
		b.add(float64(i-1)*step, float64(i)*step, curve[i]-curve[i-1])
	}
	return b.means()
}

// curvePoint is the charge drawn when the voltage had fallen to a depth.
type curvePoint struct{ depth, drawn float64 }

// bend is the ratio of two lines that passes through three points of a curve. Both ends of a discharge are
// so steep that a slow logger crosses several bands between readings, and a straight line there would
// make the bands depend on when it happened to read.
type bend struct {
	middle       curvePoint
	fall, change float64 // depth for each unit of charge at the middle, and its change with depth
}

func newBend(a, middle, c curvePoint) (b bend, ok bool) {
	before, after := (middle.depth-a.depth)/(middle.drawn-a.drawn), (c.depth-middle.depth)/(c.drawn-middle.drawn)
	change := (after - before) / (c.depth - a.depth)
	ok = a.depth < middle.depth && middle.depth < c.depth && a.drawn < middle.drawn && middle.drawn < c.drawn
	return bend{middle, before + float64(change*(middle.depth-a.depth)), change}, ok
}

func (b bend) at(depth float64) float64 {
	past := depth - b.middle.depth
	return b.middle.drawn + past/(b.fall+float64(b.change*past))
}

// addAlong counts the charge that follows a bend from a point to a depth, up to most in all.
func (b *bands) addAlong(shape bend, from curvePoint, to, most float64) {
	start, pieces := from.depth, math.Ceil(min(2*(to-from.depth), 2*schemas.CapacityBands))
	for i := 1.0; i <= pieces; i++ {
		depth := lerp(start, to, i/pieces)
		next := curvePoint{depth, min(shape.at(depth), most)}
		b.add(from.depth, depth, next.drawn-from.drawn)
		from = next
	}
}

// addPoints counts the charge between each point and the next.
func (b *bands) addPoints(points []curvePoint) {
	for i := 1; i < len(points); i++ {
		from, to := points[i-1], points[i]
		middle := i - 1 // of the three that shape a long step: the third is on its flatter side
		if to.depth-from.depth > 1 && (i == 1 || from.depth-points[i-2].depth > to.depth-from.depth) {
			middle = i
		}
		if to.depth-from.depth > 1 && middle+1 < len(points) {
			if shape, ok := newBend(points[middle-1], points[middle], points[middle+1]); ok {
				b.addAlong(shape, from, to.depth, to.drawn)
				continue
			}
		}
		b.add(from.depth, to.depth, to.drawn-from.drawn)
	}
}

// steadyPoints returns the discharge's readings up to the low voltage, and the time of the last. The
// first reading of a hold is left out, since it may have come long after that voltage was reached.
func (s *signals) steadyPoints(p schemas.Profile, amps, origin float64) (points []curvePoint, last float64) {
	perVolt := schemas.CapacityBands / (p.VoltageHighV - p.VoltageLowV)
	drawn, current := cursor{series: s.drawn}, cursor{series: s.current}
	points = s.points[:0]
	readings, despiked := s.falling, cursor{series: s.falling}
	// Where many readings were dropped as spikes they were noise, and a mean is steadier with them all.
	if all := s.voltage.between(readings[0].t, readings[len(readings)-1].t); 20*(len(all)-len(readings)) > len(all) {
		readings = all
	}
	for _, r := range readings {
		if len(readings) > len(s.falling) && math.Abs(r.x-despiked.at(r.t)) > flaggedVoltageSpike && len(points) > 0 {
			continue
		}
		depth := float64((p.VoltageHighV - r.x) * perVolt)
		if depth > schemas.CapacityBands-0.5 && -current.at(r.t) < (1-steadyShare)*amps && len(points) > 0 {
			break
		}
		if points, last = append(points, curvePoint{depth, drawn.at(r.t) - origin}), r.t; r.x <= p.VoltageLowV+holdMargin {
			break
		}
	}
	s.points = points
	return points, last
}

// drawBands fills in what is kept of every cycle up to LastCycle, for the discharge that starts at current reading first.
func (s *signals) drawBands(p schemas.Profile, d *schemas.Digest, first int) {
	amps := *d.DischargeCurrentA
	points, last := s.steadyPoints(p, amps, s.drawn[max(first-1, 0)].x)
	if len(s.temperature) > 0 {
		if lowest := s.temperature.lowest(); lowest != 0 { // an unplugged sensor reads 0
			d.LowestTemperatureC = new(shortestDecimal(lowest))
		}
	}
	if coarserThanBands(points) {
		return
	}
	var b bands
	b.add(points[0].depth, points[0].depth, points[0].drawn)
	b.addPoints(points)
	// The discharge went on, unseen, until some time before the next reading.
	if n, next := len(points), s.current.from(math.Nextafter(last, math.Inf(1))); n >= 3 && next < len(s.current) {
		if shape, ok := newBend(points[n-3], points[n-2], points[n-1]); ok && shape.change > 0 {
			b.addAlong(shape, points[n-1], schemas.CapacityBands, points[n-1].drawn+amps*(s.current[next].t-last)/secondsPerHour)
		}
	}
	if d.CapacityBandsAh = b.means(); d.CapacityBandsAh != nil {
		d.VoltageHighV, d.VoltageLowV = p.VoltageHighV, p.VoltageLowV
	}
}

// coarserThanBands reports whether the voltage is rounded to steps that are clearly wider than a band. That
// error is the same in every cycle, so no fit over cycles would show it.
func coarserThanBands(points []curvePoint) bool {
	treads := 0
	for i := 1; i < len(points); i++ {
		switch step := math.Abs(points[i].depth - points[i-1].depth); {
		case step == 0:
			treads++
		case step < 1.5:
			return false
		}
	}
	return treads > 0
}

// trimmed leaves a digest that a gateway sent with only what a result can rest on.
func trimmed(d schemas.Digest) schemas.Digest {
	if !needsCurves(d.Cycle) {
		if d.CapacityBandsAh == nil && d.Cycle <= LastCycle {
			d.CapacityBandsAh = CapacityBands(d.CapacityCurveAh)
		}
		d.CapacityCurveAh, d.TemperatureCurveC = nil, nil
	}
	if d.Cycle > LastCycle {
		d.CapacityBandsAh, d.LowestTemperatureC = nil, nil
	}
	return d
}
