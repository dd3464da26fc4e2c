// Package slurm has the rounds of a run computed by Slurm job arrays.
//
// Slurm schedules, and a run directory on a shared file system carries
// everything else: each task reads its share there and stores its chunks there.
// Chunks alone say what is done, so no accounting database is needed.
package slurm

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"sync"
	"time"

	"github.com/tqmc/tqmc/internal/rundir"
	"github.com/tqmc/tqmc/quadrature"
	"github.com/tqmc/tqmc/sdk"
)

// A Cluster submits arrays for one run directory. All its fields are needed.
type Cluster struct {
	Dir *rundir.Dir
	// Jobs is the most tasks in an array.
	Jobs int
	// Resubmit is how many more arrays may follow a round's first.
	Resubmit int
	// Options are the user's arguments for sbatch, from [Options].
	Options []string
	// Command is what each task runs, with one more argument for [OpenShare].
	Command []string
	// Brief reaches each task as JSON.
	Brief any

	// Detach reports whether the array should outlive a context that ended with
	// this cause. Otherwise it is cancelled.
	Detach   func(cause error) bool
	Notef    func(format string, args ...any)
	Progress func(done, total uint64)

	storing  sync.Mutex
	prepared bool
	unit     time.Duration // a second, except in tests
}

// Times, in units.
const (
	// The pause between polls is a tenth of the array's age, within these bounds.
	shortestPause, longestPause = 1, 60
	// outage is how long the controller may fail to answer.
	outage = 900
	// lag is how long another machine's files may take to show, as on NFS.
	lag = 75
	// glance is the pause between looks for such files.
	glance = 2
	// settling is how long a job may take to show in the queue, after sbatch got no reply.
	settling = 60
)

// Store returns once all the tasks are stored. It first waits for an array that
// an earlier process left running.
func (c *Cluster) Store(ctx context.Context, tasks []quadrature.Task) error {
	c.storing.Lock()
	defer c.storing.Unlock()
	if c.unit == 0 {
		c.unit = time.Second
	}
	a, err := currentArray(ctx, c.Dir)
	if err != nil {
		return err
	}
	if a != nil {
		c.Notef("reattaching to job %s", a.job.id)
		last, err := c.follow(ctx, a, tasks)
		if err == nil && len(last) > 0 { // a job that the controller has forgotten ended long ago
			err = c.awaitFiles(ctx, a, last, tasks)
		}
		if err != nil {
			return err
		}
	}
	var last states
	for attempt := 0; ; attempt++ {
		missing := c.Dir.Missing(tasks)
		switch {
		case missing == nil:
			return nil
		case attempt > c.Resubmit:
			return fmt.Errorf("%d points are unfinished after %d job arrays; the same command tries again\njob %s: %v; %s",
				rundir.Count(missing), attempt, a.job.id, last, a.postMortem(last))
		case attempt > 0:
			c.Notef("job %s left %d points unfinished; resubmitting (%d of %d)", a.job.id, rundir.Count(missing), attempt, c.Resubmit)
		}
		if a, err = c.submit(ctx, missing); err != nil {
			return err
		}
		if last, err = c.follow(ctx, a, tasks); err != nil {
			return err
		}
		if err := c.awaitFiles(ctx, a, last, tasks); err != nil {
			return err
		}
	}
}

// Close waits for a Store whose context has ended. A program that exited sooner
// might leave an array that was being submitted or was to be cancelled.
func (c *Cluster) Close() error {
	c.storing.Lock()
	defer c.storing.Unlock()
	return nil
}

