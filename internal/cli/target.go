package cli

import (
	"context"
	"errors"
	"slices"

	"github.com/spf13/cobra"

	"github.com/tqmc/tqmc/internal/integrand"
	"github.com/tqmc/tqmc/internal/textfile"
	"github.com/tqmc/tqmc/mixfile"
	"github.com/tqmc/tqmc/sdk"
)

// targetFlags name an unnormalised target: a mixture file, or a log-density.
type targetFlags struct {
	logDensity logTargetFlags
	path       string
	// file is the mixture at path, once load has read it.
	file    *mixfile.File
	density *sdk.Density
}

func (f *targetFlags) add(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.path, "target", "", "take the mixture in `FILE` as the target")
	f.logDensity.add(cmd)
}

func (f *targetFlags) given() bool { return f.path != "" || f.logDensity.given() }

// load reads the target's mixture, if that is what the flags name. A flag on the
// command line puts aside a setting of the other kind.
func (f *targetFlags) load(a *app, cmd *cobra.Command, models *modelFlags) error {
	if f.path == "" {
		return nil
	}
	if kinds := f.logDensity.kinds(); len(kinds) > 0 {
		other := f.logDensity.flag(kinds[0])
		if typed(cmd, other) == typed(cmd, "target") {
			return usagef(cmd, "--target and --%s cannot be combined; keep one", other)
		}
		if typed(cmd, other) {
			return nil
		}
	}
	model, file, err := models.load(cmd.Context(), a, f.path)
	if err != nil {
		return err
	}
	f.file = file
	f.density, err = sdk.NewDensity(cmd.Context(), model.Mixture, model.Distribution)
	return err
}

// open returns the target's log-density, or nil if there is none. It follows load.
func (f *targetFlags) open(a *app, dim, workers int) (integrand.Model, error) {
	if f.file == nil {
		return f.logDensity.open(a, dim, workers)
	}
	if own := f.file.Mixture.Dim(); own != dim {
		return nil, sdk.Invalid("--target", "%s has %d coordinates, but the points have %d; make them agree", textfile.Name(f.path), own, dim)
	}
	return mixtureTarget{f.density}, nil
}

type mixtureTarget struct{ density *sdk.Density }

func (t mixtureTarget) Evaluate(ctx context.Context, dst, points []float64, dim int) ([]float64, error) {
	before, n := len(dst), len(points)/dim
	dst = slices.Grow(dst, n)[:before+n]
	return dst, t.density.Log(ctx, dst[before:], points)
}

func (mixtureTarget) Names() []string { return nil }
func (mixtureTarget) Close() error    { return nil }

// closeModels closes those that are not nil. It returns err, the outcome of their
// work, or else the reason why that work cannot be trusted.
func closeModels(err error, models ...integrand.Model) error {
	var faults []error
	for _, model := range models {
		if model != nil {
			faults = append(faults, model.Close())
		}
	}
	if err != nil {
		return err
	}
	return errors.Join(faults...)
}
