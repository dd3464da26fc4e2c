// Package quadrature computes expectations under mixture distributions with far
// fewer evaluations than Monte Carlo needs.
//
// A [Model] is a mixture with its reference distribution. [Integrate] returns
// expectations under it, with error bars, or under a target for which it is the
// proposal. [Explore] builds such a proposal from the target alone.
//
// Unless its plan names a method, Integrate also learns from the integrand's values,
// which on smooth functions gains far more than any choice of points. The packages
// posterior and tail build on this one, for log-densities and for rare events.
//
// # Stages
//
// A run is a sequence of stages that spend one budget. All of their evaluations go
// to a [Runner] as tasks, which it may store or have done elsewhere. [Stages] joins
// several calls into one run.
//
// # Rules
//
// A [Plan] says how a generator's points are to be carried to the mixture.
// [Choose] fills in what a plan leaves open, by racing candidates on quantities
// whose exact values are known. [NewRule] turns a plan into a [Rule], whose
// [PointSet] of any size gives random access to nodes and weights.
// [NewTransport] and [NewCopula] move points of your own.
//
// # Conventions
//
// Plugins come from an [sdk.Catalog]: plugins.Bundled runs them in this
// process, and package host in subprocesses. Results have the same bits either
// way, for any number of workers and however the work is cut into chunks.
//
// Points are stored one after another in a flat slice, as in package sdk. A
// request that makes no sense is an [*sdk.InputError] that gives the reason.
package quadrature
