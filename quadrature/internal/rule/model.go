// Package rule turns a plan into weighted points that stand for a mixture. All of
// its points are on the unbounded scale.
package rule

import (
	"context"

	"github.com/tqmc/tqmc/sdk"
)

// A Model is a mixture and the reference distribution of its components.
type Model struct {
	Mixture      *sdk.Mixture
	Distribution sdk.Distribution
	// Bounds, if not nil, map the mixture's points to the user's own units.
	Bounds *sdk.Bounds
}

// Reference returns the traits of m's reference, if m is a distribution.
func Reference(ctx context.Context, m Model) (sdk.DistributionTraits, error) {
	if m.Mixture == nil || m.Distribution == nil {
		return sdk.DistributionTraits{}, sdk.Invalid("model", "it needs both a mixture and a reference distribution")
	}
	if m.Bounds != nil && m.Bounds.Dim() != m.Mixture.Dim() {
		return sdk.DistributionTraits{}, sdk.Invalid("bounds", "there are %d pairs for %d coordinates; give one for each", m.Bounds.Dim(), m.Mixture.Dim())
	}
	ref, err := m.Distribution.Describe(ctx, m.Mixture.Dim())
	if err != nil {
		return ref, err
	}
	if ref.Support, err = sdk.FindSupport(ctx, m.Distribution, ref); err != nil {
		return ref, err
	}
	return ref, m.Mixture.CheckReference(ref)
}
