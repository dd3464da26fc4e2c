package mixfile

import (
	"archive/zip"
	"bytes"
	"errors"
	"io"
	"slices"
	"strings"

	"github.com/tqmc/tqmc/internal/npy"
	"github.com/tqmc/tqmc/sdk"
)

const zipMagic = "PK\x03\x04"

func parseNPZ(data []byte) (any, error) {
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return nil, sdk.Invalid("", "the archive is damaged or cut short; save it again with numpy.savez")
	}
	if len(archive.File) > maxKeys {
		return nil, sdk.Invalid("", "%s", tooManyKeys)
	}
	if err := checkInflation(archive); err != nil {
		return nil, err
	}
	doc := object{}
	for _, member := range archive.File {
		key, ok := strings.CutSuffix(member.Name, ".npy")
		if !ok {
			return nil, sdk.Invalid("", "the archive holds %.60q, which is not a NumPy array; save the mixture with numpy.savez", member.Name)
		}
		if doc.has(key) {
			return nil, sdk.Invalid("", "%s", repeatedKey(key))
		}
		if doc[key], err = readMember(member); err != nil {
			doc[key] = err
		}
	}
	return doc, nil
}

// checkInflation adds up the declared sizes before anything is inflated. The
// zip reader then holds each member to its size.
func checkInflation(archive *zip.Reader) error {
	room, values := uint64(maxFileSize), 0
	for _, member := range archive.File {
		if member.UncompressedSize64 > room {
			return sdk.Invalid("", "it inflates to more than the limit of %d MiB; save only weights, means and covariances", maxFileSize>>20)
		}
		room -= member.UncompressedSize64
		if _, header, err := openMember(member); err == nil {
			if values += header.Len(); values > maxValues {
				return sdk.Invalid("", "%s", tooMany)
			}
		}
	}
	return nil
}

var errDamagedMember = errors.New("the array is damaged or cut short; save it again with numpy.savez")

// openMember returns a member's values and their header. The archive is in
// memory, so there is nothing to close.
func openMember(member *zip.File) (io.Reader, npy.Header, error) {
	r, err := member.Open()
	if err != nil {
		return nil, npy.Header{}, errDamagedMember
	}
	header, err := npy.ReadHeader(r)
	if err == nil && uint64(header.Size+header.DataSize()) != member.UncompressedSize64 {
		err = errDamagedMember
	}
	return r, header, err
}

func readMember(member *zip.File) (any, error) {
	r, header, err := openMember(member)
	if errors.Is(err, npy.ErrObjects) && len(header.Shape) == 1 && header.Len() <= MaxDim {
		// scikit-learn keeps the names of the features in such an array.
		pickle, _ := io.ReadAll(io.LimitReader(r, maxTextSize))
		if texts := npy.PickledTexts(pickle, header.Len()); texts != nil {
			return listOf(texts, func(text string) any { return text }), nil
		}
	}
	if err != nil {
		return nil, err
	}
	t := header.Type
	if !t.Numeric() {
		return readTexts(r, header)
	}
	const piece = 4096
	a := array{shape: header.Shape, data: make([]float64, header.Len())}
	raw := make([]byte, piece*t.Size)
	for values := range slices.Chunk(a.data, piece) {
		if _, err := io.ReadFull(r, raw[:len(values)*t.Size]); err != nil {
			return nil, errDamagedMember
		}
		t.Decode(values, raw)
	}
	// The checksum is verified on reaching the end.
	if _, err := io.Copy(io.Discard, r); err != nil {
		return nil, errDamagedMember
	}
	if header.Fortran {
		a.data = fromFortran(a.data, a.shape)
	}
	return a, nil
}

// maxTextSize limits an array of text, which holds at most some names.
const maxTextSize = 1 << 22

// readTexts reads one Boolean, one string, or a list of strings.
func readTexts(r io.Reader, header npy.Header) (any, error) {
	t := header.Type
	if header.Len() != 1 && (t.Kind == 'b' || len(header.Shape) != 1 || header.Len() > MaxDim) || header.DataSize() > maxTextSize {
		return nil, errors.New("the array holds text or Booleans; save an array of numbers")
	}
	raw, err := io.ReadAll(r)
	switch {
	case err != nil || int64(len(raw)) != header.DataSize():
		return nil, errDamagedMember
	case t.Kind == 'b':
		return raw[0] != 0, nil
	case header.Len() == 1:
		return t.Text(raw), nil
	}
	return listOf(slices.Collect(slices.Chunk(raw, t.Size)), func(item []byte) any { return t.Text(item) }), nil
}

// fromFortran reorders values so that the last index varies fastest.
func fromFortran(values []float64, shape []int) []float64 {
	shape = squeeze(shape)
	ordered := make([]float64, len(values))
	for i, x := range values {
		at := 0
		for _, extent := range shape {
			at, i = at*extent+i%extent, i/extent
		}
		ordered[at] = x
	}
	return ordered
}
