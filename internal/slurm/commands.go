package slurm

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tqmc/tqmc/internal/lazyregexp"
	"github.com/tqmc/tqmc/sdk"
)

// Available returns an [*sdk.InputError] unless Slurm's commands are on PATH.
func Available() error {
	for _, name := range []string{"sbatch", "squeue", "scancel"} {
		if _, err := exec.LookPath(name); err != nil {
			return sdk.Invalid("--cluster", "%s is not on PATH; run this on the cluster's login node, with Slurm's commands loaded, or leave out --cluster", name)
		}
	}
	return nil
}

// commandTimeout is far above Slurm's own limits on a reply.
const commandTimeout = 5 * time.Minute

// upsetting matches the variables that Slurm's commands must not see. Filters
// would hide the array or spare its tasks, sbatch must return at once, and the
// CPUs of a job that this process runs in must not pass for a task's.
var upsetting = lazyregexp.New(`^(SQUEUE_|SCANCEL_|SBATCH_WAIT=|SLURM_CPUS_PER_TASK=)`)

// run runs one of Slurm's commands. Its error carries the command's own words.
func run(ctx context.Context, stdout io.Writer, name string, args ...string) error {
	ctx, cancel := context.WithTimeout(ctx, commandTimeout)
	defer cancel()
	cmd := exec.CommandContext(ctx, name, args...)
	cmd.Env = slices.DeleteFunc(os.Environ(), upsetting.MatchString)
	var stderr bytes.Buffer
	cmd.Stdout, cmd.Stderr, cmd.WaitDelay = stdout, &stderr, time.Second
	shield(cmd)
	if err := cmd.Run(); err != nil {
		return fmt.Errorf("%s failed with %w: %s", name, err, strings.TrimSpace(stderr.String()))
	}
	return nil
}

var arrayLimit = lazyregexp.New(`(?i)(?:MaxArraySize\s*=\s*|max_array_tasks=)(\d+)`)

// maxTasks lowers wanted to the site's limits on an array, where it tells them.
func maxTasks(ctx context.Context, wanted int) int {
	var config bytes.Buffer
	_ = run(ctx, &config, "scontrol", "show", "config") // otherwise sbatch will refuse, and say why
	for _, match := range arrayLimit.FindAllStringSubmatch(config.String(), -1) {
		if limit, err := strconv.Atoi(match[1]); err == nil && limit > 0 {
			wanted = min(wanted, limit)
		}
	}
	return wanted
}

// A job is a submitted array.
type job struct{ id, cluster string }

var jobLine = lazyregexp.New(`(?m)^(\d+)(?:;(\S+))?$`)

// parseJob reads the output of sbatch --parsable, to which a site may add lines.
func parseJob(output []byte) (job, bool) {
	matches := jobLine.FindAllSubmatch(output, -1)
	if matches == nil {
		return job{}, false
	}
	last := matches[len(matches)-1]
	return job{string(last[1]), string(last[2])}, true
}

func (j job) args(args ...string) []string {
	if j.cluster != "" {
		return append([]string{"--clusters=" + j.cluster}, args...)
	}
	return args
}

var taskLine = lazyregexp.New(`(?m)^tqmc (\d+) ([A-Z_]+) (?:<(.*?)> )?`)

// states returns the state of each task that the controller remembers. Job
// numbers are reused in time, so the job counts only if it runs the named script.
func (j job) states(ctx context.Context, script string) (states, error) {
	var output bytes.Buffer
	err := run(ctx, &output, "squeue", j.args("--noheader", "--all", "--array", "--states=all", "--jobs="+j.id, "--format=tqmc %K %T <%r> %o")...)
	if err != nil && !strings.Contains(err.Error(), "Invalid job id") {
		return nil, err
	}
	found := states{}
	if strings.Contains(output.String(), script) {
		for _, match := range taskLine.FindAllStringSubmatch(output.String(), -1) {
			index, _ := strconv.Atoi(match[1])
			found[index] = state{match[2], match[3]}
		}
	}
	return found, nil
}

var lookUpLine = lazyregexp.New(`^(?:CLUSTER: (\S+)|tqmc-job (\d+) (.*))`)

// jobsRunning returns the user's arrays that run the named script, on these
// clusters or else the local one. The script's name is unique, which the job's
// need not be, since the user may choose it.
func jobsRunning(ctx context.Context, script, clusters string) (jobs []job, err error) {
	var output bytes.Buffer
	args := job{cluster: clusters}.args("--noheader", "--all", "--states=all", "--user="+strconv.Itoa(os.Getuid()), "--format=tqmc-job %F %o")
	if err := run(ctx, &output, "squeue", args...); err != nil {
		return nil, err
	}
	cluster := clusters
	for line := range strings.Lines(output.String()) {
		switch match := lookUpLine.FindStringSubmatch(line); {
		case match == nil:
		case match[1] != "":
			cluster = match[1]
		case strings.Contains(match[3], script) && !slices.Contains(jobs, job{match[2], cluster}):
			jobs = append(jobs, job{match[2], cluster})
		}
	}
	return jobs, nil
}
