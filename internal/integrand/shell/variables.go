package shell

import (
	"cmp"
	"errors"
	"runtime"
	"slices"
	"strings"

	"mvdan.cc/sh/v3/syntax"
)

// A Slot is the bytes from Start to End of a command, whose place the values of
// some environment variables are to take.
type Slot struct {
	Start, End int
	Variables  []string
	// Suffix follows the last value.
	Suffix string
}

// Blank returns the command with plain letters in its slots, so that whatever
// stood there is not read as quotes or spaces.
func Blank(command string, slots []Slot) string {
	text := []byte(command)
	for _, slot := range slots {
		copy(text[slot.Start:], strings.Repeat("_", slot.End-slot.Start))
	}
	return string(text)
}

// Refer returns the command with references to the variables in its slots, each
// quoted as its place needs. The shell never reads a variable's value as code.
func Refer(command string, slots []Slot) (string, error) {
	slots = slices.SortedStableFunc(slices.Values(slots), func(a, b Slot) int { return cmp.Or(a.Start-b.Start, a.End-b.End) })
	tree := parse(Blank(command, slots))
	var out strings.Builder
	done := 0
	for _, slot := range slots {
		before, after, err := quoting(tree, slot.Start, slot.End)
		if err != nil {
			return "", err
		}
		references := make([]string, len(slot.Variables))
		for i, name := range slot.Variables {
			references[i] = before + name + after
		}
		out.WriteString(command[done:slot.Start] + strings.Join(references, " ") + slot.Suffix)
		done = slot.End
	}
	return out.String() + command[done:], nil
}

// quoting returns what goes before and after a variable's name between two offsets.
func quoting(tree *syntax.File, start, end int) (before, after string, err error) {
	switch {
	case runtime.GOOS == "windows" && start == end: // before a path
		return `"%`, `%"`, nil
	case runtime.GOOS == "windows":
		return "%", "%", nil
	case tree == nil || start == end:
		return `"${`, `}"`, nil
	}
	holds := func(node syntax.Node) bool {
		return int(node.Pos().Offset()) <= start && start < int(node.End().Offset())
	}
	before, after = `"${`, `}"`
	// Inner nodes are met later, and so decide.
	syntax.Walk(tree, func(node syntax.Node) bool {
		switch n := node.(type) {
		case *syntax.SglQuoted:
			if holds(n) {
				before, after = `'"${`, `}"'`
			}
		case *syntax.DblQuoted, *syntax.ArithmExp:
			if holds(n) {
				before, after = "${", "}"
			}
		case *syntax.CmdSubst:
			if holds(n) {
				before, after = `"${`, `}"`
			}
		case *syntax.Redirect:
			if n.Hdoc != nil && holds(n.Hdoc) {
				if before, after = "${", "}"; n.Word.Lit() == "" || strings.Contains(n.Word.Lit(), `\`) {
					err = errors.New("a value cannot go into a here-document whose delimiter is quoted; remove the quotes")
				}
			}
		}
		return true
	})
	return before, after, err
}
