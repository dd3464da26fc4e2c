package cli

import (
	"io"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"golang.org/x/text/encoding/unicode"
)

// settled is what a command with flags of each kind is left with.
type settled struct {
	run    runFlags
	exprs  []string
	config string
	pins   []string
	dirs   []string
}

func settle(t *testing.T, path, text string) (settled, error) {
	t.Helper()
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	var got settled
	a := newApp(nil, nil, io.Discard, io.Discard)
	root := newRootCommand(a)
	cmd := &cobra.Command{Use: "probe", Run: func(*cobra.Command, []string) {}}
	got.run.add(cmd)
	got.run.workers = 0
	cmd.Flags().StringArrayVar(&got.exprs, "expr", nil, "")
	cmd.Flags().StringVar(&got.config, "model-config", "", "")
	addGroup(root, "Tests:", cmd)
	root.SetArgs([]string{"probe", "--config", path})
	err := root.ExecuteContext(t.Context())
	got.pins, got.dirs = a.hostFlags.pins, a.hostFlags.config.Dirs
	return got, err
}

func TestSettingsAreReadExactly(t *testing.T) {
	dir := t.TempDir()
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String("seed: 7\r\n")
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		name, text string
		want       settled
	}{
		{"big.json", `{"seed": 9007199254740993}`, settled{run: runFlags{seed: 1<<53 + 1}}},
		{"big.yaml", "seed: 18446744073709551615", settled{run: runFlags{seed: math.MaxUint64}}},
		{"zero.yaml", "seed: 010\nworkers: 09", settled{run: runFlags{seed: 10, workers: 9}}},
		{"prefix.yaml", "seed: 0x10\nworkers: 0_10", settled{run: runFlags{seed: 16, workers: 10}}},
		{"text.yaml", "expr: [1.10, 007, 2024-01-05, 1e3]", settled{exprs: []string{"1.10", "007", "2024-01-05", "1e3"}}},
		{"alias.yaml", "seed: &n 010\nmodel-config: {day: 2024-01-05, n: *n}", settled{run: runFlags{seed: 10}, config: `{"day":"2024-01-05","n":10}`}},
		{"mark.json", "\ufeff{\"workers\": 3}", settled{run: runFlags{workers: 3}}},
		{"MARK.TOML", "\ufeffworkers = 1e3\r\n", settled{run: runFlags{workers: 1000}}},
		{"wide.yml", utf16, settled{run: runFlags{seed: 7}}},
		{"plain", "seed = 5", settled{run: runFlags{seed: 5}}},
		{"empty.json", "\n", settled{}},
		{"comments.yaml", "# seed: 1", settled{}},
		{"list.yaml", `expr: ["max(x1, x2)", X]`, settled{exprs: []string{"max(x1, x2)", "X"}}},
		{"table.yaml", "model-config: {meshLevel: 2}", settled{config: `{"meshLevel":2}`}},
		{"pins.toml", "[plugin-pins]\n'My.py' = 'AB'", settled{pins: []string{"My.py=AB"}}},
		{"dirs.yaml", "plugin-dir: [mine]", settled{dirs: []string{filepath.Join(dir, "mine")}}},
	} {
		if got, err := settle(t, filepath.Join(dir, c.name), c.text); err != nil || !reflect.DeepEqual(got, c.want) {
			t.Errorf("%s: got %+v, %v; want %+v", c.name, got, err, c.want)
		}
	}
}

func TestBadSettingsAreRefused(t *testing.T) {
	for _, c := range []struct{ name, text, want string }{
		{"a.yaml", "workers: 2.7", `a.yaml: workers: "2.7" is not allowed`},
		{"a.yaml", "seed: -1", "too small"},
		{"a.yaml", "seed: 18446744073709551616", "too large"},
		{"a.yaml", "seed: [1, 2]", "not a list"},
		{"a.yaml", "seed:", "a value is missing"},
		{"a.yaml", "quiet: maybe", "use true or false"},
		{"a.yaml", "wrokers: 2", `did you mean "workers"?`},
		{"a.yaml", "sample: {seed: 2}", "sample: unknown setting"},
		{"a.yaml", "Seed: 1\nseed: 2", "given twice"},
		{"a.yaml", "expr: &a [*a]", "contains itself"},
		{"a.yaml", "seed: 1\nseed: 2", "already defined"},
		{"a.yaml", "- seed", "a.yaml: the settings cannot be read"},
		{"a.json", "{\n\"seed\": 1,\n}", "line 3: "},
		{"a.toml", "seed = 1\npoints = \u201csobol\u201d", "line 2: "},
		{"a.json", `{"seed": 1} {"seed": 2}`, "more text"},
	} {
		_, err := settle(t, filepath.Join(t.TempDir(), c.name), c.text)
		if exitCode(err) != exitUsage || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%q: got %v, want a refusal with %q", c.text, err, c.want)
		}
	}
}

func TestPluginDirVariableIsAList(t *testing.T) {
	// An empty entry must not come to mean the working directory.
	t.Setenv("TQMC_PLUGIN_DIR", strings.Join([]string{"a", "", "b"}, string(filepath.ListSeparator)))
	got, err := settle(t, filepath.Join(t.TempDir(), "a.yaml"), "plugin-dir: c")
	if want := []string{"a", "b"}; err != nil || !reflect.DeepEqual(got.dirs, want) {
		t.Errorf("got %v, %v; want %v", got.dirs, err, want)
	}
}
