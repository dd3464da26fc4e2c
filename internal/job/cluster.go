package job

import (
	"os"
	"time"

	"github.com/tqmc/tqmc/internal/rundir"
	"github.com/tqmc/tqmc/internal/slurm"
	"github.com/tqmc/tqmc/mixfile"
	"github.com/tqmc/tqmc/sdk"
)

// A Cluster says how work is spread over Slurm's job arrays.
type Cluster struct {
	// Jobs is the number of tasks in each array.
	Jobs int `json:"jobs"`
	// Resubmit is how often a round's unfinished work is submitted again.
	Resubmit int `json:"resubmit"`
	// Sbatch are options for sbatch, as they would be typed.
	Sbatch []string `json:"sbatch,omitempty"`
	// LocalTime is the longest that a stage may be expected to take, and be done
	// without the cluster.
	LocalTime time.Duration `json:"local_time,omitempty"`
}

// openCluster returns the cluster, which still lacks its run, or nil if there is none.
func (s *session) openCluster() (*slurm.Cluster, error) {
	switch {
	case s.Cluster == nil:
		return nil, nil
	case s.Cluster.Jobs <= 0:
		return nil, usagef("the number of tasks is missing; give it as --jobs 100, say")
	case s.Integrand.Memory != "" || s.Target.Memory != "":
		return nil, sdk.Invalid("--cluster", "a function in this process cannot run on other machines; put it in a script, and give that as a program")
	case s.env.TaskCommand == nil:
		return nil, sdk.Invalid("--cluster", "this program cannot run as a cluster's task")
	}
	options, err := slurm.Options(s.Cluster.Sbatch)
	if err != nil {
		return nil, err
	}
	if err := slurm.Available(); err != nil {
		return nil, err
	}
	command, err := s.env.TaskCommand()
	detach := func(cause error) bool { return s.env.Detach != nil && s.env.Detach(cause) }
	return &slurm.Cluster{Jobs: s.Cluster.Jobs, Resubmit: s.Cluster.Resubmit, Options: options, Command: command, Detach: detach, Notef: s.notef}, err
}

// The tasks read copies of the mixtures, since the user's may come from a pipe,
// or be edited while an array waits.
const (
	mixtureCopy = "mixture.json"
	targetCopy  = "target.json"
)

// shareMixture writes a copy of m for the tasks, unless it is nil.
func shareMixture(dir *rundir.Dir, name string, m *mixture) error {
	if m == nil {
		return nil
	}
	if err := os.MkdirAll(dir.Path(slurm.Folder), 0o777); err != nil {
		return err
	}
	return mixfile.Write(dir.Path(slurm.Folder, name), m.file)
}
