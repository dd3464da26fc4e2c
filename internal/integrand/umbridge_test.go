package integrand

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tqmc/tqmc/sdk"
)

type evaluation func(w http.ResponseWriter, input [][]float64, config map[string]float64)

// serve starts a loopback server whose model "beam" takes vectors of sizes 1
// and 2. It returns a client's settings and a count of the requests for sizes.
func serve(t *testing.T, outputSizes string, evaluate evaluation) (UMBridge, *atomic.Int64) {
	var sizeRequests atomic.Int64
	mux := http.NewServeMux()
	mux.HandleFunc("GET /Info", func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, `{"protocolVersion": 1.0, "models": ["beam", "slope"]}`)
	})
	mux.HandleFunc("POST /{call}", func(w http.ResponseWriter, r *http.Request) {
		var req struct {
			Name   string
			Input  [][]float64
			Config map[string]float64
		}
		call := r.PathValue("call")
		if err := json.NewDecoder(r.Body).Decode(&req); err != nil || req.Config == nil && call != "ModelInfo" {
			t.Errorf("%s: a bad request: %+v, %v", call, req, err)
		}
		switch call {
		case "ModelInfo":
			fmt.Fprintf(w, `{"support": {"Evaluate": %v, "Gradient": true}}`, req.Name == "beam")
		case "InputSizes":
			sizeRequests.Add(1)
			fmt.Fprint(w, `{"inputSizes": [1, 2]}`)
		case "OutputSizes":
			fmt.Fprintf(w, `{"outputSizes": %s}`, outputSizes)
		case "Evaluate":
			evaluate(w, req.Input, req.Config)
		}
	})
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	return UMBridge{URL: server.URL + "/", Model: "beam", Retries: 3}, &sizeRequests
}

func connect(t *testing.T, u UMBridge, role Role) Model {
	m, err := u.Open(role)
	if err != nil {
		t.Fatal(err)
	}
	m.(*bridge).client.firstPause = time.Millisecond
	t.Cleanup(func() { wantError(t, m.Close(), "") })
	return m
}

func answer(status int, body string) evaluation {
	return func(w http.ResponseWriter, _ [][]float64, _ map[string]float64) {
		w.WriteHeader(status)
		fmt.Fprint(w, body)
	}
}

func TestUMBridgeEvaluates(t *testing.T) {
	var inFlight atomic.Int64
	full := make(chan struct{})
	var filled atomic.Bool
	u, sizeRequests := serve(t, "[1, 1]", func(w http.ResponseWriter, in [][]float64, config map[string]float64) {
		defer inFlight.Add(-1)
		if n := inFlight.Add(1); n > 3 {
			t.Errorf("%d requests at once from 3 workers", n)
		} else if n == 3 && !filled.Swap(true) {
			close(full)
		}
		<-full
		fmt.Fprintf(w, `{"output": [[%v], [%v]]}`, config["load"]*in[0][0], in[1][0]-in[1][1])
	})
	u.Workers, u.Config = 3, json.RawMessage(`{"load": 2}`)
	m := connect(t, u, Integrand)
	var points, want []float64
	for i := range 20 {
		x := float64(i) / 7
		points, want = append(points, x, 1, x), append(want, 2*x, 1-x)
	}
	for range 2 {
		if got, err := m.Evaluate(t.Context(), nil, points, 3); err != nil || !slices.Equal(got, want) {
			t.Errorf("got %v, %v; want %v", got, err, want)
		}
	}
	if n := sizeRequests.Load(); n != 1 {
		t.Errorf("the sizes were asked for %d times", n)
	}
}

func TestUMBridgeRetriesWhatMayPass(t *testing.T) {
	drop := func(http.ResponseWriter, [][]float64, map[string]float64) { panic(http.ErrAbortHandler) }
	script := []evaluation{answer(503, "busy"), drop, answer(502, "oops"), answer(200, `{"output": [[-Infinity]]}`)}
	var calls atomic.Int64
	u, _ := serve(t, "[1]", func(w http.ResponseWriter, _ [][]float64, _ map[string]float64) { script[calls.Add(1)-1](w, nil, nil) })
	got, err := connect(t, u, LogTarget).Evaluate(t.Context(), nil, []float64{1, 2, 3}, 3)
	if err != nil || !math.IsInf(got[0], -1) {
		t.Errorf("got %v, %v; want minus infinity", got, err)
	}
}

