// Package rundir keeps the finished work of a run in a directory, so that the
// run can be resumed, extended, or shared among machines.
//
// Every process appends to a journal of its own and no file is written by two,
// so nothing is asked of a shared file system but that it keeps what it is
// given. The format is in docs/long-runs.md; every later release must read it.
package rundir

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/tqmc/tqmc/internal/atomicfile"
	"github.com/tqmc/tqmc/sdk"
)

// The entries of a run directory.
const (
	manifestName = "run.json"
	backupName   = "run.backup.json"
	lockName     = "lock"
	chunksName   = "chunks"
	suspectName  = "suspect.txt"
)

// ScratchFolder is the entry in which a model may keep its own files.
const ScratchFolder = "scratch"

// A Dir is an open run directory.
type Dir struct {
	path   string
	run    run
	lock   *lock  // nil if the directory was joined
	prefix string // of the journal that is written, and of all that are read if joined

	mu       sync.Mutex
	journals map[string]*journal
	index    map[string][]chunk // by series, in order of their starts
	writer   *writer
	damaged  int
}

// Open creates or opens the directory for a problem, which is anything that
// encodes as a JSON object, and holds it until Close. A directory that has
// another problem or other contents, or is in use, is an [*sdk.InputError].
func Open(path string, problem any) (*Dir, error) {
	wanted, err := json.Marshal(problem)
	if err != nil {
		return nil, err
	}
	if err := prepare(path); err != nil {
		return nil, err
	}
	d := &Dir{path: path, prefix: "local"}
	if d.lock, err = acquire(filepath.Join(path, lockName)); err != nil {
		return nil, sdk.Invalid(path, "%v", err)
	}
	if err := d.adopt(wanted); err != nil {
		return nil, errors.Join(err, d.Close())
	}
	return d, nil
}

// Join opens a directory on behalf of the process that holds it. Only the
// chunks that were stored under the same name are seen.
func Join(path, name string) (*Dir, error) {
	d := &Dir{path: path, prefix: name}
	var err error
	if d.run, _, err = readManifest(path); err != nil {
		return nil, err
	}
	return d, d.Refresh()
}

// prepare makes the directory, or checks that it is empty or a run's.
func prepare(path string) error {
	if err := os.MkdirAll(path, 0o777); err != nil {
		return sdk.Invalid(path, "it cannot be a run directory: %v; choose another", errors.Unwrap(err))
	}
	entries, err := os.ReadDir(path)
	if err != nil {
		return err
	}
	var foreign string
	for _, entry := range entries {
		switch name := entry.Name(); {
		case name == manifestName || name == backupName:
			return nil
		case name != lockName && name != "lost+found" && !strings.HasPrefix(name, "."):
			foreign = name
		}
	}
	if foreign != "" {
		return sdk.Invalid(path, "it has %s but no %s, so it is not a run directory; choose a new or empty one", foreign, manifestName)
	}
	return nil
}

func (d *Dir) adopt(problem json.RawMessage) error {
	stored, whole, err := readManifest(d.path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		stored = run{format: format, ID: rand.Text(), Problem: problem}
	case err != nil:
		return err
	}
	if change := difference("", stored.Problem, problem); change != "" && d.unused() {
		stored, whole = run{format: format, ID: rand.Text(), Problem: problem}, false
	} else if change != "" {
		return sdk.Invalid(d.path, "it belongs to a different problem: %s; repeat the first command, or choose another directory", change)
	}
	if reason, err := os.ReadFile(d.Path(suspectName)); err == nil {
		return sdk.Invalid(d.path, "its results are suspect, because %s\nchoose another directory, or delete %s if you know that they are right", strings.TrimSpace(string(reason)), suspectName)
	}
	if d.run = stored; !whole {
		if err := writeManifest(d.path, d.run); err != nil {
			return err
		}
	}
	if err := os.MkdirAll(d.Path(chunksName), 0o777); err != nil {
		return err
	}
	return d.Refresh()
}

// unused reports whether no work was ever stored or handed out, as after a
// command with a slip in it.
func (d *Dir) unused() bool {
	journals, _ := os.ReadDir(d.Path(chunksName))
	entries, err := os.ReadDir(d.path)
	return err == nil && len(journals) == 0 && !slices.ContainsFunc(entries, func(entry fs.DirEntry) bool {
		return !slices.Contains([]string{manifestName, backupName, lockName, chunksName, stagesName, ScratchFolder}, entry.Name())
	})
}

// Path returns the path of an entry of the directory.
func (d *Dir) Path(elements ...string) string {
	return filepath.Join(append([]string{d.path}, elements...)...)
}

// Format returns the version of the directory's layout.
func (d *Dir) Format() int { return d.run.format }

// Problem decodes the stored problem into v.
func (d *Dir) Problem(v any) error { return json.Unmarshal(d.run.Problem, v) }

// Plan decodes the stored plan into v, and reports whether there is one.
func (d *Dir) Plan(v any) (bool, error) {
	if d.run.Plan == nil {
		return false, nil
	}
	return true, json.Unmarshal(d.run.Plan, v)
}

// SetPlan stores the plan, which can never be changed.
func (d *Dir) SetPlan(plan any) (err error) {
	if d.run.Plan != nil {
		return fmt.Errorf("%s has a plan already", d.path)
	}
	if d.run.Plan, err = json.Marshal(plan); err != nil {
		return err
	}
	return writeManifest(d.path, d.run)
}

// Suspect records that stored results may be wrong, so that Open refuses them.
func (d *Dir) Suspect(reason error) error {
	return atomicfile.WriteFile(d.Path(suspectName), []byte(reason.Error()+"\n"))
}

// Close puts all chunks on the disk and lets go of the directory.
func (d *Dir) Close() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	var err error
	if d.writer != nil {
		err, d.writer = d.writer.close(), nil
	}
	if d.lock != nil {
		d.lock.release()
		d.lock = nil
	}
	return err
}
