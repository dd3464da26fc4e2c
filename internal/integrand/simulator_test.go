//go:build unix

package integrand

import (
	"errors"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"
)

// workshop moves the test to a directory with an awkward name and these files.
func workshop(t *testing.T, files map[string]string) {
	dir := filepath.Join(t.TempDir(), `it's "$(here)" *`)
	for name, text := range files {
		path := filepath.Join(dir, name)
		wantError(t, errors.Join(os.MkdirAll(filepath.Dir(path), 0o777), os.WriteFile(path, []byte(text), 0o777)), "")
	}
	t.Chdir(dir)
}

func openSimulator(t *testing.T, s Simulator) Model {
	t.Helper()
	s.Coordinates, s.Scratch = []string{"wind", "it's; $(snow)"}, "scratch"
	m, err := s.Open(Integrand)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func TestSimulatorGetsValuesByName(t *testing.T) {
	workshop(t, map[string]string{
		"sim":           "#!/bin/sh\ntest -e mark && exit 1; : >mark; echo Welcome; echo 99; echo Result; echo $1; echo $2",
		"deck.in.tmpl":  "W = {wind}\nS = {x2}\n",
		"case/out.txt":  "7 7",
		"case/solve.sh": "cat ../deck.in | cut -d= -f2 >out.txt",
		"zero":          "0",
	})
	for _, s := range []Simulator{
		{Command: "./sim {wind} {it's; $(snow)}"},
		{Command: "sh 'sim' {x}", Workers: 3},
		{Command: `test $(cat {here}/zero) = 0 && echo "{wind}," '{x2}'`},
		{Command: "cat <deck.in", Templates: []string{"deck.in.tmpl"}, Labels: []string{"W =", "S"}},
		{Command: "cat a/b", Templates: []string{"deck.in.tmpl=a/b"}, Labels: []string{"W", "S"}},
		{Command: "cd case && sh solve.sh", Templates: []string{"deck.in.tmpl"}, Copies: []string{"case/", "zero"}, ResultFile: "case/out.txt"},
	} {
		m, points := openSimulator(t, s), []float64{1, -1e-300, math.Pi, 1e22, -0.1, 0}
		got, err := m.Evaluate(t.Context(), nil, points, 2)
		if err := errors.Join(err, m.Close()); err != nil || !slices.Equal(got, points) {
			t.Errorf("%s: got %v, %v", s.Command, got, err)
		}
		if left, _ := os.ReadDir("scratch"); len(left) > 0 {
			t.Errorf("%s left %v", s.Command, left)
		}
	}
}

func TestSimulatorFailures(t *testing.T) {
	workshop(t, map[string]string{"mesh": "", "out": "1"})
	for _, c := range []struct {
		Simulator
		want []string
	}{
		{Simulator{Command: "echo {x}; echo diverged >&2; exit 3", Retries: 1}, []string{"exit status 3 in the last of 2 attempts at x = [1, 2]", "diverged", "its files are in"}},
		{Simulator{Command: "sleep 100 & sleep 100 {x}", TimeLimit: 20 * time.Millisecond}, []string{"passed its time limit of 20ms"}},
		{Simulator{Command: "cat mesh {x}"}, []string{"write {here}/mesh"}},
		{Simulator{Command: "echo {x}; echo STOP"}, []string{"did not end its output with a line of numbers"}},
		{Simulator{Command: "echo {x}", Copies: []string{"out"}, ResultFile: "out"}, []string{"wrote no out"}},
		{Simulator{Command: "echo {wind},,{x2}"}, []string{"did not end its output"}},
		{Simulator{Command: "echo {x} nan"}, []string{"gave NaN as output 3"}},
	} {
		m := openSimulator(t, c.Simulator)
		_, err := m.Evaluate(t.Context(), nil, []float64{1, 2}, 2)
		if wantError(t, errors.Join(err, m.Close()), c.want...); !errors.Is(err, ErrFailed) {
			t.Errorf("%v could not be tolerated", err)
		}
	}
	if kept, _ := filepath.Glob("scratch/*/*/" + stdoutName); len(kept) != 7 {
		t.Errorf("7 points failed, and these are kept: %q", kept)
	}
	_, err := openSimulator(t, Simulator{Command: "no-such-simulator {x}"}).Evaluate(t.Context(), nil, []float64{1, 2}, 2)
	if wantError(t, err, "could not be started"); errors.Is(err, ErrFailed) {
		t.Error("a missing program would pass for a failed point")
	}
}

func TestSimulatorRetriesAndGoesOn(t *testing.T) {
	workshop(t, map[string]string{"tried": ""})
	m := openSimulator(t, Simulator{Retries: 1, Command: "test {wind} != 3.0 && grep -q {wind} {here}/tried && echo {x} || { echo {wind} >>{here}/tried; exit 1; }"})
	checkTolerated(t, m, 2, []float64{3, 0, 1, 2}, []float64{math.NaN(), math.NaN(), 1, 2}, "exit status 1 in the last of 2 attempts")
}

func TestSimulatorIsCheckedBeforeItRuns(t *testing.T) {
	workshop(t, map[string]string{"deck": "{wnid}", "wide": "{\x00x\x00}\x00"})
	for want, s := range map[string]Simulator{
		"no coordinate reaches":         {Command: "./sim"},
		"did you mean {wind}?":          {Command: "./sim {x2}", Templates: []string{"deck"}},
		"cannot be read":                {Command: "./sim {x}", Templates: []string{"none"}},
		"UTF-16":                        {Command: "./sim {x}", Templates: []string{"wide"}},
		"outside the scratch directory": {Command: "./sim {x}", Templates: []string{"deck=../deck"}},
		"all points would share it":     {Command: "./sim {x}", ResultFile: "/out"},
		"holds the scratch directories": {Command: "./sim {x}", Copies: []string{"."}, Scratch: "scratch"},
	} {
		s.Coordinates = []string{"wind", "snow"}
		_, err := s.Open(Integrand)
		wantError(t, err, want)
	}
}

func TestLabelledNumbers(t *testing.T) {
	for text, want := range map[string]float64{
		"STRESS = 1\nSTRESS = -1.5D+02 MPa\nSTRESSES 3 MAX_STRESS 4": -150,
		`{"STRESS": 2.5e-3, "n": 1}`:                                 2.5e-3,
		"STRESS ....... .5":                                          0.5,
		"STRESS=\n\n   0.25-100":                                     0.25e-100,
		"STRESS: 12MPa.":                                             12,
		"STRESS NaN":                                                 math.NaN(),
	} {
		if got, fault := labelledNumber([]byte(text), "STRESS"); fault != "" || !floats.Same([]float64{got}, []float64{want}) {
			t.Errorf("%q: got %v, %q", text, got, fault)
		}
	}
	for _, text := range []string{"STRESS = 1\nSTRESS = ******", "STRESS 1,5", "STRESS information", "STRESS", "stress 1", "STRESS 12:30"} {
		if got, fault := labelledNumber([]byte(text), "STRESS"); fault == "" {
			t.Errorf("%q was read as %v", text, got)
		}
	}
}
