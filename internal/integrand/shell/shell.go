// Package shell reads a user's shell command without running it, to find the
// scripts that it names and the places where variables can go.
package shell

import (
	"os"
	"runtime"
	"strings"

	"mvdan.cc/sh/v3/expand"
	"mvdan.cc/sh/v3/syntax"

	"github.com/tqmc/tqmc/internal/lazyregexp"
)

// A word is a program's name or an argument, with its quotes and variables resolved.
type word struct {
	text   string
	offset int  // of its first byte in the command
	plain  bool // it has no variable, so its text is what was typed
}

// parse returns nil for a command that is not for a POSIX shell, or is not valid.
func parse(command string) *syntax.File {
	if runtime.GOOS == "windows" {
		return nil
	}
	tree, err := syntax.NewParser().Parse(strings.NewReader(command), "")
	if err != nil {
		return nil // the shell will say what is wrong
	}
	return tree
}

// calls returns the words of each simple command, without its redirections.
func calls(command string) (all [][]word) {
	tree := parse(command)
	if tree == nil {
		return roughCalls(command)
	}
	// A command substitution is not run. It is most often $(dirname "$0").
	config := &expand.Config{Env: expand.ListEnviron(os.Environ()...)}
	syntax.Walk(tree, func(node syntax.Node) bool {
		if call, ok := node.(*syntax.CallExpr); ok && len(call.Args) > 0 {
			words := make([]word, len(call.Args))
			for i, arg := range call.Args {
				typed := command[arg.Pos().Offset():arg.End().Offset()]
				text, err := expand.Literal(config, arg)
				if err != nil {
					text = strings.Trim(typed[strings.LastIndexAny(typed, ")`")+1:], `"`)
				}
				words[i] = word{text, int(arg.Pos().Offset()), !strings.ContainsAny(typed, "$`")}
			}
			all = append(all, words)
		}
		return true
	})
	return all
}

var roughToken = lazyregexp.New(`[<>]+\s*("[^"]*"|\S+)|[|&;]+|"[^"]*"|[^\s|&;<>]+`)

// roughCalls splits a command as cmd.exe would, in all but rare cases.
func roughCalls(command string) [][]word {
	all := [][]word{nil}
	for _, span := range roughToken.FindAllStringIndex(command, -1) {
		switch text := command[span[0]:span[1]]; text[0] {
		case '<', '>':
		case '|', '&', ';':
			all = append(all, nil)
		default:
			all[len(all)-1] = append(all[len(all)-1], word{strings.Trim(text, `"`), span[0], !strings.Contains(text, "%")})
		}
	}
	return all
}

// Words returns the programs' names and their arguments, and the files that
// standard input is taken from.
func Words(command string) (texts []string) {
	for _, call := range calls(command) {
		for _, w := range call {
			texts = append(texts, w.text)
		}
	}
	for _, match := range inputFile.FindAllStringSubmatch(command, -1) {
		texts = append(texts, match[1])
	}
	return texts
}

var inputFile = lazyregexp.New(`<\s*([\w./-]+)`)
