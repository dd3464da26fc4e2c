package job

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"math"
	"reflect"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/tqmc/tqmc/internal/npy"
	"github.com/tqmc/tqmc/plugins"
	"github.com/tqmc/tqmc/quadrature"
	"github.com/tqmc/tqmc/sdk"
)

// inMemory returns a request for a mixture whose mean is (1, -1), with no file.
func inMemory(command Command) Request {
	return Request{
		Command: command, Mixture: "m", Plan: quadrature.Plan{Method: quadrature.Stratified}, N: 256,
		Files: map[string][]byte{"m": []byte(`{"names": ["a", "b"], "means": [[0, -2], [2, 0]], "covariances": [1, 0.25]}`)},
	}
}

// A recorder is an environment that keeps its events.
type recorder struct {
	Environment
	mu     sync.Mutex
	events []Event
}

func newRecorder() *recorder {
	r := new(recorder)
	r.Catalog = func() (sdk.Catalog, error) { return plugins.Bundled(), nil }
	r.Report = func(event Event) {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.events = append(r.events, event)
	}
	return r
}

func eventsOf[E Event](r *recorder) (found []E) {
	for _, event := range r.events {
		if e, ok := event.(E); ok {
			found = append(found, e)
		}
	}
	return found
}

func mustRun[R any](t *testing.T, request Request, env Environment) R {
	t.Helper()
	outcome, err := Run(t.Context(), request, env)
	if err != nil {
		t.Fatal(err)
	}
	return outcome.Result.(R)
}

func TestEveryCommandsRequestSurvivesJSON(t *testing.T) {
	for name, create := range commands {
		want := inMemory(create())
		want.Seed, want.Bounds, want.Cluster = math.MaxUint64, []string{"a=0:"}, &Cluster{Jobs: 3, Sbatch: []string{"-p x"}}
		want.Integrand = Function{Exec: "./model"}
		if lais, ok := want.Command.(*LAIS); ok {
			lais.Chains.Lower = []float64{-0.1}
		}
		var got Request
		text, err := json.Marshal(want)
		if err == nil {
			err = json.Unmarshal(text, &got)
		}
		if err != nil || !reflect.DeepEqual(got, want) || got.commandName() != name {
			t.Errorf("%s became %+v, %v", text, got, err)
		}
	}
	for _, text := range []string{`{"command": "integrate", "sead": 1}`, `{"command": "sample", "options": {"cupola": true}}`, `{"command": "differentiate"}`} {
		if json.Unmarshal([]byte(text), new(Request)) == nil {
			t.Errorf("%s was accepted", text)
		}
	}
}

func TestAFunctionInMemoryIsIntegratedAndResumed(t *testing.T) {
	var calls atomic.Uint64
	env, request := newRecorder(), inMemory(new(Integrate))
	env.Integrand = quadrature.Func(func(x []float64) float64 { calls.Add(1); return x[0] - x[1] })
	request.Integrand.Memory, request.RunDir = "difference", t.TempDir()
	first := mustRun[Estimate](t, request, env.Environment)
	if math.Abs(first.Estimate[0]-2) > 0.01 {
		t.Errorf("the estimate is %v, not 2", first.Estimate)
	}
	if again := mustRun[Estimate](t, request, env.Environment); !reflect.DeepEqual(again, first) || calls.Load() != first.Evaluations {
		t.Errorf("after %d calls, %+v became %+v", calls.Load(), first, again)
	}
	if !slices.ContainsFunc(eventsOf[Progress](env), func(p Progress) bool { return p.Done > 0 && p.Done == p.Total }) {
		t.Errorf("no step was seen to end: %v", env.events)
	}
	for _, change := range []func(*Request){
		func(r *Request) { r.Integrand.Memory = "sum" },
		func(r *Request) { r.Names = []string{"b", "a"} },
		func(r *Request) { r.Bounds = []string{"a=0:"} },
	} {
		changed := request
		change(&changed)
		if _, err := Run(t.Context(), changed, env.Environment); !IsBadInput(err) {
			t.Errorf("the directory was opened for %+v: %v", changed, err)
		}
	}
}

