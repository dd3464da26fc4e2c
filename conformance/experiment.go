package conformance

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

// A stage is one of the independent experiments in which a discrepancy must
// show. The first is cheap and lets a few innocent statistics through. The
// later ones, which alone would be costly, run only to clear or convict those.
type stage struct {
	replicates int
	growth     int     // multiplies the rule's size
	sigmas     float64 // standard errors that a discrepancy may reach
}

var stages = []stage{{16, 1, 4.5}, {32, 2, 5}, {64, 4, 6}}

// An observation compares two estimates of one number in each replicate.
type observation struct {
	what       string
	want, seen []float64
	// slack is allowed on top of the statistical error.
	slack float64
	// biased means that the replicates' errors do not average out.
	biased bool
}

// judge returns the discrepancy as a signed multiple of what is allowed, and the
// failure. Both are zero if the discrepancy is allowed.
func (o observation) judge(s stage) (excess float64, err error) {
	gap, spread := stat.MeanStdDev(floats.SubTo(make([]float64, len(o.seen)), o.seen, o.want), nil)
	if !o.biased {
		spread /= math.Sqrt(float64(len(o.seen)))
	}
	allowed := s.sigmas*spread + o.slack
	if !(allowed < math.MaxFloat64) {
		return math.Inf(1), fail(o.what, "finite estimates", o.seen)
	}
	if err := requireNear(o.what, stat.Mean(o.want, nil), stat.Mean(o.seen, nil), allowed); err != nil {
		return gap / allowed, err
	}
	return 0, nil
}

// confirm fails if some observation is off to the same side at every stage. The
// experiment must make the same observations each time, from new points.
func confirm(experiment func(stage) ([]observation, error)) error {
	const glaring = 4 // an excess that, once repeated, needs no further stage
	var excesses []float64
	var verdict error
	for n, s := range stages {
		observations, err := experiment(s)
		if err != nil {
			return err
		}
		if n == 0 {
			excesses = make([]float64, len(observations))
		}
		verdict = nil
		worst := 0.0
		for i, o := range observations {
			excess, err := o.judge(s)
			if n > 0 && !(excess*excesses[i] > 0) {
				excess = 0
			}
			if excesses[i] = excess; math.Abs(excess) > worst {
				verdict, worst = err, math.Abs(excess)
			}
		}
		if verdict == nil || n > 0 && worst > glaring {
			break
		}
	}
	return verdict
}

// A statistic is a function of a point, whose expectation is of interest.
type statistic struct {
	name string
	f    func(x []float64) float64
	// exact is the expectation, where it is known.
	exact float64
}

// squash is a smooth, bounded and increasing function.
func squash(x float64) float64 { return x / math.Sqrt(1+x*x) }

// boundedStatistics have expectations however heavy the tails are. They feel
// each coordinate's position, its spread and its link with the next.
func boundedStatistics(centre []float64) []statistic {
	var all []statistic
	for k, c := range centre {
		all = append(all,
			statistic{name: fmt.Sprintf("the location of x%d, as the mean of squash(x%[1]d)", k+1), f: func(x []float64) float64 { return squash(x[k] - c) }},
			statistic{name: fmt.Sprintf("the spread of x%d, as the mean of squash(x%[1]d)^2", k+1), f: func(x []float64) float64 { return 1 - 1/(1+(x[k]-c)*(x[k]-c)) }},
		)
		if k > 0 {
			all = append(all, statistic{
				name: fmt.Sprintf("the link of x%d and x%d, as the mean of squash(x%[1]d) squash(x%[2]d)", k, k+1),
				f:    func(x []float64) float64 { return squash(x[k-1]-centre[k-1]) * squash(x[k]-c) },
			})
		}
	}
	return all
}
