package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

const released = `package m
type Plan struct{ N int }
func (Plan) Size() int { return 0 }
type Runner interface{ Run(Plan) }
func New() *Plan { return nil }
`

// The same types, moved to an internal package, and one of them renamed there.
const (
	facade = `package m
import "m/internal/rule"
type Plan = rule.Choice
type Runner = rule.Runner
func New() *Plan { return nil }
`
	moved = `package rule
type Choice struct{ N int }
func (Choice) Size() int { return 0 }
type Runner interface{ Run(Choice) }
`
)

func module(t *testing.T, public, inner string) string {
	dir := t.TempDir()
	if err := os.MkdirAll(filepath.Join(dir, "internal", "rule"), 0o700); err != nil {
		t.Fatal(err)
	}
	for name, text := range map[string]string{"go.mod": "module m\ngo 1.26\n", "m.go": public, "internal/rule/rule.go": inner} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

func TestChangesAreSeenThroughAliases(t *testing.T) {
	before, after := filepath.Join(t.TempDir(), "export"), filepath.Join(t.TempDir(), "export")
	if err := store(before, module(t, released, "package rule")); err != nil {
		t.Fatal(err)
	}
	if err := store(after, module(t, facade, moved)); err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct{ old, new, want string }{
		{"", "", ""},
		{"N int", "N, M int", ""},
		{"N int", "M int", "Plan.N: removed"},
		{"N int", "N uint", "Plan.N: changed"},
		{"N int", "N int; More []int", "comparable"},
		{"Size", "Len", "Plan.Size: removed"},
		{"Run(Choice)", "Run(Choice); Stop()", "Runner.Stop: added"},
		{"func New", "func Make", "New: removed"},
	} {
		dir := module(t, strings.Replace(facade, c.old, c.new, 1), strings.Replace(moved, c.old, c.new, 1))
		for _, export := range []string{before, after} {
			err := compare(export, dir)
			if (err == nil) != (c.want == "") || err != nil && !strings.Contains(err.Error(), c.want) {
				t.Errorf("with %q for %q: got %v, want %q", c.new, c.old, err, c.want)
			}
		}
	}
}
