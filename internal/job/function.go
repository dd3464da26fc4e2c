package job

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"path/filepath"
	"time"

	"github.com/tqmc/tqmc/internal/integrand"
	"github.com/tqmc/tqmc/internal/integrand/shell"
	"github.com/tqmc/tqmc/internal/rundir"
	"github.com/tqmc/tqmc/quadrature"
	"github.com/tqmc/tqmc/sdk"
)

// A Function is an integrand or a log-target as the user named it. Run
// directories store it, so its JSON names never change.
type Function struct {
	Expr      []string   `json:"expr,omitempty"`
	Paper     []string   `json:"integrand,omitempty"`
	Exec      string     `json:"exec,omitempty"`
	UMBridge  string     `json:"umbridge,omitempty"`
	Model     string     `json:"model,omitempty"`
	Config    string     `json:"model_config,omitempty"`
	Simulator *Simulator `json:"simulator,omitempty"`
	// Table is a file in which points go out and values come back.
	Table string `json:"table,omitempty"`
	// Memory, if set, stands for the environment's function. It is a digest by
	// which a run directory notices that the function has changed.
	Memory string `json:"function,omitempty"`

	// These do not change the values.
	Mode    integrand.Mode `json:"exec_mode,omitempty"`
	Retries int            `json:"model_retries,omitempty"`
}

func (f Function) given() bool {
	return f.Expr != nil || f.Paper != nil || f.runsAProgram() || f.Table != "" || f.Memory != ""
}

func (f Function) runsAProgram() bool { return f.Exec != "" || f.UMBridge != "" || f.Simulator != nil }

// files returns the paths of the scripts and inputs that decide f's values.
func (f Function) files() []string {
	if sim := f.Simulator; sim != nil {
		return integrand.Simulator{Command: sim.Command, Templates: sim.Templates, Copies: sim.Copies}.Files()
	}
	return shell.Scripts(f.Exec)
}

// essence returns f without what leaves its values as they are, or is a secret.
func (f Function) essence() Function {
	if f.Memory != "" {
		f.Memory = "in memory" // Its digest is among the directory's sources.
	}
	f.Mode, f.Retries = "", 0
	if address, err := url.Parse(f.UMBridge); err == nil && address.User != nil {
		address.User = nil
		f.UMBridge = address.String()
	}
	if sim := f.Simulator; sim != nil {
		f.Simulator = &Simulator{Command: sim.Command, Templates: sim.Templates, Copies: sim.Copies, ResultFile: sim.ResultFile, Labels: sim.Labels}
	}
	if f.Table != "" {
		f.Table = "any" // The table may come back under another name.
	}
	return f
}

// A Simulator is a command that is run once for each point. Its fields are those
// of [integrand.Simulator].
type Simulator struct {
	Command    string   `json:"command"`
	Templates  []string `json:"templates,omitempty"`
	Copies     []string `json:"copies,omitempty"`
	ResultFile string   `json:"result_file,omitempty"`
	Labels     []string `json:"labels,omitempty"`

	// These do not change the values.
	TimeLimit time.Duration `json:"time_limit,omitempty"`
	Retries   int           `json:"retries,omitempty"`
	Scratch   string        `json:"scratch,omitempty"`
	Keep      bool          `json:"keep_scratch,omitempty"`
}

func (s *session) openSimulator(sim Simulator, role integrand.Role, c coordinates) (integrand.Model, error) {
	if dir := cmp.Or(s.runPath, s.RunDir); sim.Scratch == "" && dir != "" {
		sim.Scratch = filepath.Join(dir, rundir.ScratchFolder)
	}
	model, err := integrand.Simulator{
		Command: sim.Command, Coordinates: c.labels(), Templates: sim.Templates, Copies: sim.Copies, ResultFile: sim.ResultFile, Labels: sim.Labels,
		TimeLimit: sim.TimeLimit, Retries: sim.Retries, Workers: s.Workers, Scratch: sim.Scratch, Keep: sim.Keep, Notef: s.notef,
	}.Open(role)
	return model, blame(FlagFor(role, "simulate"), err)
}

// openFunction returns f's model, or nil if there is no function. The error from
// closing it must be checked before a result is shown; see closeModels.
func (s *session) openFunction(f Function, role integrand.Role, c coordinates) (integrand.Model, error) {
	if err := s.checkOnFailure(); err != nil {
		return nil, err
	}
	switch {
	case !f.given():
		return nil, nil
	case f.Memory != "":
		own := s.env.Integrand
		if role != integrand.Integrand {
			own = s.env.Target
		}
		if own == nil {
			return nil, sdk.Invalid("", "the function is in the memory of another process")
		}
		if s.OnFailure == Continue {
			return integrand.Checked("the function", role, own), nil
		}
		return plainModel{own}, nil
	case f.Exec != "":
		return integrand.Program{Command: f.Exec, Mode: f.Mode, Workers: s.Workers, Stderr: s.env.Stderr, Notef: s.notef}.Open(role), nil
	case f.Simulator != nil:
		return s.openSimulator(*f.Simulator, role, c)
	case f.Table != "":
		return s.newTable(f.Table, role, c)
	case f.UMBridge != "":
		model, err := integrand.UMBridge{URL: f.UMBridge, Model: f.Model, Config: json.RawMessage(f.Config), Workers: s.Workers, Retries: f.Retries}.Open(role)
		return model, blame(FlagFor(role, "umbridge"), err)
	}
	var expressions []integrand.Expression
	for _, source := range f.Expr {
		expressions = append(expressions, integrand.Expression{Source: source, Coordinates: c.names})
	}
	for _, name := range f.Paper {
		e, err := integrand.Paper(name)
		if err != nil {
			return nil, blame("integrand", fmt.Errorf("%w; for an expression use --expr", err))
		}
		expressions = append(expressions, e)
	}
	model, err := integrand.Compile(role, c.dim, expressions...)
	if err != nil {
		return nil, blame(FlagFor(role, "expr"), err)
	}
	for _, note := range integrand.Notes(model) {
		s.notef("note: %s", note)
	}
	return model, nil
}

// A plainModel is a function that holds nothing and names no outputs.
type plainModel struct{ quadrature.Integrand }

func (plainModel) Names() []string { return nil }
func (plainModel) Close() error    { return nil }

// FlagFor returns the name that an integrand's flag has for a role.
func FlagFor(role integrand.Role, name string) string {
	switch {
	case role == integrand.Integrand:
		return name
	case name == "expr":
		return "log-target"
	}
	return "target-" + name
}

// blame turns err, unless it is nil, into a fault in a flag's value.
func blame(flag string, err error) error {
	if err == nil {
		return nil
	}
	return sdk.Invalid("--"+flag, "%v", err)
}

// closeModels closes those that are not nil. It returns err, the outcome of their
// work, or else the reason why that work cannot be trusted.
func closeModels(err error, models ...integrand.Model) error {
	var faults []error
	for _, model := range models {
		if model != nil {
			faults = append(faults, model.Close())
		}
	}
	if err != nil {
		return err
	}
	return errors.Join(faults...)
}
