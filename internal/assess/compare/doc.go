// Package compare says how many times as fast each group of a fleet ages as a reference group, and how sure that is.
//
// It needs no ended cell. All groups share one shape of loss in age and use, and each has its own multiple of it.
// A group's acceleration is its multiple over the reference's: the ratio of their losses at equal age and use.
//
// # The method
//
// The model is linear and mixed. All groups share a power of age, a share of loss that goes with use (at most 5 points
// for each 100 cycles), and a season. Each group and each cell has its own offset and multiple. The interval is
// Fieller's, with a sandwich variance for each group and the doubt about the shared shape. Its upper is null while the
// reference may have lost nothing. Each group is judged alone, with no correction for their number.
package compare
