package host

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/tqmc/tqmc/internal/wire"
	"github.com/tqmc/tqmc/plugins"
	"github.com/tqmc/tqmc/sdk"
	pb "github.com/tqmc/tqmc/sdk/proto/tqmc/v1"
)

// agree checks that a job has the same outcome through h as in this process.
func agree(t *testing.T, h *Host, name string, job func(sdk.Catalog) (any, error)) {
	t.Helper()
	want, wantErr := job(plugins.Bundled())
	got, err := job(h)
	if errors.Is(wantErr, errors.ErrUnsupported) && errors.Is(err, errors.ErrUnsupported) {
		return
	}
	if !reflect.DeepEqual(err, wantErr) {
		t.Errorf("%s: got the error %#v, want %#v", name, err, wantErr)
	} else if err == nil && !reflect.DeepEqual(got, want) {
		t.Errorf("%s: the results differ", name)
	}
}

// specs returns the examples of all bundled plugins of a kind.
func specs(kind sdk.Kind) []string {
	var all []string
	for _, p := range plugins.Bundled() {
		if p.Kind() == kind {
			all = append(all, p.Examples...)
			if !slices.ContainsFunc(p.Options, func(o sdk.Option) bool { return o.Required }) {
				all = append(all, p.Name)
			}
		}
	}
	return all
}

// optional calls use if the plugin is a T, and is otherwise unsupported.
func optional[T any](plugin any, use func(T) (any, error)) (any, error) {
	if able, ok := plugin.(T); ok {
		return use(able)
	}
	return nil, errors.ErrUnsupported
}

func TestFillAllIsFillInTurn(t *testing.T) {
	eachForm(t, Config{}, func(t *testing.T, h *Host) {
		for spec, counts := range map[string][]int{"sobol": {8, 0, 300, wire.MaxChunk, 5, 1}, "smolyak:level=5": {3, 20, 1}} {
			remote, local := must(h.Generator(t.Context(), spec)), must(plugins.Bundled().Generator(t.Context(), spec))
			traits := must(local.Describe(t.Context(), 2))
			var reqs []sdk.Request
			var nodes, weights []float64
			for i, n := range counts {
				req := sdk.Request{Dim: 2, Size: min(traits.Capacity, 1<<20), Start: uint64(i), Seed: 7, Replicate: uint64(i)}
				own, ownWeights := make([]float64, 2*n), []float64(nil)
				if traits.Weighted {
					ownWeights = make([]float64, n)
				}
				check(t, local.Fill(t.Context(), own, ownWeights, req))
				reqs, nodes, weights = append(reqs, req), append(nodes, own...), append(weights, ownWeights...)
			}
			gotNodes, gotWeights := make([]float64, len(nodes)), slices.Clone(weights)
			clear(gotWeights)
			check(t, remote.(sdk.BatchFiller).FillAll(t.Context(), gotNodes, gotWeights, reqs, counts))
			sameBits(t, gotNodes, nodes)
			sameBits(t, gotWeights, weights)
			wantError(t, remote.(sdk.BatchFiller).FillAll(t.Context(), gotNodes[2:], gotWeights, reqs, counts), "there is room")
		}
	})
}

func TestGeneratorsAgree(t *testing.T) {
	eachForm(t, Config{}, func(t *testing.T, h *Host) {
		ctx := t.Context()
		for _, spec := range specs(sdk.GeneratorKind) {
			agree(t, h, spec, func(c sdk.Catalog) (any, error) {
				g := must(c.Generator(ctx, spec))
				traits := must(g.Describe(ctx, 3))
				req := sdk.Request{Dim: 3, Size: min(traits.Capacity, 512), Start: 1, Seed: 1 << 63, Replicate: 5, Lower: traits.LowerSize > 0}
				nodes, weights := make([]float64, 3*(req.Size-1)), []float64(nil)
				if traits.Weighted {
					weights = make([]float64, req.Size-1)
				}
				check(t, g.Fill(ctx, nodes, weights, req))
				return []any{traits, nodes, weights}, nil
			})
			agree(t, h, spec+" axis rules", func(c sdk.Catalog) (any, error) {
				return optional(must(c.Generator(ctx, spec)), func(r sdk.AxisRuler) (any, error) { return r.AxisRules(ctx) })
			})
		}
		agree(t, h, "several chunks", func(c sdk.Catalog) (any, error) {
			nodes := make([]float64, 7*(wire.MaxChunk/6))
			check(t, must(c.Generator(ctx, "sobol")).Fill(ctx, nodes, nil, sdk.Request{Dim: 7, Size: 1 << 41, Start: 1 << 40}))
			return nodes, nil
		})
	})
}

