package rundir

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"

	"github.com/tqmc/tqmc/internal/atomicfile"
	"github.com/tqmc/tqmc/quadrature"
)

const stagesName = "stages"

// keepStage writes a stage's definition, unless a sound copy is there.
func (d *Dir) keepStage(stage quadrature.Stage) error {
	if stored, err := d.Stage(stage.Name); err == nil && bytes.Equal(stored, stage.Definition) {
		return nil
	}
	if !filepath.IsLocal(stage.Name) || filepath.Base(stage.Name) != stage.Name {
		return fmt.Errorf("%q cannot name a stage's file", stage.Name)
	}
	err := os.MkdirAll(d.Path(stagesName), 0o777)
	if err == nil {
		err = atomicfile.WriteFile(d.Path(stagesName, stage.Name), stage.Definition)
	}
	if err != nil {
		return fmt.Errorf("storing a stage: %w; the same command resumes once that is mended", err)
	}
	return nil
}

// Stage returns the definition of the stage with a name. The name ends in a hash
// of the definition, so one that is damaged computes none of the stage's tasks.
func (d *Dir) Stage(name string) ([]byte, error) { return os.ReadFile(d.Path(stagesName, name)) }
