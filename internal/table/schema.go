package table

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/tqmc/tqmc/internal/lazyregexp"
	"github.com/tqmc/tqmc/internal/suggest"
	"github.com/tqmc/tqmc/sdk"
)

// A schema is what is known of a table's columns, and which of them are read.
type schema struct {
	columns []column
	rows    int      // or 0 if that is not known beforehand
	chosen  []int    // with any column that was named as the weights last
	picked  bool     // the caller named the chosen columns
	renamed []string // the caller's names for them
	notes   []string
}

type column struct {
	name   string
	text   bool // most of its cells are no numbers
	empty  bool
	counts bool // it numbers the rows
}

func (s *schema) note(format string, args ...any) {
	s.notes = append(s.notes, fmt.Sprintf(format, args...))
}

func (s *schema) label(k int) string {
	if name := s.columns[k].name; name != "" {
		return fmt.Sprintf("column %.40q", name)
	}
	return fmt.Sprint("column ", k+1)
}

func (s *schema) names() []string {
	names := make([]string, len(s.columns))
	for k, c := range s.columns {
		names[k] = c.name
	}
	return names
}

func (s *schema) headed() bool {
	return slices.ContainsFunc(s.columns, func(c column) bool { return c.name != "" })
}

func tooManyColumns(n int) error {
	return sdk.Invalid("", "it has %d columns, and the limit is %d; choose some of them, or transpose the table if each column is an observation", n, maxDataColumns)
}

// choose sets the columns to read.
func (s *schema) choose(selection Selection) error {
	if s.renamed = selection.Names; len(s.renamed) == len(s.columns) && !s.headed() {
		for k, name := range s.renamed {
			s.columns[k].name = name
		}
		s.renamed = nil
	}
	wanted, names := selection.Columns, s.names()
	if len(wanted) == 0 && !slices.ContainsFunc(selection.Prefer, func(name string) bool { return !slices.Contains(names, name) }) {
		wanted = selection.Prefer
	}
	weights, err := s.weightColumn(selection.Weights)
	if err != nil {
		return err
	}
	if s.picked = len(wanted) > 0; !s.picked {
		s.chooseNumbers(weights)
	}
	for _, name := range wanted {
		found, err := s.find(name)
		if err != nil {
			return err
		}
		if s.chosen = append(s.chosen, found...); len(s.chosen) > maxDataColumns {
			break
		}
	}
	switch {
	case len(s.chosen) == 0:
		return sdk.Invalid("", "it has no column of numbers to read; give one row of numbers for each observation")
	case len(s.chosen) > maxDataColumns:
		return tooManyColumns(len(s.chosen))
	}
	s.chosen = append(s.chosen, weights...)
	for i, k := range s.chosen {
		if slices.Contains(s.chosen[:i], k) {
			return sdk.Invalid(s.label(k), "it is chosen twice; choose it once")
		}
	}
	return nil
}

// weightColumn returns the column with the given name, or none if that is empty.
func (s *schema) weightColumn(name string) ([]int, error) {
	if name == "" {
		return nil, nil
	}
	found, err := s.find(name)
	if len(found) > 1 {
		return nil, sdk.Invalid("weights", "%.40q stands for %d columns; name one", name, len(found))
	}
	return found, err
}

// isSamplerName reports whether a heading is one that CmdStan or R's posterior
// package puts beside the parameters.
func isSamplerName(name string) bool {
	return strings.HasSuffix(name, "__") || slices.Contains([]string{".chain", ".iteration", ".draw"}, name)
}

// chooseNumbers chooses every column that holds a variable.
func (s *schema) chooseNumbers(weights []int) {
	names := s.names()
	arviz := slices.Contains(names, "chain") && slices.Contains(names, "draw")
	headed := s.headed()
	leftOut := map[string][]string{}
	for k, c := range s.columns {
		why, leading := "", len(s.chosen) == 0 && k < len(s.columns)-1
		switch name := strings.ToLower(c.name); {
		case slices.Contains(weights, k), c.name == "" && (c.empty || headed && k == 0 && leading):
		case c.empty:
			why = "empty"
		case c.text:
			why = "text"
		case isSamplerName(name), arviz && (name == "chain" || name == "draw"):
			why = "the sampler's own"
		case leading && (name != "" && isIndexName(name) || c.counts && !numberedName.MatchString(name)):
			why = "an index"
		default:
			s.chosen = append(s.chosen, k)
		}
		leftOut[why] = append(leftOut[why], strings.TrimPrefix(s.label(k), "column "))
	}
	for _, why := range []string{"an index", "the sampler's own", "text", "empty"} {
		const most = 8
		switch labels := leftOut[why]; {
		case len(labels) == 1:
			s.note("leaving out column %s, which is %s", labels[0], why)
		case len(labels) > most:
			s.note("leaving out columns %s and %d more, which are %s", strings.Join(labels[:most], ", "), len(labels)-most, why)
		case len(labels) > 1:
			s.note("leaving out columns %s, which are %s", strings.Join(labels, ", "), why)
		}
	}
}

var columnRange = lazyregexp.New(`^(\d{1,7})(?:[-:](\d{1,7}))?$`)

// find returns the columns of numbers that a name, a number or a range stands for.
func (s *schema) find(name string) ([]int, error) {
	name = strings.TrimSpace(name)
	found := s.where(func(_ int, heading string) bool { return heading == name && name != "" })
	if len(found) > 1 {
		return nil, sdk.Invalid("header", "columns %d and %d are both named %.40q; rename one, or choose it by its number", found[0]+1, found[1]+1, name)
	}
	if match := columnRange.FindStringSubmatch(name); found == nil && match != nil {
		first, _ := strconv.Atoi(match[1])
		last, err := strconv.Atoi(match[2])
		if err != nil {
			last = first
		}
		if first < 1 || last < first || last > len(s.columns) {
			return nil, sdk.Invalid("columns", "%s is not among the table's columns, which are numbered from 1 to %d", name, len(s.columns))
		}
		found = s.where(func(k int, _ string) bool { return first <= k+1 && k+1 <= last })
	}
	if found == nil {
		found = s.where(func(k int, heading string) bool {
			return strings.HasPrefix(heading, name+".") || strings.HasPrefix(heading, name+"[") || heading == "" && name == coordinateName(k)
		})
	}
	names := slices.DeleteFunc(s.names(), func(name string) bool { return name == "" })
	switch i := slices.IndexFunc(found, func(k int) bool { return s.columns[k].text }); {
	case found == nil && len(names) == 0:
		return nil, sdk.Invalid("columns", "there is no header, so no column is named %.40q; choose by number, from 1 to %d", name, len(s.columns))
	case found == nil:
		return nil, sdk.Invalid("columns", "no column is named %.40q; %.300s", name, suggest.Hint(name, names))
	case i >= 0:
		return nil, sdk.Invalid(s.label(found[i]), "it holds text, and a mixture describes numbers; leave it out")
	}
	return found, nil
}

func (s *schema) where(match func(k int, heading string) bool) (found []int) {
	for k, c := range s.columns {
		if match(k, c.name) {
			found = append(found, k)
		}
	}
	return found
}
