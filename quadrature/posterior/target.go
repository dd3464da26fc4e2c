package posterior

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/floats"

	"github.com/tqmc/tqmc/quadrature/internal/adapt"
	"github.com/tqmc/tqmc/quadrature/internal/function"
	"github.com/tqmc/tqmc/quadrature/internal/mode"
	"github.com/tqmc/tqmc/quadrature/internal/stage"
)

// A target is the problem's log-density as the adaptation wants it: on the
// unbounded scale, and either finite or minus infinity.
type target struct {
	Problem
	run     *stage.Run
	batches int
	// highest is the greatest value so far in the user's units, if there is any.
	highest *float64
	// faults are the first point at which the value was NaN or plus infinity, and the
	// latest ones. They count as zero density unless they prove to lie near the mass.
	faults []fault
}

type fault struct {
	point []float64
	value float64
	batch int
}

const maxFaults = 4096

func (t *target) logDensity(ctx context.Context, points []float64) ([]float64, error) {
	t.batches++
	// A step can overflow, and a model should not be asked about infinity.
	finite := slices.Clone(points)
	for i, x := range finite {
		if !(math.Abs(x) < 1e150) {
			finite[i] = 0
		}
	}
	logs, err := t.run.Target(ctx, "adapt-"+strconv.Itoa(t.batches), t.inUnits(finite), t.Dim)
	if err != nil {
		return nil, err
	}
	for i, v := range logs {
		point := points[i*t.Dim:][:t.Dim]
		switch {
		case !slices.Equal(point, finite[i*t.Dim:][:t.Dim]):
			logs[i] = math.Inf(-1)
		case !(v <= math.MaxFloat64):
			t.faults, logs[i] = append(t.faults, fault{slices.Clone(point), v, t.batches}), math.Inf(-1)
		case (t.highest == nil || v > *t.highest) && !resemblesFloor(v):
			t.highest = &v
		}
	}
	t.faults = slices.Delete(t.faults, min(1, len(t.faults)), max(min(1, len(t.faults)), len(t.faults)-maxFaults))
	for i, v := range logs {
		if (t.highest == nil || v < *t.highest-1000) && resemblesFloor(v) {
			logs[i] = math.Inf(-1)
		}
	}
	function.AddLogJacobians(logs, t.Bounds, finite)
	return logs, nil
}

// resemblesFloor reports whether v is a constant that people write for minus
// infinity: a huge one, or a large round one. Far from its mode a true log-density
// can be as large, but is not round.
func resemblesFloor(v float64) bool {
	switch {
	case v > -9999:
		return false
	case v < -1e200 || v == -math.MaxFloat32 || v > -1e10 && v == math.Round(v):
		return true
	}
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(v, 'e', 3, 64), 64)
	return v == rounded
}

// floor returns a log-density below which no point can have any weight.
func (t *target) floor() float64 {
	const depth = 9000
	return *t.highest - depth - 1e-12*math.Abs(*t.highest)
}

func (t *target) inUnits(points []float64) []float64 { return function.Bounded(t.Bounds, points) }

// faultNearMass returns an error if the target failed within the region that holds
// nearly all of its mass. Models overflow further out, where it does not matter.
func (t *target) faultNearMass(adapted adapt.Result) error {
	const outerMass = 1e-4
	if len(t.faults) == 0 {
		return nil
	}
	var points []float64
	for _, f := range t.faults {
		points = append(points, f.point...)
	}
	heights := adapted.Fitted.LogDensity(points)
	worst, below := floats.MaxIdx(heights), 0.0
	weights, _ := adapted.Pool.Weights(adapted.Pool.Values)
	for i, height := range adapted.Fitted.LogDensity(adapted.Pool.Points) {
		if height < heights[worst] {
			below += weights[i]
		}
	}
	f, mend := t.faults[worst], "where the density is zero, return minus infinity, or give bounds"
	if below < outerMass {
		return nil
	}
	if f.value > 0 {
		mend = "the target may be improper, or overflow"
	}
	return fmt.Errorf("%w: it is %v at the point %v, near the posterior's mass; %s", ErrNotFinite, f.value, t.inUnits(f.point), mend)
}

// explain returns the error, if any, that ends a run after its adaptation.
func (t *target) explain(adapted adapt.Result, err error) error {
	if improper, ok := errors.AsType[*mode.ImproperError](err); ok {
		return fmt.Errorf("%w: its density does not fall off along %s, so it has no integral; give that parameter a proper prior, or bounds", ErrImproper, t.name(improper.Coordinate))
	}
	switch {
	case errors.Is(err, mode.ErrNoSupport) && len(t.faults) > 0:
		return fmt.Errorf("%w: it is %v at %v, for one; check its formula and its data", ErrNoSupport, t.faults[0].value, t.inUnits(t.faults[0].point))
	case errors.Is(err, mode.ErrNoSupport):
		return fmt.Errorf("%w; give a start where the density is positive, or bounds that hold its support", ErrNoSupport)
	case err != nil:
		return err
	}
	return t.faultNearMass(adapted)
}
