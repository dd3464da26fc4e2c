package surrogate

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
)

// A Link maps an integrand's values to a scale on which they may be simpler, as in
// a generalised linear model. Its zero value is the identity.
type Link struct {
	kind      linkKind
	low, high float64 // where values are clipped
}

type linkKind int

const (
	identity linkKind = iota
	logarithm
	logit
	clipped
)

// SuggestLink returns the link that suits the range of the values, if any does. A
// least or greatest value that keeps recurring, as in an option's payoff, is taken
// for a smooth function that has been clipped.
func SuggestLink(values []float64) (Link, bool) {
	low, high := slices.Min(values), slices.Max(values)
	recurs := func(v float64) bool { return floats.Count(func(x float64) bool { return x == v }, values) > 1 }
	switch atLow, atHigh := recurs(low), recurs(high); {
	case atLow || atHigh:
		link := Link{clipped, math.Inf(-1), math.Inf(1)}
		if atLow {
			link.low = low
		}
		if atHigh {
			link.high = high
		}
		return link, true
	case low > 0 && high < 1:
		return Link{kind: logit}, true
	case low > 0:
		return Link{kind: logarithm}, true
	}
	return Link{}, false
}

// String is an adjective for a surrogate behind the link, or "" for the identity.
func (l Link) String() string { return [...]string{"", "log-scale", "logit-scale", "clipped"}[l.kind] }

// apply returns the linked value, which is not finite if v says nothing of it.
func (l Link) apply(v float64) float64 {
	switch {
	case l.kind == logarithm:
		return math.Log(v)
	case l.kind == logit:
		return math.Log(v / (1 - v))
	case l.kind == clipped && (v <= l.low || v >= l.high):
		return math.NaN()
	}
	return v
}

// invert undoes apply, and also returns the derivative of that.
func (l Link) invert(p float64) (v, slope float64) {
	switch {
	case l.kind == logarithm:
		v = math.Exp(p)
		return v, v
	case l.kind == logit:
		v = 1 / (1 + math.Exp(-p))
		return v, v * (1 - v)
	case l.kind == clipped && (p <= l.low || p >= l.high):
		return min(max(p, l.low), l.high), 0
	}
	return p, 1
}

// Transform returns the data on the link's scale, without the points that have no
// place on it.
func (l Link) Transform(data Data) Data {
	if l.kind == identity {
		return data
	}
	data = data.Select(data.Len(), func(i int) bool { return finite(l.apply(data.Values[i])) })
	for i, v := range data.Values {
		data.Values[i] = l.apply(v)
	}
	return data
}

// Wrap turns a form that was tuned on the link's scale into one for the values themselves.
func (l Link) Wrap(form Form) Form {
	if l.kind == identity {
		return form
	}
	return linkedForm{l, form}
}

type linkedForm struct {
	link Link
	form Form
}

func (f linkedForm) Fit(ctx context.Context, data Data) (Function, error) {
	data = f.link.Transform(data)
	inner, err := f.form.Fit(ctx, data)
	if err != nil {
		return nil, err
	}
	fit := linked{link: f.link, inner: inner}
	if f.link.kind == clipped {
		fit.extent = newExtent(data)
	}
	return fit, nil
}

type linked struct {
	link   Link
	inner  Function
	extent *extent // or nil
}

func (f linked) Evaluate(dst []float64, points blas64.General) {
	f.inner.Evaluate(dst, points)
	for i, p := range dst {
		dst[i], _ = f.link.invert(f.extent.confine(p, row(points, i), f.link))
	}
}

func (f linked) Gradients(points blas64.General) blas64.General {
	values, gradients := make([]float64, points.Rows), f.inner.Gradients(points)
	f.inner.Evaluate(values, points)
	for i, p := range values {
		_, slope := f.link.invert(f.extent.confine(p, row(points, i), f.link))
		floats.Scale(slope, row(gradients, i))
	}
	return gradients
}

func (linked) Mean(*Law) (float64, bool) { return 0, false }

func (f linked) Cost() float64 { return f.inner.Cost() + scalarCost }

// scalarCost is the time of a special function outside the vector kernels, in operations.
const scalarCost = 700
