//go:build slurm && unix

// These tests need a throw-away cluster:
//
//	.ci/with-slurm go test -tags slurm -run Slurm ./cmd/tqmc-host

package main

import (
	"errors"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"
)

// A site is a working directory with an awkward name, on the test cluster.
type site struct {
	testing.TB
	dir string
}

// gatedModel gives back its points, and logs each. It holds its 20th until the
// file "open" exists, which keeps a task in mid-run for as long as a test likes.
const gatedModel = `n=0
while read -r point; do
  n=$((n + 1))
  if [ $n = 20 ]; then
    : >"held-$SLURM_ARRAY_TASK_ID"
    until [ -e open ]; do sleep 0.1; done
  fi
  echo "$point" >>points
  echo "$point"
done`

func newSite(t testing.TB) site {
	// These tests cancel jobs, so they must never meet somebody's real cluster.
	if config, _ := os.ReadFile(os.Getenv("SLURM_CONF")); !strings.Contains(string(config), "(127.0.0.1)") {
		t.Fatal("run this test under .ci/with-slurm")
	}
	s := site{t, filepath.Join(t.TempDir(), `it's "50%j" of $HOME \ *`)}
	if err := os.Mkdir(s.dir, 0o777); err != nil {
		t.Fatal(err)
	}
	s.write("mixture.json", `{"means": [[1, -1], [0, 2]], "scales": [[[2, 0], [0.5, 1]], [[1, 0], [0, 1]]]}`)
	s.write("model.sh", gatedModel)
	t.Cleanup(func() {
		s.write("open", "")
		s.await("an empty queue", func() bool { return s.queue() == nil })
	})
	return s
}

func (s site) write(name, text string) {
	if err := os.WriteFile(filepath.Join(s.dir, name), []byte(text), 0o666); err != nil {
		s.Fatal(err)
	}
}

func (s site) read(name string) string {
	text, _ := os.ReadFile(filepath.Join(s.dir, name))
	return string(text)
}

func (s site) await(what string, holds func() bool) {
	s.Helper()
	for deadline := time.Now().Add(2 * time.Minute); !holds(); time.Sleep(100 * time.Millisecond) {
		if time.Now().After(deadline) {
			s.Fatalf("gave up waiting for %s; tqmc-host said:\n%s", what, s.read("stderr"))
		}
	}
}

func (s site) slurm(name string, args ...string) string {
	output, err := exec.Command(name, args...).CombinedOutput()
	if err != nil {
		s.Fatalf("%s: %v: %s", name, err, output)
	}
	return string(output)
}

// queue returns the tasks that have not ended, as JOB_INDEX, in order.
func (s site) queue() []string {
	return slices.Sorted(strings.FieldsSeq(s.slurm("squeue", "--noheader", "--array", "--format=%i")))
}

func (s site) start(args ...string) *exec.Cmd {
	cmd := exec.CommandContext(s.Context(), "tqmc-host", args...)
	create := func(name string) *os.File {
		file, err := os.Create(filepath.Join(s.dir, name))
		if err != nil {
			s.Fatal(err)
		}
		s.Cleanup(func() { _ = file.Close() })
		return file
	}
	cmd.Dir, cmd.Stdout, cmd.Stderr = s.dir, create("stdout"), create("stderr")
	if err := cmd.Start(); err != nil {
		s.Fatal(err)
	}
	return cmd
}

// finish checks a command's exit code and messages, and returns its output.
func (s site) finish(cmd *exec.Cmd, code int, messages ...string) string {
	s.Helper()
	if err := cmd.Wait(); err != nil && !errors.As(err, new(*exec.ExitError)) || cmd.ProcessState.ExitCode() != code {
		s.Fatalf("%v ended with %v, not %d:\n%s", cmd.Args, err, code, s.read("stderr"))
	}
	for _, message := range messages {
		if !strings.Contains(s.read("stderr"), message) {
			s.Errorf("%q is not among the messages:\n%s", message, s.read("stderr"))
		}
	}
	return s.read("stdout")
}

func (s site) local(args ...string) string { return s.finish(s.start(args...), 0) }

func (s site) same(got, want string) {
	s.Helper()
	if got != want || got == "" {
		s.Errorf("the cluster gave\n%.600s\nand a local run\n%.600s", got, want)
	}
}

func onCluster(args []string, more ...string) []string {
	return slices.Concat(args, []string{"--cluster", "slurm", "--jobs", "2"}, more)
}

func TestSlurmEqualsALocalRun(t *testing.T) {
	for name, args := range map[string][]string{
		"rounds": {"integrate", "mixture.json", "--method", "ode", "--expr", "x1 %\r\n 3 + x2 /* \"$5\" isn't */", "-n", "64", "--abs-tol", "0.01", "--json"},
		"lais":   {"lais", "--target", "mixture.json", "--steps", "10", "--proposal-sd", "1", "-n", "256", "--json"},
		"sample": {"sample", "mixture.json", "--method", "stratified", "--widen", "1.2", "--log-target", "-norm(x)", "-n", "1024"},
		"quotes": {"integrate", "mixture.json", "--method", "stratified", "-n", "16", "--json", "--exec", `t='%j "$a" \'; while read -r a _; do echo "$a" "${#t}"; done`},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t)
			want := s.local(args...)
			s.same(s.finish(s.start(onCluster(args)...), 0, "in 2 tasks"), want)
			if rounds := strings.Count(s.read("stderr"), "submitted job"); (rounds > 2) != (name == "rounds") {
				t.Errorf("%d arrays:\n%s", rounds, s.read("stderr"))
			}
		})
	}
}

