//go:build slurm && unix

package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// A run of many stages queues the first of each kind, and does the quick ones after it itself.
func TestSlurmStagesEqualALocalRun(t *testing.T) {
	for name, args := range map[string][]string{
		"posterior": {"posterior", "--names", "rate,x1", "--bounds", "rate=0:", "--log-target", "2*log(rate) - rate - (x1 - rate)^2", "--max-evals", "8000", "--json"},
		"tail":      {"tail", "mixture.json", "--names", "a,b", "--bounds", "a=0:", "--expr", "log(a) + b", "--above", "9", "--max-evals", "4096", "--json"},
		"learning":  {"integrate", "mixture.json", "--expr", "exp(x1 / 4) * x2", "--max-evals", "512", "--quantile", "0.5", "--json"},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t)
			want := s.local(args...)
			s.same(s.finish(s.start(onCluster(args, "--run-dir", "run")...), 0, "in 2 tasks"), want)
			stages, _ := os.ReadDir(filepath.Join(s.dir, "run", "stages"))
			arrays := strings.Count(s.read("stderr"), "submitted job")
			if t.Logf("%d stages in %d arrays", len(stages), arrays); name == "posterior" && arrays >= len(stages) {
				t.Errorf("every stage was queued:\n%s", s.read("stderr"))
			}
			if s.same(s.finish(s.start(onCluster(args, "--run-dir", "run")...), 0, "points were reused"), want); strings.Contains(s.read("stderr"), "submitted") {
				t.Errorf("a finished run went to the cluster again:\n%s", s.read("stderr"))
			}
		})
	}
}

func TestSlurmTakesEveryStageWithoutLocalTime(t *testing.T) {
	s := newSite(t)
	s.write("model.sh", `while read -r a _; do echo "${SLURM_JOB_ID:-here}" >>places; echo "$a"; done`)
	args := []string{"tail", "mixture.json", "--exec", "sh model.sh", "--exec-mode", "stream", "--above", "6", "--max-evals", "2048", "--json"}
	want := s.local(args...)
	s.write("places", "")
	s.same(s.finish(s.start(onCluster(args, "--local-time", "0")...), 0), want)
	if places := s.read("places"); places == "" || strings.Contains(places, "here") {
		t.Errorf("the model ran in %.200q", places)
	}
}
