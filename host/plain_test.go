package host

import (
	"context"
	"math"

	"github.com/tqmc/tqmc/sdk"
)

// plain is a distribution as a third party would write it: the normal, or
// independent logistic coordinates. An uneven normal has a symmetry too few for a table.
type plain struct{ logistic, uneven bool }

var plainPlugin = sdk.Plugin{
	Name:    "plain",
	Options: []sdk.Option{{Name: "logistic", Type: sdk.Bool, Default: "false"}, {Name: "uneven", Type: sdk.Bool, Default: "false"}},
	NewDistribution: func(o sdk.Options) (sdk.Distribution, error) {
		return plain{o.Bool("logistic"), o.Bool("uneven")}, nil
	},
}

func (p plain) Describe(_ context.Context, dim int) (sdk.DistributionTraits, error) {
	return sdk.DistributionTraits{Mean: make([]float64, dim), Independent: true}, nil
}

func (p plain) LogDensity(_ context.Context, dst, z []float64, dim int) error {
	for i := range dst {
		point, sum := z[i*dim:(i+1)*dim], 0.0
		for _, v := range point {
			if p.logistic {
				sum -= math.Abs(v) + 2*math.Log1p(math.Exp(-math.Abs(v)))
			} else {
				sum -= (v*v + math.Ln2 + 1.1447298858494002) / 2
			}
		}
		if dst[i] = sum; p.uneven {
			dst[i] += 1e-6 * point[0]
		}
	}
	return nil
}

func (p plain) FromUnit(_ context.Context, points []float64, _ int) error {
	if !p.logistic {
		sdk.NormalQuantiles(points)
		return nil
	}
	for i, u := range points {
		points[i] = math.Log(u / (1 - u))
	}
	return nil
}
