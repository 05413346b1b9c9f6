// Package baseline holds the models that the forest is compared with: an elastic net, a Gaussian
// process and a relevance vector machine. Each fits log life on standardised features, and tunes
// itself on the cells that it is given and no others.
//
// # The methods
//
//   - elastic-net. Model: Linear, with L1 and L2 penalties. Tuned by: 10-fold cross-validation over 7 mixes and 30
//     penalties. Range: From its cross-validated error.
//   - gpr. Model: Gaussian process: RBF kernel plus noise. Tuned by: Marginal likelihood. Range: Its predictive
//     distribution.
//   - rvm. Model: Relevance vector machine: RBF kernel. Tuned by: Marginal likelihood; kernel width by 5-fold
//     cross-validation. Range: Its predictive distribution.
//
// Each fits log life, predicts the median, and reads standardised features clipped at ±4. A feature of one sign that
// spans more than a factor of 10 is read by its logarithm, if that is less skewed. An unknown value counts as the
// training mean, and no cell is called extrapolated. They need 10 training cells, and gpr and rvm take at most 1,000.
// With --select they get the features that the plain forest selects.
package baseline
