package mixfile

import (
	"errors"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/tqmc/tqmc/sdk"
)

func readText(text string) (*File, error) {
	return Read("-", Options{Stdin: strings.NewReader(text)})
}

func mustRead(t *testing.T, text string) *File {
	t.Helper()
	file, err := readText(text)
	if err != nil {
		t.Fatalf("%s\n%v", text, err)
	}
	return file
}

func wantRefusal(t *testing.T, err error, mentions ...string) {
	t.Helper()
	if _, ok := errors.AsType[*sdk.InputError](err); !ok {
		t.Errorf("got %v, want an input error with %q", err, mentions)
		return
	}
	for _, mention := range mentions {
		if !strings.Contains(err.Error(), mention) {
			t.Errorf("%q does not mention %q", err, mention)
		}
	}
}

func equal(a, b *sdk.Mixture) bool {
	if a.Len() != b.Len() {
		return false
	}
	for j := range a.Len() {
		if a.Weight(j) != b.Weight(j) || !slices.Equal(a.Mean(j), b.Mean(j)) || !mat.Equal(a.Scale(j), b.Scale(j)) {
			return false
		}
	}
	return true
}

func TestExamplesRead(t *testing.T) {
	paths, _ := filepath.Glob("../examples/*.json")
	if len(paths) == 0 {
		t.Fatal("found no examples")
	}
	for _, path := range paths {
		if file, err := Read(path, Options{}); err != nil || len(file.Notes) > 0 {
			t.Errorf("%s: got %+v, %v; want a mixture and no notes", path, file, err)
		}
	}
}

func TestScalesAreReadRowByRow(t *testing.T) {
	m := mustRead(t, `{"weights": [0, 1], "means": [[1, 2], [3, 4]], "scales": [[[1, 2], [0, 3]], [[4, 0], [5, 6]]]}`).Mixture
	if m.Weight(0) != 0 || m.Mean(1)[0] != 3 || m.Scale(0).At(0, 1) != 2 || m.Scale(1).At(1, 0) != 5 {
		t.Errorf("got %+v", m)
	}
}

// Each group holds the scales themselves, and then other ways to say the same.
var synonyms = map[string][]string{
	"full": {
		`{"weights": [0.25, 0.75], "means": [[1, 2], [3, 4]], "scales": [[[2, 0], [0, 3]], [[4, 0], [0, 5]]]}`,
		`{"weights_": [0.25, 0.75], "means_": [[1, 2], [3, 4]], "covariances_": [[4, 9], [16, 25]], "covariance_type": "diag"}`,
		"\ufeff# a fit\r\nweights:\r\n- .25\r\n- '0.75'\r\nmeans: [[1, 2], [3, 4]]\r\nshapes: [[[4, 0], [0, 9]], [[1.6e1, 0], [0, 025]]]\r\nparams:\r\n",
		"weights = [0.25, 0.75]\nmeans = [[1, 2], [3, 4.0]]\ncovariance_type = 'diag'\nscales = [[2, 3], [4, 5],]",
		`{"ComponentProportion": [0.25, 0.75], "mu": [[1, 2], [3, 4]], "Sigma": [[[4, 16], [0, 0]], [[0, 0], [9, 25]]]}`,
		`{"ComponentProportion": [[0.25, 0.75]], "mu": [[1, 2], [3, 4]], "Sigma": [[[4, 16], [9, 25]]]}`,
		`{"G": [2], "parameters": {"pro": [0.25, 0.75], "mean": [[1, 3], [2, 4]], "Vinv": {},
		  "variance": {"sigma": [[[4, 16], [0, 0]], [[0, 0], [9, 25]]], "Sigma": [[1, 0], [0, 1]]}}}`,
	},
	"shared": {
		`{"means": [[1, 2], [3, 4]], "scales": [[2, 0], [0, 2]], "covariance_type": "tied"}`,
		`{"means": [[1, 2], [3, 4]], "covariances": [4, 4]}`,
		"---\nmeans: [[1, 2], [3, 4]]\ncovariances: [&c [[4, 0], [0, 4]], *c]\n---\n",
		`{"ComponentProportion": [0.5, 0.5], "mu": [[1, 2], [3, 4]], "Sigma": [[4, 0], [0, 4]]}`,
		`{"ComponentProportion": [0.5, 0.5], "mu": [[1, 2], [3, 4]], "Sigma": [4, 4]}`,
	},
	"one dimension": {
		`{"weights": [0.5, 0.5], "means": [[1], [2]], "scales": [[[2]], [[3]]]}`,
		`{"weights": [0.5, 0.5], "means": [1, 2], "covariances": [4, 9]}`,
		`{"means": [[1], [2]], "covariances": [[4], [9]]}`,
		`{"ComponentProportion": [0.5, 0.5], "mu": [[1], [2]], "Sigma": [[[4, 9]]]}`,
		`{"pro": [0.5, 0.5], "mean": [[1, 2]], "variance": {"sigma": [[[4, 9]]]}}`,
	},
	"one component": {
		`{"means": [[1, 2]], "scales": [[[2, 0], [0, 3]]]}`,
		`{"means": [1, 2], "covariances": [[4, 0], [0, 9]]}`,
		`{"weights": 1, "means": [1, 2], "covariances": [4, 9]}`,
	},
}

