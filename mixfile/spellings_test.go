package mixfile

import (
	"errors"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/tqmc/tqmc/internal/npy"
)

const (
	rowMeans    = `[[1, 2, 3], [4, 5, 6]]`
	columnMeans = `[[1, 4], [2, 5], [3, 6]]`
	firstMatrix = `[[4, 0, 0], [0, 16, 0], [0, 0, 1]]`
	otherMatrix = `[[1, 0, 0], [0, 4, 0], [0, 0, 64]]`
	matrices    = `[` + firstMatrix + `, ` + otherMatrix + `]`
	pages       = `[[[4, 1], [0, 0], [0, 0]], [[0, 0], [16, 4], [0, 0]], [[0, 0], [0, 0], [1, 64]]]`
	components  = `[{"weight": 0.25, "mean": [1, 2, 3], "cov": ` + firstMatrix + `}, {"weight": 0.75, "mean": [4, 5, 6], "cov": ` + otherMatrix + `}]`
	ours        = `"weights": [0.25, 0.75], "means": ` + rowMeans + `, "covariances": ` + matrices
)

// spellings all say the same as ours.
var spellings = []struct{ text, note string }{
	{`{"pi": [0.25, 0.75], "mu": ` + rowMeans + `, "cov": ` + matrices + `}`, ""},
	{`{"priors": [0.25, 0.75], "mus": ` + rowMeans + `, "sigmas": ` + matrices + `}`, ""},
	{`{"Weights": [0.25, 0.75], "gmm_means": ` + rowMeans + `, "covars_": [[4, 16, 1], [1, 4, 64]], "cov_type": "diagonal"}`, ""},
	{`{"alpha": [0.25, 0.75], "centres": ` + rowMeans + `, "stds": [[2, 4, 1], [1, 2, 8]]}`, ""},
	{`{"pro": [0.25, 0.75], "mean": ` + rowMeans + `, "variance": [[4, 16, 1], [1, 4, 64]]}`, ""},
	{`{"weights": [0.25, 0.75], "means": ` + rowMeans + `, "precisions": [[0.25, 0.0625, 1], [1, 0.25, 0.015625]]}`, ""},
	{`{"weights": [0.25, 0.75], "mu": ` + rowMeans + `, "Sigma": ` + pages + `}`, ""},
	{`{"Priors": [0.25, 0.75], "Mu": ` + columnMeans + `, "Sigma": ` + pages + `}`, ""},
	{`{"priors": [0.25, 0.75], "means": ` + columnMeans + `, "vars": [[4, 1], [16, 4], [1, 64]]}`, ""},
	{components, ""},
	{`{"version": 2, "model": {"components": ` + components + `}}`, `"version"`},
	{`{"params": {` + ours + `}}`, ""},
	{`{` + ours + `, "covariance_type": "diag", "bic": 3}`, ""},
	{`{` + ours + `, "labels": ["a", "b"], "name": "fit", "alpha": [1, 1], "mean": [0, 0, 0], "rounds": 3}`, `"alpha" "labels" "mean" "name" "rounds"`},
	{`{` + ours + `, "feature_names_in_": ["a", "a", "b"]}`, "feature_names_in_ is passed over"},
}

func TestCommonSpellings(t *testing.T) {
	want := mustRead(t, `{`+ours+`}`).Mixture
	for _, c := range spellings {
		file := mustRead(t, c.text)
		if notes := strings.Join(file.Notes, "\n"); !equal(file.Mixture, want) || !strings.Contains(notes, c.note) || c.note == "" && notes != "" {
			t.Errorf("%s\ngot %+v with the notes %q", c.text, file.Mixture, notes)
		}
	}
}

func TestWholePrecisionsAreInverted(t *testing.T) {
	scale := mustRead(t, `{"mu": [0, 0], "precision": [[2, -1], [-1, 1]]}`).Mixture.Scale(0) // The covariance is [[1, 1], [1, 2]].
	if math.Abs(scale.At(0, 0)-1)+math.Abs(scale.At(1, 0)-1)+math.Abs(scale.At(1, 1)-1) > 1e-14 {
		t.Errorf("got %v", scale)
	}
}

