package cli

import (
	"strings"

	"github.com/spf13/cobra"

	"github.com/tqmc/tqmc/host"
	"github.com/tqmc/tqmc/internal/job"
	"github.com/tqmc/tqmc/sdk"
)

// hostFlags say where plugins are found and how they are run.
type hostFlags struct {
	config     host.Config
	pins       []string
	showOutput bool
}

func (f *hostFlags) add(root *cobra.Command) {
	flags := root.PersistentFlags()
	flags.StringArrayVar(&f.config.Dirs, pluginDirFlag, nil, "look for plugins in `DIR` first; may be repeated")
	flags.StringSliceVar(&f.pins, "plugin-pins", nil, "the checksums that plugins must have, as `NAME=SHA256`,...")
	flags.DurationVar(&f.config.IdleTimeout, "plugin-idle-timeout", 0, "give up on a plugin that is idle for this `TIME` and owes an answer (default 20s)")
	flags.DurationVar(&f.config.CallTimeout, "plugin-call-timeout", 0, "give up on a plugin that spends this `TIME` on one chunk (default 10m)")
	flags.BoolVar(&f.showOutput, "plugin-output", false, "show what plugins print")
	completeFlag(root, pluginDirFlag, cobra.FixedCompletions(nil, cobra.ShellCompDirectiveFilterDirs))
}

func (a *app) startHost() (*host.Host, error) {
	config := a.hostFlags.config
	config.Bundled = a.bundled
	config.Warn = func(err error) { a.show(job.Warning{Code: "plugin", Message: err.Error()}) }
	if a.hostFlags.showOutput {
		config.Stderr = a.stderr
	}
	config.Pins = map[string]string{}
	for _, pin := range a.hostFlags.pins {
		name, sum, ok := strings.Cut(pin, "=")
		if !ok {
			return nil, sdk.Invalid("plugin-pins", "%q is not a pin; write NAME=SHA256", pin)
		}
		if earlier, repeated := config.Pins[name]; repeated && earlier != sum {
			return nil, sdk.Invalid("plugin-pins", "%s has two pins; keep one", name)
		}
		config.Pins[name] = sum
	}
	h, err := host.New(config)
	if err != nil {
		return nil, err
	}
	a.atExit(h)
	return h, nil
}
