// Package degradation forecasts the health of packs in service, in calendar time and throughput.
//
// Default is a prior from real fleets. Fit narrows it with a fleet's living packs, and Answer with one pack's own
// observations. Inside the package, health is in points and age in years.
//
// # The method
//
//  1. The fleet's curve. Loss is a sum of terms in √years, years and distance^0.75, with changes of slope at 1, 2, 3,
//     4, 5, 6, 8, 10 and 13 years. Readings also have an offset and a yearly sine. Without an odometer a full cycle
//     counts as 300 km, and without either a pack is taken to go at its fleet's pace.
//  2. Models. Packs with the same label model share a curve, which is shrunk towards the whole fleet's by as much as
//     the marginal likelihood says. The 64 commonest labels get one.
//  3. The pack. It has its own offset, a multiple of the curve's loss, a drift of that multiple and a random walk.
//     These run on a clock of expected loss, so fast packs spread fast. Its source has noise, and an error that lasts
//     for months. All of that is one Student t process, so an odd pack gets a wide interval and little weight.
//  4. Bias. A BMS is off by a share, mostly common to its fleet: ±10% in all. Only a test narrows that, of the pack or
//     of its peers. A log that begins in a pack's first three months, within 11 points of 100%, counts as a test that
//     found 100% ± 3.
//  5. The fit alternates between the curves' posterior, in closed form, and the most probable of the pack-level
//     standard deviations. Each source's observations are averaged in at most 20 bins. One pack's worth of evidence is
//     then taken out of each curve, since a forecast adds the pack's own.
//  6. Paths. A forecast draws 512 fixed quasi-random paths from the pack's posterior, from new to a hundred years
//     ahead. The loss in each span is made log-normal, so health never rises and the long tail is on the side of
//     faster fade. Past the age that three peers have reached, a path may meet a knee. Every figure is a quantile or a
//     count of these paths.
//
// A step in a pack's series is not taken for fade. Its interval holds the level before and the level after, until a
// test settles it. Without a date in service, the age is guessed from the odometer or else from health, and the pack
// is judged by its trend. Packs that have ended or been replaced are learnt from too.
//
// # The prior
//
// In points, as mean ± standard deviation. The three loss terms and the pack-level figures are averages of each
// study's fit and a starting prior, which counts for eight studies.
//
//   - Loss by √years: 2 ± 1.5, and 2.1 ± 1.5 after the fit. Set so that a car which drives 15,000 km a year loses 9 ±
//     5 points in 4.5 years, and 16 ± 11 in ten.
//   - Loss a year: 0.8 ± 0.8, and 1.1 ± 0.9 after the fit. Set with the one above.
//   - Loss by 100,000 km: 1.5 ± 1.2, and 1.9 ± 1.3 after the fit. Set with the one above.
//   - Each change of slope: 0 ± 0.3. A judgement. A fit scales it with the fleet's rate, and by up to four more if its
//     packs show a bend.
//   - Offset; season: 0 ± 4; 0 ± 1. A judgement.
//   - Bias of a fleet; of a pack: ± 4.4%; ± 2.2%. Together, about the worst error found on ten packs in service.
//   - A pack's multiple: ± 0.25, and ± 0.22 after the fit. A judgement.
//   - Noise of a reading: ± 1, and ± 0.9 after the fit. A judgement.
//   - A knee's hazard, for each point lost: 2.5%. In the mean over the labs' studies, half of the cells fall from 87
//     to 82% of their first capacity over 1.5 times as fast as from 97 to 92%. That is about 5% a point. It is halved,
//     and starts at two years, as no real fleet shows a knee so sharp.
//   - The rate after it: 2.7 times. The median over those studies, of those cells.
//
// # The file
//
// The line cellspan-fleet-model, the version as a byte (1), the length of a JSON document as a varint, the document,
// and a SHA-256 of all that. The document has the card, the prior, the standard deviations, and each label's curve
// with its covariance. It names no pack. The id is degradation-, the basis, and 12 hex digits of the checksum.
package degradation
