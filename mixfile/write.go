package mixfile

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/mat"

	"github.com/tqmc/tqmc/internal/atomicfile"
	"github.com/tqmc/tqmc/internal/textfile"
	"github.com/tqmc/tqmc/sdk"
)

// Write writes all of f but its notes to a file that appears only when complete.
// The extension picks YAML or TOML, and otherwise it is JSON. Reading the file
// gives f again, bit for bit, or to within rounding if it was written as shapes.
func Write(path string, f *File) error {
	if err := CheckPath(path); err != nil {
		return err
	}
	file, err := atomicfile.Create(path)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	if err := encode(file, textfile.SyntaxOf(path, nil), f); err != nil {
		return err
	}
	return file.Commit()
}

// CheckPath refuses a path whose extension promises what [Write] does not write.
func CheckPath(path string) error {
	if ext := textfile.Ext(path); slices.Contains([]string{".npz", ".npy", ".csv", ".mat"}, ext) {
		return sdk.Invalid(path, "a mixture cannot be written as %s; end the name in .json, .yaml or .toml", ext)
	}
	return nil
}

// A style is the punctuation of a syntax. All three write lists alike.
type style struct {
	open, key, between, close string
}

var styles = map[string]style{
	textfile.JSON: {"{\n", "%q: ", ",\n", "\n}\n"},
	textfile.YAML: {"", "%s: ", "\n", "\n"},
	textfile.TOML: {"", "%s = ", "\n", "\n"},
}

// Encode is [Write] to a stream, as JSON.
func Encode(w io.Writer, f *File) error { return encode(w, textfile.JSON, f) }

func encode(w io.Writer, syntax string, f *File) error {
	m := f.Mixture
	if m == nil {
		return sdk.Invalid("mixture", "there is none to write")
	}
	spec, err := sdk.ParseSpec(cmp.Or(f.Distribution, Gaussian))
	if err := cmp.Or(err, f.Check()); err != nil {
		return err
	}
	e := encoder{bufio.NewWriter(w), styles[syntax]}
	fmt.Fprintf(e, e.open+e.key+"%s", "distribution", quote(spec.Name))
	if len(spec.Options) > 0 {
		e.params(spec.Options)
	}
	e.coordinates(f, syntax)
	e.list("weights", m.Len(), func(dst []byte, j int) []byte { return appendNumber(dst, m.Weight(j)) })
	e.list("means", m.Len(), func(dst []byte, j int) []byte { return appendList(dst, m.Mean(j)) })
	if f.AsShapes && fitsAsShapes(m) {
		e.shapes(m, spec.Name)
	} else {
		e.scales(m)
	}
	fmt.Fprint(e, e.close)
	return e.Flush()
}

// An encoder leaves errors to its writer, which reports the first on Flush.
type encoder struct {
	*bufio.Writer
	style
}

func (e encoder) params(options map[string]string) {
	fmt.Fprintf(e, e.between+e.key+"{", "params")
	for i, key := range slices.Sorted(maps.Keys(options)) {
		if i > 0 {
			fmt.Fprint(e, ", ")
		}
		value := quote(options[key])
		if x, err := strconv.ParseFloat(options[key], 64); err == nil && json.Valid([]byte(options[key])) {
			if text, _ := optionText(x); text == options[key] {
				value = text
			}
		}
		fmt.Fprintf(e, e.key+"%s", key, value)
	}
	fmt.Fprint(e, "}")
}

// scales writes the scales in the shortest of the covariance types.
func (e encoder) scales(m *sdk.Mixture) {
	dim := m.Dim()
	covarianceType, count := "full", m.Len()
	item := func(dst []byte, j int) []byte { return appendMatrix(dst, m.Scale(j)) }
	switch {
	case m.Shared() && (!m.Diagonal() || dim <= count):
		covarianceType, count = "tied", dim
		item = func(dst []byte, i int) []byte { return appendList(dst, mat.Row(nil, i, m.Scale(0))) }
	case m.Diagonal():
		covarianceType = "diag"
		item = func(dst []byte, j int) []byte { return appendList(dst, m.Scale(j).(*mat.DiagDense).RawBand().Data) }
	}
	fmt.Fprintf(e, e.between+e.key+"%q", typeKey, covarianceType)
	e.list("scales", count, item)
}

func shapeOf(m *sdk.Mixture, j int) mat.Symmetric {
	var shape mat.SymDense
	shape.SymOuterK(1, m.Scale(j))
	return &shape
}

// fitsAsShapes reports whether a file with m's whole shapes could be read again.
// It may be too large, or squaring may have made a matrix singular.
func fitsAsShapes(m *sdk.Mixture) bool {
	if m.Len()*m.Dim()*m.Dim() > maxMarkupValues/2 {
		return false
	}
	for j := range m.Len() {
		if _, err := sdk.NewMixtureFromShapes(nil, [][]float64{m.Mean(j)}, []mat.Symmetric{shapeOf(m, j)}); err != nil {
			return false
		}
	}
	return true
}

func (e encoder) shapes(m *sdk.Mixture, distribution string) {
	key := "shapes"
	if distribution == Gaussian {
		key = "covariances"
	}
	e.list(key, m.Len(), func(dst []byte, j int) []byte { return appendMatrix(dst, shapeOf(m, j)) })
}

func appendMatrix(dst []byte, a mat.Matrix) []byte {
	dst = append(dst, '[')
	rows, _ := a.Dims()
	for i := range rows {
		dst = append(appendList(dst, mat.Row(nil, i, a)), ", "...)
	}
	return append(bytes.TrimSuffix(dst, []byte(", ")), ']')
}

// list writes a list with one item on each line.
func (e encoder) list(key string, count int, item func(dst []byte, i int) []byte) {
	fmt.Fprintf(e, e.between+e.key+"[", key)
	for i := range count {
		line := item(append(e.AvailableBuffer(), "\n  "...), i)
		if i < count-1 {
			line = append(line, ',')
		}
		_, _ = e.Write(line)
	}
	fmt.Fprint(e, "]")
}

func appendList(dst []byte, numbers []float64) []byte {
	dst = append(dst, '[')
	for i, x := range numbers {
		if i > 0 {
			dst = append(dst, ", "...)
		}
		dst = appendNumber(dst, x)
	}
	return append(dst, ']')
}

// appendNumber always writes a decimal point, without which YAML 1.1 takes
// 1e-06 for text and TOML takes -0 for 0.
func appendNumber(dst []byte, x float64) []byte {
	start := len(dst)
	dst = strconv.AppendFloat(dst, x, 'g', -1, 64)
	if number := dst[start:]; !bytes.ContainsRune(number, '.') {
		mantissa, _, _ := bytes.Cut(number, []byte("e"))
		return slices.Insert(dst, start+len(mantissa), '.', '0')
	}
	return dst
}

// quote uses JSON's escapes, which YAML and TOML share.
func quote(text string) string {
	quoted, _ := json.Marshal(text)
	return string(quoted)
}