func TestSynonyms(t *testing.T) {
	for name, texts := range synonyms {
		want := mustRead(t, texts[0]).Mixture
		for _, text := range texts[1:] {
			if !equal(mustRead(t, text).Mixture, want) {
				t.Errorf("%s: this reads differently:\n%s", name, text)
			}
		}
	}
}

func TestParamsJoinTheSpec(t *testing.T) {
	file := mustRead(t, "distribution: mine:a=1\nparams: {df: 2.5, n: 3000000, axes: [1, 2], fast: true, rule: leja}\nmeans: [[0]]\nshapes: [[[1]]]")
	if want := "mine:a=1,axes=1,2,df=2.5,fast=true,n=3000000,rule=leja"; file.Distribution != want {
		t.Errorf("got %q, want %q", file.Distribution, want)
	}
}

func TestWeightsAreRenormalised(t *testing.T) {
	const rest = `, "means": [0, 1, 2], "scales": [1, 1, 1]}`
	file := mustRead(t, `{"weights": [0.3333, 0.3333, 0.3333]`+rest)
	if math.Abs(file.Mixture.Weight(0)-1.0/3) > 1e-15 || len(file.Notes) != 1 || !strings.Contains(file.Notes[0], "0.9999") {
		t.Errorf("got the weight %v and the notes %q", file.Mixture.Weight(0), file.Notes)
	}
	_, err := readText(`{"weights": [0.3333, 0.3333, 0.3332]` + rest)
	wantRefusal(t, err, "weights", "0.9998", "sum to 1")
	if !errors.Is(err, ErrWeightSum) {
		t.Errorf("%v does not match ErrWeightSum", err)
	}

	file, err = Read("-", Options{Normalize: true, Stdin: strings.NewReader(`{"weights": [1, 0, 3]` + rest)})
	if err != nil || file.Mixture.Weight(2) != 0.75 {
		t.Errorf("got %+v, %v", file, err)
	}
	_, err = Read("-", Options{Normalize: true, Stdin: strings.NewReader(`{"weights": [-1, -1, -2]` + rest)})
	wantRefusal(t, err, "weights", "-4")
}

func TestAsymmetryIsJudgedInEachEntrysUnits(t *testing.T) {
	m := mustRead(t, `{"means": [[0, 0]], "covariances": [[[1e-18, 0.5000001], [0.4999999, 1e18]]]}`).Mixture
	if got := m.Scale(0).At(1, 0); math.Abs(got/0.5e9-1) > 1e-14 {
		t.Errorf("the factor's entry is %v, want 0.5e9", got)
	}
	_, err := readText(`{"means": [[0, 0]], "covariances": [[[1e-18, 5e-19], [4e-19, 1e-18]]]}`)
	wantRefusal(t, err, "covariances[0][0][1]", "covariances[0][1][0]", "not symmetric")
}

