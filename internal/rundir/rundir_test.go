package rundir

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/tqmc/tqmc/quadrature"
	"github.com/tqmc/tqmc/sdk"
)

type problem struct {
	Seed      uint64            `json:"seed"`
	Integrand map[string]string `json:"integrand,omitempty"`
}

func task(series string, start, end uint64) quadrature.Task {
	return quadrature.Task{Series: series, Start: start, End: end}
}

// spell is a result that names each point, and holds the journal's own magic.
func spell(t quadrature.Task) (result []byte) {
	for i := t.Start; i < t.End; i++ {
		result = fmt.Appendf(result, "%s%s%d", magic, t.Series, i)
	}
	return result
}

var errCrash = errors.New("crash")

// session opens path and runs one round, which crashes if it would compute more
// than budget points. It checks the results, and returns the points computed.
func session(t rapid.TB, path string, workers int, budget int64, tasks ...quadrature.Task) (int64, error) {
	t.Helper()
	d, err := Open(path, problem{})
	if err != nil {
		t.Fatal(err)
	}
	var asked, computed atomic.Int64
	var got, want []byte
	err = (&Runner{Dir: d, Workers: workers}).Run(context.Background(), quadrature.Round{
		Tasks: tasks,
		Compute: func(_ context.Context, piece quadrature.Task) ([]byte, error) {
			n := int64(piece.End - piece.Start)
			if asked.Add(n) > budget {
				return nil, errCrash
			}
			computed.Add(n)
			return spell(piece), nil
		},
		Accept: func(piece quadrature.Task, result []byte) error {
			if !bytes.Equal(result, spell(piece)) {
				t.Errorf("%v has the result %q", piece, result)
			}
			got = append(got, result...)
			return nil
		},
	})
	for _, task := range tasks {
		want = append(want, spell(task)...)
	}
	if err == nil && !bytes.Equal(got, want) {
		t.Errorf("the pieces of %v do not add up", tasks)
	}
	return computed.Load(), errors.Join(err, d.Close())
}

const unlimited = 1 << 40

func TestNothingIsComputedTwice(t *testing.T) {
	t.Parallel()
	rapid.Check(t, func(rt *rapid.T) {
		path := t.TempDir()
		var n uint64
		var computed int64
		for _, budget := range append(rapid.SliceOfN(rapid.Int64Range(0, 300), 0, 3).Draw(rt, "budgets"), unlimited) {
			n += rapid.Uint64Range(1, 100).Draw(rt, "growth")
			points, err := session(rt, path, rapid.IntRange(1, 4).Draw(rt, "workers"), budget, task("a", 0, n), task("b", 5, 5+n))
			if computed += points; err != nil && !errors.Is(err, errCrash) {
				rt.Fatal(err)
			}
		}
		if computed != int64(2*n) {
			rt.Fatalf("%d points were computed for a run of %d", computed, 2*n)
		}
	})
}

func TestAnyRangeCanFollowAnyOther(t *testing.T) {
	t.Parallel()
	rapid.Check(t, func(rt *rapid.T) {
		path := t.TempDir()
		for range 3 {
			start := rapid.Uint64Range(0, 200).Draw(rt, "start")
			wanted := task("a", start, start+rapid.Uint64Range(1, 200).Draw(rt, "length"))
			if _, err := session(rt, path, 1, unlimited, wanted); err != nil {
				rt.Fatal(err)
			}
		}
	})
}

// filled returns a directory with 64 points in chunks of at most 16, and its journal.
func filled(t *testing.T) (path, journal string, data []byte) {
	path = t.TempDir()
	if _, err := session(t, path, 1, unlimited, task("a", 0, 64)); err != nil {
		t.Fatal(err)
	}
	journals, _ := filepath.Glob(filepath.Join(path, chunksName, "*"))
	data, err := os.ReadFile(journals[0])
	if err != nil {
		t.Fatal(err)
	}
	return path, journals[0], data
}

func write(t *testing.T, path string, data []byte) {
	t.Helper()
	if err := os.WriteFile(path, data, 0o666); err != nil {
		t.Fatal(err)
	}
}

func TestDamageCostsOneChunk(t *testing.T) {
	t.Parallel()
	path, journal, data := filled(t)
	missing := func(data []byte) uint64 {
		write(t, journal, data)
		d, err := Join(path, "local")
		if err != nil {
			t.Fatal(err)
		}
		return Count(d.Missing([]quadrature.Task{task("a", 0, 64)}))
	}
	before := uint64(64)
	for i := range data {
		flipped := bytes.Clone(data)
		flipped[i] ^= 1 << (i % 8)
		if n := missing(flipped); n == 0 || n > 16 {
			t.Fatalf("a bit flipped in byte %d loses %d points", i, n)
		}
		n := missing(data[:i])
		if n == 0 || n > before {
			t.Fatalf("a cut at byte %d loses %d points, and an earlier one %d", i, n, before)
		}
		before = n
	}
	if computed, err := session(t, path, 1, unlimited, task("a", 0, 64)); err != nil || computed != int64(before) {
		t.Errorf("%d points were redone, %v; want %d", computed, err, before)
	}
}

