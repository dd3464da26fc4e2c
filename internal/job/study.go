package job

import (
	"cmp"
	"context"
	"math"
	"path/filepath"
	"slices"
	"strings"

	"github.com/tqmc/tqmc/internal/integrand"
	"github.com/tqmc/tqmc/internal/study"
	"github.com/tqmc/tqmc/internal/textfile"
	"github.com/tqmc/tqmc/quadrature"
	"github.com/tqmc/tqmc/sdk"
)

// MonteCarlo is the name of the baseline among a study's methods.
const MonteCarlo = "mc"

// Study measures how the errors of several methods fall as the points double
// from MinN to N. Its result is a [study.Result].
type Study struct {
	Methods []string `json:"methods"`
	// Points are the specs of the generators to try with each method.
	Points     []string  `json:"points,omitempty"`
	MinN       uint64    `json:"min_n"`
	Exact      []float64 `json:"exact,omitempty"`
	ReferenceN uint64    `json:"reference_n,omitempty"`
	// Learn says which methods are shown with learning too. The zero value is none.
	Learn quadrature.Learn `json:"learn,omitempty"`
	// Plot is where the errors are drawn.
	Plot string `json:"plot,omitempty"`
}

func (c *Study) run(ctx context.Context, s *session) (Outcome, error) {
	if err := c.check(s); err != nil {
		return Outcome{}, err
	}
	m, err := s.loadMixture(ctx)
	if err != nil {
		return Outcome{}, err
	}
	named := s.Integrand
	if !named.given() {
		named.Paper = []string{"f9"}
	}
	f, err := s.openFunction(named, integrand.Integrand, m.coordinates())
	if err != nil {
		return Outcome{}, err
	}
	result, err := c.measure(ctx, s, m, f, len(f.Names())-len(named.Paper))
	if err := closeModels(err, f); err != nil {
		return Outcome{}, err
	}
	for _, warning := range result.Warnings {
		s.warnf(codeStudy, "%s", warning)
	}
	if c.Plot == "" {
		return Outcome{Result: result}, nil
	}
	if len(result.Outputs) > study.MaxPanels {
		s.warnf(codeStudy, "the plot shows the first %d of the %d outputs", study.MaxPanels, len(result.Outputs))
	}
	// The table is worth having even if the figure fails.
	return Outcome{Result: result}, s.writeFigure(c.Plot, result.Figure(filepath.Base(textfile.Name(s.Mixture))))
}

// check finds the mistakes that would otherwise show only after the work.
func (c *Study) check(s *session) error {
	switch {
	case c.MinN == 0 || s.Replicates <= 0 || len(c.Methods) == 0:
		return usagef("a study needs methods, replicates and a least number of points")
	case c.MinN > s.N:
		return usagef("--min-n %d is more than -n %d; lower the one or raise the other", c.MinN, s.N)
	case slices.ContainsFunc(c.Exact, func(v float64) bool { return math.IsNaN(v) || math.IsInf(v, 0) }):
		return usagef("--exact takes finite numbers")
	}
	return s.checkFigurePath(c.Plot)
}

// measure runs the study. The first own outputs of f are not the paper's.
func (c *Study) measure(ctx context.Context, s *session, m *mixture, f integrand.Model, own int) (study.Result, error) {
	model := m.model
	catalog, err := s.env.Catalog()
	if err != nil {
		return study.Result{}, err
	}
	// A study passes over what does not suit the mixture, but a misspelling is a mistake.
	for _, spec := range c.Points {
		s.screen(ctx, sdk.GeneratorKind, spec, model.Mixture.Dim())
		if _, err := catalog.Generator(ctx, spec); err != nil {
			return study.Result{}, err
		}
	}
	plan, err := quadrature.Choose(ctx, catalog, model, withMethod(s.Plan, string(quadrature.ODE)), quadrature.Goal{})
	if err == nil {
		_, err = catalog.Solver(ctx, plan.Solver)
	}
	if err != nil {
		return study.Result{}, err
	}
	lab, finish := s.newLab(catalog, 0)
	defer finish()
	contenders := c.contenders(s.Plan, model.Mixture)
	return lab.Run(ctx, study.Design{
		Model: model, Integrand: f, Jumps: integrand.Jumps(f), Names: f.Names(), Contenders: contenders,
		Learners: c.learners(contenders, model.Mixture),
		Own:      own, Spreadsheet: m.file.Names != nil,
		Sizes: study.Doubling(c.MinN, s.N), Exact: c.Exact, ReferenceN: c.ReferenceN,
	})
}

// newLab returns the request's lab, which makes so many repeats by default. The
// caller must call finish.
func (s *session) newLab(catalog sdk.Catalog, repeats int) (lab study.Lab, finish func()) {
	meter := s.progress("evaluations", 0)
	return study.Lab{Catalog: catalog, Seed: s.Seed, Repeats: cmp.Or(s.Replicates, repeats), Workers: s.Workers, Progress: meter.add}, meter.finish
}

func withMethod(plan quadrature.Plan, method string) quadrature.Plan {
	plan.Method = quadrature.Method(method)
	return plan
}

// contenders returns each method with each generator.
func (c *Study) contenders(plan quadrature.Plan, m *sdk.Mixture) (all []study.Contender) {
	points := c.Points
	if len(points) == 0 {
		points = []string{""}
	}
	for _, method := range c.Methods {
		for _, spec := range points {
			contender := study.Contender{Name: strings.TrimSpace(method + " " + spec), Plan: withMethod(plan, method)}
			contender.Plan.Points = spec
			if method == MonteCarlo {
				contender = study.MonteCarlo(m)
			}
			if !slices.Contains(all, contender) {
				all = append(all, contender)
			}
		}
	}
	return all
}

// learners returns the contenders that are to be shown with learning too.
func (c *Study) learners(contenders []study.Contender, m *sdk.Mixture) (learners []study.Contender) {
	for _, contender := range contenders {
		wanted := c.Learn == quadrature.LearnOn || c.Learn == quadrature.LearnAuto && contender.Plan.Method == quadrature.Auto
		if wanted && contender != study.MonteCarlo(m) {
			learners = append(learners, study.Contender{Name: contender.Name + ", learning", Plan: contender.Plan})
		}
	}
	return learners
}
