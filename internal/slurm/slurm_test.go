//go:build unix

package slurm

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/tqmc/tqmc/internal/rundir"
	"github.com/tqmc/tqmc/quadrature"
)

func TestOptions(t *testing.T) {
	got, err := Options([]string{"--time=2:00:00", " -p gpu  --mem 4G --exclusive", `--comment=it's $5 - 50% off`, "--wait-all-nodes=1", "--quiet -Q"})
	want := []string{"--time=2:00:00", "-p", "gpu", "--mem", "4G", "--exclusive", `--comment=it's $5 - 50% off`, "--wait-all-nodes=1"}
	if err != nil || !slices.Equal(got, want) {
		t.Errorf("got %q, %v; want %q", got, err, want)
	}
	for _, text := range []string{"", "time=5", "--array=1-4", "-a 3", "--mem=1G --wait", "--wrap ls", "--test-only", "--", "-QW"} {
		if _, err := Options([]string{text}); err == nil {
			t.Errorf("%q was accepted", text)
		}
	}
}

func TestDivide(t *testing.T) {
	type point struct {
		series string
		index  uint64
	}
	points := func(tasks []quadrature.Task) (all []point) {
		for _, task := range tasks {
			for i := task.Start; i < task.End; i++ {
				all = append(all, point{task.Series, i})
			}
		}
		return all
	}
	rapid.Check(t, func(t *rapid.T) {
		var tasks []quadrature.Task
		for i, length := range rapid.SliceOfN(rapid.Uint64Range(1, 30), 1, 6).Draw(t, "lengths") {
			tasks = append(tasks, quadrature.Task{Series: strings.Repeat("s", i), Start: uint64(i), End: uint64(i) + length})
		}
		n, all := rapid.IntRange(1, 50).Draw(t, "n"), points(tasks)
		shares := divide(tasks, n)
		if len(shares) != min(n, len(all)) || !slices.Equal(points(slices.Concat(shares...)), all) {
			t.Fatalf("%v became %v", tasks, shares)
		}
		for _, share := range shares {
			if extra := len(points(share)) - len(all)/len(shares); extra != 0 && extra != 1 {
				t.Fatalf("uneven shares: %v", shares)
			}
		}
	})
}

var round = []quadrature.Task{{Series: "a", End: 100}}

// mock puts scripts in the place of Slurm's commands, for answers that a healthy
// controller does not give. The tests with the tag "slurm" use the real ones.
// The function returned gives the lines that the commands were called with.
func mock(t *testing.T, squeue string) (*Cluster, func() string) {
	bin := t.TempDir()
	dir, err := rundir.Open(filepath.Join(bin, "run"), struct{}{})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = dir.Close() })
	t.Setenv("MOCK", bin)
	replace(t, "sbatch", `echo "Welcome to the cluster"; echo "42;east"`)
	replace(t, "squeue", `script=$(cat "$MOCK/run/slurm/current").sh; `+squeue)
	replace(t, "scancel", "")
	replace(t, "scontrol", `echo "MaxArraySize            = 11"; echo "SchedulerParameters     = defer,max_array_tasks=7"`)
	t.Setenv("PATH", bin+":/usr/bin:/bin")
	c := &Cluster{
		Dir: dir, Jobs: 20, Command: []string{"work"}, unit: time.Millisecond / 4,
		Detach: func(error) bool { return false }, Notef: t.Logf, Progress: func(_, _ uint64) {},
	}
	return c, func() string {
		calls, _ := os.ReadFile(filepath.Join(bin, "calls"))
		return string(calls)
	}
}

func has(t *testing.T, text, phrase string, times int) {
	t.Helper()
	if n := strings.Count(text, phrase); n != times {
		t.Errorf("%q occurs %d times, not %d, in:\n%s", phrase, n, times, text)
	}
}

func failure(t *testing.T, err error) string {
	t.Helper()
	if err == nil {
		t.Fatal("there was no error")
	}
	return err.Error()
}

