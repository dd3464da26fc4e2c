package integrand

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tqmc/tqmc/internal/integrand/shell"
	"github.com/tqmc/tqmc/internal/integrand/template"
)

// A Simulator is a shell command that is run once for each point, in a scratch
// directory of its own. The point reaches it through placeholders such as
// {wind}, in the command or in templates.
type Simulator struct {
	Command string
	// Coordinates holds a name for each coordinate.
	Coordinates []string
	// Templates are files that are filled in and written to the scratch
	// directory. Each is PATH, or PATH=NAME to give it another name there.
	Templates []string
	// Copies are files and directories that are copied there as they are.
	Copies []string

	// ResultFile, if not empty, is read in place of the standard output.
	ResultFile string
	// Labels are the texts that each output follows. Without any, the outputs
	// are the numbers after the last line of other text.
	Labels []string

	// TimeLimit, if positive, is how long one attempt may take.
	TimeLimit time.Duration
	// Retries is how often a point that failed is tried again.
	Retries int
	// Workers is the most points that run at once.
	Workers int
	// Scratch is where the directories are made; "" is the system's temporary one.
	Scratch string
	// Keep keeps the directories of the points that succeeded too.
	Keep bool
	// Notef, if not nil, is told what the user should know. Its calls may overlap.
	Notef func(format string, args ...any)
}

type simulation struct {
	Simulator
	tolerance
	role  Role
	name  string
	slots chan struct{}

	here      string
	script    string // the command, with variables in the place of its placeholders
	arguments []template.Placeholder
	inputs    []inputFile
	root      func() (string, error) // makes the folder of the scratch directories
	made      atomic.Pointer[string] // that folder, once it is made

	outputs  outputCount
	attempts atomic.Int64
	kept     atomic.Int64
}

// An inputFile is a template.
type inputFile struct {
	name, text   string
	mode         fs.FileMode
	placeholders []template.Placeholder
}

// The variables that carry values to the shell.
const hereVariable = "tqmc_here"

func valueVariable(placeholder, i int) string { return fmt.Sprintf("tqmc_%d_%d", placeholder, i) }

// Open reads the templates, checks the placeholders, and returns the model.
func (s Simulator) Open(role Role) (_ Model, err error) {
	m := &simulation{Simulator: s, role: role, name: "the command `" + abridge(s.Command, 120) + "`", slots: make(chan struct{}, max(1, s.Workers))}
	if m.Notef == nil {
		m.Notef = func(string, ...any) {}
	}
	if m.here, err = os.Getwd(); err != nil {
		return nil, err
	}
	m.root = sync.OnceValues(m.makeRoot)
	scanner := template.NewScanner(s.Coordinates)
	for _, spec := range s.Templates {
		input, err := readTemplate(scanner, spec)
		if err != nil {
			return nil, err
		}
		m.inputs = append(m.inputs, input)
	}
	if m.arguments, err = scanner.ScanCommand(s.Command); err != nil {
		return nil, err
	}
	unused, err := scanner.Unused()
	if err := errors.Join(err, m.checkFiles(), m.prepareScript()); err != nil {
		return nil, err
	}
	if unused != nil {
		m.Notef("note: the simulator is not given %s", abridge(strings.Join(unused, ", "), 200))
	}
	return m, nil
}

// splitTemplate returns a template's path, and its name in a scratch directory.
func splitTemplate(spec string) (path, name string) {
	if _, err := os.Stat(spec); err != nil && strings.Contains(spec, "=") {
		cut := strings.LastIndex(spec, "=")
		return spec[:cut], filepath.Clean(spec[cut+1:])
	}
	name = filepath.Base(spec)
	if ending := filepath.Ext(name); slices.Contains([]string{".tmpl", ".tpl", ".template"}, ending) {
		name = strings.TrimSuffix(name, ending)
	}
	return spec, name
}

// readTemplate keeps the file's bytes as they are, since the simulator reads them.
func readTemplate(scanner *template.Scanner, spec string) (input inputFile, err error) {
	path, name := splitTemplate(spec)
	info, err := os.Stat(path)
	if err == nil && !info.Mode().IsRegular() {
		err = fmt.Errorf("%s is not a file", path)
	}
	var text []byte
	if err == nil {
		text, err = os.ReadFile(path)
	}
	if err != nil {
		return input, fmt.Errorf("the template cannot be read: %w", err)
	}
	if slices.Contains(text, 0) {
		return input, fmt.Errorf("the template %s is binary or UTF-16; save it as UTF-8, or have it copied as it is", path)
	}
	input = inputFile{name: name, text: string(text), mode: info.Mode().Perm() | 0o600}
	if input.placeholders, err = scanner.Scan(input.text); err != nil {
		return input, fmt.Errorf("the template %s, %w", path, err)
	}
	return input, nil
}

