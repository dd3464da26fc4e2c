// Package mixfile reads and writes mixture files: tqmc's own, and the fits that
// scikit-learn, MATLAB and mclust export. docs/formats.md describes them.
//
// A file is read in three steps. Its syntax (JSON, YAML, TOML, .npz or .mat)
// gives a document. The document's keys name a dialect (MATLAB's, mclust's, or our
// own with its common spellings), which says where the parameters are and in
// which order their indices come. The parameters then become a mixture. A file
// that has two readings is refused.
package mixfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/tqmc/tqmc/internal/matfile"
	"github.com/tqmc/tqmc/internal/textfile"
	"github.com/tqmc/tqmc/sdk"
)

// The limits on a mixture file.
const (
	MaxDim        = 2000
	MaxComponents = 1_000_000

	maxFileSize = 256 << 20 // for an .npz or a .mat file, also once inflated
	maxValues   = 1 << 24
	maxDepth    = 32
	maxKeys     = 1000

	// The YAML and TOML libraries need some hundreds of bytes for each value.
	maxMarkupSize   = 32 << 20
	maxMarkupValues = 1 << 21
)

// Gaussian is the distribution of a file that names none.
const Gaussian = "gaussian-mixture"

// ErrWeightSum is matched by the error for weights that do not sum to 1, and
// that Options.Normalize would accept.
var ErrWeightSum = errors.New("the weights do not sum to 1")

// Options says how to read a file.
type Options struct {
	// Normalize divides the weights by their sum, whatever it is.
	Normalize bool
	// Stdin is what the path "-" reads. Nil means the process's own.
	Stdin io.Reader
}

// A File is what a mixture file says.
type File struct {
	Mixture *sdk.Mixture
	// Distribution is the spec of the reference distribution, with its params.
	// In a file to be written, "" stands for [Gaussian].
	Distribution string
	// Names has one for each coordinate, or is nil.
	Names []string
	// Bounds, if not nil, are the coordinates' ranges. The mixture then lives on
	// the unbounded scale.
	Bounds *sdk.Bounds
	// AsShapes has [Write] give each component's whole covariance matrix, or its
	// shape matrix if it is not Gaussian, in place of its scale.
	AsShapes bool
	// Notes tell the user what was adjusted. Each names the file.
	Notes []string
}

// Read reads the mixture file at path, or on standard input if path is "-".
// Errors name the file, and wrap an [*sdk.InputError] if the fault is in it.
func Read(path string, options Options) (*File, error) {
	data, err := textfile.ReadBytes(path, options.Stdin, sizeLimit(path))
	if errors.Is(err, textfile.ErrTooLarge) && namedAsTable(path) {
		return nil, fmt.Errorf("%s: %w", path, errData)
	}
	if err != nil {
		return nil, err
	}
	return Parse(path, data, options)
}

// Parse is [Read] for a file's contents. The path names them in errors and
// notes, and its extension, if it has one, tells the syntax.
func Parse(path string, data []byte, options Options) (*File, error) {
	if limit := sizeLimit(path); int64(len(data)) > limit {
		return nil, sdk.Invalid(textfile.Name(path), "it is larger than the limit of %d MiB; use fewer components", limit>>20)
	}
	file, err := decode(path, data, options)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", textfile.Name(path), err)
	}
	for i, note := range file.Notes {
		file.Notes[i] = textfile.Name(path) + ": " + note
	}
	return file, nil
}

func sizeLimit(path string) int64 {
	if textfile.SyntaxOf(path, nil) != textfile.JSON {
		return maxMarkupSize
	}
	return maxFileSize
}

func decode(path string, data []byte, options Options) (*File, error) {
	if isTable(data) && !bytes.HasPrefix(data, []byte(octaveMagic)) {
		return nil, errData
	}
	fromMATLAB := matfile.Is(data)
	value, err := parse(path, data)
	if err != nil {
		return nil, err
	}
	doc, err := flatten(value)
	if err != nil {
		return nil, err
	}
	coordinates := takeCoordinates(doc)
	p, err := readDialect(doc, fromMATLAB)
	if err != nil {
		return nil, err
	}
	file, err := p.build(options)
	if err != nil {
		return nil, err
	}
	if err := file.setCoordinates(coordinates); err != nil {
		return nil, err
	}
	return file, nil
}

// parse returns the document in data.
func parse(path string, data []byte) (any, error) {
	switch {
	case bytes.HasPrefix(data, []byte(zipMagic)):
		return parseNPZ(data)
	case matfile.Is(data):
		return parseMAT(data)
	case bytes.HasPrefix(data, []byte(octaveMagic)), bytes.HasPrefix(data, []byte("Octave-1-")):
		return nil, errOctaveText
	}
	text, err := textfile.Decode(data)
	if err != nil {
		return nil, err
	}
	if len(bytes.TrimSpace(text)) == 0 {
		return nil, sdk.Invalid("", "it is empty; give the keys weights, means and covariances")
	}
	switch textfile.SyntaxOf(path, text) {
	case textfile.YAML:
		return parseYAML(text)
	case textfile.TOML:
		return parseTOML(text)
	}
	return parseJSON(text)
}
