// Package warning defines the coded warnings that every part of a run may raise.
package warning

import (
	"fmt"
	"slices"
)

// A Code names a kind of warning. Codes are frozen, and messages are not.
type Code string

// A Warning says why a result may mislead, or what a user should know about it.
type Warning struct {
	Code Code `json:"code"`
	// Message says in plain words what happened, and what to do about it.
	Message string `json:"message"`
	// Unreliable means that the intervals cannot be trusted.
	Unreliable bool `json:"unreliable,omitempty"`
}

// The codes of the engine's own warnings.
const (
	ToleranceMissed    Code = "tolerance-missed"
	IgnoredSetting     Code = "ignored-setting"
	PoorRule           Code = "poor-rule"
	WideningDropped    Code = "widening-dropped"
	NoInterval         Code = "no-interval"
	ConstantOutput     Code = "constant-output"
	HeavyOutput        Code = "heavy-output"
	MissedComponent    Code = "missed-component"
	UnresolvedGrid     Code = "unresolved-grid"
	ExtremeQuantile    Code = "extreme-quantile"
	FailedPoints       Code = "failed-points"
	HeavyWeights       Code = "heavy-weights"
	UnvisitedTail      Code = "unvisited-tail"
	UnsettledChains    Code = "unsettled-chains"
	FewEffectivePoints Code = "few-effective-points"
)

// Note returns a warning that leaves the intervals sound.
func Note(code Code, format string, args ...any) Warning {
	return Warning{Code: code, Message: fmt.Sprintf(format, args...)}
}

// Unreliable returns a warning that the intervals cannot be trusted.
func Unreliable(code Code, format string, args ...any) Warning {
	return Warning{Code: code, Message: fmt.Sprintf(format, args...), Unreliable: true}
}

// Messages returns the warnings' words, or nil if there are none.
func Messages(warnings []Warning) (messages []string) {
	for _, w := range warnings {
		messages = append(messages, w.Message)
	}
	return messages
}

// Reliable reports whether no warning puts the intervals in doubt.
func Reliable(warnings []Warning) bool {
	return !slices.ContainsFunc(warnings, func(w Warning) bool { return w.Unreliable })
}
