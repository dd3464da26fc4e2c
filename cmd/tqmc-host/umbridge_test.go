package main

import (
	"encoding/json"
	"fmt"
	"math"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// The server's model "normal" is the log-density of N(config.mean, 1), up to a constant.
func TestUMBridgeFlags(t *testing.T) {
	t.Parallel()
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var req struct {
			Name   string
			Input  [][]float64
			Config struct{ Mean float64 }
		}
		if _ = json.NewDecoder(r.Body).Decode(&req); req.Input == nil || req.Name != "normal" {
			fmt.Fprint(w, `{"protocolVersion": 1.0, "models": ["other", "normal"], "support": {"Evaluate": true}, "inputSizes": [1], "outputSizes": [1]}`)
			return
		}
		z := req.Input[0][0] - req.Config.Mean
		fmt.Fprintf(w, `{"output": [[%v]]}`, -z*z/2)
	}))
	defer server.Close()

	// The mixture has mean 1 and second moment 4.4375.
	for want, flags := range map[float64][]string{
		-1.71875: {"--umbridge", server.URL, "--model", "normal", "--model-config", `{"mean": 1}`},
		1.5:      {"--target-umbridge", server.URL, "--model", "normal", "--target-model-config", `{"mean": 1.5}`},
	} {
		args := []string{"integrate", "testdata/rundir-format-1/mixture.json", "--method", "stratified", "-n", "512", "--replicates", "1", "--json", "--config", os.DevNull}
		output, err := exec.CommandContext(t.Context(), "tqmc-host", append(args, flags...)...).Output()
		var result struct{ Estimate []float64 }
		if err != nil || json.Unmarshal(output, &result) != nil || math.Abs(result.Estimate[0]-want) > 0.05 {
			t.Errorf("%v: got %s, %v; want %v", flags, output, err, want)
		}
	}
}

func TestUMBridgeConfigFromSettingsKeepsItsDecimalPoints(t *testing.T) {
	t.Parallel()
	const want = `{"level":2,"load":[2.0]}`
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var req struct{ Config json.RawMessage }
		if _ = json.NewDecoder(r.Body).Decode(&req); req.Config != nil && string(req.Config) != want {
			t.Errorf("the config is %s, want %s", req.Config, want)
		}
		fmt.Fprint(w, `{"protocolVersion": 1.0, "models": ["m"], "support": {"Evaluate": true}, "inputSizes": [1], "outputSizes": [1], "output": [[1]]}`)
	}))
	defer server.Close()
	for name, text := range map[string]string{
		"settings.yaml": "model-config: {level: 2, load: [2.0]}",
		"settings.toml": "model-config = {level = 2, load = [2.0]}",
		"settings.json": `{"model-config": ` + want + "}",
	} {
		path := filepath.Join(t.TempDir(), name)
		if err := os.WriteFile(path, []byte(text), 0o666); err != nil {
			t.Fatal(err)
		}
		args := []string{"integrate", "testdata/rundir-format-1/mixture.json", "--method", "stratified", "-n", "4", "--umbridge", server.URL, "--config", path}
		if output, err := exec.CommandContext(t.Context(), "tqmc-host", args...).CombinedOutput(); err != nil {
			t.Errorf("%s: %v: %s", name, err, output)
		}
	}
}