func TestDistributionsAgree(t *testing.T) {
	eachForm(t, Config{}, func(t *testing.T, h *Host) {
		ctx := t.Context()
		jobs := map[string]func(d sdk.Distribution, x []float64) (any, error){
			"Describe":  func(d sdk.Distribution, _ []float64) (any, error) { return d.Describe(ctx, 3) },
			"FromUnit":  func(d sdk.Distribution, x []float64) (any, error) { return x, d.FromUnit(ctx, x, 2) },
			"no points": func(d sdk.Distribution, _ []float64) (any, error) { return nil, d.FromUnit(ctx, nil, 2) },
			"LogDensity": func(d sdk.Distribution, x []float64) (any, error) {
				dst := make([]float64, len(x)/2)
				return [][]float64{dst, x}, d.LogDensity(ctx, dst, x, 2)
			},
			"FromNormal": func(d sdk.Distribution, x []float64) (any, error) {
				return optional(d, func(m sdk.NormalMapper) (any, error) { return x, m.FromNormal(ctx, x, 2) })
			},
			"MarginalCDF": func(d sdk.Distribution, x []float64) (any, error) {
				return optional(d, func(m sdk.Marginal) (any, error) { return x, m.MarginalCDF(ctx, x, 7) })
			},
			"Triangular": func(d sdk.Distribution, x []float64) (any, error) {
				return optional(d, func(c sdk.Conditioner) (any, error) {
					m, err := c.Triangular(ctx, threeGaussians())
					if err != nil {
						return nil, err
					}
					return []any{must(m.Apply(ctx, x)), x}, nil
				})
			},
		}
		for _, spec := range specs(sdk.DistributionKind) {
			for name, job := range jobs {
				agree(t, h, spec+" "+name, func(c sdk.Catalog) (any, error) { return job(must(c.Distribution(ctx, spec)), uniform(600)) })
			}
		}
	})
}

func TestTransportsAgree(t *testing.T) {
	eachForm(t, Config{}, func(t *testing.T, h *Host) {
		ctx := t.Context()
		for _, spec := range specs(sdk.SolverKind) {
			agree(t, h, spec, func(c sdk.Catalog) (any, error) {
				traits := must(must(c.Solver(ctx, spec)).Describe(ctx))
				return fmt.Sprint(traits.Order, traits.FixedStep, traits.Tableau), nil
			})
			for _, settings := range []sdk.TransportSettings{{Input: sdk.UnitCube}, {From: 0.9, To: 0.2, Tol: 1e-4, Workers: 1}} {
				agree(t, h, spec, func(c sdk.Catalog) (any, error) {
					points := uniform(400)
					return []any{must(transportOf(ctx, c, threeGaussians(), "student-mixture:df=5", spec, settings).Apply(ctx, points)), points}, nil
				})
			}
		}
	})
}

