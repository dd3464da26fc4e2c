package control

import (
	"context"
	"errors"
	"math"
	"slices"
	"strings"

	"github.com/tqmc/tqmc/quadrature/internal/surrogate"
)

// A family is a kind of surrogate, with the most points that one fit takes.
type family struct {
	name   string
	points int
}

var (
	kernel     = family{"kernel", surrogate.MaxCentres}
	polynomial = family{"polynomial", 3072}
	ridges     = family{"ridge network", 2048}
)

// A candidate is a family behind a link, tuned for each group of replicates.
type candidate struct {
	family family
	link   surrogate.Link
	name   string
	forms  []surrogate.Form
	// first holds each group's fit to the points on which it was tuned, and
	// firstLoss how those did on the group's own.
	first     []surrogate.Function
	firstLoss float64
	exact     bool

	fits      []fit // one for each fold
	fitPoints int
	residuals []float64
	// loss includes auxiliaryLoss, which is 0 for exact means.
	loss, auxiliaryLoss float64
}

type fit struct {
	surrogate.Function
	mean  float64
	exact bool
}

// These compare losses, which are squares of errors.
const (
	// exactLoss is where rounding takes over from a fit's own error.
	exactLoss = 1e-24
	// A candidate this far behind the best on its first fit goes no further.
	outclassed = 2.5
	// Full fits to so few points are cheap enough to allow the square of that.
	fewPoints = 512
	// A small kernel understates what a link does for a larger fit, by this much.
	linkAllowance = 1.5
	// A fit that leaves this much of the variance cannot beat a plain rule.
	nothingLearned = 0.7
	// Below this loss a kernel does so well that ridges have not been seen to beat it.
	ridgeLoss = 1e-5
)

// tune returns the candidates that are worth fitting in full.
func (v *Variate) tune(ctx context.Context, s *sample, e effort) ([]*candidate, error) {
	var candidates []*candidate
	add := func(f family, link surrogate.Link, points int) (*candidate, error) {
		c, err := v.tuned(ctx, s, e, f, link, points)
		if err == nil && points == e.tuning {
			candidates = append(candidates, c)
		}
		return c, err
	}
	plainest, err := add(polynomial, surrogate.Link{}, e.tuning)
	if err != nil || plainest.firstLoss < exactLoss {
		return candidates, err
	}
	link, err := v.chooseLink(s, e, add)
	if err == nil && link != (surrogate.Link{}) {
		_, err = add(polynomial, link, e.tuning)
	}
	if err == nil && e.tuning > linkPoints {
		_, err = add(kernel, link, e.tuning)
	}
	return slices.DeleteFunc(candidates, func(c *candidate) bool { return math.IsInf(c.firstLoss, 1) }), err
}

// linkPoints are enough to tell whether a link helps.
const linkPoints = 128

// chooseLink tries a small kernel with and without the link that the values suggest.
func (v *Variate) chooseLink(s *sample, e effort, add func(family, surrogate.Link, int) (*candidate, error)) (none surrogate.Link, err error) {
	link, ok := surrogate.SuggestLink(s.data.Values)
	if !ok && e.tuning > linkPoints {
		return none, nil
	}
	points := min(e.tuning, linkPoints)
	bare, err := add(kernel, none, points)
	if err != nil || !ok {
		return none, err
	}
	// More points shrink a good fit's loss, and leave the auxiliary rule's as it is.
	promise := bare.firstLoss
	if promise < 1e-3 {
		promise *= math.Pow(float64(points)/float64(min(s.count, kernel.points)), 1.5)
	}
	if bare.exact && promise < e.auxiliaryLoss(s, bare.first[0]) {
		return none, nil
	}
	linked, err := add(kernel, link, points)
	if err != nil || !(linked.firstLoss < linkAllowance*bare.firstLoss) {
		return none, err
	}
	return link, nil
}

// tuned returns a candidate, whose firstLoss is +Inf if it does not fit.
func (v *Variate) tuned(ctx context.Context, s *sample, e effort, f family, link surrogate.Link, points int) (*candidate, error) {
	c := &candidate{family: f, link: link, name: strings.TrimSpace(link.String() + " " + f.name), firstLoss: math.Inf(1)}
	c.forms, c.first = make([]surrogate.Form, e.groups), make([]surrogate.Function, e.groups)
	residuals := make([]float64, min(s.data.Len(), 4*maxTuning))
	err := parallel(ctx, v.Workers, e.groups, func(ctx context.Context, g int) (err error) {
		data := s.training(g, e.groups, points)
		var form surrogate.Form
		if f == kernel {
			form, err = surrogate.TuneKernel(ctx, link.Transform(data))
		} else {
			form, err = surrogate.TunePolynomial(ctx, v.Law, link.Transform(data))
		}
		if err != nil {
			return err
		}
		c.forms[g] = link.Wrap(form)
		if c.first[g], err = c.forms[g].Fit(ctx, data); err == nil {
			s.holdOut(residuals, c.first[g], g, e.groups)
		}
		return err
	})
	if err == nil {
		c.firstLoss = s.loss(residuals)
		_, c.exact = c.first[0].Mean(v.Law)
	}
	return c, unlessNoFit(err)
}

