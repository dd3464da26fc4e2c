package cli

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"github.com/spf13/viper"

	"github.com/tqmc/tqmc/internal/integrand"
	"github.com/tqmc/tqmc/internal/suggest"
	"github.com/tqmc/tqmc/quadrature"
	"github.com/tqmc/tqmc/sdk"
)

const envPrefix = "TQMC_"

// envName returns the variable that stands for a flag.
func envName(flag string) string {
	return envPrefix + strings.ToUpper(strings.ReplaceAll(flag, "-", "_"))
}

// applySettings gives each flag that the command line left out its value from
// the environment or else the settings file. Values pass as text through the
// flag's own parser, since viper's conversions truncate and wrap silently.
func (a *app) applySettings(cmd *cobra.Command) error {
	known := settingNames(cmd.Root())
	settings, path, err := a.readSettings()
	if err != nil {
		return err
	}
	for _, key := range slices.Sorted(slices.Values(settings.AllKeys())) {
		if !slices.Contains(known, key) {
			return sdk.Invalid(path+": "+key, "unknown setting; %s", settingHint(key, known))
		}
	}
	a.warnOfMisspeltVariables(known)

	var open []*pflag.Flag
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		if !flag.Changed && slices.Contains(known, flag.Name) {
			open = append(open, flag)
		}
	})
	var inForce []string
	for _, flag := range open {
		if err := applySetting(cmd.Flags(), flag, settings, path); err != nil {
			return err
		}
		inForce = append(inForce, flag.Annotations[sourceAnnotation]...)
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	a.inForce = inForce
	return nil
}

func applySetting(flags *pflag.FlagSet, flag *pflag.Flag, settings *viper.Viper, path string) error {
	if err := settings.BindEnv(flag.Name, envName(flag.Name)); err != nil {
		return err
	}
	if !settings.IsSet(flag.Name) {
		return nil
	}
	fromFile := os.Getenv(envName(flag.Name)) == ""
	source := envName(flag.Name)
	if fromFile {
		source = path + ": " + flag.Name
	}
	_, repeats := flag.Value.(pflag.SliceValue)
	_, several := flag.Value.(*choices)
	texts, err := settingTexts(settings.Get(flag.Name), repeats || several)
	if err != nil {
		return sdk.Invalid(source, "%v", err)
	}
	switch {
	case flag.Name != pluginDirFlag:
	case fromFile:
		// Otherwise the working directory would decide which programs run.
		for i, dir := range texts {
			texts[i] = resolveDir(dir, filepath.Dir(path))
		}
	default:
		texts = slices.DeleteFunc(filepath.SplitList(texts[0]), func(dir string) bool { return dir == "" })
	}
	for _, text := range texts {
		if meantForAnother(flag, text) {
			return nil
		}
		if err := flags.Set(flag.Name, text); err != nil {
			return sdk.Invalid(source, "%s", refusal(flag, text, err))
		}
	}
	return flags.SetAnnotation(flag.Name, sourceAnnotation, []string{source})
}

// meantForAnother reports whether text is a method, but not one of this command's.
func meantForAnother(flag *pflag.Flag, text string) bool {
	methods, ok := flag.Value.(*choice[quadrature.Method])
	known := append(quadrature.Methods(), quadrature.DM)
	return ok && !slices.Contains(methods.choices, text) && slices.Contains(known, quadrature.Method(text))
}

// sourceAnnotation marks a flag whose value is a setting, and says from where.
const sourceAnnotation = "tqmc-source"

// typed reports whether the flag was given on the command line itself. A
// setting is a standing preference, so it should yield where it does not apply.
func typed(cmd *cobra.Command, name string) bool {
	flag := cmd.Flags().Lookup(name)
	return flag != nil && flag.Changed && flag.Annotations[sourceAnnotation] == nil
}

// settingTexts returns a setting as it would be written after its flag, once
// for each time that the flag would be given. A table becomes name=value pairs
// for a flag that repeats, and JSON for one that does not.
func settingTexts(value any, repeats bool) ([]string, error) {
	switch value := value.(type) {
	case settingTable:
		if !repeats {
			text, err := integrand.ConfigJSON(value)
			return []string{string(text)}, err
		}
		var texts []string
		for _, key := range slices.Sorted(maps.Keys(value)) {
			texts = append(texts, fmt.Sprint(key, "=", value[key]))
		}
		return texts, nil
	case map[string]any, map[any]any:
		return nil, errors.New("give a plain value here, not a table")
	case []any:
		if !repeats {
			return nil, errors.New("give one value, not a list")
		}
		var texts []string
		for _, item := range value {
			text, err := settingTexts(item, false)
			if err != nil {
				return nil, err
			}
			texts = append(texts, text...)
		}
		return texts, nil
	case nil, missingValue:
		return nil, errors.New("a value is missing; give one, or leave the setting out")
	}
	return []string{fmt.Sprint(value)}, nil
}

// resolveDir expands a leading ~ and makes dir relative to base.
func resolveDir(dir, base string) string {
	if rest, ok := strings.CutPrefix(dir, "~/"); ok {
		if home, err := os.UserHomeDir(); err == nil {
			return filepath.Join(home, rest)
		}
	}
	if filepath.IsAbs(dir) {
		return dir
	}
	return filepath.Join(base, dir)
}

// settingNames returns the names of all commands' flags that can be settings.
func settingNames(root *cobra.Command) []string {
	names := map[string]bool{}
	add := func(flag *pflag.Flag) {
		if !flag.Hidden && flag.Annotations[cobra.FlagSetByCobraAnnotation] == nil && flag.Name != configFlag {
			names[flag.Name] = true
		}
	}
	for queue := []*cobra.Command{root}; len(queue) > 0; queue = append(queue[1:], queue[0].Commands()...) {
		queue[0].Flags().VisitAll(add)
		queue[0].PersistentFlags().VisitAll(add)
	}
	return slices.Sorted(maps.Keys(names))
}

func settingHint(name string, known []string) string {
	if nearest := suggest.Nearest(name, known); nearest != "" {
		return fmt.Sprintf("did you mean %q?", nearest)
	}
	return "settings are the long names of flags, such as workers or plugin-dir"
}

// warnOfMisspeltVariables only warns, and only of near misses, because scripts
// and plugins have TQMC_* variables of their own.
func (a *app) warnOfMisspeltVariables(known []string) {
	variables := []string{envName(configFlag)}
	for _, name := range known {
		variables = append(variables, envName(name))
	}
	for _, entry := range os.Environ() {
		name, value, _ := strings.Cut(entry, "=")
		if value == "" || !strings.HasPrefix(name, envPrefix) || slices.Contains(variables, name) {
			continue
		}
		slips := min((len(name)-len(envPrefix))/3, 2)
		if nearest := suggest.Nearest(name, variables); nearest != "" && levenshtein.ComputeDistance(name, nearest) <= slips {
			a.warnf("%s is not a setting and has no effect; did you mean %s?", name, nearest)
		}
	}
}
