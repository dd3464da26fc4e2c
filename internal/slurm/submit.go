package slurm

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/tqmc/tqmc/internal/lazyregexp"
	"github.com/tqmc/tqmc/internal/rundir"
	"github.com/tqmc/tqmc/quadrature"
)

// maxSubmissions is how often sbatch is called for an array that does not show up.
const maxSubmissions = 3

// noReply matches what sbatch says when it cannot tell whether the job was accepted.
var noReply = lazyregexp.New(`(?i)timed out|timeout|zero bytes|unable to contact|connection|communication|message receive|signal: `)

// prepare learns the site's limits, and warns of settings, once in a run.
func (c *Cluster) prepare(ctx context.Context) {
	if c.prepared {
		return
	}
	if most := maxTasks(ctx, c.Jobs); most < c.Jobs {
		c.Notef("this cluster allows %d tasks in an array, so the work goes to that many", most)
		c.Jobs = most
	}
	for _, text := range warnings(c.Options) {
		c.Notef("warning: %s", text)
	}
	c.prepared = true
}

func (c *Cluster) submit(ctx context.Context, missing []quadrature.Task) (*array, error) {
	c.prepare(ctx)
	if err := context.Cause(ctx); err != nil {
		return nil, err
	}
	shares := divide(missing, c.Jobs)
	a, err := newArray(c.Dir, work{c.Brief, shares, setting(c.Options, "SBATCH_CLUSTERS", "-M", "--clusters", "--cluster")})
	if err != nil {
		return nil, err
	}
	for attempt := 1; ; attempt++ {
		refusal := a.submit(ctx, len(shares), c.Options, c.Command)
		if refusal == nil {
			break
		}
		found, err := c.recoverJob(ctx, a, refusal)
		if err != nil {
			return nil, err
		} else if found {
			break
		}
		// Only a lost reply is worth another try. Without a number, sbatch would do the same again.
		if attempt == maxSubmissions || !noReply.MatchString(refusal.Error()) {
			return nil, refusal
		}
		c.Notef("the controller has no such job; submitting it again")
		a.repeated = true
	}
	c.Notef("submitted job %s: %d points in %d tasks", a.job.id, rundir.Count(missing), len(shares))
	return a, nil
}

// recoverJob looks for an array for which sbatch gave no number. A busy
// controller may accept a job well after sbatch has given up on it.
func (c *Cluster) recoverJob(ctx context.Context, a *array, refusal error) (found bool, _ error) {
	if !errors.Is(refusal, errNoJob) && !noReply.MatchString(refusal.Error()) {
		found, _ = a.find(context.WithoutCancel(ctx)) // the refusal says more than a second error would
		return found, nil
	}
	c.Notef("%v; looking for the job in the queue", refusal)
	for began := time.Now(); ; sleep(ctx, 2*c.unit) {
		found, err := a.find(context.WithoutCancel(ctx))
		switch waited := time.Since(began); {
		case found || err == nil && waited > settling*c.unit:
			return found, nil
		case ctx.Err() != nil:
			c.Notef("the job may yet be accepted; the same command reattaches")
			return false, context.Cause(ctx)
		case err != nil && waited > outage*c.unit:
			return false, fmt.Errorf("%w\n%w\nthe job may yet be accepted; the same command reattaches", refusal, err)
		}
	}
}
