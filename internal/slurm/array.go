package slurm

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tqmc/tqmc/internal/atomicfile"
	"github.com/tqmc/tqmc/internal/rundir"
	"github.com/tqmc/tqmc/quadrature"
)

// Each array has a folder in Folder, the entry of the run directory.
const (
	Folder      = "slurm"
	currentName = "current" // names the array that may still be running
	workName    = "work.json"
	jobName     = "job-id"
	faultExt    = ".fault"
)

// script is the same for every job. All else reaches it as arguments, which
// Slurm passes on as they are. It opens its own log, since sbatch would expand a
// % or a backslash in the path.
const script = `#!/bin/sh
log=$1/$SLURM_ARRAY_TASK_ID.log
shift
echo "tqmc: the messages of this task are in $log"
export GOMAXPROCS="${SLURM_CPUS_PER_TASK:-${SLURM_CPUS_ON_NODE:-1}}"
exec "$@" >>"$log" 2>&1
`

// An array is one submission, and the folder that describes it.
type array struct {
	folder string
	job    job
	// sure means that the job's number is this array's, and has not been reused.
	sure bool
	// repeated means that it was submitted twice, so the first may yet turn up.
	repeated bool
}

func (a *array) name() string       { return filepath.Base(a.folder) }
func (a *array) scriptName() string { return a.name() + ".sh" }

func (a *array) path(name string) string { return filepath.Join(a.folder, name) }

// work tells an array's tasks what to do.
type work struct {
	Brief  any                 `json:"brief"`
	Shares [][]quadrature.Task `json:"shares"`
	// Clusters is where the user sent the array, if not to the local cluster.
	Clusters string `json:"clusters,omitempty"`
}

// readWork decodes the array's work into w, whose brief may be a pointer to fill.
func (a *array) readWork(w *work) error {
	text, err := os.ReadFile(a.path(workName))
	if err != nil {
		return err
	}
	if err := json.Unmarshal(text, w); err != nil {
		return fmt.Errorf("reading %s: %w", a.path(workName), err)
	}
	return nil
}

// newArray writes down the work of an array that is about to be submitted.
func newArray(dir *rundir.Dir, w work) (*array, error) {
	name := time.Now().UTC().Format("20060102-150405-") + rand.Text()[:6]
	folder, err := filepath.Abs(dir.Path(Folder, name))
	if err != nil {
		return nil, err
	}
	a := &array{folder: folder}
	text, err := json.Marshal(w)
	if err != nil {
		return nil, err
	}
	if err := os.MkdirAll(folder, 0o777); err != nil {
		return nil, err
	}
	return a, errors.Join(
		atomicfile.WriteFile(a.path(workName), text),
		atomicfile.WriteFile(a.path(a.scriptName()), []byte(script)),
		atomicfile.WriteFile(dir.Path(Folder, currentName), []byte(name+"\n")))
}

// currentArray returns the array that nobody has seen end, or nil.
func currentArray(ctx context.Context, dir *rundir.Dir) (*array, error) {
	name, err := os.ReadFile(dir.Path(Folder, currentName))
	a := &array{folder: dir.Path(Folder, filepath.Base(strings.TrimSpace(string(name))))}
	if err == nil {
		err = a.readJob()
	}
	found := err == nil
	if errors.Is(err, errNoJob) {
		found, err = a.find(ctx)
	}
	if found {
		return a, err
	} else if errors.Is(err, fs.ErrNotExist) {
		err = nil
	}
	return nil, err
}

// jobs returns what the controller remembers of the array's submissions.
func (a *array) jobs(ctx context.Context) ([]job, error) {
	var w work
	if err := a.readWork(&w); err != nil {
		return nil, err
	}
	return jobsRunning(ctx, a.scriptName(), w.Clusters)
}

// find asks the controller for the job's number, and writes it down as sbatch would have.
func (a *array) find(ctx context.Context) (found bool, err error) {
	jobs, err := a.jobs(ctx)
	if jobs == nil {
		return false, err
	}
	a.job, a.sure, a.repeated = jobs[0], true, len(jobs) > 1 || a.repeated
	return true, atomicfile.WriteFile(a.path(jobName), []byte(strings.TrimSuffix(a.job.id+";"+a.job.cluster, ";")+"\n"))
}

