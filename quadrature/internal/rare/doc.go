// Package rare adapts a mixture to the event that an output is large, and
// estimates the event's probability, threshold and shortfall from points of that
// mixture.
//
// A [Search] raises a level towards the threshold, as the cross-entropy method
// does. In each round it fits a surrogate to the values so far, and fits the next
// mixture to many free points at which the surrogate exceeds the level. It then
// looks for other ways to fail, at points that are spread far wider.
//
// An [Estimator] weighs the points of the final rule, which are fresh. The
// surrogate serves it only as a control variate, so no fault in the surrogate can
// bias the probability.
package rare
