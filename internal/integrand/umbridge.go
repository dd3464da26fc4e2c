package integrand

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"sync"

	"github.com/tqmc/tqmc/internal/suggest"
	"github.com/tqmc/tqmc/sdk"
)

// UMBridge names a model on a server that speaks UM-Bridge 1.0. A point is cut
// into the model's input vectors, and its output vectors are joined.
type UMBridge struct {
	URL string
	// Model may be empty if the server has only one.
	Model string
	// Config is a JSON object, passed with every request. It may be nil.
	Config json.RawMessage
	// Workers is the most requests in flight at once.
	Workers int
	// Retries is how often a request is repeated after a failure that may pass.
	Retries int
}

type bridge struct {
	UMBridge
	tolerance
	role   Role
	client *client
	slots  chan struct{}

	greeting sync.Mutex
	name     string // for messages; set once the sizes are known
	inputs   []int
	outputs  int
}

// A request is the body of every POST.
type request struct {
	Name   string          `json:"name"`
	Input  [][]decimal     `json:"input,omitempty"`
	Config json.RawMessage `json:"config,omitempty"`
}

// Open returns the model. The server is first asked when a value is needed.
func (u UMBridge) Open(role Role) (Model, error) {
	if len(u.Config) == 0 {
		u.Config = json.RawMessage("{}")
	}
	u.Workers = max(1, u.Workers)
	client, err := newClient(u.URL, u.Retries)
	if err != nil {
		return nil, err
	}
	return &bridge{UMBridge: u, role: role, client: client, slots: make(chan struct{}, u.Workers)}, nil
}

func (b *bridge) Names() []string { return nil }

func (b *bridge) Close() error { return nil }

func (b *bridge) Evaluate(ctx context.Context, dst, points []float64, dim int) ([]float64, error) {
	if err := b.greet(ctx, dim); err != nil {
		return nil, err
	}
	return b.eachPoint(ctx, dst, points, dim, b.slots, b.evaluate)
}

func (b *bridge) evaluate(ctx context.Context, x []float64) ([]float64, error) {
	req, rest := request{Name: b.Model, Config: b.Config}, convert[decimal](x)
	for _, size := range b.inputs {
		req.Input, rest = append(req.Input, rest[:size]), rest[size:]
	}
	var reply struct{ Output [][]number }
	err := b.client.call(ctx, "Evaluate", req, &reply)
	if _, own := errors.AsType[modelError](err); own {
		return nil, &pointError{model: b.name, event: "failed", x: x, details: ": " + err.Error(), badValue: true}
	} else if err != nil {
		return nil, fmt.Errorf("%s failed at %s: %w", b.name, describePoint(x), err)
	}
	values := convert[float64](slices.Concat(reply.Output...))
	if len(values) != b.outputs {
		return nil, valueError(fmt.Sprintf("%s gave %d values at %s, but its output sizes add up to %d", b.name, len(values), describePoint(x), b.outputs))
	}
	return values, b.role.check(b.name, values, x)
}

func convert[To, From ~float64](values []From) []To {
	converted := make([]To, len(values))
	for k, v := range values {
		converted[k] = To(v)
	}
	return converted
}

// greet asks for the sizes only once, since behind a load balancer each request
// may be a batch job.
func (b *bridge) greet(ctx context.Context, dim int) error {
	b.greeting.Lock()
	defer b.greeting.Unlock()
	if b.name != "" {
		return nil
	}
	if err := b.findModel(ctx); err != nil {
		return err
	}
	name := fmt.Sprintf("the model %q at %s", b.Model, b.client.url.Redacted())
	var info struct {
		Support                 struct{ Evaluate bool }
		InputSizes, OutputSizes []int
	}
	if err := b.client.call(ctx, "ModelInfo", request{Name: b.Model}, &info); err != nil {
		return fmt.Errorf("asking %s what it supports: %w", name, err)
	}
	if !info.Support.Evaluate {
		return sdk.Invalid("", "%s does not support Evaluate; choose one that does", name)
	}
	for _, path := range []string{"InputSizes", "OutputSizes"} {
		if err := b.client.call(ctx, path, request{Name: b.Model, Config: b.Config}, &info); err != nil {
			return fmt.Errorf("asking %s for its %s: %w", name, path, err)
		}
	}
	b.inputs, b.outputs = info.InputSizes, total(info.OutputSizes)
	switch {
	case total(b.inputs) != dim:
		return sdk.Invalid("", "%s takes vectors of sizes %v, but the points have %d coordinates; the sizes must add up to that", name, b.inputs, dim)
	case b.outputs <= 0:
		return fmt.Errorf("%s has output sizes %v, which cannot be used", name, info.OutputSizes)
	case b.role != Integrand && b.outputs != 1:
		return sdk.Invalid("", "%s has %d outputs; a target must have one, its log-density", name, b.outputs)
	}
	b.name = name
	return nil
}

func (b *bridge) findModel(ctx context.Context) error {
	address := b.client.url.Redacted()
	var info struct {
		ProtocolVersion number
		Models          []string
	}
	if err := b.client.call(ctx, "Info", nil, &info); err != nil {
		return fmt.Errorf("no UM-Bridge server answers at %s: %w", address, err)
	}
	switch {
	case math.Floor(float64(info.ProtocolVersion)) != 1:
		return fmt.Errorf("the server at %s speaks UM-Bridge version %v, and 1.0 is needed", address, info.ProtocolVersion)
	case b.Model == "" && len(info.Models) == 1:
		b.Model = info.Models[0]
	case b.Model == "":
		return sdk.Invalid("", "the server at %s has the models [%s]; name one", address, strings.Join(info.Models, ", "))
	case !slices.Contains(info.Models, b.Model):
		return sdk.Invalid("", "the server at %s has no model named %q; %s", address, b.Model, suggest.Hint(b.Model, info.Models))
	}
	return nil
}

// total adds sizes up, or returns -1 if they are absurd.
func total(sizes []int) (sum int) {
	const limit = 1 << 24
	for _, size := range sizes {
		if size < 0 || size > limit-sum {
			return -1
		}
		sum += size
	}
	return sum
}