// cancelTwins ends the submissions that were given up for lost, and then accepted.
func (a *array) cancelTwins(ctx context.Context) {
	if !a.repeated {
		return
	}
	jobs, _ := a.jobs(ctx) // a twin wastes time, but harms no result
	for _, twin := range jobs {
		if twin.id != a.job.id {
			_ = run(ctx, nil, "scancel", twin.args(twin.id)...)
		}
	}
}

var errNoJob = errors.New("sbatch printed no job number")

func (a *array) readJob() error {
	output, err := os.ReadFile(a.path(jobName))
	if err != nil {
		return err
	}
	var ok bool
	if a.job, ok = parseJob(output); !ok {
		return errNoJob
	}
	return nil
}

// submit has sbatch itself write the job's number to the folder, so that the
// array can be found again even if this process is killed meanwhile.
func (a *array) submit(ctx context.Context, tasks int, options, command []string) error {
	output, err := os.Create(a.path(jobName))
	if err != nil {
		return err
	}
	args := slices.Concat(
		defaultOptions(), options,
		[]string{"--parsable", fmt.Sprintf("--array=0-%d", tasks-1), a.path(a.scriptName()), a.folder},
		command, []string{a.folder})
	if err := errors.Join(run(context.WithoutCancel(ctx), output, "sbatch", args...), output.Close()); err != nil {
		return err
	}
	a.sure = true
	return a.readJob()
}

func (a *array) states(ctx context.Context) (states, error) {
	now, err := a.job.states(ctx, a.scriptName())
	if err == nil {
		a.sure = len(now) > 0
	}
	return now, err
}

// cancel ends the array's tasks, if the controller has any.
func (a *array) cancel(ctx context.Context) error {
	a.cancelTwins(ctx)
	if !a.sure {
		if _, err := a.states(ctx); !a.sure {
			return err
		}
	}
	return run(ctx, nil, "scancel", a.job.args(a.job.id)...)
}

// fault returns what a task has reported as beyond retrying, if any has.
func (a *array) fault() error {
	entries, _ := os.ReadDir(a.folder)
	for _, entry := range entries {
		if index, ok := strings.CutSuffix(entry.Name(), faultExt); ok {
			text, err := os.ReadFile(a.path(entry.Name()))
			return errors.Join(fmt.Errorf("task %s of job %s: %s", index, a.job.id, text), err)
		}
	}
	return nil
}

// postMortem quotes the end of the log of the first task that failed.
func (a *array) postMortem(last states) string {
	const quoted = 2000
	index := -1
	for i, state := range last {
		if state.name != completed && (index < 0 || i < index) {
			index = i
		}
	}
	if index < 0 {
		return "the logs are in " + a.folder
	}
	path := a.path(strconv.Itoa(index) + ".log")
	log, err := os.ReadFile(path)
	switch {
	case err != nil:
		return fmt.Sprintf("task %d left no log; check that the nodes share the run directory", index)
	case len(log) == 0:
		return fmt.Sprintf("task %d ended as %s and printed nothing", index, last[index].name)
	}
	return fmt.Sprintf("the log %s ends:\n%s", path, strings.TrimSpace(string(log[max(0, len(log)-quoted):])))
}

// divide cuts tasks into at most n runs of consecutive points, as equal as can be.
func divide(tasks []quadrature.Task, n int) [][]quadrature.Task {
	tasks = slices.Clone(tasks)
	left := rundir.Count(tasks)
	shares := make([][]quadrature.Task, min(uint64(n), left))
	for i := range shares {
		due := left / uint64(len(shares)-i)
		for left -= due; due > 0; {
			piece := tasks[0]
			piece.End = piece.Start + min(due, piece.End-piece.Start)
			shares[i], due = append(shares[i], piece), due-(piece.End-piece.Start)
			if tasks[0].Start = piece.End; piece.End == tasks[0].End {
				tasks = tasks[1:]
			}
		}
	}
	return shares
}
