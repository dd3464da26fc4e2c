package cli

import (
	"math"
	"runtime"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tqmc/tqmc/quadrature"
	"github.com/tqmc/tqmc/sdk"
)

// The limits on counts.
const (
	maxPoints     = 1 << 40
	maxWorkers    = 4096
	maxReplicates = 1 << 16
)

// addMixture takes the mixture from the first argument, and adds the flags that
// say how it is read.
func (f *jobFlags) addMixture() {
	f.addNormalize()
	f.addCoordinates()
	f.beforeRun(func() error {
		f.Mixture = f.cmd.Flags().Arg(0)
		return nil
	})
}

func (f *jobFlags) addNormalize() {
	defer section(f.cmd, mixtureFlags)()
	f.cmd.Flags().BoolVar(&f.Normalize, "normalize", false, "divide the mixture's weights by their sum, whatever it is")
}

// addCoordinates adds --names and --bounds.
func (f *jobFlags) addCoordinates() {
	defer section(f.cmd, mixtureFlags)()
	f.addNames()
	f.cmd.Flags().StringArrayVar(&f.Bounds, "bounds", nil, "confine a coordinate, as `NAME=LOW:HIGH` with an open side left empty; may be repeated")
}

func (f *jobFlags) addNames() {
	defer section(f.cmd, mixtureFlags)()
	f.cmd.Flags().StringSliceVar(&f.Names, "names", nil, "the coordinates' names, as a `LIST` such as wind,snow")
}

// addPlan adds all the flags that describe a rule. What the user leaves out stays
// zero, and so open. The method starts as the given default, and may be any for
// general use or one of the extra ones.
func (f *jobFlags) addPlan(method quadrature.Method, extra ...quadrature.Method) {
	defer section(f.cmd, ruleFlags)()
	f.Plan.Method = method
	choiceFlag(f.cmd, &f.Plan.Method, "method", "how points reach the mixture", append(quadrature.Methods(), extra...)...)
	f.addPoints()
	f.cmd.Flags().StringVar(&f.Plan.RacePoints, "race-points", "", "enter one more generator, as a `SPEC`, in the race of --method auto")
	completeFlag(f.cmd, "race-points", f.app.completeSpec(sdk.GeneratorKind))
	f.addWiden()
	f.addFlow()
	f.beforeRun(func() error {
		f.MethodIsDefault = !f.cmd.Flags().Changed("method")
		return nil
	})
}

// ruleDefault describes the default of a part of the rule, which auto overrules
// if the command has that method.
func (f *jobFlags) ruleDefault(value string) string {
	if method := f.cmd.Flags().Lookup("method"); method != nil && strings.Contains(method.Usage, string(quadrature.Auto)) {
		return "(default: auto's choice, or else " + value + ")"
	}
	return "(default " + value + ")"
}

func (f *jobFlags) addWiden() {
	defer section(f.cmd, ruleFlags)()
	f.cmd.Flags().Var(positiveValue(&f.Plan.Widen), "widen", "spread the reference points by the factor `S` and reweight them "+f.ruleDefault("1"))
}

func (f *jobFlags) addPoints() {
	defer section(f.cmd, ruleFlags)()
	f.cmd.Flags().StringVar(&f.Plan.Points, "points", "", "the generator, as a `SPEC` such as lattice or smolyak:level=4 "+f.ruleDefault("sobol"))
	completeFlag(f.cmd, "points", f.app.completeSpec(sdk.GeneratorKind))
}

// addFlow adds the flags that shape the ODE's map.
func (f *jobFlags) addFlow() {
	defer section(f.cmd, ruleFlags)()
	choiceFlag(f.cmd, &f.Plan.Frame, "frame", "whether to standardise the mixture first (default auto)", quadrature.FrameAuto, quadrature.FrameNone)
	f.cmd.Flags().StringVar(&f.Plan.Solver, "solver", "", "the ODE solver, as a `SPEC` such as dop853 or rk4:steps=32 (default dopri5)")
	f.cmd.Flags().Var(positiveValue(&f.Plan.Tol), "tol", "the solver's tolerance `T` for each point "+f.ruleDefault("1e-6"))
	completeFlag(f.cmd, "solver", f.app.completeSpec(sdk.SolverKind))
}

func (f *jobFlags) addSeed()    { seedFlag(f.cmd, &f.Seed) }
func (f *jobFlags) addWorkers() { workersFlag(f.cmd, &f.Workers) }

func seedFlag(cmd *cobra.Command, seed *uint64) {
	defer section(cmd, outputFlags)()
	cmd.Flags().Var(countValue(seed, 0, math.MaxUint64), "seed", "the seed of all random choices (default 0)")
}

func workersFlag(cmd *cobra.Command, workers *int) {
	defer section(cmd, outputFlags)()
	cmd.Flags().Var(countValue(workers, 1, maxWorkers), "workers", "how many jobs run at once; results do not depend on it (default all CPUs)")
}

// runFlags are --seed and --workers for a command that runs no job.
type runFlags struct {
	seed    uint64
	workers int // never 0
}

func (f *runFlags) add(cmd *cobra.Command) {
	seedFlag(cmd, &f.seed)
	workersFlag(cmd, &f.workers)
	f.workers = runtime.GOMAXPROCS(0) // It is set after the flag is made, so the help shows no number.
}

// addSize adds -n, whose default is what N holds.
func (f *jobFlags) addSize(least, most uint64, usage string) {
	f.cmd.Flags().VarP(countValue(&f.N, least, most), "n", "n", usage)
	f.beforeRun(func() error {
		f.NIsDefault = !typed(f.cmd, "n")
		return nil
	})
}

// addBudget adds the flags that say how much work an estimate gets.
func (f *jobFlags) addBudget() {
	defer section(f.cmd, budgetFlags)()
	flags := f.cmd.Flags()
	f.addSize(1, maxPoints, "points in each replicate, best a power of two (default 4096; with a tolerance, 256 at first)")
	flags.Var(countValue(&f.Replicates, 1, maxReplicates), "replicates", "independent copies of the rule, whose scatter gives the interval (default 8)")
	flags.Var(positiveValue(&f.AbsTol), "abs-tol", "double the points until each interval is within `X` of its estimate")
	flags.Var(positiveValue(&f.RelTol), "rel-tol", "double the points until each interval is within `X` times its estimate's size; with --abs-tol, either will do")
	flags.Var(countValue(&f.MaxEvals, 1, maxPoints), "max-evals", "never make more evaluations than this (default 2^24 with a tolerance)")
}

// addEstimate adds what every command that prints an estimate has. The command
// adds its mixture or its coordinates, and any target.
func (f *jobFlags) addEstimate(extraMethods ...quadrature.Method) {
	f.addIntegrand()
	f.addBudget()
	f.addPlan(quadrature.Auto, extraMethods...)
	f.addSeed()
	f.addWorkers()
	f.addLongRun()
	f.addReport()
}
