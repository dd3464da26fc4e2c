package cli

import "github.com/tqmc/tqmc/internal/integrand"

// addTarget adds the flags that name an unnormalised target: a mixture file, or
// a log-density. A flag on the command line puts aside a setting of the other kind.
func (f *jobFlags) addTarget() {
	defer section(f.cmd, targetFlags)()
	logDensity := new(functionFlags)
	f.cmd.Flags().StringVar(&f.TargetMixture, "target", "", "take the mixture in `FILE` as the target")
	f.cmd.Flags().Var(lastOnly{&logDensity.values.Expr}, "log-target", "the target's log-density, up to a constant, as an expression `E`")
	logDensity.addModels(f.cmd, integrand.LogTarget, "the target's log-density")
	f.beforeRun(func() (err error) {
		if kinds := logDensity.kinds(); f.TargetMixture != "" && len(kinds) > 0 {
			other := logDensity.flag(kinds[0])
			if typed(f.cmd, other) == typed(f.cmd, "target") {
				return usagef(f.cmd, "--target and --%s cannot be combined; keep one", other)
			}
			if typed(f.cmd, other) {
				f.TargetMixture = ""
			}
		}
		if f.TargetMixture == "" {
			f.Target, err = logDensity.function()
		}
		return err
	})
}
