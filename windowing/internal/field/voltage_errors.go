package field

import "math"

// depthErrors learns how far the depths that a curve gives are off. A curve comes from one slow discharge, and a
// voltage rests a little differently after real use, which puts a shallow charge several percent out.
//
// Capacity hardly changes between two measurements that are close in age, so where they differ the curve must be at
// fault. Each such pair updates the errors by recursive least squares. As only differences are used, fade is not
// taken for an error of the curve.
type depthErrors struct {
	// errors are at depths of one to nine tenths. Full and empty have none.
	errors     [errorKnots]float64
	covariance [errorKnots][errorKnots]float64
	// discharge gave the curve, and last is the latest measurement.
	discharge, last rawCapacity
}

const errorKnots = 9

// chargeNoise is the share by which the charge between two given voltages varies from one time to the next.
const chargeNoise = 0.01

// rawCapacity is a capacity by the curve alone, and the depths between which it was measured.
type rawCapacity struct{ age, ah, from, to float64 }

// newDepthErrors starts from the full discharge that gave the curve.
func newDepthErrors(age, ah float64) depthErrors {
	const deviation = 0.02
	d := depthErrors{discharge: rawCapacity{age, ah, 1, 0}}
	d.last = d.discharge
	for i := range errorKnots {
		d.covariance[i][i] = deviation * deviation
	}
	return d
}

// sensitivity is by what share the error at a knot raises the capacity.
func (c rawCapacity) sensitivity(knot int) float64 {
	weight := func(depth float64) float64 { return max(0, 1-math.Abs(depth*(errorKnots+1)-float64(knot+1))) }
	return (weight(c.from) - weight(c.to)) / (c.from - c.to)
}

// corrected learns from a measurement, and returns its capacity without the curve's error.
func (d *depthErrors) corrected(c rawCapacity) (ah float64) {
	const near = 5 // cycles
	switch {
	case c.age-d.discharge.age <= near:
		d.learn(c, d.discharge, chargeNoise)
	case c.age-d.last.age <= near:
		d.learn(c, d.last, math.Sqrt2*chargeNoise)
	}
	d.last = c
	excess := 0.0
	for i, e := range d.errors {
		excess += c.sensitivity(i) * e
	}
	return c.ah * math.Exp(-excess)
}

// learn takes two capacities for the same, but for a share of noise.
func (d *depthErrors) learn(a, b rawCapacity, noise float64) {
	var h, gain [errorKnots]float64
	surprise, variance := math.Log(a.ah/b.ah), noise*noise
	for i := range h {
		h[i] = a.sensitivity(i) - b.sensitivity(i)
		surprise -= h[i] * d.errors[i]
	}
	for i := range h {
		for j := range h {
			gain[i] += d.covariance[i][j] * h[j]
		}
		variance += h[i] * gain[i]
	}
	if surprise*surprise > 16*variance { // one of the two is a glitch
		return
	}
	for i := range h {
		d.errors[i] += gain[i] * surprise / variance
		for j := range h {
			d.covariance[i][j] -= gain[i] * gain[j] / variance
		}
	}
}
