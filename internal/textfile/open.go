// Package textfile opens the files that users name, and reads text however
// their editor saved it: with a byte-order mark, in UTF-16 or UTF-32, and with
// any line ending. The path "-" stands for standard input.
package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/tqmc/tqmc/sdk"
)

// Stdin is the path that stands for standard input.
const Stdin = "-"

// Name returns what messages call the file at path.
func Name(path string) string {
	if path == Stdin {
		return "standard input"
	}
	return path
}

// Ext returns the extension of path in lower case, with its dot.
func Ext(path string) string { return strings.ToLower(filepath.Ext(path)) }

// Inline is the contents of a file that is only in memory. Given in place of
// stdin, it is read whatever the path, which then only names it.
type Inline struct{ io.Reader }

// Open opens the file at path. A nil stdin means the process's own. A fault is
// an [*sdk.InputError].
func Open(path string, stdin io.Reader) (io.ReadCloser, error) {
	if inline, ok := stdin.(Inline); ok {
		return io.NopCloser(inline), nil
	}
	if path == Stdin {
		if stdin == nil {
			stdin = os.Stdin
		}
		return io.NopCloser(stdin), nil
	}
	file, err := os.Open(path)
	switch {
	case path == "":
		return nil, sdk.Invalid("", "the name of a file is empty; give a path, or - for standard input")
	case errors.Is(err, fs.ErrNotExist):
		return nil, sdk.Invalid(path, "there is no such file; check the path")
	case err != nil:
		return nil, sdk.Invalid(path, "the file cannot be read: %v", errors.Unwrap(err))
	}
	if info, err := file.Stat(); err == nil && info.IsDir() {
		_ = file.Close()
		return nil, sdk.Invalid(path, "it is a directory; name a file")
	}
	return file, nil
}

// Size returns the size of a regular file from [Open], and false for a stream.
func Size(r io.Reader) (int64, bool) {
	if file, ok := r.(*os.File); ok {
		if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
			return info.Size(), true
		}
	}
	return 0, false
}

// ErrTooLarge is matched by the error for a file that is past its limit.
var ErrTooLarge = errors.New("the file is too large")

// ReadBytes returns the file as it is, or refuses one of more than limit bytes.
func ReadBytes(path string, stdin io.Reader, limit int64) ([]byte, error) {
	file, err := Open(path, stdin)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	size, _ := Size(file)
	// A stream is read in pieces, so that one too long costs no more than limit.
	var pieces [][]byte
	for total, next := int64(0), size+512; max(size, total) <= limit; next = min(total, 1<<20) {
		piece := make([]byte, next)
		n, err := io.ReadFull(file, piece)
		pieces, total = append(pieces, piece[:n]), total+int64(n)
		switch {
		case err == nil || total > limit:
		case !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF):
			return nil, fmt.Errorf("reading %s: %w", Name(path), err)
		case len(pieces) == 1:
			return pieces[0], nil
		default:
			return bytes.Join(pieces, nil), nil
		}
	}
	return nil, &sdk.InputError{Field: Name(path), Reason: "it is larger than the limit of " + sizeText(limit) + "; check that it is the right file", Err: ErrTooLarge}
}

func sizeText(size int64) string {
	if size < 1<<20 {
		return fmt.Sprintf("%g KiB", float64(size)/(1<<10))
	}
	return fmt.Sprintf("%g MiB", float64(size)/(1<<20))
}

// Read returns the file as UTF-8 text whose lines end in "\n", or refuses one
// of more than limit bytes.
func Read(path string, stdin io.Reader, limit int64) ([]byte, error) {
	data, err := ReadBytes(path, stdin, limit)
	if err != nil {
		return nil, err
	}
	text, err := Decode(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", Name(path), err)
	}
	return text, nil
}
