package mixfile

import (
	"bytes"
	"errors"
	"slices"

	"github.com/tqmc/tqmc/internal/lazyregexp"
	"github.com/tqmc/tqmc/internal/npy"
	"github.com/tqmc/tqmc/internal/textfile"
	"github.com/tqmc/tqmc/sdk"
)

// ErrData is matched by the error for a table of data that was given in place of
// a mixture. Package fit makes a mixture of it.
var ErrData = errors.New("the file is a table of data")

var errData error = &sdk.InputError{Reason: "it is a table of data, not a mixture; fit a mixture to it first", Err: ErrData}

func namedAsTable(path string) bool {
	return slices.Contains([]string{".csv", ".tsv", ".npy"}, textfile.Ext(path))
}

var (
	keyOrBracket = lazyregexp.New(`^\s*([\[{]|["']?[\pL_][\w .-]*["']?\s*(:(\s|$)|=)|- )`)
	numberCell   = lazyregexp.New(`(^|[\s,;|"])[-+]?\.?\d[\d.]*([eE][-+]?\d+)?($|[\s,;|"])`)
)

// isTable reports whether a file starts with rows of numbers, and not with keys.
func isTable(data []byte) bool {
	const sampleSize = 1 << 16
	if bytes.HasPrefix(data, []byte(npy.Magic)) {
		header, err := npy.ReadHeader(bytes.NewReader(data))
		return err == nil && header.Type.Numeric() && len(header.Shape) <= 2
	}
	text, err := textfile.Decode(bytes.Clone(data[:min(len(data), sampleSize)]))
	if err != nil {
		return false
	}
	rows, others := 0, 0
	for line := range bytes.Lines(text) {
		switch line = bytes.TrimSpace(line); {
		case len(line) == 0 || line[0] == '#':
		case keyOrBracket.Match(line):
			return false
		case numberCell.Match(line):
			rows++
		default:
			others++
		}
	}
	return rows > 0 && rows >= others
}
