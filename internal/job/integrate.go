package job

import "context"

// Integrate computes expectations under a mixture, or under a target by
// importance sampling from it. Its result is an [Estimate].
type Integrate struct {
	// Quantiles lists the levels at which the outputs' quantiles are wanted.
	Quantiles []float64 `json:"quantiles,omitempty"`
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
	err = s.estimate(ctx, m, m.coordinates(), runProblem{}, func(e *estimation) (err error) {
		e.settings.Quantiles = c.Quantiles
		r, err = e.integrate(ctx, m)
		return err
	})
	if err != nil {
		return Outcome{}, err
	}
	return verdict(r, r.Result), nil
}
