package cli

import (
	"context"
	"errors"
	"fmt"
	"math"
	"runtime"

	"github.com/spf13/cobra"

	"github.com/tqmc/tqmc/internal/textfile"
	"github.com/tqmc/tqmc/mixfile"
	"github.com/tqmc/tqmc/quadrature"
	"github.com/tqmc/tqmc/sdk"
)

// The limits on counts.
const (
	maxPoints  = 1 << 40
	maxWorkers = 4096
)

// modelFlags say how mixture files are read.
type modelFlags struct {
	normalize bool
}

func (f *modelFlags) add(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&f.normalize, "normalize", false, "divide the mixture's weights by their sum, whatever it is")
}

// read reads the mixture file at path, and prints its notes.
func (f *modelFlags) read(a *app, path string) (*mixfile.File, error) {
	stdin, err := a.inputFor(path, "a mixture")
	if err != nil {
		return nil, err
	}
	file, err := mixfile.Read(path, mixfile.Options{Normalize: f.normalize, Stdin: stdin})
	if errors.Is(err, mixfile.ErrWeightSum) {
		return nil, fmt.Errorf("%w, or pass --normalize to divide them by their sum", err)
	}
	if err != nil {
		return nil, err
	}
	for _, note := range file.Notes {
		a.notef("note: %s", note)
	}
	return file, nil
}

// load is read and then [app.openModel]. The file is for those who need the
// distribution's spec.
func (f *modelFlags) load(ctx context.Context, a *app, path string) (quadrature.Model, *mixfile.File, error) {
	file, err := f.read(a, path)
	if err != nil {
		return quadrature.Model{}, nil, err
	}
	if _, err := a.plugins(); err != nil { // no fault of the file's
		return quadrature.Model{}, nil, err
	}
	model, err := a.openModel(ctx, file)
	if exitCode(err) == exitUsage {
		err = fmt.Errorf("%s: %w", textfile.Name(path), err)
	}
	return model, file, err
}

// openModel starts a mixture's distribution, and checks that the two fit.
func (a *app) openModel(ctx context.Context, file *mixfile.File) (quadrature.Model, error) {
	catalog, err := a.plugins()
	if err != nil {
		return quadrature.Model{}, err
	}
	dist, err := catalog.Distribution(ctx, file.Distribution)
	if err != nil {
		return quadrature.Model{}, err
	}
	traits, err := dist.Describe(ctx, file.Mixture.Dim())
	if err != nil {
		return quadrature.Model{}, err
	}
	return quadrature.Model{Mixture: file.Mixture, Distribution: dist}, file.Mixture.CheckReference(traits)
}

// planFlags describe a rule. What the user leaves out stays zero, and so open.
type planFlags struct {
	quadrature.Plan
}

// add adds all the flags. The method starts as the given default, and may be any
// for general use or one of the extra ones.
func (f *planFlags) add(a *app, cmd *cobra.Command, method quadrature.Method, extra ...quadrature.Method) {
	f.Method = method
	choiceFlag(cmd, &f.Method, "method", "how points reach the mixture", append(quadrature.Methods(), extra...)...)
	f.addPoints(a, cmd)
	f.addWiden(cmd)
	f.addFlow(a, cmd)
}

// addWiden adds --widen alone.
func (f *planFlags) addWiden(cmd *cobra.Command) {
	cmd.Flags().Var(positiveValue(&f.Widen), "widen", "spread the reference points by the factor `S` and reweight them (default 1)")
}

// addPoints adds --points alone.
func (f *planFlags) addPoints(a *app, cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.Points, "points", "", "the generator, as a `SPEC` such as lattice or smolyak:level=4 (default sobol)")
	completeFlag(cmd, "points", a.completeSpec(sdk.GeneratorKind))
}

// addFlow adds the flags that shape the ODE's map.
func (f *planFlags) addFlow(a *app, cmd *cobra.Command) {
	choiceFlag(cmd, &f.Frame, "frame", "whether to standardise the mixture first (default auto)", quadrature.FrameAuto, quadrature.FrameNone)
	cmd.Flags().StringVar(&f.Solver, "solver", "", "the ODE solver, as a `SPEC` such as dop853 or rk4:steps=32 (default dopri5)")
	cmd.Flags().Var(positiveValue(&f.Tol), "tol", "the solver's tolerance `T` for each point (default 1e-6)")
	completeFlag(cmd, "solver", a.completeSpec(sdk.SolverKind))
}

// runFlags say which random numbers are used, and on how many CPUs.
type runFlags struct {
	seed    uint64
	workers int // never 0
}

func (f *runFlags) add(cmd *cobra.Command) {
	cmd.Flags().Var(countValue(&f.seed, 0, math.MaxUint64), "seed", "the seed of all random choices (default 0)")
	f.addWorkers(cmd)
}

// addWorkers adds --workers alone.
func (f *runFlags) addWorkers(cmd *cobra.Command) {
	cmd.Flags().Var(countValue(&f.workers, 1, maxWorkers), "workers", "how many jobs run at once; results do not depend on it (default all CPUs)")
	f.workers = runtime.GOMAXPROCS(0) // after the flag is made, so the help shows no number
}

// computeWorkers is for jobs that only compute. A run that may have every CPU
// keeps two calls in flight for each, so that none idles during a round trip to
// a plugin. More would just hold more chunks in memory.
func (f runFlags) computeWorkers() int {
	cpus := runtime.NumCPU()
	if f.workers == 1 || f.workers < cpus {
		return f.workers
	}
	return 2 * cpus
}

// sizeFlag adds -n, whose default is what *n holds.
func sizeFlag(cmd *cobra.Command, n *uint64, usage string) {
	cmd.Flags().VarP(countValue(n, 1, maxPoints), "n", "n", usage)
}