func TestErrorsKeepTheirTypes(t *testing.T) {
	h, ctx := newHost(t, Config{Dirs: []string{install(t, "faulty")}}), t.Context()
	for _, spec := range []string{"sobel", "dopri5", "sobol:scramble=owne", "sobol:nothing=1", ":"} {
		agree(t, h, spec, func(c sdk.Catalog) (any, error) {
			_, err := c.Generator(ctx, spec)
			invalid, _ := errors.AsType[*sdk.InputError](err)
			return invalid.Error(), nil
		})
	}
	agree(t, h, "too many dimensions", func(c sdk.Catalog) (any, error) { return must(c.Generator(ctx, "sobol")).Describe(ctx, 1<<30) })
	agree(t, h, "a point in a later chunk", func(c sdk.Catalog) (any, error) {
		points := uniform(wire.MaxChunk + 100)
		points[wire.MaxChunk+51] = 2
		return transportOf(ctx, c, threeGaussians(), "gaussian-mixture", "rk4:steps=1", sdk.TransportSettings{Input: sdk.UnitCube}).Apply(ctx, points)
	})
	agree(t, h, "a scale whose path is singular", func(c sdk.Catalog) (any, error) {
		m := must(sdk.NewMixture(nil, [][]float64{{0}}, []mat.Matrix{mat.NewDense(1, 1, []float64{-1})}))
		return sdk.NewTransport(ctx, m, must(c.Distribution(ctx, "gaussian-mixture")), must(c.Solver(ctx, "dopri5")), sdk.TransportSettings{})
	})

	_, err := h.Generator(ctx, "faulty:fault=refuse")
	wantError(t, err, "tables: fault: 100% refused")
	if invalid, ok := errors.AsType[*sdk.InputError](err); !ok || invalid.Field != "fault" {
		t.Errorf("got %#v, want a wrapped InputError", err)
	}

	fieldErr := errors.New("no field here")
	_, err = sdk.Solve(ctx, must(h.Solver(ctx, "bulirsch-stoer")), sdk.Problem{
		Field: func(context.Context, []float64, []float64, []float64) error { return fieldErr },
		Dim:   1, Points: []float64{1}, To: 1, Tol: 1e-6,
	})
	if !errors.Is(err, fieldErr) {
		t.Errorf("got %v, want the field's own error", err)
	}
}

func TestAbsentAbilitiesCostNoRoundTrip(t *testing.T) {
	h, ctx := newHost(t, Config{Dirs: []string{install(t, "short")}}), t.Context()
	d := must(h.Distribution(ctx, "short-normal"))
	check(t, h.Close())
	_, transportErr := d.(sdk.Transporter).Transport(ctx, threeGaussians(), sdk.Tableau{}, sdk.TransportSettings{})
	_, triangularErr := d.(sdk.Conditioner).Triangular(ctx, threeGaussians())
	for _, err := range []error{transportErr, triangularErr, d.(sdk.NormalMapper).FromNormal(ctx, nil, 1), d.(sdk.Marginal).MarginalCDF(ctx, nil, 1)} {
		if !errors.Is(err, errors.ErrUnsupported) {
			t.Errorf("got %v, want ErrUnsupported", err)
		}
	}
}

func TestLargeMixturesTravelInCompactPieces(t *testing.T) {
	mixture := func(components, dim, dense, diagonal int) *sdk.Mixture {
		var scales []mat.Matrix
		for j := range dense + diagonal {
			entries := slices.Repeat([]float64{1 + float64(j)/1e5}, dim)
			scales = append(scales, mat.NewDiagDense(dim, entries))
			if j < dense {
				full := mat.DenseCopyOf(scales[j])
				full.Set(dim-1, 0, 0.1)
				scales[j] = full
			}
		}
		return must(sdk.NewMixture(nil, slices.Collect(slices.Chunk(uniform(components*dim), dim)), scales))
	}
	h, ctx := newHost(t, Config{}), t.Context()
	for name, c := range map[string]struct{ components, dim, dense, diagonal int }{
		"shared": {100_000, 2, 1, 0}, "diagonal": {300, 200, 0, 300}, "dense": {16, 200, 16, 0}, "mixed": {40, 100, 1, 39},
	} {
		m := mixture(c.components, c.dim, c.dense, c.diagonal)
		sent := 0
		check(t, sendMixture(func(piece *pb.PrepareRequest) error {
			numbers := (len(piece.Weights) + len(piece.Means) + len(piece.Scales)) / 8
			if sent += numbers; numbers > wire.MaxChunk {
				t.Errorf("%s: a piece has %d numbers", name, numbers)
			}
			return nil
		}, &pb.MapHeader{}, m))
		if want := c.components*(c.dim+1) + c.dense*c.dim*c.dim + c.diagonal*c.dim; sent != want {
			t.Errorf("%s: %d numbers were sent, want %d", name, sent, want)
		}
		agree(t, h, name, func(catalog sdk.Catalog) (any, error) {
			points := uniform(c.dim)
			return []any{must(transportOf(ctx, catalog, m, "gaussian-mixture", "rk4:steps=1", sdk.TransportSettings{}).Apply(ctx, points)), points}, nil
		})
	}
}
