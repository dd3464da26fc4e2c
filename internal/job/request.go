package job

import (
	"bytes"
	"encoding/json"
	"reflect"
	"runtime"

	"github.com/tqmc/tqmc/quadrature"
)

// A Request describes a job. Each field is what the flag of that name gives,
// and a command passes over those that it has no use for. Zero means the default.
type Request struct {
	// Command points to one of the commands' structs, such as [Sample].
	Command Command `json:"-"`

	// Mixture is the path of a mixture file, or "-" for standard input.
	Mixture   string `json:"mixture,omitempty"`
	Normalize bool   `json:"normalize,omitempty"`
	// Names and Bounds take the place of the mixture file's. A bound is written
	// NAME=LOW:HIGH, with an open side left empty.
	Names  []string `json:"names,omitempty"`
	Bounds []string `json:"bounds,omitempty"`

	Integrand Function `json:"integrand,omitzero"`
	// The target is a log-density, or else the mixture file at TargetMixture.
	Target        Function `json:"target,omitzero"`
	TargetMixture string   `json:"target_mixture,omitempty"`

	Plan quadrature.Plan `json:"plan,omitzero"`
	// MethodIsDefault says that the plan's method is the command's own, which yields
	// to auto if the reference has a support that rules it out.
	MethodIsDefault bool   `json:"method_is_default,omitempty"`
	N               uint64 `json:"n,omitempty"`
	// NIsDefault says that N is a standing choice, which yields without a warning
	// to a rule that has a size of its own.
	NIsDefault bool    `json:"n_is_default,omitempty"`
	Replicates int     `json:"replicates,omitempty"`
	AbsTol     float64 `json:"abs_tol,omitempty"`
	RelTol     float64 `json:"rel_tol,omitempty"`
	MaxEvals   uint64  `json:"max_evals,omitempty"`
	Seed       uint64  `json:"seed,omitempty"`
	Workers    int     `json:"workers,omitempty"`

	// OnFailure is [Stop] or [Continue].
	OnFailure string `json:"on_failure,omitempty"`

	RunDir  string   `json:"run_dir,omitempty"`
	Cluster *Cluster `json:"cluster,omitempty"`
	// AcceptChanges resumes although a script or a plugin has changed.
	AcceptChanges bool `json:"accept_changes,omitempty"`

	// Output is where a table, a picture or a mixture goes. An estimate is
	// returned, and is for the caller to write.
	Output string `json:"output,omitempty"`

	// Files are contents that stand in for the input files at these paths: the
	// text of a mixture, say, or an array in NumPy's format.
	Files map[string][]byte `json:"files,omitempty"`
}

// commandName returns the name of r's command in the table, or "".
func (r Request) commandName() string {
	for name, create := range commands {
		if reflect.TypeOf(create()) == reflect.TypeOf(r.Command) {
			return name
		}
	}
	return ""
}

// storedRequest is a request in JSON, where the command is a name and options.
type storedRequest struct {
	Name    string          `json:"command,omitempty"`
	Options json.RawMessage `json:"options,omitempty"`
	requestFields
}

// requestFields is a Request without its methods.
type requestFields Request

// MarshalJSON adds the keys "command" and "options" to the fields.
func (r Request) MarshalJSON() (text []byte, err error) {
	stored := storedRequest{Name: r.commandName(), requestFields: requestFields(r)}
	if r.Command != nil {
		if stored.Options, err = json.Marshal(r.Command); err != nil {
			return nil, err
		}
	}
	return json.Marshal(stored)
}

// UnmarshalJSON refuses keys that it does not know, which would else be lost.
func (r *Request) UnmarshalJSON(text []byte) error {
	var stored storedRequest
	if err := decodeStrictly(text, &stored); err != nil {
		return err
	}
	if *r = Request(stored.requestFields); stored.Name == "" {
		return nil
	}
	create, ok := commands[stored.Name]
	if !ok {
		return usagef("there is no command named %q", stored.Name)
	}
	if r.Command = create(); stored.Options == nil {
		return nil
	}
	return decodeStrictly(stored.Options, r.Command)
}

func decodeStrictly(text []byte, value any) error {
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.DisallowUnknownFields()
	return decoder.Decode(value)
}

func (r Request) hasTarget() bool { return r.TargetMixture != "" || r.Target.given() }

// computeWorkers is for jobs that only compute. A run that may have every CPU
// keeps two calls in flight for each, so that none idles during a round trip to
// a plugin. More would just hold more chunks in memory.
func (r Request) computeWorkers() int {
	cpus := runtime.NumCPU()
	if r.Workers == 1 || r.Workers < cpus {
		return r.Workers
	}
	return 2 * cpus
}