func TestChunksOfAnotherRunAreIgnored(t *testing.T) {
	_, _, foreign := filled(t)
	path, journal, _ := filled(t)
	write(t, journal, foreign)
	if computed, err := session(t, path, 1, unlimited, task("a", 0, 64)); err != nil || computed != 64 {
		t.Errorf("%d points were computed, %v; want all 64", computed, err)
	}
}

func TestManifestIsRestoredFromItsCopy(t *testing.T) {
	path, _, _ := filled(t)
	for _, name := range []string{manifestName, backupName, manifestName} {
		text, _ := os.ReadFile(filepath.Join(path, name))
		write(t, filepath.Join(path, name), bytes.Replace(text, []byte(`"seed": 0`), []byte(`"seed": 1`), 1))
		if _, err := session(t, path, 1, 0, task("a", 0, 64)); err != nil {
			t.Errorf("after damage to %s: %v", name, err)
		}
	}
}

func refused(t *testing.T, path string, p problem, want string) {
	t.Helper()
	_, err := Open(path, p)
	if !errors.As(err, new(*sdk.InputError)) || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want an InputError with %q", err, want)
	}
}

func TestRefusals(t *testing.T) {
	path := t.TempDir()
	p := problem{1<<63 + 1, map[string]string{"expr": "x1 < 2"}}
	d, err := Open(path, p)
	if err != nil {
		t.Fatal(err)
	}
	refused(t, path, p, fmt.Sprintf("in use by process %d", os.Getpid()))
	if err := errors.Join(d.Suspect(errCrash), d.Close()); err != nil {
		t.Fatal(err)
	}
	refused(t, path, problem{1 << 63, p.Integrand}, "seed was 9223372036854775809, and is now 9223372036854775808")
	refused(t, path, problem{p.Seed, map[string]string{"expr": "x2"}}, `integrand.expr was "x1 < 2", and is now "x2"`)
	refused(t, path, problem{Seed: p.Seed}, "is now not set")
	refused(t, path, p, "suspect, because crash")

	write(t, filepath.Join(path, manifestName), []byte(`{"format": 3}`))
	refused(t, path, p, "it has format 3")
	write(t, filepath.Join(path, manifestName), nil)
	write(t, filepath.Join(path, backupName), []byte("{}"))
	refused(t, path, p, "is damaged")
	refused(t, filepath.Join(path, manifestName), p, "cannot be a run directory")

	other := t.TempDir()
	write(t, filepath.Join(other, "thesis.tex"), nil)
	refused(t, other, p, "it has thesis.tex")
	if entries, _ := os.ReadDir(other); len(entries) != 1 {
		t.Errorf("a refused directory was written to: %v", entries)
	}
}

func TestUnusedDirectoryTakesAnotherProblem(t *testing.T) {
	path := t.TempDir()
	d, err := Open(path, problem{Seed: 7})
	if err != nil {
		t.Fatal(err)
	}
	if err := d.Close(); err != nil {
		t.Fatal(err)
	}
	if _, err := session(t, path, 1, unlimited, task("a", 0, 1)); err != nil {
		t.Error(err)
	}
	refused(t, path, problem{Seed: 7}, "seed was 0, and is now 7")
}

func TestHolderOnAnotherMachine(t *testing.T) {
	path, _, _ := filled(t)
	name := filepath.Join(path, lockName)
	write(t, name, []byte(`{"host": "login-2.invalid", "pid": 7}`))
	refused(t, path, problem{}, "process 7 on login-2.invalid")
	if err := os.Chtimes(name, time.Time{}, time.Now().Add(-2*staleAge)); err != nil {
		t.Fatal(err)
	}
	if _, err := session(t, path, 1, 0, task("a", 0, 64)); err != nil {
		t.Error(err)
	}
}

func TestPlanIsKept(t *testing.T) {
	path := t.TempDir()
	for i, want := range []bool{false, true} {
		d, err := Open(path, problem{})
		if err != nil {
			t.Fatal(err)
		}
		var plan string
		if found, err := d.Plan(&plan); err != nil || found != want || found && plan != "plan 0" {
			t.Errorf("found %v, %q, %v", found, plan, err)
		}
		if err := errors.Join(d.SetPlan(fmt.Sprint("plan ", i)), d.Close()); (err != nil) != want {
			t.Errorf("setting plan %d: %v", i, err)
		}
	}
}

func TestProgressLeavesOutRecalledPoints(t *testing.T) {
	d, err := Open(t.TempDir(), problem{})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = d.Close() }()
	var last [2]uint64
	r := Runner{Dir: d, Workers: 1, Progress: func(done, total uint64) { last = [2]uint64{done, total} }}
	compute := func(context.Context, quadrature.Task) ([]byte, error) { return nil, nil }
	for _, end := range []uint64{5, 8} {
		if err := r.Store(t.Context(), []quadrature.Task{task("a", 0, end)}, compute); err != nil {
			t.Fatal(err)
		}
	}
	if last != [2]uint64{3, 3} {
		t.Errorf("the last report was %d of %d, want 3 of 3", last[0], last[1])
	}
}
