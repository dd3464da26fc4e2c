package conformance

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
)

// bulk returns each coordinate's median, and a standard deviation judged from
// its quartiles, which heavy tails do not upset.
func (b *bench) bulk(ctx context.Context, r reference) (centre, width []float64, err error) {
	const n, quartilesApart = 1024, 1.349
	z, err := r.fromUnit(ctx, b.cubePoints(n, r.dim))
	if err != nil {
		return nil, nil, err
	}
	for k := range r.dim {
		values := column(z, r.dim, k)
		slices.Sort(values)
		centre, width = append(centre, values[n/2]), append(width, (values[3*n/4]-values[n/4])/quartilesApart)
		if width[k] == 0 {
			return nil, nil, fail(fmt.Sprintf("the images of x%d under FromUnit", k+1), "a spread of values", values[n/2])
		}
	}
	return centre, width, nil
}

// checkDensity integrates the density, and the declared moments against it. It
// reaches the moments whose tails are too heavy for sampling.
func (b *bench) checkDensity(ctx context.Context) error {
	return b.eachReference(ctx, func(r reference) error {
		if r.dim > 2 {
			return skip("it serves neither one nor two dimensions")
		}
		g, err := b.newGrid(ctx, r)
		if err != nil {
			return err
		}
		if err := g.require(statistic{"the integral of the density", func([]float64) float64 { return 1 }, 1}); err != nil {
			return err
		}
		m, err := standardMixture(r.dim)
		if err != nil {
			return err
		}
		highest := 4
		if r.TailIndex > 0 {
			highest = int(min(r.TailIndex-0.2, 4)) // any nearer, and most of the moment lies beyond the grid
		}
		for _, st := range momentStatistics(m, r.DistributionTraits, highest) {
			st.name += ", declared, against the integral over the density"
			if err := g.require(st); err != nil {
				return err
			}
		}
		return nil
	})
}

// checkMoments compares the declared moments with those of the cube map.
func (b *bench) checkMoments(ctx context.Context) error {
	return b.eachReference(ctx, func(r reference) error {
		m, err := standardMixture(r.dim)
		if err != nil {
			return err
		}
		highest, err := r.sampledOrderOnSupport(ctx)
		if err != nil {
			return err
		}
		statistics := momentStatistics(m, r.DistributionTraits, highest)
		if len(statistics) == 0 {
			return skip("its tails are too heavy to sample any moment")
		}
		return within(b.requireExpectations(ctx, r, statistics), "declared, against the images of FromUnit")
	})
}

// sampledOrderOnSupport is sampledOrder, less the moments that a long tail on a
// half-line, such as a lognormal's, puts beyond a sample's reach.
func (r reference) sampledOrderOnSupport(ctx context.Context) (int, error) {
	// The moment in standard deviations that may lie where one point in a million goes.
	const rare, mostUnseen = 0x1p-20, 0.05
	order := sampledOrder(r.DistributionTraits)
	if r.Support == nil || r.Covariance == nil {
		return order, nil
	}
	far, err := r.fromUnit(ctx, axisPoints(r.dim, rare, 1-rare))
	for i, z := range far {
		k := i % r.dim
		distance := math.Abs(z-r.Mean[k]) / math.Sqrt(r.Covariance[k*r.dim+k])
		for order > 0 && rare*math.Pow(distance, float64(order)) > mostUnseen {
			order--
		}
	}
	return order, err
}

// requireExpectations tests exact expectations on the images of the cube map.
func (b *bench) requireExpectations(ctx context.Context, r reference, statistics []statistic) error {
	return confirm(func(s stage) ([]observation, error) {
		drawn, err := b.drawReference(ctx, r.dist, r.dim, sampleSize(r.dim), s)
		if err != nil {
			return nil, err
		}
		return drawn.observe(statistics), nil
	})
}

// sampleSize suits checks that need no transport.
func sampleSize(dim int) int { return max(8192/dim, 1024) }

// checkCubeMap tests that the cube map yields the density p, normalisation
// included, in any dimension. For a normal density q and any f, the mean of
// f q/(p+q) over p equals that of f p/(p+q) over q, and both are bounded.
func (b *bench) checkCubeMap(ctx context.Context) error {
	return b.eachReference(ctx, func(r reference) error {
		centre, width, err := b.bulk(ctx, r)
		if err != nil {
			return err
		}
		return confirm(func(s stage) ([]observation, error) {
			fromMap, err := b.drawReference(ctx, r.dist, r.dim, sampleSize(r.dim), s)
			if err != nil {
				return nil, err
			}
			fromNormal, err := b.drawReference(ctx, ownDistribution{}, r.dim, sampleSize(r.dim), s)
			if err != nil {
				return nil, err
			}
			fromNormal = fromNormal.placed(centre, mat.NewDiagDense(r.dim, width))
			for sign, drawn := range []sample{fromMap, fromNormal} {
				if err := r.bridge(ctx, drawn, centre, width, float64(1-2*sign)); err != nil {
					return nil, err
				}
			}
			return compareBridged(fromMap, fromNormal, centre), nil
		})
	})
}

// compareBridged observes the two sides of the identity in checkCubeMap.
func compareBridged(fromMap, fromNormal sample, centre []float64) []observation {
	// If the density is off by a factor, that is the ratio of the two masses.
	one := func([]float64) float64 { return 1 }
	mass := fromNormal.compare("the integral of the density, judged from the images of FromUnit "+
		"(LogDensity lacks a constant, or the two describe different distributions)", one, fromMap.means(one))
	if unit := stat.Mean(mass.want, nil); unit > 0 {
		floats.Scale(1/unit, mass.want)
		floats.Scale(1/unit, mass.seen)
		mass.slack /= unit
	}
	observations := []observation{mass}
	for _, st := range boundedStatistics(centre) {
		what := st.name + " near the centre, by LogDensity against the images of FromUnit (the two describe different distributions)"
		observations = append(observations, fromMap.compare(what, st.f, fromNormal.means(st.f)))
	}
	return observations
}

// bridge divides the sample's weights by 1 + (p/q)^power.
func (r reference) bridge(ctx context.Context, s sample, centre, width []float64, power float64) error {
	logs, err := r.logDensity(ctx, s.points)
	standard := make([]float64, r.dim)
	logVolume := float64(r.dim) * math.Log(stat.GeometricMean(width, nil))
	for i, logP := range logs {
		floats.Div(floats.SubTo(standard, s.points[i*r.dim:(i+1)*r.dim], centre), width)
		s.weights[i] /= 1 + math.Exp(power*(logP-logNormal(standard)+logVolume))
	}
	return err
}
