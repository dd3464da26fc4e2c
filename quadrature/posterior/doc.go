// Package posterior computes expectations, quantiles and the evidence of a
// distribution from nothing but its log-density, known up to a constant.
//
// [Integrate] finds the modes, adapts a proposal to the target in a few rounds of
// importance sampling, checks it with short Markov chains, and then integrates
// with randomised quasi-Monte Carlo points. The proposal is a Gaussian mixture,
// behind a learned map where that fits better. All evaluations go out in batches,
// through the settings' Runner if there is one.
//
// Check Result.Reliable before using the intervals. No method that sees only
// values of the density can rule out a narrow mode far from all that it found, so
// give Problem.Starts near any that you suspect.
package posterior
