package slurm

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"strconv"

	"github.com/tqmc/tqmc/internal/atomicfile"
	"github.com/tqmc/tqmc/internal/rundir"
	"github.com/tqmc/tqmc/quadrature"
)

// A Share is the work of the array task that this process is.
type Share struct {
	// Dir holds what this task stored before, if Slurm has requeued it. The
	// caller must close it.
	Dir   *rundir.Dir
	Tasks []quadrature.Task
	// CPUs is the number that Slurm has given the task.
	CPUs int

	faultPath string
}

// OpenShare finds this process's share in the folder of its array, and decodes
// the brief into the pointer given.
func OpenShare(folder string, brief any) (*Share, error) {
	a := array{folder: folder}
	w := work{Brief: brief}
	if err := a.readWork(&w); err != nil {
		return nil, err
	}
	id := os.Getenv("SLURM_ARRAY_TASK_ID")
	index, err := strconv.Atoi(id)
	if err != nil || index < 0 || index >= len(w.Shares) {
		return nil, fmt.Errorf("SLURM_ARRAY_TASK_ID is %q, but the array has tasks 0 to %d", id, len(w.Shares)-1)
	}
	cpus, _ := strconv.Atoi(cmp.Or(os.Getenv("SLURM_CPUS_PER_TASK"), os.Getenv("SLURM_CPUS_ON_NODE")))
	dir, err := rundir.Join(filepath.Dir(filepath.Dir(folder)), a.name()+"-"+id)
	if err != nil {
		return nil, err
	}
	return &Share{Dir: dir, Tasks: w.Shares[index], CPUs: max(1, cpus), faultPath: a.path(id + faultExt)}, nil
}

// Abort stops the whole run, for a fault that another attempt would meet too.
func (s *Share) Abort(fault error) error {
	return atomicfile.WriteFile(s.faultPath, []byte(fault.Error()))
}
