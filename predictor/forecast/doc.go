// Package forecast gives any cell a range for its life, at any age, from its capacity history.
//
// Default is the forecaster that is built in, Train makes another, and Load reads one.
//
// # The method
//
//  1. Smoothing. Close capacities are pooled into medians, and isolated dips are removed. Where capacities are noisy
//     or begin late, 24 smooth trajectories that fit them stand in for the curve. A young cell is taken to have faded
//     little unless its capacities show otherwise.
//  2. Baseline. A line through the recent fade, steepened a little so that a flat history ends too, gives the
//     remaining life.
//  3. Forest. 240 extremely randomized trees learn the log residual of that baseline. Their 13 features are the age,
//     the margin above the threshold, the loss so far, the baseline, and the slopes and curvatures of parts of the
//     curve. Each history gives rows at many ages and thresholds, which serves any end of life and gives the capacity
//     to come. A study's rows grow as the square root of its cells. Beside a fleet's own rows, other labs' have a
//     tenth of the weight, and so have the fleet's other batches.
//  4. Distribution. The rows that share the cell's leaves are adjusted to it by local linear regression. A
//     Kaplan-Meier estimate over them keeps the censored cells.
//  5. Calibration. Each tree sees half of the labs, and 70% of a fleet's cells. Out-of-bag labs and cells show how far
//     the distribution must be stretched to keep its coverage.
//  6. Imputation. In a batch with n < 5 ended cells, a share 1 − n/5 of a living cell's rows draw their end of life
//     from its general forecast. Censored rows alone would teach that the plateau continues. With no general forecast,
//     living cells are only censored, and a novel cell's interval is widened by a rule.
//  7. Novelty is 0 if the cell is within twice the usual distance of the nearest fleet cell of its age and batch, in
//     margin, loss and fade. It is 1 from four times, for a new batch, and with under three such cells. A cell with no
//     batch is compared with all. The general forecast is mixed in with half that weight. For a novel cell, or with
//     imputed rows, quantiles up to 10% pass the general ones only as far as (1 − novelty) × the median age to which
//     such cells were observed.
//  8. The prediction from cycle 100, if there is one, is the prior. It is weighted by how the forecast from capacities
//     has changed since. When the two disagree, the weight passes to the capacities alone.
//
// # The file
//
//   - Magic, version: cellspan-forecaster\n, then the version as a byte: 1, or 2 for a fleet's.
//   - Header: JSON: card (what cellspan model prints), labs, and the calibration's scores. Version 2 may add general:
//     the rows, trees and scores of a general forecaster, whose rows come first and trees last.
//   - Rows: Each is 16 little-endian words of 16 bits: the features and the log residual in steps of 1/1024, the lab
//     or cell, and marks (1: censored, 2: at the profile's end of life, 4: imputed; the other 13 bits are the batch,
//     from 1).
//   - Two sections for each tree: Its rows, as varints of the rows skipped before each; its splits, as in a
//     predictor's file.
//   - Checksum: SHA-256 of all before it.
//
// Every section follows its length, as an unsigned varint. The id is forecast-, the basis, and 12 hex digits of the
// checksum. A fleet's file of version 1 gives the answers that it always has: train it again for steps 6 and 7. The
// file holds its cells' ids, lives, and slopes at many ages. It does not hold their series.
package forecast
