package job

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/tqmc/tqmc/internal/integrand"
	"github.com/tqmc/tqmc/internal/worksheet"
	"github.com/tqmc/tqmc/sdk"
)

// ErrAwaited is matched by the error of a job that has written a table of points,
// and needs their values to go on.
var ErrAwaited = worksheet.ErrAwaited

// tablesFolder is the entry of a run directory that has the values that were handed in.
const tablesFolder = "tables"

// A sheet is a function whose values the user fills in.
type sheet struct {
	*worksheet.Sheet
	role integrand.Role
}

func (s *session) newTable(path string, role integrand.Role, c coordinates) (integrand.Model, error) {
	flag := FlagFor(role, "table")
	switch {
	case !slices.Contains([]string{"integrate", "tail", "posterior", "lais"}, s.commandName()):
		return nil, usagef("--%s is for integrate, tail, posterior and lais; sample writes points for any use", flag)
	case s.Cluster != nil:
		return nil, usagef("--%s and --cluster cannot be combined, since no model runs here; keep one", flag)
	case s.RunDir == "":
		return nil, usagef("--%s needs --run-dir, to keep the values between rounds", flag)
	case s.Integrand.runsAProgram() || s.Target.runsAProgram():
		return nil, usagef("--%s starts each round from the beginning, which would run the other program again; give both as tables", flag)
	case path == Stdio || filepath.Clean(s.Integrand.Table) == filepath.Clean(s.Target.Table):
		return nil, usagef("--%s needs a file of its own", flag)
	case strings.HasPrefix(strings.ToLower(filepath.Ext(path)), ".xls"):
		return nil, usagef("--%s is written as text; end its name in .csv, which a spreadsheet opens", flag)
	}
	t := &sheet{Sheet: &worksheet.Sheet{Path: path, Coordinates: c.labels(), Notef: s.notef}, role: role}
	s.tables = append(s.tables, t)
	return integrand.Checked("the table "+path, role, t), nil
}

// withTables has solve use the values that were handed in, and then asks for those that it lacked.
func (e *estimation) withTables(solve func(*estimation) error) error {
	for _, t := range e.tables {
		if err := t.Open(e.longRun.runner.Dir.Path(tablesFolder, FlagFor(t.role, "table"))); err != nil {
			return err
		}
		if t.role != integrand.Integrand && len(t.Names()) > 1 {
			return sdk.Invalid(t.Path, "it has the columns %q, and a log-density is one number; start again in another directory", t.Names())
		}
	}
	err := solve(e)
	if err != nil && !errors.Is(err, ErrAwaited) {
		return err
	}
	var asks []string
	for _, t := range e.tables {
		n, err := t.Send()
		if err != nil {
			return err
		} else if n > 0 {
			asks = append(asks, fmt.Sprintf("%s has %d points", t.Path, n))
		}
	}
	if asks == nil {
		return err
	}
	return fmt.Errorf("%w: %s; fill in the values, and run the same command again", ErrAwaited, strings.Join(asks, ", and "))
}
