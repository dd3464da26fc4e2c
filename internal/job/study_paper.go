package job

import (
	"cmp"
	"context"
	"os"
	"path/filepath"
	"slices"

	"github.com/tqmc/tqmc/internal/plots"
	"github.com/tqmc/tqmc/internal/study"
	"github.com/tqmc/tqmc/sdk"
)

// StudyPaper repeats the experiments of Klebanov and Sullivan, and writes their
// tables and figures into the folder Output. It has no result.
type StudyPaper struct {
	Quick  bool         `json:"quick,omitempty"`
	Only   []string     `json:"only,omitempty"`
	Format plots.Format `json:"format,omitempty"`
}

func (c *StudyPaper) run(ctx context.Context, s *session) (Outcome, error) {
	if err := os.MkdirAll(s.Output, 0o777); err != nil {
		return Outcome{}, sdk.Invalid("-o", "%v; name a folder that can be made", err)
	}
	if err := s.env.CheckWritable(filepath.Join(s.Output, "lais.csv")); err != nil {
		return Outcome{}, err
	}
	catalog, err := s.env.Catalog()
	if err != nil {
		return Outcome{}, err
	}
	scale, repeats := study.FullScale(), 20
	if c.Quick {
		scale, repeats = study.QuickScale(), 5
	}
	lab, finish := s.newLab(catalog, repeats)
	defer finish()
	paper := study.Paper{Lab: lab, Scale: scale, Folder: paperFolder{s, cmp.Or(c.Format, plots.PNG)}}
	for _, experiment := range study.Experiments() {
		if len(c.Only) == 0 || slices.Contains(c.Only, experiment.Name) {
			if err := experiment.Run(paper, ctx); err != nil {
				return Outcome{}, err
			}
		}
	}
	return Outcome{}, nil
}

// paperFolder is a [study.Folder] on disk. It reports the path of each file.
type paperFolder struct {
	*session
	format plots.Format
}

func (f paperFolder) Begin(stage string)  { f.notef("%s", stage) }
func (f paperFolder) Warn(warning string) { f.warnf(codeStudy, "%s", warning) }

func (f paperFolder) Table(name string, table study.Table) error {
	path := filepath.Join(f.Output, name+".csv")
	return f.announce(path, f.env.WriteFile(path, table.WriteCSV))
}

func (f paperFolder) Figure(name string, figure plots.Figure) error {
	path := filepath.Join(f.Output, name+"."+string(f.format))
	return f.announce(path, f.writeFigure(path, figure))
}

func (f paperFolder) announce(path string, err error) error {
	if err == nil {
		f.notef("  wrote %s", path)
	}
	return err
}
