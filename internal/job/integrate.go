package job

import (
	"context"

	"github.com/tqmc/tqmc/quadrature"
)

// Integrate computes expectations under a mixture, or under a target by
// importance sampling from it. Its result is an [Estimate].
type Integrate struct {
	// Quantiles lists the levels at which the outputs' quantiles are wanted.
	Quantiles []float64 `json:"quantiles,omitempty"`
	// Learn says whether the rule learns from the integrand.
	Learn quadrature.Learn `json:"learn,omitempty"`
}

// learningOptions is what a run directory records of a run that learns, since that
// asks for other series than a plain run does.
type learningOptions struct {
	Learn bool `json:"learn"`
}

func (c *Integrate) learns(s *session) bool {
	open := s.Plan.Method == quadrature.Auto || s.Plan.Method == ""
	return !s.hasTarget() && (c.Learn == quadrature.LearnOn || c.Learn != quadrature.LearnOff && open)
}

func (c *Integrate) run(ctx context.Context, s *session) (Outcome, error) {
	if !s.Integrand.given() && !s.hasTarget() {
		return Outcome{}, usagef("the integrand is missing; give --expr, --integrand, --exec, --simulate, --table or --umbridge (--expr x gives the mean)")
	}
	m, err := s.loadMixture(ctx)
	if err != nil {
		return Outcome{}, err
	}
	var r Estimate
	id := runProblem{Options: learningOptions{c.learns(s)}}
	err = s.estimate(ctx, m, m.coordinates(), id, func(e *estimation) (err error) {
		e.settings.Quantiles, e.settings.Learn = c.Quantiles, c.Learn
		if c.learns(s) && e.resumesFormat1() {
			s.notef("the run directory is from a release that did not learn, so this run does not either; choose a new one to learn")
			e.settings.Learn = quadrature.LearnOff
		}
		r, err = e.integrate(ctx, m)
		return err
	})
	if err != nil {
		return Outcome{}, err
	}
	s.suggestTail(&r)
	return verdict(r, r.Result), nil
}
