package slurm

import (
	"os"
	"slices"
	"strings"

	"github.com/tqmc/tqmc/internal/lazyregexp"
	"github.com/tqmc/tqmc/sdk"
)

var (
	optionStart  = lazyregexp.New(`\s+(--?[A-Za-z])`)
	spacedOption = lazyregexp.New(`(?s)^([^\s=]+)\s+(.*)$`)
	// sbatch accepts any prefix of a long option that is not ambiguous, and
	// several short options after one dash.
	reservedOption = lazyregexp.New(`^(-[HOQsv]*[aW]|--(ar|arr|arra|array|wr|wra|wrap|wait|tes|test|test-o.*|)(=|$))`)
	quietOption    = lazyregexp.New(`^(-Q|--qu|--qui|--quie|--quiet)$`)
)

// Options turns what the user wrote into sbatch's arguments. Each text is one
// or more options, such as "--time=2:00:00" or "-p gpu --mem 4G". A value may
// have spaces, unless an option seems to start after one.
func Options(texts []string) (args []string, err error) {
	for _, text := range texts {
		for option := range strings.SplitSeq(optionStart.ReplaceAllString(strings.TrimSpace(text), "\x00$1"), "\x00") {
			words := []string{option}
			if match := spacedOption.FindStringSubmatch(option); match != nil {
				words = match[1:]
			}
			switch {
			case !strings.HasPrefix(option, "-"):
				return nil, sdk.Invalid("--sbatch", "%q is not an option; write one such as --sbatch=--time=2:00:00", option)
			case reservedOption.MatchString(words[0]):
				return nil, sdk.Invalid("--sbatch", "%s would upset the job array; leave it out, and set the number of tasks with --jobs", words[0])
			case !quietOption.MatchString(option): // it would only hide the job's number
				args = append(args, words...)
			}
		}
	}
	return args, nil
}

// defaultOptions come before the user's, which replace them. An option would
// also beat a variable, so it is left out where that is set.
func defaultOptions() (args []string) {
	if os.Getenv("SBATCH_JOB_NAME") == "" {
		args = append(args, "--job-name=tqmc")
	}
	if os.Getenv("SBATCH_OUTPUT") == "" {
		args = append(args, "--output=/dev/null")
	}
	return args
}

// setting returns what sbatch will take for one of its settings: the last option
// with one of these names, or else the variable.
func setting(options []string, variable string, names ...string) string {
	value := os.Getenv(variable)
	for i, option := range options {
		name, attached, ok := strings.Cut(option, "=")
		if !strings.HasPrefix(option, "--") && len(option) > 2 {
			name, attached, ok = option[:2], option[2:], true
		}
		switch {
		case !slices.Contains(names, name):
		case ok:
			value = attached
		case i+1 < len(options):
			value = options[i+1]
		}
	}
	return value
}

// warnings words the settings that would surprise their owner.
func warnings(options []string) (texts []string) {
	export := setting(options, "SBATCH_EXPORT", "--export")
	if export != "" && !slices.Contains(strings.Split(strings.ToUpper(export), ","), "ALL") {
		texts = append(texts, "sbatch is set to export "+export+", by SBATCH_EXPORT or --export, so the model will not see this shell's "+
			"environment (PATH, modules, variables) and may give other values; to pass it on, add --sbatch=--export=ALL")
	}
	if _, set := os.LookupEnv("SBATCH_WAIT"); set {
		texts = append(texts, "SBATCH_WAIT is ignored, since this command waits for its jobs itself")
	}
	return texts
}
