package cli

import (
	"errors"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/tqmc/tqmc/internal/job"
)

const (
	slurmCluster    = "slurm"
	maxJobs         = 1 << 20
	defaultResubmit = 3
	taskCommandName = "slurm-task"
	// defaultLocalTime is about the least that an array takes on a busy cluster.
	defaultLocalTime = 10 * time.Second
)

// addLongRun adds the flags that say where finished work is kept, and where work is done.
func (f *jobFlags) addLongRun() {
	defer section(f.cmd, longRunFlags)()
	flags, cluster := f.cmd.Flags(), job.Cluster{Resubmit: defaultResubmit}
	var kind string
	flags.StringVar(&f.RunDir, "run-dir", "", "keep finished work in `DIR`; the same command resumes from it")
	completeFlag(f.cmd, "run-dir", cobra.FixedCompletions(nil, cobra.ShellCompDirectiveFilterDirs))
	flags.BoolVar(&f.AcceptChanges, "accept-changes", false, "resume although a script or plugin has changed, since its values have not")
	choiceFlag(f.cmd, &kind, "cluster", "spread the work over job arrays", slurmCluster, "none")
	flags.Var(countValue(&cluster.Jobs, 1, maxJobs), "jobs", "the number of tasks in each array")
	flags.StringArrayVar(&cluster.Sbatch, "sbatch", nil, "pass `OPTIONS` to sbatch, as in --sbatch='--time=2:00:00 --mem=4G'; may be repeated")
	flags.Var(countValue(&cluster.Resubmit, 0, 1000), "resubmit", "how often a round's unfinished work is submitted again")
	flags.DurationVar(&cluster.LocalTime, "local-time", defaultLocalTime, "do a stage here, without queueing, if it is known to take less than this `TIME`")
	f.beforeRun(func() error {
		if kind == slurmCluster {
			f.Cluster = &cluster
			return nil
		}
		for _, name := range []string{"jobs", "sbatch", "resubmit", "local-time"} {
			if typed(f.cmd, name) {
				return usagef(f.cmd, "--%s has no effect without --cluster slurm", name)
			}
		}
		return nil
	})
}

func newTaskCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:    taskCommandName + " FOLDER",
		Short:  "Do one task's share of a job array that --cluster slurm submitted",
		Hidden: true,
		Args:   exactly("FOLDER"),
		RunE: func(cmd *cobra.Command, args []string) error {
			return job.RunTask(cmd.Context(), args[0], a.environment())
		},
	}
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
