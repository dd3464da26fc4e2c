// Package fit fits mixtures of Gaussian or Student components to weighted
// points, by expectation-maximisation (EM).
//
// [Mixture] chooses whatever its [Settings] leave open. With none, it tries
// several covariance types and numbers of components, each from several
// starts, and keeps the fit with the lowest Bayesian information criterion
// (BIC). With [Settings.Start] it refines a mixture that the caller already
// has, as each round of adaptive importance sampling does.
//
// A fit has the same bits for any number of workers. Unless its covariances
// are [Spherical], it does not depend on the origin or the unit of any column.
package fit