var gatedRun = []string{"integrate", "mixture.json", "--method", "stratified", "-n", "16", "--json", "--exec-mode", "stream", "--exec"}

// startHeld starts a run, and returns once both tasks are in its midst. It also
// returns the run's arguments, and its result.
func (s site) startHeld() (cmd *exec.Cmd, args []string, want string) {
	want = s.local(append(gatedRun, "cat")...)
	args = onCluster(append(gatedRun, "sh model.sh"), "--run-dir", "run %A", "--sbatch", "--comment=50% 'off' -t 10")
	cmd = s.start(args...)
	s.await("both tasks", func() bool {
		held, _ := os.ReadDir(s.dir)
		return len(slices.DeleteFunc(held, func(e os.DirEntry) bool { return !strings.HasPrefix(e.Name(), "held-") })) == 2
	})
	return cmd, args, want
}

// checkRepeats allows for one unfinished chunk, of at most 16 points, in each task lost.
func (s site) checkRepeats(lostTasks int) {
	s.Helper()
	if n := strings.Count(s.read("points"), "\n"); n < 128 || n > 128+15*lostTasks {
		s.Errorf("%d evaluations for 128 points", n)
	}
}

func TestSlurmTaskCancelledInMidRun(t *testing.T) {
	s := newSite(t)
	cmd, _, want := s.startHeld()
	if got := s.slurm("squeue", "--noheader", "--format=%k %l"); !strings.HasPrefix(got, "50% 'off' 10:00\n") {
		t.Errorf("the options reached Slurm as %q", got)
	}
	s.slurm("scancel", s.queue()[1])
	s.await("the task's end", func() bool { return len(s.queue()) == 1 })
	s.write("open", "")
	s.same(s.finish(cmd, 0, "resubmitting (1 of 3)"), want)
	s.checkRepeats(1)
}

func TestSlurmReattach(t *testing.T) {
	// Under nohup the host would ignore the hangup too, unless this process catches it.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGHUP)
	for sent, code := range map[syscall.Signal]int{syscall.SIGHUP: 129, syscall.SIGKILL: -1} {
		t.Run(sent.String(), func(t *testing.T) {
			s := newSite(t)
			cmd, args, want := s.startHeld()
			_ = cmd.Process.Signal(sent)
			s.finish(cmd, code)
			s.finish(s.start(append(gatedRun, "sh model.sh", "--run-dir", "run %A")...), 2, "in use by Slurm job")

			cmd = s.start(args...)
			s.await("reattachment", func() bool { return strings.Contains(s.read("stderr"), "2 running") })
			s.write("open", "")
			if s.same(s.finish(cmd, 0, "reattaching"), want); strings.Contains(s.read("stderr"), "submitted") {
				t.Errorf("a second array was submitted:\n%s", s.read("stderr"))
			}
			s.checkRepeats(0)
		})
	}
}

func TestSlurmCtrlC(t *testing.T) {
	s := newSite(t)
	cmd, args, want := s.startHeld()
	_ = cmd.Process.Signal(syscall.SIGINT)
	s.finish(cmd, 130)
	s.await("the array's end", func() bool { return s.queue() == nil })
	s.write("open", "")
	s.same(s.finish(s.start(args...), 0, "points were reused"), want)
	s.checkRepeats(2)
}

func TestSlurmFailures(t *testing.T) {
	s := newSite(t)
	run := func(more ...string) *exec.Cmd {
		return s.start(onCluster([]string{"integrate", "mixture.json", "--method", "stratified"}, more...)...)
	}
	if s.finish(run("--expr", "log(x1)"), 1, "gave NaN at x = ["); strings.Contains(s.read("stderr"), "resubmitting") {
		t.Error("a NaN was tried again")
	}
	s.finish(run("--exec", "echo no licence >&2; exit 9", "--resubmit", "1"), 1, "after 2 job arrays", "no licence")
	s.finish(run("--expr", "x1", "--sbatch=--partition=nowhere"), 1, "invalid partition")
}

func TestSlurmSimulatorGoesOnAfterFailures(t *testing.T) {
	s := newSite(t)
	s.write("sim.sh", `case $1 in -*) exit 7 ;; esac; echo "$2"`)
	args := []string{"integrate", "mixture.json", "--method", "stratified", "-n", "8", "--on-failure", "continue", "--simulate", "sh sim.sh {x}", "--scratch", "scratch"}
	want := s.local(args...)
	if s.same(s.finish(s.start(onCluster(args)...), 0, "given success"), want); !strings.Contains(want, "]  ended with exit status 7") {
		t.Errorf("no failed point is listed:\n%s", want)
	}
}

