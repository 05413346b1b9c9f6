// Package protocols ranks charging protocols by the predicted lives of their cells.
//
// # The ranking
//
// A protocol's EBCL is the mean of its cells' predicted means. Its EBCLR is the distance from their median lower bound
// to their median upper bound. The highest EBCL left opens a tie group, which takes every protocol within --tolerance
// (0.01, or 1%) of it and is ordered by rising EBCLR; then the next group opens. Ties therefore do not chain.
//
// best_rank and worst_rank say which places are real: a protocol cannot be told apart, at 95%, from those that could
// take the places between them. beats_next says that it can from the next. Each gap in log EBCL is set against the
// scatter of cells within protocols and the cells' own intervals. Half of an interval's variance is assumed to be
// common to a protocol, so more cells do not average it out.
//
// With --forecast, or if no cell has a prediction, as in a table of capacities, the cells are ranked by their
// forecasts, with the median for the mean. Without --nominal-capacity, cells over 10% from the default are then given
// their median initial capacity, with a warning.
//
// Cells with no interval or no protocol are left out with a warning, and a cell given twice counts at its latest
// revision. The command also warns of extrapolated cells, and of the model's own training cells, which it knows by id.
// Saved predictions keep the coverage they were made with.
package protocols
