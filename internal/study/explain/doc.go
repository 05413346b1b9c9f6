// Package explain says what a model leans on: permutation importance, partial dependence, and what
// the width of its ranges goes with. It needs nothing of a model but its predictions.
//
// # The figures
//
//   - importance: The fall in R² when a feature is shuffled, on test cells and on training cells: mean and standard
//     deviation of 10 shuffles. Splits are pooled, each cell is predicted by its own split's model, and about 500
//     predictions are drawn where there are more. Shuffling one of several features that go together makes impossible
//     cells, so the fall can pass 1.
//   - dependence: For a model of all cells: lower, median and upper (the 0.025, 0.5 and 0.975 quantiles at the default
//     coverage) and mean, averaged over up to 200 cells at 25 values of each feature. The values span all but the
//     outer 1% of cells at each end, and cells is the histogram.
//   - width: Two-sided Pearson tests of held-out range width against absolute error and against each feature, in its
//     own units. A cell counts once however often it was tested. significant is p < 0.05, uncorrected for the number
//     of tests.
package explain