func unlessNoFit(err error) error {
	if errors.Is(err, surrogate.ErrNoFit) {
		return nil
	}
	return err
}

// crossFit fits the candidates that stand a chance, and returns those that fit.
func (v *Variate) crossFit(ctx context.Context, s *sample, e effort) (fitted []*candidate, err error) {
	prospect := func(c *candidate) float64 {
		if c.exact {
			return c.firstLoss
		}
		return c.firstLoss + e.auxiliaryLoss(s, c.first[0])
	}
	best := math.Inf(1)
	for _, c := range v.candidates {
		best = min(best, prospect(c))
	}
	bar := outclassed * best
	if s.count <= fewPoints {
		bar *= outclassed
	}
	for i := 0; i < len(v.candidates); i++ { //nolint:intrange // The list may grow.
		c := v.candidates[i]
		if c.family != ridges && prospect(c) > min(bar, nothingLearned) {
			continue
		}
		if err := unlessNoFit(v.fit(ctx, s, e, c)); err != nil {
			return nil, err
		}
		if !math.IsInf(c.loss, 1) {
			fitted = append(fitted, c)
		}
		if c.family == kernel {
			v.offerRidges(s, e, c)
		}
	}
	return fitted, nil
}

// offerRidges adds ridges as a candidate, if a kernel has left room for them.
func (v *Variate) offerRidges(s *sample, e effort, rival *candidate) {
	loss := rival.loss - rival.auxiliaryLoss
	if e.share < 1 || s.count/2 < surrogate.RidgePoints || loss < max(ridgeLoss, rival.auxiliaryLoss) ||
		slices.ContainsFunc(v.candidates, func(c *candidate) bool { return c.family == ridges }) {
		return
	}
	c := &candidate{family: ridges, link: rival.link, name: strings.TrimSpace(rival.link.String() + " " + ridges.name), exact: rival.exact}
	for g, first := range rival.first {
		form, err := surrogate.NewRidgeForm(first, s.training(g, e.groups, e.tuning), loss)
		if err != nil {
			return
		}
		c.forms = append(c.forms, c.link.Wrap(form))
	}
	v.candidates = append(v.candidates, c)
}

// fit brings a candidate's fits and held-out residuals up to date with the sample.
func (v *Variate) fit(ctx context.Context, s *sample, e effort, c *candidate) error {
	folds, points := e.folds(c.family, c.exact)
	if c.family == ridges {
		folds = e.groups
	}
	if points = min(points, s.data.Len()-s.count/folds); points != c.fitPoints || folds != len(c.fits) {
		c.fits, c.fitPoints = make([]fit, folds), points
		err := parallel(ctx, v.Workers, folds, func(ctx context.Context, k int) (err error) {
			f := &c.fits[k]
			if f.Function, err = c.forms[k%e.groups].Fit(ctx, s.training(k, folds, points)); err == nil {
				f.mean, f.exact = f.Mean(v.Law)
			}
			return err
		})
		if err != nil {
			clear(c.fits)
			c.loss = math.Inf(1)
			return err
		}
	}
	if c.fits[0].Function == nil {
		return surrogate.ErrNoFit
	}
	c.residuals, c.auxiliaryLoss = make([]float64, s.data.Len()), 0
	if !c.fits[0].exact {
		c.auxiliaryLoss = e.auxiliaryLoss(s, c.fits[0].Function)
	}
	err := parallel(ctx, v.Workers, folds, func(_ context.Context, k int) error {
		s.holdOut(c.residuals, c.fits[k].Function, k, folds)
		return nil
	})
	c.loss = s.loss(c.residuals) + c.auxiliaryLoss
	if scatter := c.scatterLoss(s); scatter > wildScatter*c.loss {
		c.loss = scatter
	}
	return err
}

// wildScatter is more than chance puts between two estimates of one variance.
const wildScatter = 3

// scatterLoss is the loss that the scatter between the replicates shows, if the
// means are exact. A fit that runs wild between the points, or beyond them, hides
// that from the residuals, but not from its mean.
func (c *candidate) scatterLoss(s *sample) float64 {
	if !c.fits[0].exact {
		return 0
	}
	estimates := s.replicateSums(c.residuals)
	for r := range estimates {
		estimates[r] += (c.fits[r%len(c.fits)].mean - s.mean) / s.sd
	}
	_, stdErr := meanAndError(estimates)
	return stdErr * stdErr * float64(s.count)
}
