package cli

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tqmc/tqmc/internal/integrand"
	"github.com/tqmc/tqmc/internal/job"
	"github.com/tqmc/tqmc/sdk"
)

// functionFlags name a function in one of the roles.
type functionFlags struct {
	values   job.Function
	config   string
	simulate string
	role     integrand.Role
	cmd      *cobra.Command
}

// addIntegrand adds the flags that name the integrand.
func (f *jobFlags) addIntegrand() {
	defer section(f.cmd, integrandFlags)()
	named, flags := new(functionFlags), f.cmd.Flags()
	flags.StringArrayVar(&named.values.Expr, "expr", nil, "integrate the expression `E` in x1..xd, x and d; may be repeated")
	flags.StringSliceVar(&named.values.Paper, "integrand", nil, "integrate the paper's test function `NAME`, such as f9 or f4-tempered; may be repeated")
	completeFlag(f.cmd, "integrand", cobra.FixedCompletions(integrand.PaperNames(), cobra.ShellCompDirectiveNoFileComp))
	named.addModels(f.cmd, integrand.Integrand, "the integrand")
	f.addOnFailure()
	f.beforeRun(func() (err error) {
		f.Integrand, err = named.function()
		return err
	})
}

// lastOnly is a flag's value that sets a list to one text.
type lastOnly struct{ list *[]string }

func (v lastOnly) Type() string   { return "string" }
func (v lastOnly) String() string { return strings.Join(*v.list, "") }

func (v lastOnly) Set(text string) error {
	*v.list = []string{text}
	return nil
}

const defaultModelRetries = 5

func (f *functionFlags) addModels(cmd *cobra.Command, role integrand.Role, what string) {
	f.cmd, f.role = cmd, role
	f.values.Mode, f.values.Retries = integrand.Auto, defaultModelRetries
	flags, v := cmd.Flags(), &f.values
	flags.StringVar(&v.Exec, f.flag("exec"), "", "get "+what+" from the shell command `CMD`: a point per line in, a line of values out")
	choiceFlag(cmd, &v.Mode, f.flag("exec-mode"), "whether that command answers as it reads, or at the end of its input", integrand.Auto, integrand.Stream, integrand.Batch)
	flags.StringVar(&f.simulate, f.flag("simulate"), "", "get "+what+" by running `CMD` once for each point, with {name} for a coordinate")
	addSimulatorFlags(cmd)
	flags.StringVar(&v.Table, f.flag("table"), "", "write points to the CSV `FILE` and stop; fill in "+what+" and repeat the command")
	flags.StringVar(&v.UMBridge, f.flag("umbridge"), "", "get "+what+" from the UM-Bridge server at `URL`")
	flags.StringVar(&v.Model, f.flag("model"), "", "the `NAME` of that server's model, if it has several")
	flags.StringVar(&f.config, f.flag("model-config"), "", "that model's config, as a `JSON` object")
	flags.Var(countValue(&v.Retries, 0, 10_000), f.flag("model-retries"), "how often to repeat a request after a failure that may pass")
}

func (f *functionFlags) flag(name string) string { return job.FlagFor(f.role, name) }

// kinds returns the flags in force that each name a function. Those typed on the
// command line put aside those that are settings.
func (f *functionFlags) kinds() []string {
	kinds := slices.DeleteFunc([]string{"expr", "integrand", "exec", "simulate", "table", "umbridge"}, func(kind string) bool { return !f.cmd.Flags().Changed(f.flag(kind)) })
	isSetting := func(kind string) bool { return !typed(f.cmd, f.flag(kind)) }
	if onLine := slices.DeleteFunc(slices.Clone(kinds), isSetting); len(onLine) > 0 {
		return onLine
	}
	return kinds
}

// function returns what the flags name, which may be nothing.
func (f *functionFlags) function() (named job.Function, err error) {
	kinds, v := f.kinds(), f.values
	if last := len(kinds) - 1; last > 0 && kinds[last] != "integrand" {
		return named, usagef(f.cmd, "--%s and --%s cannot be combined; keep one", f.flag(kinds[0]), f.flag(kinds[last]))
	}
	if err := f.checkOptions(kinds); err != nil {
		return named, err
	}
	for _, kind := range kinds {
		switch kind {
		case "expr":
			named.Expr = v.Expr
		case "integrand":
			named.Paper = v.Paper
		case "exec":
			named = job.Function{Exec: v.Exec, Mode: integrand.Mode(f.option("exec-mode", "exec"))}
		case "simulate":
			named.Simulator = simulator(f.cmd, f.simulate, f.role == integrand.Integrand || !f.cmd.Flags().Changed("simulate"))
		case "table":
			named.Table = v.Table
		case "umbridge":
			named = job.Function{UMBridge: v.UMBridge, Model: f.option("model", "umbridge")}
			_, _ = fmt.Sscan(f.option("model-retries", "umbridge"), &named.Retries) // the flag has checked it
			named.Config, err = parseModelConfig(f.option("model-config", "umbridge"))
		}
	}
	if len(kinds) > 0 && len(named.Expr)+len(named.Paper) == 0 && strings.TrimSpace(named.Exec+named.UMBridge+named.Table+f.simulate) == "" {
		return named, usagef(f.cmd, "--%s is empty", f.flag(kinds[0]))
	}
	if err != nil {
		return named, sdk.Invalid("--"+f.flag("model-config"), "%v", err)
	}
	return named, nil
}

// checkOptions refuses a flag that qualifies a kind of function which is not in use.
func (f *functionFlags) checkOptions(kinds []string) error {
	for _, option := range [][2]string{{"exec-mode", "exec"}, {"model", "umbridge"}, {"model-config", "umbridge"}, {"model-retries", "umbridge"}} {
		if typed(f.cmd, f.flag(option[0])) && !slices.Contains(kinds, option[1]) && !f.cmd.Flags().Changed("target-"+option[1]) {
			return usagef(f.cmd, "--%s has no effect without --%s", f.flag(option[0]), f.flag(option[1]))
		}
	}
	flags := f.cmd.Flags()
	for _, name := range simulatorFlags {
		if typed(f.cmd, name) && !flags.Changed("simulate") && !flags.Changed("target-simulate") {
			return usagef(f.cmd, "--%s has no effect without --simulate or --target-simulate", name)
		}
	}
	return nil
}

// option returns the text of a flag that qualifies a kind of function. A target
// may borrow the integrand's, if that is of another kind: --target-umbridge URL --model NAME.
func (f *functionFlags) option(name, kind string) string {
	flags := f.cmd.Flags()
	if !flags.Changed(f.flag(name)) && flags.Changed(name) && !flags.Changed(kind) {
		return flags.Lookup(name).Value.String()
	}
	return flags.Lookup(f.flag(name)).Value.String()
}

// parseModelConfig returns the object with its keys in order, so that equal
// configs are equal texts.
func parseModelConfig(text string) (string, error) {
	text = cmp.Or(text, "{}")
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.UseNumber()
	var config map[string]any
	if !json.Valid([]byte(text)) || decoder.Decode(&config) != nil || config == nil {
		return "", fmt.Errorf(`%q is not a JSON object; write one such as '{"level": 2}'`, text)
	}
	ordered, err := json.Marshal(config)
	return string(ordered), err
}