func TestFilesWithTwoReadingsOrASlipAreRefused(t *testing.T) {
	const student = `"distribution": "student-mixture", "means": [[0], [1]], "shapes": [1, 1]`
	for _, c := range [][2]string{
		{`{"pi": [0.5, 0.5], "mu": [0, 5], "sigma": [1, 2]}`, "sigma|a variance or a standard deviation"},
		{`{"mu": [[0], [5]], "sigma": [[[1]], [[2]]]}`, "sigma|a variance or a standard deviation"},
		{`{"mu": ` + rowMeans + `, "Sigma": ` + rowMeans + `}`, "Sigma|a variance or a standard deviation"},
		{`{"mu": ` + rowMeans + `, "std": ` + matrices + `}`, "std|whole matrices"},
		{`{"mu": [[0], [5]], "sd": [1, -2]}`, "sd[1]|positive"},
		{`{"mu": [[0], [5]], "sd": [1, 2], "var": [1, 4]}`, "var|sd is given too"},
		{`{"pi": [0.5, 0.5], "mu": [[1, 2], [3, 4]], "Sigma": [[[4, 9], [1, 2]], [[1, 2], [5, 6]]]}`, "mu|a row or a column|ComponentProportion"},
		{`{"weights": [0.25, 0.75], "means": ` + columnMeans + `, "covariances": ` + matrices + `}`, "means|3 x 2"},
		{`{"weigths": [0.5, 0.5], "mu": [[0], [5]], "cov": [1, 2]}`, `weigths|did you mean "weights"?`},
		{`{` + ours + `, "weigths": [0.5, 0.5]}`, `did you mean "weights"?`},
		{`{` + ours + `, "bonds": [[0, 1], [0, 1], [0, 1]]}`, `did you mean "bounds"?`},
		{`{` + ours + `, "nmes": ["a", "b", "c"]}`, `did you mean "names"?`},
		{`{` + ours + `, "distrbution": "student-mixture"}`, `did you mean "distribution"?`},
		{`{"mu": [[0], [5]], "covarainces": [1, 2]}`, `did you mean "covariances"?`},
		{`{"shares": [0.2, 0.8], "mu": [[0], [5]], "cov": [1, 2]}`, "shares|rename it weights"},
		{`{` + ours + `, "nu": 4}`, "nu|student-mixture"},
		{`{` + ours + `, "family": "lognormal"}`, "family|distribution"},
		{`{` + student + `, "params": {"df": [3, 10]}}`, "params.df|all components share one"},
		{`{` + student + `, "df": [3, 10]}`, "df|all components share one"},
		{`{` + student + `, "params": [{"df": 3}, {"df": 10}]}`, "params|all components share one"},
		{`{"distribution": ["gaussian-mixture", "student-mixture"], "means": [[0], [1]], "shapes": [1, 1]}`, "distribution|all components share one"},
		{`[{"mean": [0], "var": 1, "df": 3}, {"mean": [1], "var": 1, "df": 10}]`, "df|all components share one"},
		{`[{"mean": [0], "var": 1, "weight": 1}, {"mean": [1], "var": 1}]`, "[1]|the same keys"},
		{`{"a": {` + ours + `}, "b": {` + ours + `}}`, "b|so does a"},
		{`{"means": [[1, 1]], "covariances": [[1, 0.5], [0.4999, 1]]}`, "not symmetric"},
		{`{"means": [[1e9, 1e9]], "covariances": [[1, 0.5], [0, 1]]}`, "not symmetric"},
	} {
		_, err := readText(c[0])
		wantRefusal(t, err, strings.Split(c[1], "|")...)
	}
}

func TestOtherToolsNamesAreRead(t *testing.T) {
	for name, want := range map[string][]string{"sklearn-names.npz": {"wind speed", "größe"}, "scipy-struct.mat": {"a", "größe", "c"}} {
		if file, err := Read(filepath.Join(exports, name), Options{}); err != nil || !slices.Equal(file.Names, want) || file.Notes != nil {
			t.Errorf("%s: got %+v, %v", name, file, err)
		}
	}
	if file := mustRead(t, `{`+ours+`, "feature_names_in_": ["a", "b", "c"]}`); !slices.Equal(file.Names, []string{"a", "b", "c"}) {
		t.Errorf("got the names %q", file.Names)
	}
}

func TestATiedFitInFloat32IsRead(t *testing.T) {
	if file, err := Read(filepath.Join(exports, "sklearn-wine-tied.npz"), Options{}); err != nil || !file.Mixture.Shared() {
		t.Errorf("got %+v, %v", file, err)
	}
}

func TestDataIsToldFromAMixture(t *testing.T) {
	for text, data := range map[string]bool{
		"a,b\n1,2\n3,4\n": true, "# draws\n1.5 2e3\n-3 4\n": true, "when;wind\n12:30;3,5\n": true, string(npy.MatrixHeader(9, 2)): true,
		"means:\n- 1\n- 2\n": false, "means = [\n1,\n2]\n": false, "[1, 2]": false, "some words\n": false,
	} {
		if _, err := readText(text); errors.Is(err, ErrData) != data {
			t.Errorf("%q: got %v", text, err)
		}
	}
}

func TestMATFilesThatCannotBeReadGetTheLineThatExportsThem(t *testing.T) {
	header := func(text, version string) string { return text + strings.Repeat(" ", 124-len(text)) + version + "IM" }
	// This is how MATLAB starts a variable gm that is an instance of a class.
	opaque := "\x0e\x00\x00\x00\x20\x00\x00\x00" + "\x06\x00\x00\x00\x08\x00\x00\x00\x11\x00\x00\x00\x00\x00\x00\x00" + "\x01\x00\x02\x00gm\x00\x00" + "\x01\x00\x04\x00MCOS"
	for text, mention := range map[string]string{
		header("MATLAB 7.3 MAT-file", "\x00\x02") + "\x89HDF": "version 7.3",
		header("MATLAB 5.0 MAT-file", "\x00\x01") + opaque:    "gm: it is a MATLAB object",
		"# Created by Octave 7.3.0\n# name: mu\n 1 2\n":       "Octave's own format",
	} {
		_, err := readText(text)
		wantRefusal(t, err, mention, "save('fit.mat', 'mu', 'Sigma', 'ComponentProportion', '-v7')")
	}
}
