package main

import (
	"encoding/json"
	"flag"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var release = flag.String("release", "", "rewrite testdata/released.txt from this executable of a release")

// TestReleased checks that every flag and JSON field of the release is still
// there, with its type. In the file, a line that begins with "$" is a command,
// and those below it are what its output had.
func TestReleased(t *testing.T) {
	path := filepath.Join("testdata", "released.txt")
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	var rewritten strings.Builder
	for _, section := range strings.Split(string(text), "$ ")[1:] {
		lines := strings.Split(strings.TrimSpace(section), "\n")
		command, want := lines[0], lines[1:]
		if *release != "" {
			fmt.Fprintf(&rewritten, "$ %s\n%s\n\n", command, strings.Join(features(t, *release, command), "\n"))
			continue
		}
		if len(want) == 0 {
			t.Errorf("nothing is recorded for %s", command)
		}
		got := features(t, "tqmc-host", command)
		for _, feature := range want {
			if !slices.Contains(got, feature) {
				t.Errorf("tqmc-host %s has lost %q", command, feature)
			}
		}
	}
	if *release != "" {
		if err := os.WriteFile(path, []byte(strings.TrimSuffix(rewritten.String(), "\n")), 0o600); err != nil {
			t.Fatal(err)
		}
	}
}

var flagInHelp = regexp.MustCompile(`(?m)^(?:  (-\w), |      )(--[\w-]+)( [A-Z])?`)

// features runs a command, and returns the flags in its help or the fields in
// its JSON. OUT in the command stands for a directory to write to.
func features(t *testing.T, program, command string) []string {
	args := strings.Fields(command)
	for i := range args {
		args[i] = strings.Replace(args[i], "OUT/", t.TempDir()+"/", 1)
	}
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Dir = filepath.Join("..", "..", "examples")
	cmd.Env = append(os.Environ(), "XDG_CONFIG_HOME="+t.TempDir())
	cmd.Stdin = strings.NewReader("0.25 0.5\n")
	var stderr strings.Builder
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s", command, err, &stderr)
	}
	found := map[string]bool{}
	if slices.Contains(args, "--help") {
		for _, match := range flagInHelp.FindAllStringSubmatch(string(out), -1) {
			name := match[2]
			if match[3] != "" {
				name += " VALUE"
			}
			found[name] = true
			if match[1] != "" {
				found[match[1]+" for "+match[2]] = true
			}
		}
	} else {
		var document any
		if err := json.Unmarshal(out, &document); err != nil {
			t.Fatalf("%s: %v", command, err)
		}
		addFields(found, "", document)
	}
	return slices.Sorted(maps.Keys(found))
}

func addFields(found map[string]bool, path string, value any) {
	switch value := value.(type) {
	case map[string]any:
		for key, field := range value {
			addFields(found, path+"."+key, field)
		}
	case []any:
		found[path+" list"] = true
		for _, item := range value {
			addFields(found, path+"[]", item)
		}
	case nil:
	default:
		found[fmt.Sprintf("%s %T", path, value)] = true
	}
}
