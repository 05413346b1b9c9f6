// Package predictor turns a cell's features into a range for its cycle life.
// Package train makes a Model, Load reads one, and Default is the one built in.
//
// # The calibrated method
//
// It works on log life.
//
//  1. Scores. A feature of one sign is logged if that makes it less skewed. Each is then centred on its median,
//     divided by its spread, and compressed beyond three standard deviations by 3·asinh(z/3).
//  2. Trend. A Bayesian ridge regression on the scores estimates its own penalty. A Student-t prior spares the few
//     strong features, and Huber weights resist a wrong life. It takes at most one feature for every two cells, and 64
//     in all.
//  3. Forest. A forest with random cuts, grown on the trend's residuals, corrects it. That gives the median.
//  4. Conformal interval. Each training cell is predicted by trees that never drew it and by a trend fitted without it
//     (20 folds, 1,000 cells at most). The k-th smallest of n such errors, each over √remoteness, bounds a new cell's
//     with probability k/(n+1). Past the largest, the tail is taken to be exponential.
//  5. Shared errors. Normal errors are added in quadrature: the batch's, what the cell's own loss_noise would do to
//     the trend, and the damping for living cells.
//
// The bounds are:
//
//	interval = median · exp(± √(remoteness · (error at the coverage)² + (z · shared)²))      z = 1.96 at 95%
//
// Remoteness is the distance in scores to the three nearest training cells. It is 1 for a typical training cell, and
// counts up to 9. The mean is that of a log-normal distribution with the same median and central 68%.
//
// The recorded scores are of cells whose batch was trained on, so their PICP is above the coverage. After --select or
// --tune they are a little optimistic. cellspan evaluate --by batch tests the whole procedure on batches that it never
// saw.
//
// # Which features it reads
//
//   - loss_spread_100_10, or else var_dQ_100_10: how fast the discharge curve changes. Both trend and forest read it.
//   - intercept_lin_fit_2_100: initial capacity, which is lower in a batch that was stored longer. Both trend and
//     forest read it.
//   - slope_lin_fit_2_100: capacity fade. Both trend and forest read it.
//   - The other figures of the curve and the capacity: much the same. Collinear features take large opposite weights,
//     which fail on the next batch. They are not read.
//   - Charge time and resistance: the protocol and the fixture. Only the forest reads them, since it cannot
//     extrapolate.
//   - mean_discharge_voltage: the kind of cell. A watched feature: it can only make a cell extrapolated. Without
//     loss_spread_100_10, the forest reads it.
//   - Temperatures, and a table's own columns: Both trend and forest read it.
//
// --all-features gives every column to both, as does a table with neither feature of the first item.
//
// Initial capacity needs a true current sensor, since 1% of it moves the median by about 9%. A cell flagged
// poor_readings, noisy_capacity or coarse_sampling is predicted without it, unless the model was adapted. With
// coarse_sampling the charge time is ignored too.
//
// # Batch error
//
// Cells of a batch err together, and holding out single cells cannot show by how much. With three or more values in a
// column batch, training leaves batches out in turn and measures the standard deviation of log life that their
// intervals lacked. A default counts as two more batches, and stands alone where there are fewer. It is 0.12,
// estimated from the three batches of Severson et al.
//
// --batch-error SD sets it. 0 suits more cells of the training batches.
//
// # Censored cells
//
// Short lives end first, so a model of the ended cells alone runs short. The calibrated method takes a living cell as
// censored: its life is above the cycles that it has lived. Those come from ClickHouse, from the cell's own cycles in
// a folder, or from a column cycles_lived beside an empty cycle_life. That column is never a feature. The paper's
// method and the baselines leave living cells out.
//
// Past the longest life that has ended, the trend is damped by 15% and the interval widens. The first cells to end are
// mostly those of the worst batch. A regression takes that batch's offset for a steeper slope, and no living cell can
// contradict a life that is too long.
//
// # Adapting
//
// Adapting needs a calibrated model of file version 2 or later, and ignores cells with the ids of that model's own.
//
// # Extrapolated cells
//
// Under either method a cell is extrapolated if:
//
//   - it is more remote than 39 in 40 training cells (that limit is kept between 1.5 and 3), unless the model reads
//     loss_spread_100_10 and one training cell is as near as neighbours usually are;
//   - a feature is outside its training range by over 1 + 10/cells in score, or by over half that range;
//   - a watched feature is outside by over 1 + 10/cells times that range; or
//   - its conditions of use differ.
//
// The calibrated method follows its trend up to three in score past the training range, and widens the interval with
// remoteness. For the last two causes it is 1.5 times as wide in log life. No held-out cell can vouch for either. The
// paper's method reports the status and leaves its interval as it is.
//
// A calibrated model records its cells' discharge rate and lowest temperature, from their data or from
// --discharge-rate and --temperature. A cell over 1.2 times off that rate, or over 4 °C outside those temperatures, is
// extrapolated, with the flag other_conditions and an interval 1.5 times as wide in log life. A condition that the
// model or the cell does not tell is not checked.
//
// # Missing features
//
// Nothing is filled in. For a cell that lacks some of the model's features, the method is fitted and calibrated again
// on the rest, and the result is flagged features_missing. The fit uses at most 2,000 of the stored cells and 1,000
// trees, and is kept for later cells that lack the same ones. A cell with none of the features gets no_model. In
// training, a cell that lacks a feature has that term left out of the trend, and goes right in trees.
//
// # The paper's method
//
// --method paper is Meinshausen's quantile regression forest, as Zhang et al. use it in "Interpretable Battery Cycle
// Life Range Prediction Using Early Cell Degradation Data". Trees grow on bootstrap samples by squared error, and then
// every training cell is dropped down each tree. A new cell gives the cells in its leaf equal shares of one tree's
// weight. The weighted lives are its distribution. The recorded scores are out-of-bag.
//
// It cannot answer outside the lives that it has seen, and it learns to tell batches apart. Use it to compare with the
// paper, not to set a warranty.
//
// # Selection and tuning
//
// Both use only the training cells, 1,000 of them at most.
//
// --select is recursive elimination with five-fold cross-validation. Each fold drops the feature that moves
// predictions least, refits, and scores squared log error at every size. The best size is then taken from an
// elimination on all cells.
//
// --tune ais|alw runs --trials (100) of a tree-structured Parzen estimator over 100 to 2,000 trees, every --mtry and
// leaves of 1 to 10. A setting given as a flag stays fixed. The estimator is written here because goptuna's uses the
// global random source and cannot be repeated from a seed.
//
// Each trial is scored by leave-one-out. Every cell gets the full number of trees, each grown on n − 1 draws from the
// other n − 1 cells. Cells share trees: a sample of n − 1 draws that happens to lack a cell is such a sample for it,
// so about 2.7 forests serve all cells. Under the calibrated method the trend is refitted without each cell too, but
// the residuals that the shared trees split on come from the trend of all cells.
//
// # The model file
//
//   - Magic, version: cellspan-model\n, then the version as a byte: 3 for the calibrated method and 1 for the paper's.
//   - Header: JSON: card (what cellspan model prints), cell_ids, scales, trend, calibration. Version 2 adds batch,
//     roles, living and batches.
//   - Lives: Little-endian float64, rising, one for each cell.
//   - A section for each feature, the spare ones last: Float64 for each cell, NaN if unknown.
//   - A section for each tree: Nodes in preorder as unsigned varints: 0 for a leaf, or the feature + 1 and the two
//     cells between whose values it splits.
//   - Checksum: SHA-256 of all before it.
//
// Every section follows its length, as an unsigned varint. A model's id is its method and the first 12 hex digits of
// the checksum. Loading refuses a wrong checksum, an unknown version, a figure out of range, and a split that does not
// part its node's cells. predictor/testdata holds files of each method and version, with predictions that a test pins.
// Calibrated files of versions 1 and 2 give the answers that they always have, by the earlier rules in
// predictor/internal/estimator/legacy.go. embedded-v1.model and embedded-v2.model are earlier releases' embedded
// models.
//
// A model file holds its training cells' ids, lives and features, because leaves, remoteness and refitting need them.
// Share it only with those who may see that table.
//
// make model rebuilds the embedded model from the real cells, and a test fails if its bytes would change. Trees split
// on exact sums, and fitted figures are rounded to seven digits, so that processors agree on them. The stored features
// are not rounded: a processor that fuses multiply and add, such as arm64, may give them other last digits and so
// another id.
package predictor
