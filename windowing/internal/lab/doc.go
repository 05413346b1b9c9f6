// Package lab reduces a cycler's samples to a digest for each cycle, and those to a health record.
//
// Order does not matter as long as no cycle waits for a sample while eight others are touched. Samples with no
// cycle number may be up to Lateness behind the newest instead, or fill a gap.
//
// # Order
//
// A cell's final result depends only on the set of its samples, within these limits on order.
//
//   - With cycle. Limit: A cell keeps the samples of the eight cycles that it touched last. That covers messages
//     interleaved across four cycles, and a backlog in any cycle order. Past the limit: The stalest cycle is sealed
//     into a digest. Later samples for it are counted as late.
//
//   - Without cycle. Limit: Six hours behind the cell's newest sample, in event time, or in a gap. Past the limit:
//     Counted as late, and the result gets late_samples.
//
//   - Without cycle, beside samples that have one. Limit: Each joins the cycle during which it was taken, while that
//     cycle is open. Past the limit: Counted as late.
//
//   - Duplicates and late samples touch nothing. Late samples with a cycle do not flag the result, because they cannot
//     be told from a repeat of what was sealed.
//
//   - A digest wins over samples of its cycle. Two digests of one cycle are merged; where they disagree the lower
//     figure stands, and the result gets digest_conflict. To replace data, reset the cell.
//
//   - The window closes when cycle 100's discharge has ended: a rest, a charge, cycle_end or a later cycle follows it.
//     The result comes two seconds later, whether or not the cell has fallen silent.
//
//   - Data that changes the answer afterwards gives a new revision, as does a new model. The highest revision wins.
//
// # Cycle numbers
//
// A window stores cycles under the numbers that were sent, and checks those against the clock each time that it is
// read.
//
// It resolves conflicts as follows:
//
//   - Up to 16 samples whose number does not follow from the cycles around them: Strays. Each joins the cycle during
//     which it was taken if its readings fit there, and is otherwise left out.
//   - A first or last sample more than a day from the rest of its cycle, and further than the cycle is long: A wrong
//     time. It is left out.
//   - One cycle out of line between two that follow each other: The cycle that is missing between them, or else left
//     out.
//   - A last cycle more than 100 above the one before, with under a minute for each: Left out until the next cycle
//     confirms it.
//   - A number that comes back after another whole cycle, or falls under all before it: A restart. Numbers continue
//     from the highest so far, and leave room for cycles lost after the restart.
//   - Cycles that overlap in time, or later ones whose numbers lead up to the earlier ones': A clock that was set
//     back. The numbers are trusted.
//
// Digests are checked in the same way if they have start_time and end_time. Without them a restart cannot be told from
// a correction, so three cycles that each come with two capacities give capacity_conflict, and no life.
//
// A cell's age is its highest cycle. It can fall, as when the very first sample had a wrong number.
//
// # Counted cycles
//
// With no cycle, a cycle ends when a real discharge is followed by a real charge, or by cycle_end. A cycle_end in the
// middle of a charge or a discharge is ignored, and so are the numbers of up to 16 samples among those that have none.
//
// A gateway that has been out of reach sends live data first, and its backlog afterwards. So the window keeps the
// samples of the cycles on both sides of its four longest gaps of over ten minutes, and of its first cycle, for 30
// days of event time. A backlog that fills such a gap is counted in, and the later cycles are renumbered.
//
// The result depends on when the backlog comes:
//
//   - Before the cycles that prove to be 8 to 12 and 98 to 102 are sealed under other numbers. Prediction: The clean
//     one. Life and forecast: The clean ones.
//   - After that. Prediction: incomplete: their curves were not kept. Life and forecast: The clean ones.
//   - For a gap that is no longer kept. Prediction: incomplete if the gap is before cycle 100, with cycles_missed.
//     Life and forecast: None, until the cell is reset and sent again.
//
// Until the backlog comes, the cell's count is short.
//
// # Long rests
//
// A rest of over six hours is kept as one sample for every four minutes, but for its first and last twelve minutes.
// That sample has the mean current, so the net charge stays. A rest is a mean current under C/100, with no reading
// over C/4 and the voltage within 0.1 V; where no current is sent, the voltage must stay within 5 mV. A cycle's limit
// of a million samples then holds seven years of rest.
//
// # Comparable capacities
//
// A capacity is a point of the history if all of these hold.
//
//  1. Its discharge has ended, and is full, single and steady: it has none of partial, several_discharges,
//     irregular_current, no_discharge, no_current and current_sign.
//  2. It is of the cell's usual test. Discharges are of one test if their currents are within 10%, and they start from
//     a like charge and stop at a like voltage, or else draw within 1.5% of each other. The usual test is the
//     commonest in the later half of the cell's cycles. One that never showed the cell above its end of life comes
//     last.
//  3. That test gives the same answer twice. One in which a fifth of the capacities are 8% above the one before is a
//     random load.
//  4. It is within 20% of the median of the five around it. A check-up that is in line with a fall may be any amount
//     lower.
//
// Capacities may come every cycle, or at check-ups hundreds of cycles apart. A digest needs only cycle and
// discharge_capacity_ah. Dates come from the cycles' times if those are after the year 2000, at the pace of the last
// 30 days, or of the last ten cycles if they took longer.
//
// # End of life
//
// A life is the first cycle after the last fall through the profile's threshold. Where every cycle is measured,
// capacity is the median of five; between check-ups it is a straight line. A cell that was never seen above the
// threshold has no life.
//
// Models are trained on lives, so a fall counts only once it has lasted:
//
// Each kind of fall counts after a different time:
//
//   - Goes on from the cell's fade, and is deeper than any dip that the cell has come back from in its last 200
//     points: Three cycles, or one check-up.
//   - Halves the capacity from one cycle to the next: Three cycles.
//   - Is sudden, which is three times the pace of the fade and 2% of nominal more; or is within the cell's usual dips:
//     30 cycles, and at least two points.
//
// If the cell recovers, its life has not ended, and the service withdraws the outcome. A cell that continues under
// another test keeps the life that it reached under the first.
//
// # A change of profile
//
// A move destroys nothing, so moving back gives the old answers. Each sealed cycle remembers what it was reduced
// under.
//
// The effects on sealed cycles are:
//
//   - end_of_life: None. The life is found again.
//   - Nominal capacity: Capacities stay. Charge times are unknown, since they depend on it. Flag profile_changed.
//   - Voltage range: Capacities stay, and partial is judged again. Curves are resampled if they cover the new range,
//     and otherwise there is no prediction. Flag profile_changed.
//   - use: Refused once the cell has data. Reset the cell.
//
// Digests that a gateway sent stay as they are. Cycles that are sealed while a wrong profile is in force are reduced
// under it.
//
// # Stored form
//
// A snapshot holds the open cycles' samples at about 8 bytes each, and a record for each sealed cycle that differs
// from the one before in about 40 bytes. Cycles 8 to 12 and 98 to 102 keep their curves, and cycles up to 100 their
// capacity bands. Nothing is rounded. testdata has a fixture of each version. BenchmarkAge in package windowing shows
// what age costs.
package lab
