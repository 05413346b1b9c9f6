package simulate

import "math"

// The voltages that the curve is drawn between. Samples are stretched from them to the profile's.
const (
	topVolts    = 3.5
	bottomVolts = 2.0
)

// stage is a share of the capacity that is drawn around one voltage.
type stage struct{ share, volts, width float64 }

// curve is Q(V) as a sum of logistic steps, so its dQ/dV has a peak for each.
type curve [6]stage

func (c Cell) curve(n int) curve {
	w := c.wear(n)
	sag := c.sag * w
	return curve{
		{0.22 - c.plateauLoss*w, 3.155 - sag, 0.011 * (1 - 2*w)},
		{0.28, 3.105 - sag, 0.025},
		{0.39 - (1-c.plateauLoss)*w, 3.045 - sag, 0.057},
		{0.11, 2.83, 0.16},
		// Most of what leaves the plateau can still be drawn, at a lower voltage.
		{c.kneeGain * w, 2.75, 0.07},
		{(1 - holdGain - c.kneeGain) * w, 2.32, 0.13},
	}
}

// at returns the charge drawn down to a voltage, in no particular unit, and its slope per volt.
func (cv *curve) at(volts float64) (q, slope float64) {
	for _, s := range cv {
		done := 1 / (1 + math.Exp((volts-s.volts)/s.width))
		q += s.share * done
		slope += s.share * done * (1 - done) / s.width
	}
	return q, slope
}