func TestUMBridgeFaults(t *testing.T) {
	for _, c := range []struct {
		status     int
		body, want string
		calls      int64
	}{
		{503, "all are busy", "all are busy (attempt 4 of 4)", 4},
		{500, "500 Internal Server Error\n\nServer got itself in trouble", "it is in the server's log", 1},
		{400, `{"error": {"type": "InvalidInput", "message": "load is nan"}}`, "InvalidInput: load is nan", 1},
		{500, `{"error": {"type": "InvalidOutput", "message": "too long"}}`, "InvalidOutput: too long", 1},
		{200, `{"output": [[nan]]}`, "gave NaN", 1},
		{200, `{"output": [[null]]}`, "gave NaN", 1},
		{200, `{"output": [[-inf]]}`, "gave -Inf", 1},
		{200, `{"output": [[1, 2]]}`, "gave 2 values", 1},
		{200, `<html>`, "not what UM-Bridge prescribes", 1},
	} {
		var calls atomic.Int64
		u, _ := serve(t, "[1]", func(w http.ResponseWriter, _ [][]float64, _ map[string]float64) {
			calls.Add(1)
			answer(c.status, c.body)(w, nil, nil)
		})
		_, err := connect(t, u, Integrand).Evaluate(t.Context(), nil, []float64{1, 2, 3}, 3)
		if wantError(t, err, c.want, "x = [1, 2, 3]"); calls.Load() != c.calls {
			t.Errorf("%s: %d calls, want %d", c.body, calls.Load(), c.calls)
		}
	}
}

func TestUMBridgeShowsAnException(t *testing.T) {
	var calls atomic.Int64
	u, _ := serve(t, "[1]", func(w http.ResponseWriter, in [][]float64, _ map[string]float64) {
		if calls.Add(1); in[0][0] > 0 {
			answer(200, `{"output": [[7]]}`)(w, nil, nil)
			return
		}
		w.Header()["EXCEPTION_WHAT"] = []string{"mesh is tangled"}
		w.WriteHeader(http.StatusInternalServerError)
	})
	_, err := connect(t, u, Integrand).Evaluate(t.Context(), nil, []float64{0, 2, 3}, 3)
	if wantError(t, err, "x = [0, 2, 3]: it threw an exception: mesh is tangled"); calls.Load() != 1 {
		t.Errorf("the model was evaluated %d times", calls.Load())
	}
	checkTolerated(t, connect(t, u, Integrand), 3, []float64{0, 2, 3, 1, 2, 3}, []float64{math.NaN(), 7}, "mesh is tangled")
}

// A connection that stays open would hold one of the C++ server's few threads.
func TestUMBridgeRequestsOnTheWire(t *testing.T) {
	var body []byte
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if body, _ = io.ReadAll(r.Body); !r.Close {
			t.Errorf("the connection of %s is kept open", r.URL)
		}
		fmt.Fprint(w, `{"protocolVersion": 1.0, "models": ["m"], "support": {"Evaluate": true}, "inputSizes": [5], "outputSizes": [1], "output": [[1]]}`)
	}))
	defer server.Close()
	config, err := ConfigJSON(map[string]any{"level": 2, "load": []any{2.0, map[any]any{1: 0.0}}})
	wantError(t, err, "")
	_, err = connect(t, UMBridge{URL: server.URL, Config: config}, Integrand).Evaluate(t.Context(), nil, []float64{0, -3, 1e21, 1e-5, 2.5e-10}, 5)
	want := `{"name":"m","input":[[0.0,-3.0,1.0e+21,0.00001,2.5e-10]],"config":{"level":2,"load":[2.0,{"1":0.0}]}}`
	if wantError(t, err, ""); string(body) != want {
		t.Errorf("sent %s, want %s", body, want)
	}
}

func TestUMBridgeRefusesTheWrongModel(t *testing.T) {
	u, _ := serve(t, "[2]", answer(200, ""))
	for _, c := range []struct {
		model string
		role  Role
		dim   int
		want  string
	}{
		{"", Integrand, 3, "has the models [beam, slope]"},
		{"bean", Integrand, 3, `did you mean "beam"?`},
		{"slope", Integrand, 3, "does not support Evaluate"},
		{"beam", Integrand, 2, "sizes [1 2], but the points have 2"},
		{"beam", LogTarget, 3, "a target must have one"},
	} {
		u.Model = c.model
		_, err := connect(t, u, c.role).Evaluate(t.Context(), nil, make([]float64, c.dim), c.dim)
		if wantError(t, err, c.want); !errors.As(err, new(*sdk.InputError)) {
			t.Errorf("%v is not an InputError", err)
		}
	}
	_, err := UMBridge{URL: "beam:4242"}.Open(Integrand)
	wantError(t, err, "not a server's address")
}

func TestUMBridgeIsCancelled(t *testing.T) {
	ctx, cancel := context.WithCancelCause(t.Context())
	u, _ := serve(t, "[1]", func(http.ResponseWriter, [][]float64, map[string]float64) {
		cancel(errors.New("enough"))
		<-t.Context().Done()
	})
	_, err := connect(t, u, Integrand).Evaluate(ctx, nil, make([]float64, 30), 3)
	wantError(t, err, "enough")
}
