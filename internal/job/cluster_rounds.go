package job

import (
	"context"
	"os"
	"time"

	"github.com/tqmc/tqmc/internal/atomicfile"
	"github.com/tqmc/tqmc/internal/rundir"
	"github.com/tqmc/tqmc/internal/slurm"
	"github.com/tqmc/tqmc/quadrature"
)

// A dispatcher decides where each round of a run on a cluster is done.
type dispatcher struct {
	*session
	cluster *slurm.Cluster
	runner  *rundir.Runner
	brief   taskBrief
	// submitted is false until a round has gone to the cluster. The first always
	// does, so that it takes over any array that an earlier command left.
	submitted bool
	notedHere bool
}

// store is the runner's Elsewhere.
func (d *dispatcher) store(ctx context.Context, round quadrature.Round) error {
	if d.submitted && round.Stage != nil && d.isQuick(round) {
		if !d.notedHere {
			d.notef("stages that take under %v are done here, without queueing; --local-time 0 sends them all", d.Cluster.LocalTime)
			d.notedHere = true
		}
		return d.runner.Here(ctx, round)
	}
	brief := d.brief
	if round.Stage != nil {
		brief.Stage = round.Stage.Name
	}
	d.cluster.Brief, d.submitted = brief, true
	return d.cluster.Store(ctx, round.Tasks)
}

// isQuick reports whether a round is known to take less than the local time here.
// Only a task can be the first to try a kind of work, so a costly model never
// runs where the command does.
func (d *dispatcher) isQuick(round quadrature.Round) bool {
	kind := rundir.Kind(round.Tasks)
	pace, known := d.runner.Pace(kind)
	if !known {
		pace, known = readPace(d.runner.Dir, kind)
	}
	points, workers := rundir.Count(d.runner.Dir.Missing(round.Tasks)), uint64(d.Workers)
	return known && pace.Seconds()*float64((points+workers-1)/workers) < d.Cluster.LocalTime.Seconds()
}

func pacePath(dir *rundir.Dir, kind string) string { return dir.Path(slurm.Folder, "pace-"+kind) }

// writePace tells the command how long a point took in a task. Without it, rounds
// only go on being queued, so a failure is of no account.
func writePace(runner *rundir.Runner, kind string) {
	if pace, ok := runner.Pace(kind); ok {
		_ = atomicfile.WriteFile(pacePath(runner.Dir, kind), []byte(pace.String()))
	}
}

func readPace(dir *rundir.Dir, kind string) (time.Duration, bool) {
	text, _ := os.ReadFile(pacePath(dir, kind))
	pace, err := time.ParseDuration(string(text))
	return pace, err == nil
}
