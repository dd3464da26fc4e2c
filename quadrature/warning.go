package quadrature

import "github.com/tqmc/tqmc/quadrature/internal/warning"

// A Warning says why a result may mislead, or what a user should know about it:
//
//	Code       WarningCode
//	Message    string // in plain words, with what to do about it
//	Unreliable bool   // the intervals cannot be trusted
type Warning = warning.Warning

// A WarningCode names a kind of warning. Codes never change, and messages may.
type WarningCode = warning.Code

// The codes of this package's warnings.
const (
	// ToleranceMissed says why a tolerance was not reached.
	ToleranceMissed = warning.ToleranceMissed
	// IgnoredSetting names a setting that has no effect on the rule.
	IgnoredSetting = warning.IgnoredSetting
	// PoorRule says why the rule is less accurate than it could be.
	PoorRule = warning.PoorRule
	// WideningDropped means that a function failed far out in the tails, and that the
	// run began again with a rule that is not widened.
	WideningDropped = warning.WideningDropped
	// NoInterval means that one replicate holds all of the weight.
	NoInterval = warning.NoInterval
	// ConstantOutput names an output that never varied.
	ConstantOutput = warning.ConstantOutput
	// HeavyOutput names an output that a few extreme values dominate.
	HeavyOutput = warning.HeavyOutput
	// MissedComponent names a light, distant component that may have had no point.
	MissedComponent = warning.MissedComponent
	// UnresolvedGrid means that a sparse grid's change understates its error.
	UnresolvedGrid = warning.UnresolvedGrid
	// ExtremeQuantile names a level that too few points lie beyond.
	ExtremeQuantile = warning.ExtremeQuantile
	// FailedPoints means that the estimates are expectations given success.
	FailedPoints = warning.FailedPoints
	// HeavyWeights means that the importance weights have a heavy tail.
	HeavyWeights = warning.HeavyWeights
	// UnvisitedTail means that the target has mass beyond the mixture's outermost points.
	UnvisitedTail = warning.UnvisitedTail
	// UnsettledChains means that LAIS's chains were still drifting after their burn-in.
	UnsettledChains = warning.UnsettledChains
	// FewEffectivePoints means that the effective sample size is too small.
	FewEffectivePoints = warning.FewEffectivePoints
)
