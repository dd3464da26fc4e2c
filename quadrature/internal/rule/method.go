package rule

import (
	"context"
	"slices"

	"github.com/tqmc/tqmc/sdk"
)

// A Method is a way to carry a generator's points to a mixture.
type Method string

// The methods, which package quadrature describes.
const (
	Auto          Method = "auto"
	ODE           Method = "ode"
	Triangular    Method = "triangular"
	Stratified    Method = "stratified"
	Composition   Method = "composition"
	Componentwise Method = "componentwise"
	DM            Method = "dm"
)

// MethodTraits is all that the engine knows about a method.
type MethodTraits struct {
	Method Method
	// Baseline means that the method is for comparison only, and is not listed.
	Baseline bool
	// Independent means that the method wants independent random points.
	Independent bool
	// SolvesODE means that the plan's solver and tolerance are used.
	SolvesODE bool
	// Picks means that one extra coordinate, the first, picks the component.
	Picks bool
	// ByWeight means that points are shared out in proportion to the weights, so
	// that none may be negative and a generator's rule is split.
	ByWeight bool
	// OwnSeeds means that each component's points are randomised apart.
	OwnSeeds bool
	// Aligns means that the frame may turn each component by itself.
	Aligns bool
	// PowerOfTwo means that each component's block of points is a power of two.
	PowerOfTwo bool
	// Cost is nil unless one map carries all points. It returns the cost, in about
	// nanoseconds, of one evaluation that the map counts, and a hopeful guess at how
	// many a point needs, for a mixture with so many distinct components.
	Cost func(m *sdk.Mixture, ref sdk.DistributionTraits, distinct int) (each, likely float64)

	// raceRank is the place in [RaceOrder], from 1, or 0 if Auto never tries it.
	raceRank int
	// newMap is nil if each point goes to one component instead.
	newMap func(context.Context, sdk.Catalog, Model, Plan, sdk.TransportSettings) (sdk.Map, error)
	// allocate shares out n points. It is nil if there is only one sequence.
	allocate func(shares []float64, n uint64) []uint64
}

// methods is the one place that tells the methods apart.
var methods = []MethodTraits{
	{Method: ODE, raceRank: 4, SolvesODE: true, newMap: newFlow, Cost: flowCost},
	{Method: Triangular, raceRank: 3, newMap: newTriangular, Cost: triangularCost},
	{Method: Stratified, raceRank: 1, OwnSeeds: true, Aligns: true, PowerOfTwo: true, allocate: doubledBlocks},
	{Method: Composition, raceRank: 2, Picks: true, ByWeight: true},
	{Method: Componentwise, ByWeight: true, allocate: proportionalWithRemainder},
	{Method: DM, Baseline: true, Independent: true, ByWeight: true, OwnSeeds: true, allocate: proportionalCounts},
}

// Describe returns a method's traits, which are zero for [Auto] and unknown names.
func Describe(method Method) MethodTraits {
	if i := slices.IndexFunc(methods, func(t MethodTraits) bool { return t.Method == method }); i >= 0 {
		return methods[i]
	}
	return MethodTraits{}
}

// Methods returns Auto and the methods for general use.
func Methods() []Method {
	names := []Method{Auto}
	for _, t := range methods {
		if !t.Baseline {
			names = append(names, t.Method)
		}
	}
	return names
}

// RaceOrder returns the methods that Auto tries, from the cheapest to the most general.
func RaceOrder() (names []Method) {
	for _, t := range slices.SortedFunc(slices.Values(methods), func(a, b MethodTraits) int { return a.raceRank - b.raceRank }) {
		if t.raceRank > 0 {
			names = append(names, t.Method)
		}
	}
	return names
}

// OneMap reports whether one map carries all points to the mixture.
func (t MethodTraits) OneMap() bool { return t.newMap != nil }

// The costs were fitted to the benchmarks of the maps, on one core with AVX-512.

func flowCost(m *sdk.Mixture, ref sdk.DistributionTraits, distinct int) (each, likely float64) {
	dim, count := float64(m.Dim()), float64(distinct)
	if ref.Profile == nil {
		return 10*dim + count*(30+15*dim+denseEntries(m)), 30
	}
	return 4 + 1.5*dim + count*(1+dim/8+denseEntries(m)/40), 30
}

func triangularCost(m *sdk.Mixture, _ sdk.DistributionTraits, distinct int) (each, likely float64) {
	dim, count := float64(m.Dim()), float64(distinct)
	if m.Shared() && dim <= 2 && distinct >= 1000 {
		return 100*dim + 16*count*dim, 0.1 // A fast Gauss transform applies.
	}
	return 7*dim + count*(1.3*dim+denseEntries(m)/60), 3
}

// denseEntries is the size of each component's own matrix, if the frame leaves it one.
func denseEntries(m *sdk.Mixture) float64 {
	if m.Shared() || m.Diagonal() {
		return 0
	}
	return float64(m.Dim() * m.Dim())
}