func TestResubmissionIsBounded(t *testing.T) {
	c, calls := mock(t, `echo "tqmc 0 COMPLETED $script"; echo "tqmc 1 NODE_FAIL $script"`)
	c.Resubmit = 2
	message := failure(t, c.Store(t.Context(), round))
	has(t, message, "100 points are unfinished after 3 job arrays", 1)
	has(t, message, "1 completed, 1 node fail; task 1 left no log", 1)
	has(t, calls(), "--array=0-6 ", 3)
	has(t, calls(), "squeue --clusters=east", 3)
}

func TestSilentControllerIsNotTakenForAnEnd(t *testing.T) {
	c, calls := mock(t, `echo "Socket timed out" >&2; exit 1`)
	c.Resubmit = 2
	has(t, failure(t, c.Store(t.Context(), round)), "job 42 may still be running", 1)
	has(t, failure(t, c.Store(t.Context(), round)), "Socket timed out", 1)
	has(t, calls(), "sbatch", 1)
}

func TestAnotherJobWithTheSameNumberIsLeftAlone(t *testing.T) {
	for _, squeue := range []string{`echo "tqmc 0 RUNNING /home/other/job.sh"`, `echo "Invalid job id specified" >&2; exit 1`} {
		c, calls := mock(t, squeue)
		if _, err := c.submit(t.Context(), round); err != nil {
			t.Fatal(err)
		}
		if err := Idle(t.Context(), c.Dir); err != nil {
			t.Error(err)
		}
		ctx, cancel := context.WithCancel(t.Context())
		cancel()
		if err := c.Store(ctx, round); !errors.Is(err, context.Canceled) {
			t.Errorf("got %v after an interruption", err)
		}
		has(t, calls(), "scancel", 0)
	}
}

// storeLate has the round's chunks show just after the look that follows an array's end.
func storeLate(t *testing.T, c *Cluster, tasks []quadrature.Task) {
	c.Progress = func(_, _ uint64) {
		dir, err := rundir.Join(c.Dir.Path(), "late")
		if err != nil {
			t.Fatal(err)
		}
		compute := func(context.Context, quadrature.Task) ([]byte, error) { return nil, nil }
		if err := errors.Join((&rundir.Runner{Dir: dir}).Store(t.Context(), tasks, compute), dir.Close()); err != nil {
			t.Fatal(err)
		}
	}
}

func TestChunksThatShowLateAreAwaited(t *testing.T) {
	for _, state := range []string{"COMPLETED", "TIMEOUT"} {
		for _, reattach := range []bool{false, true} {
			c, calls := mock(t, `echo "tqmc 0 COMPLETED $script"; echo "tqmc 1 `+state+` $script"`)
			c.Jobs, c.Resubmit = 2, 1
			if reattach {
				if _, err := c.submit(t.Context(), round); err != nil {
					t.Fatal(err)
				}
			}
			storeLate(t, c, round)
			if err := c.Store(t.Context(), round); err != nil {
				t.Error(err)
			}
			has(t, calls(), "sbatch", 1)
		}
	}
}

func replace(t *testing.T, name, body string) {
	text := "#!/bin/sh\necho " + name + ` "$@" >>"$MOCK/calls"` + "\n" + body + "\n"
	if err := os.WriteFile(filepath.Join(os.Getenv("MOCK"), name), []byte(text), 0o777); err != nil {
		t.Fatal(err)
	}
}

const timedOut = `echo "sbatch: error: Batch job submission failed: Socket timed out on send/recv operation" >&2; exit 1`

func TestJobWithoutANumberIsLookedUp(t *testing.T) {
	// The controller shows the job only at the second look.
	const squeue = `test -e "$MOCK/seen" || { : >"$MOCK/seen"; exit; }
		echo "CLUSTER: west"; echo "tqmc-job 7 /other.sh"; echo "tqmc-job 43 /run/$script"; echo "tqmc 0 COMPLETED $script"`
	for _, sbatch := range []string{timedOut, "true"} {
		c, calls := mock(t, squeue)
		c.unit, c.Options = 20*time.Millisecond, []string{"-M", "east,west"}
		replace(t, "sbatch", sbatch)
		storeLate(t, c, round)
		if err := c.Store(t.Context(), round); err != nil {
			t.Error(err)
		}
		has(t, calls(), "sbatch", 1)
		has(t, calls(), "--clusters=west --noheader --all --array --states=all --jobs=43", 1)
	}
}

