package job

import (
	"context"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"sync"

	"github.com/tqmc/tqmc/conformance"
	"github.com/tqmc/tqmc/host"
	"github.com/tqmc/tqmc/quadrature"
	"github.com/tqmc/tqmc/sdk"
)

// codeFaultyPlugin is the warning that a third party's plugin fails [conformance.Screen].
const codeFaultyPlugin = "faulty-plugin"

// A screening records the brief checks of a job's plugins.
type screening struct {
	mu     sync.Mutex
	specs  []string
	faults []quadrature.Warning
}

// pluginHost returns nil if the plugins are in this process, or cannot be had.
func (s *session) pluginHost() *host.Host {
	catalog, err := s.env.Catalog()
	if h, hosted := catalog.(*host.Host); hosted && err == nil {
		return h
	}
	return nil
}

// prestart lets the plugins' processes start while the input is read.
func (s *session) prestart() {
	if _, fitting := s.Command.(*Fit); fitting {
		return // It uses none.
	}
	if h := s.pluginHost(); h != nil {
		h.Prestart(s.Plan.Points, s.Plan.RacePoints, s.Plan.Solver)
	}
}

// screenPlan checks the generators and the solver that the request names.
func (s *session) screenPlan(ctx context.Context, dim int) {
	s.screen(ctx, sdk.GeneratorKind, s.Plan.Points, dim)
	s.screen(ctx, sdk.GeneratorKind, s.Plan.RacePoints, dim)
	s.screen(ctx, sdk.SolverKind, s.Plan.Solver, dim)
}

// screen checks a plugin briefly, unless it is bundled, and warns of a fault at
// once, so that a costly run can be stopped. A spec that cannot be opened is left
// to be refused where it is used.
func (s *session) screen(ctx context.Context, kind sdk.Kind, text string, dim int) {
	h := s.pluginHost()
	spec, err := sdk.ParseSpec(text)
	if h == nil || err != nil {
		return
	}
	s.screening.mu.Lock()
	defer s.screening.mu.Unlock()
	if slices.Contains(s.screening.specs, text) {
		return
	}
	s.screening.specs = append(s.screening.specs, text)
	plugin, err := h.Find(ctx, spec.Name)
	if err != nil || plugin.Bundled {
		return
	}
	result, err := conformance.Screen(ctx, sdk.Plugins{plugin.Plugin}, kind, text, dim)
	if err != nil || result.Status != conformance.Failed {
		return
	}
	// A plugin's error ends with what it printed, which the suite will show.
	fault, _, _ := strings.Cut(result.Failure.Error(), "\n")
	message := fmt.Sprintf("the plugin %s fails a brief check, so the results may be wrong by more than any interval says (%s); for more, run: tqmc-host conformance %s %s",
		spec.Name, fault, shellWord(plugin.Path), shellWord(text))
	s.screening.faults = append(s.screening.faults, quadrature.Warning{Code: codeFaultyPlugin, Message: message, Unreliable: true})
	s.warnf(codeFaultyPlugin, "%s", message)
}

// markFaults puts the plugins' faults into a result that has the fields of a
// [quadrature.Result] for them, as that of every estimate does.
func (s *session) markFaults(outcome Outcome) Outcome {
	faults := s.screening.faults
	if len(faults) == 0 || reflect.ValueOf(outcome.Result).Kind() != reflect.Struct {
		return outcome
	}
	result := reflect.New(reflect.TypeOf(outcome.Result)).Elem()
	result.Set(reflect.ValueOf(outcome.Result))
	reliable, hasReliable := fieldOf[bool](result, "Reliable")
	messages, hasMessages := fieldOf[[]string](result, "Warnings")
	diagnostics, hasDiagnostics := fieldOf[[]quadrature.Warning](result, "Diagnostics")
	if !hasReliable || !hasMessages || !hasDiagnostics {
		return outcome
	}
	// They go first, since a missed tolerance stays the last.
	*reliable, *diagnostics = false, slices.Concat(faults, *diagnostics)
	for _, fault := range slices.Backward(faults) {
		*messages = append([]string{fault.Message}, *messages...)
	}
	outcome.Result = result.Interface()
	// Only integrate and lais succeed with a result that is not reliable.
	if _, lenient := outcome.Result.(Estimate); !lenient && outcome.Shortfall == nil {
		outcome.Shortfall = fmt.Errorf("%w; the warnings say why", ErrUnreliable)
	}
	return outcome
}

// fieldOf returns the address of a struct's field, which may be a promoted one.
func fieldOf[T any](value reflect.Value, name string) (*T, bool) {
	field := value.FieldByName(name)
	if !field.IsValid() {
		return nil, false
	}
	address, ok := field.Addr().Interface().(*T)
	return address, ok
}
