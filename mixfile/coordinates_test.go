package mixfile

import (
	"math"
	"path/filepath"
	"slices"
	"testing"
)

const twoCoordinates = `{"means": [[0, 0]], "covariances": [1], `

func TestNamesAndBoundsSurviveEverySyntax(t *testing.T) {
	file := mustRead(t, twoCoordinates+`"names": ["wind \"speed\", m/s", "no"], "bounds": [[0, null], [null, 1e-6]]}`)
	for _, name := range []string{"m.json", "m.yaml", "m.toml"} {
		path := filepath.Join(t.TempDir(), name)
		if err := Write(path, file); err != nil {
			t.Fatal(err)
		}
		got, err := Read(path, Options{})
		if err != nil {
			t.Fatal(err)
		}
		low0, high0 := got.Bounds.Range(0)
		low1, high1 := got.Bounds.Range(1)
		if !slices.Equal(got.Names, []string{`wind "speed", m/s`, "no"}) || !slices.Equal([]float64{low0, high0, low1, high1}, []float64{0, math.Inf(1), math.Inf(-1), 1e-6}) {
			t.Errorf("%s gave %q and %v", name, got.Names, got.Bounds)
		}
	}
}

func TestBadNamesAndBoundsAreRefused(t *testing.T) {
	for keys, mention := range map[string]string{
		`"names": ["a"]`:                 "there are 1",
		`"names": ["a", "a"]`:            "twice",
		`"names": ["a", " "]`:            "blank",
		`"names": ["a", "b\nc"]`:         "one line",
		`"names": [1, 2]`:                "names[0]",
		`"bounds": [[0, 1]]`:             "there are 1",
		`"bounds": [0, 1]`:               "bounds[0]",
		`"bounds": [[0, 1], [0, "a"]]`:   "bounds[1][1]",
		`"bounds": [[0, 1], [2, 1]]`:     "bounds[1]",
		`"bound": [[0, null], [0, 1.5]]`: `did you mean "bounds"`,
	} {
		_, err := readText(twoCoordinates + keys + "}")
		wantRefusal(t, err, mention)
	}
}