// provided returns the names of what each scratch directory starts with.
func (m *simulation) provided() (names []string) {
	for _, input := range m.inputs {
		names = append(names, input.name)
	}
	for _, path := range m.Copies {
		names = append(names, filepath.Base(m.absolute(path)))
	}
	return names
}

func (m *simulation) absolute(path string) string {
	if filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(m.here, path)
}

func (m *simulation) checkFiles() error {
	names := m.provided()
	for i, name := range names {
		if !filepath.IsLocal(name) || name == "." || slices.Contains(names[:i], name) {
			return fmt.Errorf("%q is outside the scratch directory, or would be written there twice; give each input a name of its own", name)
		}
	}
	for _, path := range m.Copies {
		if _, err := os.Stat(path); err != nil {
			return fmt.Errorf("what is to be copied cannot be read: %w", err)
		}
		if inner, err := filepath.Rel(m.absolute(path), m.absolute(m.scratch())); err == nil && filepath.IsLocal(inner) {
			return fmt.Errorf("%s holds the scratch directories, so it cannot be copied into them; name the files in it instead", path)
		}
	}
	switch {
	case m.ResultFile != "" && !filepath.IsLocal(m.ResultFile):
		return fmt.Errorf("the result file %s is outside the scratch directory, so all points would share it; give a relative path", m.ResultFile)
	case m.role != Integrand && len(m.Labels) > 1:
		return errors.New("a log-density is one number; give one label")
	case slices.ContainsFunc(m.Labels, func(label string) bool { return labelName(label) == "" }):
		return errors.New("a result's label is empty; give the text that stands before the number")
	}
	return nil
}

// prepareScript puts variables in the command's placeholders, and the starting
// directory before the scripts that it names from there.
func (m *simulation) prepareScript() (err error) {
	var slots []shell.Slot
	for i, p := range m.arguments {
		slot := shell.Slot{Start: p.Start, End: p.End}
		for j := range p.Coordinates {
			slot.Variables = append(slot.Variables, valueVariable(i, j))
		}
		if p.Coordinates == nil {
			slot.Variables = []string{hereVariable}
		}
		slots = append(slots, slot)
	}
	for offset, path := range shell.LocalScripts(shell.Blank(m.Command, slots)) {
		first, _, _ := strings.Cut(filepath.ToSlash(filepath.Clean(path)), "/")
		if !slices.Contains(m.provided(), first) && !slices.Contains(m.provided(), filepath.Clean(path)) {
			slots = append(slots, shell.Slot{Start: offset, End: offset, Variables: []string{hereVariable}, Suffix: string(filepath.Separator)})
		}
	}
	m.script, err = shell.Refer(m.Command, slots)
	return err
}

// Files returns the paths of the files that decide the simulator's values, as
// far as they can be known: its scripts, its templates and what is copied.
func (s Simulator) Files() []string {
	paths := shell.Scripts(strings.ReplaceAll(s.Command, "{"+template.Here+"}", "."))
	for _, spec := range s.Templates {
		path, _ := splitTemplate(spec)
		paths = append(paths, path)
	}
	for _, root := range s.Copies {
		_ = filepath.WalkDir(root, func(path string, _ fs.DirEntry, _ error) error { // Open reports what cannot be read
			paths = append(paths, path)
			return nil
		})
	}
	return paths
}

func (m *simulation) Names() (names []string) {
	for _, label := range m.Labels {
		names = append(names, labelName(label))
	}
	return names
}

func (m *simulation) Evaluate(ctx context.Context, dst, points []float64, dim int) ([]float64, error) {
	return m.eachPoint(ctx, dst, points, dim, m.slots, m.evaluate)
}

// Close removes the folder of the scratch directories, unless some were kept.
func (m *simulation) Close() error {
	if root := m.made.Swap(nil); root != nil && os.Remove(*root) != nil && m.Keep {
		m.Notef("the scratch directories are in %s", *root)
	}
	return nil
}
