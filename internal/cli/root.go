package cli

import (
	"github.com/spf13/cobra"
)

// The names of the flags that settings treat specially.
const (
	configFlag    = "config"
	pluginDirFlag = "plugin-dir"
)

func newRootCommand(a *app) *cobra.Command {
	root := &cobra.Command{
		Use:   "tqmc-host",
		Short: "Expectations under mixture distributions, from far fewer points than Monte Carlo",
		Long: `tqmc-host carries quasi-Monte Carlo points and sparse grids to a mixture
distribution, and uses them to compute expectations with error bars.

Every flag can also be set by a variable, such as TQMC_WORKERS for --workers, or
in a settings file. Flags win over variables, and variables over the file.

Exit codes: 0 success, 1 failure, 2 wrong usage or input, 3 a tolerance was not reached,
or the result of posterior or tail is not reliable.`,
		Example: `  tqmc-host integrate examples/iris.json --expr 'x1 * x2'
  tqmc-host sample examples/iris.json -n 4096 -o points.csv`,
		Version:       thisBuild().String(),
		Args:          noUnknownCommand,
		RunE:          func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
		SilenceErrors: true,
		SilenceUsage:  true,
		PersistentPreRunE: func(cmd *cobra.Command, _ []string) error {
			for group := cmd; group != nil; group = group.Parent() {
				if group.GroupID != "" {
					return a.applySettings(cmd)
				}
			}
			return nil // help, version and completion work whatever the settings
		},
	}
	root.SetIn(a.stdin)
	root.SetOut(a.stdout)
	root.SetErr(a.stderr)
	root.SetFlagErrorFunc(flagError)
	root.SetHelpFunc(printHelp)
	root.SetVersionTemplate("{{.Name}} {{.Version}}\n")

	flags := root.PersistentFlags()
	flags.StringVar(&a.config, configFlag, "", "read settings from `FILE` (YAML, TOML or JSON) in place of the one in your configuration directory")
	flags.BoolVarP(&a.stderr.quiet, "quiet", "q", false, "print no progress or notes, only warnings and errors")
	a.hostFlags.add(root)

	addGroup(root, "Estimates:", newIntegrateCommand(a), newTailCommand(a), newPosteriorCommand(a), newLAISCommand(a))
	addGroup(root, "Mixtures:", newFitCommand(a))
	addGroup(root, "Points:", newSampleCommand(a), newTransportCommand(a), newPointsCommand(a))
	addGroup(root, "Figures and studies:", newPlotCommand(a), newStudyCommand(a))
	addGroup(root, "Plugins:", newPluginsCommand(a), newConformanceCommand(a))
	root.AddCommand(newVersionCommand(a), newTaskCommand(a), newPipeCommand(a))
	tightenBuiltIns(root)
	return root
}

// tightenBuiltIns makes cobra's own commands refuse a wrong argument, as ours
// do. Left alone, they print some help and succeed.
func tightenBuiltIns(root *cobra.Command) {
	root.InitDefaultHelpCmd()
	root.InitDefaultCompletionCmd()
	for _, cmd := range root.Commands() {
		switch cmd.Name() {
		case "completion":
			cmd.Args, cmd.RunE = noUnknownCommand, root.RunE
		case "help":
			cmd.Args = func(_ *cobra.Command, args []string) error {
				if topic, rest, _ := root.Find(args); topic == root {
					return noUnknownCommand(root, rest)
				}
				return nil
			}
		}
	}
}

// addGroup lists commands under a title in the help.
func addGroup(root *cobra.Command, title string, commands ...*cobra.Command) {
	root.AddGroup(&cobra.Group{ID: title, Title: title})
	for _, cmd := range commands {
		cmd.GroupID = title
		root.AddCommand(cmd)
	}
}
