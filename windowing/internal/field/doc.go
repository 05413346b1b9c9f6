// Package field turns a vehicle's driving and partial charges into measurements of its capacity and age.
//
// It works in two stages. The latest days are open: their samples are thinned, by a rule to which order and
// duplicates make no difference. Older days are sealed: they have passed, in order of time, through a tracker,
// which keeps only what they measured. A Log is that tracker run on through the open days, so it is the same
// whenever the sealing was done.
//
// # Measuring capacity
//
// Charges under 10 °C are left out, and those under 20 °C count as less sure. A measurement far from the median of the
// nine around it is left out. If measurements scatter more than their method's standard error, their errors are raised
// to match.
//
//   - By state of charge, capacity is the charge put in over the rise, from its first tick to its last and without the
//     jump to 100. A gap in the log is bridged if it lasts under 2.5 minutes, or if the current is within 10% at both
//     ends. Charges that are too small by themselves, such as the blocks of a paused charge or the swings of grid
//     storage, are added up until they span 40 points.
//   - By energy, the same ratio is divided by a typical rest voltage over the charge's span, relative to its mean, and
//     by the losses: 3% and 2% for each C in the cells, 1% more for LFP, and then 2% for a dc meter, 10% for an ac
//     one, and up to 5% for one that is not known. Give the chemistry for LFP. Each kind of meter is then scaled to
//     agree with better known ones near it in time. Samples with a current are measured in Ah, unless only the nominal
//     energy is known.
//   - By voltage, with no state of charge, a full discharge and the charge after it give the curve of rest voltage. A
//     later charge measures capacity if the voltage rested for 20 minutes before it, and rested or tapered off after
//     it. This reads high as a cell ages, and LFP's voltage is too flat for it.
//
// A charge is three minutes or more of current into a stationary pack. Under 0.01C in and 0.02C out, the pack is at
// rest.
//
// # Age
//
// Age in equivalent full cycles is the sum of all rises in the state of charge, over 100, so a charge that was not
// logged still counts. A feed of sessions counts those that it sends. Without a state of charge, it is the charge put
// in over nominal capacity.
//
//   - Cycles before the log. Estimate: The odometer, over the km that the first 50 logged cycles gave. With no
//     odometer, the time since in_service at the log's pace. Overridden by: prior_cycles.
//   - The date in service. Estimate: Those cycles, at the log's pace. Overridden by: in_service.
//   - A silence worth over five cycles. Estimate: The km driven in it.
//
// The pace of use to come is that of the last 90 days.
package field