func TestLostSubmissionIsRepeatedAndFoundLater(t *testing.T) {
	c, calls := mock(t, `test ! -e "$MOCK/accepted" || { echo "tqmc-job 43 $script"; echo "tqmc 0 COMPLETED $script"; }`)
	replace(t, "sbatch", timedOut)
	has(t, failure(t, c.Store(t.Context(), round)), "Socket timed out", 1)
	has(t, calls(), "sbatch", maxSubmissions)
	replace(t, "accepted", "")
	storeLate(t, c, round)
	if err := c.Store(t.Context(), round); err != nil {
		t.Error(err)
	}
	has(t, calls(), "sbatch", maxSubmissions)
}

func TestTwinOfARepeatedSubmissionIsCancelled(t *testing.T) {
	c, calls := mock(t, `test ! -e "$MOCK/second" || { echo "tqmc-job 41 $script"; echo "tqmc-job 42 $script"; echo "tqmc 0 COMPLETED $script"; }`)
	replace(t, "sbatch", `test -e "$MOCK/first" && { : >"$MOCK/second"; echo 42; exit; }; : >"$MOCK/first"; `+timedOut)
	storeLate(t, c, round)
	if err := c.Store(t.Context(), round); err != nil {
		t.Error(err)
	}
	has(t, calls(), "scancel 41", 1)
	has(t, calls(), "scancel 42", 0)
}

func TestSbatchVariables(t *testing.T) {
	c, calls := mock(t, "")
	replace(t, "sbatch", `test -z "$SBATCH_WAIT" && echo 42`)
	for name, value := range map[string]string{"WAIT": "1", "EXPORT": "NONE", "OUTPUT": "out-%a", "JOB_NAME": "beam"} {
		t.Setenv("SBATCH_"+name, value)
	}
	var notes strings.Builder
	c.Notef = func(format string, args ...any) { fmt.Fprintf(&notes, format+"\n", args...) }
	if _, err := c.submit(t.Context(), round); err != nil {
		t.Error(err)
	}
	has(t, calls(), "--job-name", 0)
	has(t, calls(), "--output", 0)
	has(t, notes.String(), "warning: sbatch is set to export NONE", 1)
	has(t, notes.String(), "SBATCH_WAIT is ignored", 1)
	has(t, fmt.Sprint(warnings([]string{"--export", "ALL,A=1"})), "export", 0)
	has(t, fmt.Sprint(warnings([]string{"--export=ALL", "--export=A,B"})), "export A,B", 1)
}

func TestPendingTasksShowTheirReason(t *testing.T) {
	mock(t, `echo "tqmc 0 PENDING <PartitionTimeLimit> a.sh"; echo "tqmc 1 PENDING <ReqNodeNotAvail, May be reserved> a.sh"; echo "tqmc 2 RUNNING <None> a.sh"`)
	now, err := job{id: "42"}.states(t.Context(), "a.sh")
	has(t, fmt.Sprint(now, err), "1 pending (PartitionTimeLimit: waiting will not help", 1)
	has(t, fmt.Sprint(now, err), "1 pending (ReqNodeNotAvail, May be reserved), 1 running <nil>", 1)
}

func TestTasksDoNotInheritCPUs(t *testing.T) {
	t.Setenv("SLURM_CPUS_PER_TASK", "64")
	if err := run(t.Context(), nil, "sh", "-c", `test -z "$SLURM_CPUS_PER_TASK"`); err != nil {
		t.Errorf("sbatch would pass on the CPUs of the enclosing job: %v", err)
	}
}
