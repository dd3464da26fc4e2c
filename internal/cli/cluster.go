package cli

import (
	"errors"
	"os"
	"path/filepath"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/tqmc/tqmc/internal/rundir"
	"github.com/tqmc/tqmc/internal/slurm"
	"github.com/tqmc/tqmc/mixfile"
)

// clusterFlags say how work is spread over a cluster.
type clusterFlags struct {
	kind     string
	jobs     int
	resubmit int
	options  []string
}

const (
	slurmCluster    = "slurm"
	maxJobs         = 1 << 20
	defaultResubmit = 3
)

func (f *clusterFlags) add(cmd *cobra.Command) {
	flags := cmd.Flags()
	f.resubmit = defaultResubmit
	choiceFlag(cmd, &f.kind, "cluster", "spread the work over job arrays", slurmCluster, "none")
	flags.Var(countValue(&f.jobs, 1, maxJobs), "jobs", "the number of tasks in each array")
	flags.StringArrayVar(&f.options, "sbatch", nil, "pass `OPTIONS` to sbatch, as in --sbatch='--time=2:00:00 --mem=4G'; may be repeated")
	flags.Var(countValue(&f.resubmit, 0, 1000), "resubmit", "how often a round's unfinished work is submitted again")
}

// open returns the cluster, which still lacks its run, or nil if there is none.
func (f *clusterFlags) open(a *app, cmd *cobra.Command) (*slurm.Cluster, error) {
	if f.kind != slurmCluster {
		for _, name := range []string{"jobs", "sbatch", "resubmit"} {
			if typed(cmd, name) {
				return nil, usagef(cmd, "--%s has no effect without --cluster slurm", name)
			}
		}
		return nil, nil
	}
	if f.jobs == 0 {
		return nil, usagef(cmd, "the number of tasks is missing; give it as --jobs 100, say")
	}
	options, err := slurm.Options(f.options)
	if err != nil {
		return nil, err
	}
	if err := slurm.Available(); err != nil {
		return nil, err
	}
	command, err := a.taskCommand()
	return &slurm.Cluster{Jobs: f.jobs, Resubmit: f.resubmit, Options: options, Command: command, Detach: lostSession, Notef: a.notef}, err
}

// lostSession tells the signals with which a login session ends from Ctrl-C.
func lostSession(cause error) bool {
	stop, ok := errors.AsType[interruption](cause)
	return ok && stop.signal != syscall.SIGINT
}

// taskCommand returns the command that a task runs. It spells out how plugins
// are found, since a task reads no settings.
func (a *app) taskCommand() ([]string, error) {
	executable, err := os.Executable()
	if err != nil {
		return nil, err
	}
	config := a.hostFlags.config
	command := []string{executable, taskCommandName, "--plugin-idle-timeout=" + config.IdleTimeout.String(), "--plugin-call-timeout=" + config.CallTimeout.String()}
	for _, dir := range config.Dirs {
		if dir, err = filepath.Abs(dir); err != nil {
			return nil, err
		}
		command = append(command, "--"+pluginDirFlag+"="+dir)
	}
	for _, pin := range a.hostFlags.pins {
		command = append(command, "--plugin-pins="+pin)
	}
	return command, nil
}

// The tasks read copies of the mixtures, since the user's may come from a pipe,
// or be edited while an array waits.
const (
	mixtureCopy = "mixture.json"
	targetCopy  = "target.json"
)

func shareMixtures(dir *rundir.Dir, mixture, target *mixfile.File) error {
	if err := os.MkdirAll(dir.Path(slurm.Folder), 0o777); err != nil {
		return err
	}
	for name, file := range map[string]*mixfile.File{mixtureCopy: mixture, targetCopy: target} {
		if file == nil {
			continue
		}
		if err := mixfile.Write(dir.Path(slurm.Folder, name), file); err != nil {
			return err
		}
	}
	return nil
}
