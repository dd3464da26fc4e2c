//go:build docs

package project

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// TestDocumentedCommandsRun runs each page's sh blocks in order, and then the R
// recipe's blocks, in a copy of the tree with tqmc-host on PATH.
func TestDocumentedCommandsRun(t *testing.T) {
	bin := t.TempDir()
	shell(t, root, bin, "go install ./cmd/tqmc-host")
	block := regexp.MustCompile("(?ms)^```sh\n(.*?)^```")
	rBlock := regexp.MustCompile("(?ms)^```r\n(.*?)^```")
	for path, text := range documents(t) {
		var script strings.Builder
		for _, match := range block.FindAllStringSubmatch(text, -1) {
			// The tests run anyway, and here they would start themselves.
			script.WriteString(strings.ReplaceAll(match[1], "go test ./...", "true"))
		}
		if filepath.Base(path) == "r.md" {
			script.WriteString("cat > recipe.R <<'END'\n")
			for _, match := range rBlock.FindAllStringSubmatch(text, -1) {
				script.WriteString(match[1])
			}
			script.WriteString("END\nRscript recipe.R\n")
		}
		if script.Len() == 0 {
			continue
		}
		t.Run(strings.TrimPrefix(path, root+"/"), func(t *testing.T) {
			tree := t.TempDir()
			shell(t, root, bin, "git ls-files -co --exclude-standard | tar -cf - -T - | tar -xf - -C "+tree)
			shell(t, tree, bin, script.String())
		})
	}
}

func shell(t *testing.T, dir, bin, script string) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), "bash", "-exc", script)
	cmd.Dir = dir
	// Trimmed paths let all copies of the tree share compiled packages.
	cmd.Env = append(os.Environ(), "GOFLAGS=-trimpath -buildvcs=false", "GOBIN="+bin,
		"PATH="+bin+string(filepath.ListSeparator)+os.Getenv("PATH"))
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out[max(0, len(out)-3000):])
	}
}