func TestSlurmTaskNoticesAChangedScript(t *testing.T) {
	s := newSite(t)
	cmd := s.start(onCluster(append(gatedRun, "sh model.sh"), "--sbatch=--hold")...)
	s.await("the array", func() bool { return strings.Contains(s.read("stderr"), "JobHeldUser") })
	s.write("model.sh", "cat")
	s.slurm("scontrol", "release", strings.Split(s.queue()[0], "_")[0])
	s.finish(cmd, 1, "model.sh changed while the job waited", "--accept-changes")
}

// wrapSbatch puts a script in sbatch's place, in which $real is the real one.
func wrapSbatch(t *testing.T, script string) {
	bin := t.TempDir()
	sbatch, err := exec.LookPath("sbatch")
	if err == nil {
		err = os.WriteFile(filepath.Join(bin, "sbatch"), []byte("#!/bin/sh\nreal='"+sbatch+"'\n"+script), 0o777)
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Setenv("PATH", bin+":"+os.Getenv("PATH"))
}

func TestSlurmAcceptsAJobAfterSbatchTimedOut(t *testing.T) {
	s := newSite(t)
	wrapSbatch(t, `echo call >>calls; (sleep 3; "$real" "$@") >/dev/null 2>&1 & echo "Socket timed out on send/recv operation" >&2; exit 1`)
	args := append(slices.Clone(gatedRun), "cat")
	want := s.local(args...)
	if s.same(s.finish(s.start(onCluster(args)...), 0, "looking for the job"), want); s.read("calls") != "call\n" {
		t.Errorf("sbatch was called again: %q", s.read("calls"))
	}
}

func TestSlurmSettingsOfSbatch(t *testing.T) {
	s := newSite(t)
	output := filepath.Join(t.TempDir(), "out")
	for name, value := range map[string]string{"WAIT": "1", "EXPORT": "NIL", "OUTPUT": output, "JOB_NAME": "beam"} {
		t.Setenv("SBATCH_"+name, value)
	}
	s.finish(s.start(onCluster(append(gatedRun, `echo "$SLURM_JOB_NAME" >name; cat`), "--sbatch=--quiet")...), 0, "will not see this shell's environment")
	if text, _ := os.ReadFile(output); s.read("name") != "beam\n" || !strings.Contains(string(text), ".log") {
		t.Errorf("the job's name is %q, and its output %q", s.read("name"), text)
	}
}

func TestSlurmShowsWhyAJobIsPending(t *testing.T) {
	s := newSite(t)
	s.slurm("scontrol", "update", "PartitionName=local", "MaxTime=10")
	defer s.slurm("scontrol", "update", "PartitionName=local", "MaxTime=INFINITE")
	cmd := s.start(onCluster(append(gatedRun, "cat"), "--sbatch=--time=20")...)
	s.await("the reason", func() bool { return strings.Contains(s.read("stderr"), "PartitionTimeLimit: waiting will not help") })
	_ = cmd.Process.Signal(syscall.SIGINT)
	s.finish(cmd, 130, "cancelled job")
}

// Ctrl-C comes while a busy controller keeps sbatch waiting.
func TestSlurmCtrlCDuringSubmission(t *testing.T) {
	s := newSite(t)
	wrapSbatch(t, `echo yes >called; sleep 3; exec "$real" "$@"`)
	cmd := s.start(onCluster(append(gatedRun, "sh model.sh"))...)
	s.await("sbatch", func() bool { return s.read("called") != "" })
	_ = cmd.Process.Signal(syscall.SIGINT)
	s.finish(cmd, 130, "cancelled job")
	s.await("the array's end", func() bool { return s.queue() == nil })
}

// BenchmarkSlurmOverhead runs an array whose tasks have next to no work. It
// reports the time for which a task holds a node, with Slurm's scheduling, and
// the time of the same task when it is run by hand.
func BenchmarkSlurmOverhead(b *testing.B) {
	const tasks, nodes = 32, 2
	s := newSite(b)
	var scheduled, own time.Duration
	for b.Loop() {
		run := b.TempDir()
		began := time.Now()
		s.local("integrate", "mixture.json", "--method", "stratified", "--points", "sobol", "--expr", "x1", "-n", "32",
			"--cluster", "slurm", "--jobs", strconv.Itoa(tasks), "--run-dir", run)
		scheduled += time.Since(began) * nodes

		arrays, _ := filepath.Glob(filepath.Join(run, "slurm", "*", "work.json"))
		chunks := filepath.Join(run, "chunks")
		if err := errors.Join(os.RemoveAll(chunks), os.Mkdir(chunks, 0o777)); err != nil {
			b.Fatal(err)
		}
		began = time.Now()
		for i := range tasks {
			b.Setenv("SLURM_ARRAY_TASK_ID", strconv.Itoa(i))
			s.local("slurm-task", filepath.Dir(arrays[0]))
		}
		own += time.Since(began)
	}
	b.ReportMetric(scheduled.Seconds()/float64(b.N*tasks), "s/scheduled-task")
	b.ReportMetric(own.Seconds()/float64(b.N*tasks), "s/own-task")
}
