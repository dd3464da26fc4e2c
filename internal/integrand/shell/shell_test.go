//go:build unix

package shell

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func project(t *testing.T) string {
	dir := t.TempDir()
	t.Chdir(dir)
	for path, text := range map[string]string{
		"model.py": "import os, helper\nfrom pkg import mesh", "helper.py": "", "unused.py": "", "pkg/mesh.py": "",
		"sim": "\x7fELF", "plain": "echo", "a b.R": "", "run.m": "", "calls.log": "1", "out.sh": "",
		"sub/run.sh": `exec "$(dirname "$0")/solver" >calls.log`, "sub/solver": "\x7fELF", "bin/mysim": "#!/bin/false",
	} {
		if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, []byte(text), 0o777); err != nil {
			t.Fatal(err)
		}
	}
	t.Setenv("PATH", dir+"/bin:/usr/bin:/bin")
	t.Setenv("PROJECT", dir)
	return dir
}

func TestScripts(t *testing.T) {
	dir := project(t)
	for command, want := range map[string]string{
		"python3 -u model.py calls.log": "helper.py,model.py,pkg/mesh.py",
		"python3 -m pkg.mesh":           "pkg/mesh.py",
		`python3 -c "import helper"`:    "helper.py",
		"A=1 ./sim >out.sh | cat":       "sim",
		"sh plain; cat plain calls.log": "plain",
		"Rscript 'a b.R'":               "a b.R",
		`octave --eval "run('run.m')"`:  "run.m",
		"sh -c './sim 1'":               "sim",
		"sh sub/run.sh":                 "sub/run.sh,sub/solver",
		"cd sub && ./solver":            "sub/solver",
		"mpirun -n 2 mysim":             dir + "/bin/mysim",
		`"$PROJECT"/sim`:                dir + "/sim",
		"./sim 'unclosed":               "sim",
		"cat; /bin/sh -c :":             "",
	} {
		if got := strings.Join(Scripts(command), ","); got != want {
			t.Errorf("%s: got %q, want %q", command, got, want)
		}
	}
}

func TestLocalScripts(t *testing.T) {
	project(t)
	got := LocalScripts("./sim calls.log >out.sh; sim; python3 'helper.py'")
	if len(got) != 2 || got[0] != "./sim" || got[38] != "helper.py" {
		t.Errorf("got %v", got)
	}
}

func TestValuesStayData(t *testing.T) {
	const value = `a  'b" $(echo c) *; \`
	for command, want := range map[string]string{
		`printf '<%s>' @ x@y`:              "<@><x@y>",
		`printf '<%s>' "a @" 'b @ "'`:      `<a @><b @ ">`,
		`printf %s "$(printf '<%s>' @)"`:   "<@>",
		`printf %s "it's @"`:               "it's @",
		"cat <<END\n'@' \"@\"\nEND":        "'@' \"@\"\n",
		"cat <<END; printf %s @\n@\nEND\n": "@\n@",
	} {
		var slots []Slot
		for i, r := range command {
			if r == '@' {
				slots = append(slots, Slot{Start: i, End: i + 1, Variables: []string{"v"}})
			}
		}
		script, err := Refer(command, slots)
		if err != nil {
			t.Fatal(err)
		}
		cmd := exec.Command("/bin/sh", "-c", script)
		cmd.Env = append(os.Environ(), "v="+value)
		if got, err := cmd.Output(); err != nil || string(got) != strings.ReplaceAll(want, "@", value) {
			t.Errorf("%s became %s, and printed %q, %v", command, script, got, err)
		}
	}
	if _, err := Refer("cat <<'END'\n@\nEND", []Slot{{Start: 12, End: 13, Variables: []string{"v"}}}); err == nil {
		t.Error("a value would be left out of a quoted here-document")
	}
}

func TestRoughCalls(t *testing.T) {
	var got []string
	for _, call := range roughCalls(`"my sim.exe" a <in >"o ut" && post.bat`) {
		for _, w := range call {
			got = append(got, w.text)
		}
	}
	if !slices.Equal(got, []string{"my sim.exe", "a", "post.bat"}) {
		t.Errorf("got %q", got)
	}
}
