package rundir

import (
	"context"
	"os"
	"testing"

	"github.com/tqmc/tqmc/quadrature"
)

func openEmpty(t *testing.T) *Dir {
	t.Helper()
	d, err := Open(t.TempDir(), struct{}{})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = d.Close() })
	return d
}

func TestShortTasksAndSmallRoundsShareCalls(t *testing.T) {
	calls, r := 0, Runner{Dir: openEmpty(t), Workers: 1}
	round := quadrature.Round{ComputeBatch: func(_ context.Context, tasks []quadrature.Task) ([][]byte, error) {
		calls++
		return make([][]byte, len(tasks)), nil
	}}
	const steps, chains = 100, 10
	for step := range uint64(steps) {
		round.Tasks = nil
		for i := range uint64(chains) {
			round.Tasks = append(round.Tasks, task("chains", step*chains+i, step*chains+i+1))
		}
		if err := r.Complete(t.Context(), round); err != nil {
			t.Fatal(err)
		}
	}
	if missing := r.Dir.Missing([]quadrature.Task{task("chains", 0, steps*chains)}); missing != nil || calls > steps+20 {
		t.Errorf("%d rounds took %d calls, and left %v", steps, calls, missing)
	}
}

func TestResultsThatGrowAreCutIntoBoundedChunks(t *testing.T) {
	const points, bytesEach = 1 << 15, 1 << 10
	largest, r := 0, Runner{Dir: openEmpty(t), Workers: 1}
	err := r.Store(t.Context(), []quadrature.Task{task("values", 0, points)}, func(_ context.Context, piece quadrature.Task) ([]byte, error) {
		largest = max(largest, int(piece.End-piece.Start)*bytesEach)
		return make([]byte, (piece.End-piece.Start)*bytesEach), nil
	})
	if err != nil || largest > maxResult {
		t.Errorf("the largest result has %d bytes: %v", largest, err)
	}
}

func TestOnlyAStageTakesALocalRoundElsewhere(t *testing.T) {
	var sent []string
	r := Runner{Dir: openEmpty(t)}
	r.Elsewhere = func(ctx context.Context, round quadrature.Round) error {
		definition, err := r.Dir.Stage(round.Stage.Name)
		sent = append(sent, string(definition))
		if err != nil {
			return err
		}
		return r.Here(ctx, round)
	}
	stage := &quadrature.Stage{Name: "pilot-1", Definition: []byte("its mixture")}
	for i, stage := range []*quadrature.Stage{nil, stage, stage} {
		round := quadrature.Round{Tasks: []quadrature.Task{task("a", 0, uint64(i+1))}, Local: true, Stage: stage}
		round.Compute = func(context.Context, quadrature.Task) ([]byte, error) { return nil, nil }
		if err := r.Complete(t.Context(), round); err != nil {
			t.Fatal(err)
		}
		_ = os.Truncate(r.Dir.Path(stagesName, "pilot-1"), 3) // A damaged definition is written again.
	}
	if len(sent) != 2 || sent[0] != "its mixture" || sent[1] != "its mixture" {
		t.Errorf("these were sent: %q", sent)
	}
}