func TestPointsGoFromMemoryToMemory(t *testing.T) {
	var moved bytes.Buffer
	env, request := newRecorder(), inMemory(&Transport{Input: "points"})
	env.Outputs = map[string]io.Writer{"moved.csv": &moved}
	request.Plan.Method, request.Output = quadrature.Triangular, "moved.csv"
	request.Files["m"] = []byte(`{"names": ["a", "=b"], "means": [[1, 2]], "scales": [[[2, 0], [0, 4]]]}`)
	request.Files["points"] = npy.Append(npy.MatrixHeader(1, 2), 0, 0)
	if summary := mustRun[TransportSummary](t, request, env.Environment); summary.Points != 1 || moved.String() != "a,'=b\n1,2\n" {
		t.Errorf("got %+v and %q", summary, &moved)
	}
}

func TestFaultsAndWarningsAreTyped(t *testing.T) {
	env, request := newRecorder(), inMemory(new(Integrate))
	if _, err := Run(t.Context(), request, env.Environment); !errors.As(err, new(*UsageError)) {
		t.Errorf("a missing integrand gave %v", err)
	}
	request.Integrand.Expr, request.AbsTol, request.MaxEvals = []string{"a > 0"}, 1e-12, 8192
	if outcome, err := Run(t.Context(), request, env.Environment); err != nil || !errors.Is(outcome.Shortfall, ErrNotConverged) {
		t.Errorf("a missed tolerance gave %+v, %v", outcome, err)
	}
	request.Plan.Points = "niederreiter"
	if _, err := Run(t.Context(), request, env.Environment); !errors.Is(err, sdk.ErrNoPlugin) {
		t.Errorf("an unknown generator gave %v", err)
	}
	env = newRecorder()
	mustRun[RowSummary](t, Request{Command: &Points{Dim: 1}, N: 3}, env.Environment)
	if warnings := eventsOf[Warning](env); len(warnings) != 1 || warnings[0].Code != codeNotPowerOfTwo {
		t.Errorf("three points gave %v", warnings)
	}
}

func TestACancelledRunHasReportedItsLastEstimate(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	env, request := newRecorder(), inMemory(new(Integrate))
	request.Integrand.Expr, request.AbsTol = []string{"above = a > b"}, 1e-12
	var last Interim
	env.Report = func(event Event) {
		if interim, ok := event.(Interim); ok {
			last = interim
			cancel()
		}
	}
	if _, err := Run(ctx, request, env.Environment); !errors.Is(err, context.Canceled) {
		t.Fatal(err)
	}
	want := (sdk.NormalCDF(2/math.Sqrt2) + sdk.NormalCDF(2*math.Sqrt2)) / 2
	if !slices.Equal(last.Names, []string{"above"}) || math.Abs(last.Estimate.Estimate[0]-want) > 0.01 {
		t.Errorf("got %+v, and the truth is %v", last, want)
	}
}

func TestBoundsAreReadByNameOrNumber(t *testing.T) {
	c := coordinates{dim: 3, names: []string{"a=b", "x1", "c"}}
	got, err := Request{Bounds: []string{"a=b=-1:", "x1=:2e3", "x3 = 0 : 1"}}.describe(c)
	if texts := boundTexts(got.bounds); err != nil || !slices.Equal(texts, []string{"x1=-1:", "x2=:2000", "x3=0:1"}) {
		t.Errorf("got %v, %v", texts, err)
	}
	for bounds, mention := range map[string]string{
		"c": "NAME=LOW:HIGH", "c=0": "NAME=LOW:HIGH", "c=0:1:2": "NAME=LOW:HIGH", "c=0,5:": "not a number", "c=nan:1": "no number lies",
		"c=1:0": "lower bound first", "x4=0:": `no coordinate named "x4"`, "c=0:;x3=1:": "two ranges",
	} {
		if _, err := (Request{Bounds: strings.Split(bounds, ";")}).describe(c); !IsBadInput(err) || !strings.Contains(err.Error(), mention) {
			t.Errorf("%s gave %v", bounds, err)
		}
	}
}
