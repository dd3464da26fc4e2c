package cli

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/tqmc/tqmc/internal/lazyregexp"
)

// helpWidth is the most columns that a line of help may have.
const helpWidth = 80

// The sections in which the help lists flags. A flag that is added outside any
// call of [section] is the command's own.
const (
	ownFlags       = "Flags"
	mixtureFlags   = "Mixture and coordinates"
	integrandFlags = "Integrand"
	targetFlags    = "Target"
	simulatorHelp  = "Simulator"
	budgetFlags    = "Accuracy and budget"
	ruleFlags      = "Rule"
	longRunFlags   = "Long runs"
	outputFlags    = "Running and output"
	globalFlags    = "Global flags"
)

var sections = []string{ownFlags, mixtureFlags, integrandFlags, targetFlags, simulatorHelp, budgetFlags, ruleFlags, longRunFlags, outputFlags, globalFlags}

const sectionAnnotation = "tqmc-section"

// section lists under a title the flags that cmd gains until end is called, in
// the order in which it gains them. An inner section keeps its own. Write
//
//	defer section(cmd, ruleFlags)()
func section(cmd *cobra.Command, title string) (end func()) {
	flags, earlier := cmd.Flags(), map[string]bool{}
	flags.VisitAll(func(flag *pflag.Flag) { earlier[flag.Name] = true })
	return func() {
		flags.VisitAll(func(flag *pflag.Flag) {
			if !earlier[flag.Name] && flag.Annotations[sectionAnnotation] == nil {
				_ = flags.SetAnnotation(flag.Name, sectionAnnotation, []string{title}) // The flag exists.
			}
		})
	}
}

// printHelp is the help of every command.
func printHelp(cmd *cobra.Command, _ []string) {
	w := cmd.OutOrStdout()
	fmt.Fprintf(w, "%s\n\nUsage:\n  %s\n", reflow(cmp.Or(cmd.Long, cmd.Short)), cmd.UseLine())
	if cmd.HasAvailableSubCommands() {
		fmt.Fprintf(w, "  %s [command]\n", cmd.CommandPath())
	}
	if cmd.HasExample() {
		fmt.Fprintln(w, "\nExamples:")
		for line := range strings.Lines(cmd.Example) {
			fmt.Fprintln(w, breakCommand(strings.TrimRight(line, "\n")))
		}
	}
	printCommands(w, cmd)
	printFlags(w, cmd)
	if cmd.HasAvailableSubCommands() {
		fmt.Fprintf(w, "\nUse \"%s [command] --help\" for more about a command.\n", cmd.CommandPath())
	}
}

func printCommands(w io.Writer, cmd *cobra.Command) {
	others := &cobra.Group{Title: "Commands:"}
	if len(cmd.Groups()) > 0 {
		others.Title = "Additional Commands:"
	}
	for _, group := range append(slices.Clone(cmd.Groups()), others) {
		title := "\n" + group.Title + "\n"
		for _, sub := range cmd.Commands() {
			if sub.GroupID == group.ID && (sub.IsAvailableCommand() || sub.Name() == "help") {
				name := fmt.Sprintf("  %-*s ", sub.NamePadding(), sub.Name())
				fmt.Fprintln(w, title+fill(name, strings.Fields(sub.Short), strings.Repeat(" ", len(name)), ""))
				title = ""
			}
		}
	}
}

func printFlags(w io.Writer, cmd *cobra.Command) {
	const indent = 28 // of what a flag does; a longer name gets a line to itself
	inherited, listed := cmd.InheritedFlags(), map[string][]*pflag.Flag{}
	cmd.Flags().SortFlags = false
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		title := append(flag.Annotations[sectionAnnotation], ownFlags)[0]
		if inherited.Lookup(flag.Name) != nil || flag.Name == "help" && cmd.HasParent() {
			title = globalFlags
		}
		if !flag.Hidden {
			listed[title] = append(listed[title], flag)
		}
	})
	for _, title := range sections {
		if len(listed[title]) > 0 {
			fmt.Fprintf(w, "\n%s:\n", title)
		}
		for _, flag := range listed[title] {
			name, usage := describeFlag(flag)
			if len(name)+2 > indent {
				fmt.Fprintln(w, name)
				name = ""
			}
			fmt.Fprintln(w, fill(fmt.Sprintf("%-*s", indent, name), strings.Fields(usage), strings.Repeat(" ", indent), ""))
		}
	}
}

// describeFlag returns the two columns that pflag would print.
func describeFlag(flag *pflag.Flag) (name, usage string) {
	alone := pflag.NewFlagSet("", pflag.ContinueOnError)
	alone.AddFlag(flag)
	const margin = len("  -n, ")
	line := alone.FlagUsages()
	name, usage, _ = strings.Cut(line[margin:], "  ")
	return line[:margin] + name, usage
}

// reflow fills the paragraphs of plain text that are too wide as they are written.
func reflow(text string) string {
	paragraphs := strings.Split(strings.TrimSpace(text), "\n\n")
	for i, paragraph := range paragraphs {
		lines := strings.Split(paragraph, "\n")
		indented := func(line string) bool { return strings.TrimLeft(line, " \t") != line }
		if !slices.ContainsFunc(lines, indented) && slices.ContainsFunc(lines, func(line string) bool { return len(line) > helpWidth }) {
			paragraphs[i] = fill("", strings.Fields(paragraph), "", "")
		}
	}
	return strings.Join(paragraphs, "\n\n")
}

// commandPart matches a shell's word, or a flag with the word that follows it.
var commandPart = lazyregexp.New(`(?:-[\w-]+ +(?:'[^']*'|[^\s'-]\S*))|(?:'[^']*'|"[^"]*"|\S)+`)

// breakCommand continues a long command on further lines, as a shell takes them.
func breakCommand(line string) string {
	if len(line) <= helpWidth {
		return line
	}
	return fill("  ", commandPart.FindAllString(line, -1), "      ", ` \`)
}

// fill sets words in lines that begin with first and then with indent. All but
// the last end with mark.
func fill(first string, words []string, indent, mark string) string {
	var text strings.Builder
	line, gap := first, ""
	for _, word := range words {
		if gap != "" && len(line+gap+word+mark) > helpWidth {
			text.WriteString(line + mark + "\n")
			line, gap = indent, ""
		}
		line, gap = line+gap+word, " "
	}
	return text.String() + line
}
