package shell

import (
	"bytes"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/tqmc/tqmc/internal/lazyregexp"
)

const (
	// maxDepth is how far scripts are followed into the scripts that they name.
	maxDepth = 4
	// maxScript is how much of a script is read for that.
	maxScript = 1 << 18
)

var (
	scriptEndings = strings.Fields(".py .pyz .sh .bash .zsh .r .m .jl .pl .rb .awk .lua .js .tcl .sce .wls .edp .jar .ps1 .bat .cmd .exe")
	// Scripts start with #!, and executables with the marks of ELF and Mach-O.
	codeMarks = []string{"#!", "\x7fELF", "\xcf\xfa\xed\xfe", "\xca\xfe\xba\xbe"}
	// An interpreter's first argument is a script, whatever it is called.
	interpreter = lazyregexp.New(`^(\.|source|(ba|da|z|k)?sh|python[\d.]*|pypy3?|Rscript|julia|perl|ruby|node|lua|octave)$`)
	// A launcher's arguments name a program.
	launcher    = lazyregexp.New(`^(env|exec|nice|nohup|time|timeout|stdbuf|taskset|xargs|srun|mpirun|mpiexec)$`)
	shellScript = lazyregexp.New(`^#!.*\b(ba|da|z|k)?sh\b`)
	pathInText  = lazyregexp.New(`[\pL\d_./~+-]*[./][\pL\d_./~+-]+`)
	pythonUse   = lazyregexp.New(`(?m)^\s*(?:from\s+([\w.]+)\s+import\s+\(?([\w, ]*)|import\s+([\w., ]+))`)
	// The system's own programs are updated without the user's knowledge, and
	// may differ between the nodes of a cluster.
	systemFolders = []string{"/bin", "/sbin", "/usr/bin", "/usr/sbin"}
)

// head returns the start of a regular file, and whether there is one.
func head(path string, size int64) ([]byte, bool) {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return nil, false
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, false
	}
	defer func() { _ = file.Close() }()
	text, err := io.ReadAll(io.LimitReader(file, size))
	return text, err == nil
}

// isCode reports whether a file is a script or an executable. Other files may
// be logs or outputs, which change in every run.
func isCode(path string, certain bool) bool {
	text, ok := head(path, 4)
	return ok && (certain || slices.Contains(scriptEndings, strings.ToLower(filepath.Ext(path))) ||
		slices.ContainsFunc(codeMarks, func(mark string) bool { return bytes.HasPrefix(text, []byte(mark)) }))
}

// runs reports whether word i of a call is code by its place.
func runs(call []word, i int) bool {
	if i == 0 {
		return strings.ContainsAny(call[0].text, `/\`)
	}
	program := filepath.Base(call[0].text)
	return i == 1 && interpreter.MatchString(program) || strings.HasSuffix(program, "awk") && call[i-1].text == "-f"
}

// LocalScripts returns the offset and the path of each word that names a script
// or an executable from the working directory, and so would not work in another.
func LocalScripts(command string) map[int]string {
	found := map[int]string{}
	for _, call := range calls(command) {
		for i, w := range call {
			onPath := i == 0 && !runs(call, 0) && filepath.Separator == '/'
			if w.plain && !filepath.IsAbs(w.text) && !onPath && isCode(w.text, runs(call, i)) {
				found[w.offset] = w.text
			}
		}
	}
	return found
}

// Scripts returns the paths of the scripts and executables that a command names,
// in order. It includes what its shell scripts name, and the modules beside its
// Python scripts that they import, but not the system's own programs.
func Scripts(command string) []string {
	var s search
	s.command(command, []string{"."}, 0)
	slices.Sort(s.found)
	return s.found
}

// ScriptsFrom is [Scripts] for a command that is just this path.
func ScriptsFrom(path string) []string {
	var s search
	s.file(path, true, 0)
	slices.Sort(s.found)
	return s.found
}

type search struct{ found []string }

// command looks for each word in each of the folders.
func (s *search) command(command string, folders []string, depth int) {
	for _, call := range calls(command) {
		if len(call) == 2 && call[0].text == "cd" {
			folders = append(slices.Clone(folders), join(folders[len(folders)-1], call[1].text))
		}
		for i, w := range call {
			s.onPath(call, i, depth)
			for _, folder := range folders {
				s.word(call, i, folder, depth)
				if !w.plain { // such as "$HERE/model.py"
					s.file(filepath.Join(folder, w.text), false, depth)
				}
			}
		}
	}
}

func (s *search) word(call []word, i int, folder string, depth int) {
	text := call[i].text
	s.file(join(folder, text), runs(call, i), depth)
	if i > 0 && call[i-1].text == "-m" {
		s.module(folder, text, depth)
	}
	if i > 0 && call[i-1].text == "-c" {
		s.imports(folder, []byte(strings.ReplaceAll(text, ";", "\n")), depth)
	}
	for _, path := range pathInText.FindAllString(text, -1) { // as in --script=a.py or "run('a.m')"
		s.file(join(folder, path), false, depth)
	}
}

func (s *search) onPath(call []word, i, depth int) {
	if i > 0 && !launcher.MatchString(filepath.Base(call[0].text)) || strings.ContainsAny(call[i].text, `/\`) {
		return
	}
	if path, err := exec.LookPath(call[i].text); err == nil {
		s.file(path, true, depth)
	}
}

func join(folder, path string) string {
	if filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(folder, path)
}

func isSystem(path string) bool {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target // a virtual environment's python is a link to the system's
	}
	return slices.Contains(systemFolders, filepath.Dir(path))
}

func (s *search) file(path string, certain bool, depth int) {
	if slices.Contains(s.found, path) || !isCode(path, certain) || isSystem(path) {
		return
	}
	if s.found = append(s.found, path); depth == maxDepth {
		return
	}
	text, _ := head(path, maxScript)
	firstLine, _, _ := bytes.Cut(text, []byte("\n"))
	switch ending := filepath.Ext(path); {
	case ending == ".sh" || ending == ".bash" || shellScript.Match(firstLine):
		s.command(string(text), []string{filepath.Dir(path), "."}, depth+1)
	case ending == ".py" || bytes.HasPrefix(text, []byte("#!")) && bytes.Contains(firstLine, []byte("python")):
		s.imports(filepath.Dir(path), text, depth+1)
	}
}

func (s *search) imports(folder string, source []byte, depth int) {
	for _, match := range pythonUse.FindAllSubmatch(source, -1) {
		from := string(match[1])
		s.module(folder, from, depth)
		for name := range strings.FieldsFuncSeq(string(match[2])+string(match[3]), func(r rune) bool { return r == ',' || r == ' ' }) {
			s.module(folder, from+"."+name, depth)
		}
	}
}

func (s *search) module(folder, name string, depth int) {
	if name = strings.Trim(name, "."); name == "" {
		return
	}
	stem := filepath.Join(folder, strings.ReplaceAll(name, ".", "/"))
	for _, path := range []string{stem + ".py", filepath.Join(stem, "__init__.py"), filepath.Join(stem, "__main__.py")} {
		s.file(path, false, depth)
	}
}
