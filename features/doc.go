// Package features turns a cell's history into the 33 figures that a model predicts from, and says
// whether that history supports a prediction at all.
//
// # From samples to a digest
//
// Each signal is a series of its own, interpolated in time, so signals may come at different rates. Positive current
// charges.
//
//   - Capacity: All the charge drawn in the cycle, over every step and hold, by the trapezoid rule. Nothing is counted
//     across a pause, or below 0.3% of the discharge current, which is a sensor's offset.
//   - Charge time: Minutes from the first charging sample until 80% of nominal capacity has gone in.
//   - Resistance: The cycle's last valid reading.
//   - Q(V), T(V): The charge drawn and the temperature when the discharge first falls through each of 1,000 voltages,
//     spaced evenly over the profile's range. Above the first voltage read Q is 0; below the lowest, both stay level.
//   - Capacity bands: The mean of Q(V) in each of 30 equal parts of that range. Each piece of charge counts by the
//     share of a band that lies under the voltage at which it was drawn, so noise averages out.
//   - Lowest temperature: The cycle's lowest valid reading, which is close to the temperature of the cell's
//     surroundings.
//
// A pause is a gap of over five minutes that is also ten times the gaps around it. Curves are kept only for cycles 8
// to 12 and 98 to 102. For them, voltage with more than 0.2 mV of noise is first averaged over stretches of at most 2%
// of the discharge.
//
// Bands and the lowest temperature are kept for every cycle up to 100. A digest that has a curve of 30 points or more
// and no bands gets them from the curve; windowing.CapacityBands does the same for a gateway. Where the voltage falls
// through more than a band between two readings, as at both ends of a discharge, the curve between them follows a
// ratio of two lines through three readings. The same curve carries on from the last reading to the low voltage. A
// voltage rounded to over one and a half bands gives no bands.
//
// Without cycle numbers, a cycle ends at cycle_end, or where a discharge is followed by a charge that puts back 5% of
// it. Test pulses and rests inside a discharge do not end one. Neither counting nor capacity depends on the profile.
//
// # The robust features
//
// For each of the losses that docs/reference/features.md lists:
//
//  1. Each good cycle from 6 to 100 gives the mean of its bands less band 5 (3.30 to 3.25 V). Next to nothing has been
//     drawn by band 5, so the difference does not depend on when a logger noticed the start. Cycles at over 5% off the
//     median current are left out.
//  2. A parabola over cycles is fitted, and twice again without the cycles whose residual is over six median absolute
//     residuals. Such cycles at the very end are kept for the three losses, since the cell may be failing, but not for
//     the spread.
//  3. The loss is the parabola at cycle 10 less the parabola at cycle 100.
//
// loss_noise comes from the scatter between neighbouring cycles. It also takes in how far the last three cycles fall
// under the fit, beyond those six residuals.
//
// With under 20 cycles, as from digests that carry only the curves near cycles 10 and 100, the fit is a line and
// loss_noise is 0.1% of nominal capacity. So digests and windows of the first release, which have no bands, still get
// a range. With no cycle from 6 to 15, or none from 95 to 100, the losses are null.
//
// # Poor readings
//
// Sampling, rounding or noise can pass the limits of the 33 features. The result is then still ok, with the flag
// poor_readings, if at least 20 cycles gave bands, loss_noise is under 0.5% of nominal capacity, and cycles 10 and 100
// were at the usual current. Only a model with the robust features gives such a cell an interval; under any other it
// is incomplete.
//
// # Outliers and substitutes
//
// A cycle's figure is an outlier (the flags say glitch), and is left out, if it is not positive or is off the centred
// median of five cycles by more than 20% (capacity) or 50% (resistance, charge time). Partial discharges and check-ups
// are left out too.
//
// Where cycle 2, 10 or 100 is unusable, the nearest good cycle within two stands in, and the result is flagged. Of two
// equally near, 10 and 100 take the earlier and 2 takes the later. Cycles 101 and 102 matter only when cycle 100 is in
// doubt, and later ones never do.
//
// # Sampling limits
//
// docs/reference/data-quality.md has the limits. A logger that does not record step changes must guess when a
// discharge began, which shifts the capacity and the whole curve. The gap at either end of a discharge counts by half,
// unless it is 2.5 times as long as the discharge's own intervals: then it is taken as rest.
package features
