package project

import (
	"os/exec"
	"slices"
	"strings"
	"testing"
)

const (
	module = "github.com/tqmc/tqmc/"
	root   = "../.."
)

// helpers import nothing of ours but the kernels, and any package but a plugin may use them.
var helpers = []string{"internal/dense", "internal/lazyregexp", "internal/pipeline", "internal/suggest"}

// rooms says what each room may import besides its own packages. The first
// that holds a package applies. A name with a final slash is a whole tree.
var rooms = []struct {
	room    string
	imports []string
}{
	{"internal/pipeline", nil},
	{"internal/suggest", nil},
	{"internal/lazyregexp", nil},
	{"internal/kernel", nil},
	{"internal/dense", []string{"internal/kernel"}},
	{"sdk/flow/", []string{"internal/kernel", "internal/dense"}},
	{"internal/triangular", []string{"internal/kernel", "sdk/flow"}},
	{"sdk/proto/", nil},
	{"internal/wire", []string{"sdk/flow", "sdk/proto/"}},
	{"sdk", append([]string{"sdk/flow", "internal/triangular", "sdk/proto/", "internal/wire"}, helpers...)},
	{"plugins", []string{"sdk", "plugins/"}},
	{"host/", append([]string{"sdk", "sdk/proto/", "internal/wire"}, helpers...)},
	{"quadrature/", append([]string{"sdk", "fit", "sdk/flow"}, helpers...)},
	{"fit", append([]string{"sdk"}, helpers...)},
	{"conformance/", append([]string{"sdk"}, helpers...)},
	{"mixfile/", append([]string{"sdk", "internal/atomicfile", "internal/matfile", "internal/npy", "internal/textfile"}, helpers...)},
	{"internal/cli", []string{"sdk", "sdk/flow", "host", "mixfile", "fit", "quadrature/", "conformance", "internal/"}},
	{"internal/job", []string{"sdk", "host", "mixfile", "fit", "quadrature/", "conformance", "internal/"}},
	{"internal/", []string{"sdk", "quadrature"}},
	{"cmd/", []string{"internal/cli", "plugins"}},
	{"examples/", []string{"sdk", "host", "mixfile", "quadrature", "conformance", "plugins/"}},
}

func holds(room, pkg string) bool {
	return pkg == room || strings.HasSuffix(room, "/") && strings.HasPrefix(pkg+"/", room)
}

func allowed(pkg, imported string) bool {
	if imported == "internal/cli" {
		return holds("cmd/", pkg)
	}
	if name, ok := strings.CutPrefix(pkg, "plugins/"); ok {
		name, _, _ = strings.Cut(name, "/")
		return imported == "sdk" || holds("plugins/"+name+"/", imported)
	}
	if holds("quadrature/", pkg) && holds("quadrature/", imported) {
		return followsTheLayers(pkg, imported)
	}
	for _, r := range rooms {
		if holds(r.room, pkg) {
			return holds(r.room, imported) || slices.ContainsFunc(r.imports, func(room string) bool { return holds(room, imported) })
		}
	}
	return false
}

func TestImportsFollowTheArchitecture(t *testing.T) {
	list := exec.CommandContext(t.Context(), "go", "list", "-f", `{{.ImportPath}} {{join .Imports " "}}`, "./...")
	list.Dir = root
	out, err := list.Output()
	if err != nil {
		t.Fatal(err)
	}
	edges := 0
	for line := range strings.Lines(string(out)) {
		paths := strings.Fields(line)
		pkg := strings.TrimPrefix(paths[0], module)
		for _, path := range paths[1:] {
			imported, ours := strings.CutPrefix(path, module)
			if !ours {
				continue
			}
			if edges++; !allowed(pkg, imported) {
				t.Errorf("%s must not import %s; see docs/architecture.md", pkg, imported)
			}
		}
	}
	if edges == 0 {
		t.Error("no import was checked")
	}
}

func TestTheRulesRefuseWrongDirections(t *testing.T) {
	for _, edge := range [][2]string{
		{"plugins/sobol", "plugins/halton"}, {"plugins/sobol", "internal/suggest"}, {"quadrature", "host"}, {"quadrature", "plugins"},
		{"conformance", "quadrature"}, {"sdk/flow", "sdk"}, {"internal/cli", "plugins"}, {"internal/study", "internal/cli"}, {"elsewhere", "sdk"},
	} {
		if allowed(edge[0], edge[1]) {
			t.Errorf("%s may import %s", edge[0], edge[1])
		}
	}
}