// refusals map a file to what its message must mention, separated by "|".
var refusals = map[string]string{
	``:                                 "empty",
	`[1, 2]`:                           "a list of 2|not a mixture",
	"x1,x2\n1,2":                       "not a mixture",
	`{"means": [[0]], "means": [[1]]}`: "line 1|twice",
	"means: [[0]]\nmeans: [[1]]":       "line 2|twice",
	"means: [[0]]\n---\nmeans: [[1]]":  "second YAML document",
	"means: [[0]\nscales: 1":           "not valid YAML|line",
	"means = [[0]]\nscales = ?":        "not valid TOML|line 2",
	"{\n\"means\": [[0,]]}":            "line 2, column 14|remove the comma",
	`{"means": [[0]]`:                  "complete",
	`{"means": [[0]]} {}`:              "the end of the file",
	"means:\n\t- [0]":                  "line 2 is indented with a tab",
	"means =\u00a0[[0]]":               "no-break",
	"{\n“means”: 0}":                   "line 2 holds curly quotes",
	"means: &a [*a]":                   "alias",

	`{"weigths": [1], "means": [[0]], "scales": [1]}`: `weigths|did you mean "weights"?`,
	`{"means": [[0]]}`: "exactly one of",
	`{"scales": [1]}`:  "means: the key is missing",
	`{"means": [[0]], "shapes": [1], "scales": [1]}`:           "scales|shapes",
	`{"means": [[0]], "means_": [[1]], "scales": [1]}`:         "means_|keep one",
	`{"weights": null, "means": [[0]], "scales": [1]}`:         "weights|empty",
	`{"means": [], "scales": [1]}`:                             "means|empty",
	`{"means": [[0, 1], [2]], "scales": [1, 1]}`:               "means[1]: it is a list of 1, but means[0] is a list of 2",
	`{"means": [[0, 1], 2], "scales": [1, 1]}`:                 "means[1]: it is the number 2",
	`{"means": [[0], ["1,5"]], "scales": [1, 1]}`:              `means[1][0]|"1,5"`,
	`{"means": [[0], [true]], "scales": [1, 1]}`:               "means[1][0]|true",
	`{"means_": [[0, 0], [0, NaN]], "scales": [1, 1]}`:         "means_[1][1]|component 2 of 2|NaN",
	`{"means": [[0], [null]], "scales": [1, 1]}`:               "means[1][0]|missing",
	`{"means": [[0], [1e999]], "scales": [1, 1]}`:              "means[1][0]|+Inf",
	"means: [[0]]\nscales: [-.inf]":                            "scales[0]|-Inf",
	`{"means": [0, 5], "scales": [1, 1]}`:                      "means|[[0], [5]]",
	`{"weights": [1], "means": [[0], [1]], "scales": [1, 1]}`:  "means|2 x 1|weights has 1",
	`{"means": [[0], [1]], "covariances": [[[1]]]}`:            "covariances|1 x 1 x 1|2 x 1 x 1",
	`{"means": [[0], [1]], "covariances_": [1, -1]}`:           "covariances_[1]|component 2 of 2|positive definite",
	`{"means": [[0, 0]], "covariances": [[[1, 2], [2, 1]]]}`:   "covariances[0]|positive definite",
	`{"means": [[0, 0]], "scales": [[[1, 2], [1, 2]]]}`:        "scales[0]|singular",
	`{"means": [[0, 0], [1, 1]], "shapes": [[2, 1], [1, 2]]}`:  "tied or diag",
	`{"means": [[0]], "shapes": 1, "covariance_type": "dig"}`:  `did you mean "diag"?`,
	`{"weights_": [2, -1], "means": [0, 1], "scales": [1, 2]}`: "weights_[1]|negative",

	`{"weights": [0.3, 0.365], "means": [0, 1], "scales": [1, 1]}`:                       "0.665|sum to 1",
	`{"means": [[0, 0], [1, 1]], "shapes": [[2, 1], [1, 2]], "covariance_type": "full"}`: "2 x 2 x 2 (full)",
	"distribution: student-mixture\nmeans: [[0]]\ncovariances: [1]":                      "covariances|df/(df-2)|shapes",
	"distribution: a:df=3\nparams: {df: 4}":                                              "params.df|keep one",
	"params: {df: '3,n=1'}":                                                              "params.df",
	"params: {df: 5}":                                                                    "distribution: the key is missing|student-mixture",
	"{\"means\": [[0]],\n\"shapes\": [1],\n}":                                            "line 2 has a comma after the last entry",
	"{\"means\": [[0]],\n\"shapes\": [1] // unit\n}":                                     "line 2 has a comment",
	"{'means': [[0]], 'shapes': [1]}":                                                    "line 1 has a key in single quotes|json.dumps",
	"params: {df: {a: 1}}":                                                               "params.df",
	"distribution = 'a'\n[params]\ndf = 3\nmeans = [[0]]":                                "params.means|last",
	"means: !!python/object/apply:numpy.core.multiarray._reconstruct\n  args: []":        "means|tolist",

	`{"ComponentProportoin": [1], "mu": 0, "Sigma": 1}`:                                                                 `did you mean "ComponentProportion"?`,
	`{"ComponentProportion": 1, "mu": 0, "Sigma": 1, "distribution": "student-mixture"}`:                                "distribution|MATLAB",
	`{"ComponentProportion": [0.5, 0.5], "mu": [[0, 0], [1, 1]], "Sigma": [[[1, 1], [0, 2]], [[0, 2], [1, 1]]]}`:        "Sigma[:][:][1]|component 2 of 2",
	`{"ComponentProportion": [0.5, 0.5], "mu": [[0, 0], [1, 1]], "Sigma": [[2, 1], [1, 2]], "SharedCovariance": false}`: "SharedCovariance",
	`{"pro": [1], "mean": [[0], [0]], "variance": {"Sigma": [[1, 0], [0, 1]]}}`:                                         "variance.sigma|missing",
	`{"pro": [0.5, 0.5], "mean": [[0, 1], [0, "NaN"]], "variance": {"sigma": [[[1, 1], [0, 0]], [[0, 0], [1, 1]]]}}`:    "mean[1][1]|component 2 of 2",
	`{"pro": [0.5, 0.5], "mean": [0], "variance": {"G": [1], "sigmasq": [1]}}`:                                          "noise",
	`{"pro": [1], "mean": [0], "varaince": {"sigmasq": [1]}}`:                                                           `did you mean "variance"?`,
}

func TestRefusals(t *testing.T) {
	for text, mentions := range refusals {
		_, err := readText(text)
		wantRefusal(t, err, append(strings.Split(mentions, "|"), "standard input: ")...)
	}
}