// follow waits for an array to end, and returns its tasks' last states.
func (c *Cluster) follow(ctx context.Context, a *array, tasks []quadrature.Task) (states, error) {
	began, total := time.Now(), rundir.Count(tasks)
	answered, reported := began, ""
	before := total - rundir.Count(c.Dir.Missing(tasks))
	for ctx.Err() == nil {
		a.cancelTwins(ctx)
		now, queueErr := a.states(ctx)
		if ctx.Err() != nil {
			break
		}
		if fault := a.fault(); fault != nil {
			return nil, errors.Join(fault, c.cancel(ctx, a))
		}
		// The states were read first, so an array that has ended has no more to store.
		if err := c.Dir.Refresh(); err != nil {
			return nil, err
		}
		done := total - rundir.Count(c.Dir.Missing(tasks))
		c.Progress(max(done, before)-before, total-before)
		status := fmt.Sprintf("%v; %d%% done", now, 20*done/total*5)
		switch {
		case queueErr == nil && !now.live():
			return now, c.forget()
		case queueErr == nil:
			answered = time.Now()
		case time.Since(answered) > outage*c.unit:
			return nil, fmt.Errorf("%w\njob %s may still be running; the same command reattaches", queueErr, a.job.id)
		default:
			status = fmt.Sprint("waiting for the controller: ", queueErr)
		}
		if status != reported {
			c.Notef("job %s: %s", a.job.id, status)
			reported = status
		}
		sleep(ctx, min(max(time.Since(began)/10, shortestPause*c.unit), longestPause*c.unit))
	}
	cause := context.Cause(ctx)
	if c.Detach(cause) {
		c.Notef("job %s goes on; the same command reattaches", a.job.id)
		return nil, cause
	}
	if err := c.cancel(ctx, a); err != nil {
		c.Notef("job %s may still be running: %v", a.job.id, err)
	}
	return nil, cause
}

// awaitFiles gives the chunks of an array that has ended time to show, so that
// they are not computed again. The shares of the tasks that succeeded are
// certain to come. How far the others got is not known, so they are awaited for
// as long as each look finds more.
func (c *Cluster) awaitFiles(ctx context.Context, a *array, last states, tasks []quadrature.Task) error {
	var w work
	if err := a.readWork(&w); err != nil {
		return err
	}
	var due []quadrature.Task
	for i, share := range w.Shares {
		if state, known := last[i]; !known || state.name == completed {
			due = append(due, share...)
		}
	}
	missing := rundir.Count(c.Dir.Missing(tasks))
	for began := time.Now(); missing > 0 && time.Since(began) < lag*c.unit; {
		sleep(ctx, glance*c.unit)
		forgetListing(c.Dir.Path("chunks"))
		forgetListing(a.folder)
		if err := cmp.Or(context.Cause(ctx), c.Dir.Refresh(), a.fault()); err != nil {
			return err
		}
		before := missing
		if missing = rundir.Count(c.Dir.Missing(tasks)); missing == before && c.Dir.Missing(due) == nil {
			break
		}
	}
	return nil
}

// forgetListing changes a directory, which makes an NFS client ask the server
// for its entries again instead of trusting its cache for up to a minute.
func forgetListing(dir string) {
	if file, err := os.CreateTemp(dir, ".refresh"); err == nil {
		_, _ = file.Close(), os.Remove(file.Name())
	}
}

func (c *Cluster) cancel(ctx context.Context, a *array) error {
	if err := a.cancel(context.WithoutCancel(ctx)); err != nil {
		return err
	}
	c.Notef("cancelled job %s; finished chunks are kept", a.job.id)
	return c.forget()
}

func (c *Cluster) forget() error { return os.Remove(c.Dir.Path(Folder, currentName)) }

// Idle returns an [*sdk.InputError] if an array is known to be at work on dir.
func Idle(ctx context.Context, dir *rundir.Dir) error {
	// Away from the cluster there is no telling, and to go on harms no result.
	a, _ := currentArray(ctx, dir)
	if a == nil {
		return nil
	}
	if now, _ := a.states(ctx); now.live() {
		return sdk.Invalid(dir.Path(), "it is in use by Slurm job %s; add --cluster slurm to reattach, or cancel that job", a.job.id)
	}
	return nil
}

func sleep(ctx context.Context, pause time.Duration) {
	select {
	case <-time.After(pause):
	case <-ctx.Done():
	}
}
