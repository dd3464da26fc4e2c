// Package worksheet lets a model be run elsewhere: points go out in a table, and
// values come back in it.
//
// A [Sheet] is a function that looks its values up. When a run asks for points
// that it lacks, the run stops and the table is written. The next run starts
// from the beginning and asks for the same points, since a run depends only on
// its seed and the values, and so gets one round further.
package worksheet

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/tqmc/tqmc/internal/atomicfile"
	"github.com/tqmc/tqmc/internal/table"
	"github.com/tqmc/tqmc/internal/textfile"
	"github.com/tqmc/tqmc/sdk"
)

// ErrAwaited is matched by the error of a run that needs more values.
var ErrAwaited = errors.New("values are awaited")

const (
	ledgerName = "values.json"
	// maxBytes holds a million points in fifty dimensions.
	maxBytes = 1 << 30
)

// A Sheet is a function whose values the user fills in. Its exported fields
// must be set, and [Sheet.Open] called, before any other method.
type Sheet struct {
	// Path is the table that goes out and comes back.
	Path string
	// Coordinates holds a name for each coordinate.
	Coordinates []string
	// Notef is told what was read, and what was passed over.
	Notef func(format string, args ...any)

	folder string
	mu     sync.Mutex
	ledger ledger
	index  map[string]int // of each point's entry, by its bits
	wanted map[int]bool   // the entries that this run has asked for in vain
}

// A ledger holds every point that was ever sent out. Entry i has the id i+1.
type ledger struct {
	Outputs []string `json:"outputs,omitempty"`
	Entries []entry  `json:"entries"`
}

type entry struct {
	Point []float64 `json:"point"`
	// Values are texts, since JSON has no NaN. A failure may be a lone NaN.
	Values []string `json:"values,omitempty"`
}

func key(x []float64) string {
	bits := make([]byte, 0, 8*len(x))
	for _, v := range x {
		bits = binary.LittleEndian.AppendUint64(bits, math.Float64bits(v+0))
	}
	return string(bits)
}

// Open recalls the values that are kept in folder, and adds to them those in the
// table, if it is there. A table with a fault adds nothing.
func (s *Sheet) Open(folder string) error {
	s.folder, s.index, s.wanted = folder, map[string]int{}, map[int]bool{}
	if err := s.recall(); err != nil {
		return err
	}
	if _, err := os.Stat(s.Path); errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	original, err := textfile.ReadBytes(s.Path, nil, maxBytes)
	if err != nil {
		return err
	}
	if s.ledger.Entries == nil {
		return sdk.Invalid(s.Path, "it exists already, and this run has not written it; give another name, or the directory of the run that did")
	}
	text, err := textfile.Decode(slices.Clone(original))
	if err == nil {
		err = s.takeIn(string(text))
	}
	if fault, ok := errors.AsType[*sdk.InputError](err); ok {
		return sdk.Invalid(s.Path, "%v", fault)
	} else if err != nil {
		return err
	}
	// The table will be written over, and may have more in it than was read.
	sum := sha256.Sum256(original)
	if err := atomicfile.WriteFile(filepath.Join(folder, fmt.Sprintf("returned-%x%s", sum[:4], filepath.Ext(s.Path))), original); err != nil {
		return err
	}
	return s.save()
}

func (s *Sheet) recall() error {
	path := filepath.Join(s.folder, ledgerName)
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	misfit := func(e entry) bool {
		return len(e.Point) != len(s.Coordinates) || len(e.Values) > 1 && len(e.Values) != len(s.ledger.Outputs)
	}
	if json.Unmarshal(text, &s.ledger) != nil || slices.ContainsFunc(s.ledger.Entries, misfit) {
		return sdk.Invalid(path, "it is damaged; restore it, or start again in another directory and hand in the tables that are kept beside it")
	}
	for i, e := range s.ledger.Entries {
		s.index[key(e.Point)] = i
	}
	return nil
}

func (s *Sheet) save() error {
	text, err := json.Marshal(s.ledger)
	if err == nil {
		err = os.MkdirAll(s.folder, 0o777)
	}
	if err != nil {
		return err
	}
	return atomicfile.WriteFile(filepath.Join(s.folder, ledgerName), text)
}

// Names returns the headings of the columns of values.
func (s *Sheet) Names() []string { return s.ledger.Outputs }

// Evaluate appends the values at the points, with NaNs where the user has marked
// a failure. If any is missing, it notes which, and returns [ErrAwaited].
func (s *Sheet) Evaluate(_ context.Context, dst, points []float64, dim int) (_ []float64, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for x := range slices.Chunk(points, dim) {
		i, known := s.index[key(x)]
		if !known {
			i = len(s.ledger.Entries)
			s.index[key(x)], s.ledger.Entries = i, append(s.ledger.Entries, entry{Point: slices.Clone(x)})
		}
		values := s.ledger.Entries[i].Values
		if values == nil {
			s.wanted[i], err = true, ErrAwaited
			continue
		}
		for k := range max(1, len(s.ledger.Outputs)) {
			v, _ := strconv.ParseFloat(values[k%len(values)], 64) // takeIn wrote it
			dst = append(dst, v)
		}
	}
	if err != nil {
		return nil, err
	}
	return dst, nil
}

// Send writes the table of the points that were asked for in vain, if there are
// any, and returns their number.
func (s *Sheet) Send() (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.wanted) == 0 {
		return 0, nil
	}
	outputs := s.ledger.Outputs
	if outputs == nil {
		outputs = []string{s.heading("value")}
	}
	separator := ","
	if textfile.Ext(s.Path) == ".tsv" {
		separator = "\t"
	}
	var text []byte
	for _, name := range slices.Concat([]string{s.heading("id")}, s.Coordinates, outputs) {
		text = append(text, table.Heading(name)+separator...)
	}
	text[len(text)-1] = '\n'
	for i, e := range s.ledger.Entries {
		if !s.wanted[i] {
			continue
		}
		text = strconv.AppendInt(text, int64(i+1), 10)
		for _, v := range e.Point {
			text = strconv.AppendFloat(append(text, separator...), v, 'g', -1, 64)
		}
		text = append(text, strings.Repeat(separator, len(outputs))+"\n"...)
	}
	// The ledger comes first, so that no table has an id that it does not know.
	if err := s.save(); err != nil {
		return 0, err
	}
	return len(s.wanted), atomicfile.WriteFile(s.Path, text)
}

// heading returns a heading of ours that is no coordinate's.
func (s *Sheet) heading(name string) string {
	for slices.ContainsFunc(s.Coordinates, func(other string) bool { return strings.EqualFold(name, other) }) {
		name = "point_" + name
	}
	return name
}
