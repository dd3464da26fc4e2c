package fit_test

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/tqmc/tqmc/fit"
	"github.com/tqmc/tqmc/sdk"
)

// clusters returns rows of unit variance about the points 0, 6 and 12 of the first axis.
func clusters(t *testing.T, n, dim int) fit.Data {
	d := draw(20, normal(t, 1, make([]float64, dim)...), 0, n)
	for i := range n {
		d.Points[i*dim] += 6 * float64(i%3)
	}
	return d
}

func narrowest(m *sdk.Mixture) float64 {
	least := math.Inf(1)
	for j := range m.Len() {
		for k := range m.Dim() {
			least = min(least, m.Scale(j).At(k, k))
		}
	}
	return least
}

func TestCopiesOfRowsAddNoComponents(t *testing.T) {
	d := clusters(t, 90, 2)
	d.Points = slices.Repeat(d.Points, 20)
	if r := mustFit(t, d, fit.Settings{}); r.Mixture.Len() != 3 || math.Abs(r.SampleSize-90) > 1e-9 || !warned(r, fit.RepeatedRows) {
		t.Errorf("got %+v", r)
	}
}

func TestRoundedValuesAreNoCopies(t *testing.T) {
	d := clusters(t, 900, 1)
	for i, x := range d.Points {
		d.Points[i] = math.Round(2*x) / 2
	}
	if r := mustFit(t, d, fit.Settings{}); r.Mixture.Len() != 3 || r.SampleSize != 900 || r.Warnings != nil {
		t.Errorf("got %+v", r)
	}
}

func TestAPointMassIsNamed(t *testing.T) {
	d := draw(21, normal(t, 1, 0, 5), 0, 400)
	d.Names = []string{"wind", "snow"}
	for i := range 150 {
		d.Points[2*i+1] = 0
	}
	r := mustFit(t, d, fit.Settings{Components: 2, Covariance: fit.Full})
	if !warned(r, fit.Collapsed) || !strings.Contains(r.Warnings[0].Message, `column "snow"`) || narrowest(r.Mixture) < 0.01 || math.Abs(r.Mixture.Weight(1)-0.375) > 1e-3 {
		t.Errorf("got %+v, with a least width of %v", r, narrowest(r.Mixture))
	}
}

func TestAnOutlierSpoilsNoCluster(t *testing.T) {
	d := clusters(t, 300, 2)
	d.Points = append(d.Points, 1e8, -3)
	for _, s := range []fit.Settings{{}, {Components: 4, Covariance: fit.Full}} {
		r := mustFit(t, d, s)
		if r.Mixture.Len() != 4 || !warned(r, fit.FewRows) || math.Abs(r.Mixture.Scale(0).At(0, 0)-1) > 0.2 || narrowest(r.Mixture) < 0.7 {
			t.Errorf("got %+v", r)
		}
	}
}

func TestFewRowsGetOneComponent(t *testing.T) {
	for n := 2; n <= 11; n++ {
		r := mustFit(t, draw(uint64(n), normal(t, 1, 0, 0), 0, n), fit.Settings{})
		if r.Mixture.Len() != 1 || warned(r, fit.FewRows) != (n <= 6) {
			t.Errorf("%d rows: got %+v", n, r)
		}
	}
}

func TestClustersInOneOfManyColumnsAreFound(t *testing.T) {
	if r := mustFit(t, clusters(t, 1500, 30), fit.Settings{Covariance: fit.Diagonal}); r.Mixture.Len() != 3 {
		t.Errorf("got %d components", r.Mixture.Len())
	}
}

func TestALargeTableIsFittedWhole(t *testing.T) {
	const n = 140_000 // It is too large to be stored, or searched whole.
	d := clusters(t, n, 2)
	d.Weights = slices.Repeat([]float64{1, 0, 2, 1}, n/4)
	d.Points[2] = math.NaN()
	r, want, got := mustFit(t, d, fit.Settings{Components: 3, Covariance: fit.Tied}), 0.0, 0.0
	for i, w := range d.Weights {
		if w > 0 {
			want += w * d.Points[2*i] / n
		}
	}
	for j := range 3 {
		got += r.Mixture.Weight(j) * r.Mixture.Mean(j)[0]
	}
	if math.Abs(got-want) > 1e-10 || r.SampleSize != n {
		t.Errorf("the fit has the mean %v, and the data %v", got, want)
	}
}

func TestADistantStartComponentIsDropped(t *testing.T) {
	start := randomMixture(1, 1, 2, 1e4, fit.Tied)
	r := mustFit(t, draw(22, normal(t, 1, start.Mean(1)...), 0, 100), fit.Settings{Start: start})
	if r.Mixture.Len() != 1 || !warned(r, fit.ComponentsDropped) {
		t.Errorf("got %+v", r)
	}
}

func TestBadColumnsAreNamed(t *testing.T) {
	for want, spoil := range map[string]func(row []float64){
		`column "d": it is 0.1 in every row`:                         func(row []float64) { row[3] = 0.1 },
		`column "d": it is a linear function of columns "a" and "c"`: func(row []float64) { row[3] = 1e6*row[0] - 3e5*row[2] + 7 },
		`column "d": row 1 holds NaN`:                                func(row []float64) { row[3] = math.NaN() },
	} {
		d := clusters(t, 50, 4)
		d.Names = []string{"a", "b", "c", "d"}
		for row := range slices.Chunk(d.Points, 4) {
			spoil(row)
		}
		_, err := fit.Mixture(t.Context(), d, fit.Settings{})
		if fault, ok := errors.AsType[*fit.ColumnError](err); !ok || fault.Column != 3 || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestBadDataAndSettingsAreRefused(t *testing.T) {
	four := []float64{1, 2, 4, 8}
	for want, c := range map[string]struct {
		fit.Data
		fit.Settings
	}{
		"no rows":            {Data: fit.Data{Dim: 1}},
		"whole rows":         {Data: fit.Data{Dim: 3, Points: four}},
		"too few rows, 1":    {Data: fit.Data{Dim: 4, Points: four}},
		"weight -1":          {Data: fit.Data{Dim: 1, Points: four, Weights: []float64{1, 1, -1, 1}}},
		"all are zero":       {Data: fit.Data{Dim: 1, Points: four, Weights: make([]float64, 4)}},
		"importance weights": {Data: fit.Data{Dim: 1, Points: four, Weights: []float64{0.25, 0.25, 0.25, 0.25}}},
		"distinct rows, 4":   {fit.Data{Dim: 1, Points: four}, fit.Settings{Components: 4}},
		"the limit is":       {fit.Data{Dim: 1, Points: four}, fit.Settings{Components: 1 << 20}},
		"covariance type":    {fit.Data{Dim: 1, Points: four}, fit.Settings{Covariance: "round"}},
		"shrinkage":          {fit.Data{Dim: 1, Points: four}, fit.Settings{Shrinkage: math.NaN()}},
		"2 coordinates":      {fit.Data{Dim: 1, Points: four}, fit.Settings{Start: normal(t, 1, 0, 0)}},
	} {
		_, err := fit.Mixture(t.Context(), c.Data, c.Settings)
		if _, ok := errors.AsType[*sdk.InputError](err); !ok || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// FuzzMixture holds that any small table is refused, or has a fit with a finite
// likelihood. Bytes make many ties.
func FuzzMixture(f *testing.F) {
	f.Add([]byte("the quick brown fox jumps over the lazy dog."), uint16(1))
	f.Add([]byte("aaaaaaaaabbbbbbbbbbbbabababababababababababz"), uint16(0xa9d))
	f.Fuzz(func(t *testing.T, values []byte, choice uint16) {
		pick := func(n int) int {
			digit := int(choice) % n
			choice /= uint16(n)
			return digit
		}
		d := fit.Data{Dim: 1 + pick(3), Importance: pick(2) == 1}
		for row := range slices.Chunk(values[:min(len(values), 300)/d.Dim*d.Dim], d.Dim) {
			for _, v := range row {
				d.Points = append(d.Points, math.Sinh(float64(int8(v))/4))
			}
			if d.Importance {
				d.Weights = append(d.Weights, math.Exp(-3*float64(row[0]^row[d.Dim-1]>>1)))
			}
		}
		s := fit.Settings{Components: pick(4), Covariance: append(kinds, "")[pick(5)], EstimateDF: pick(2) == 1, Shrinkage: float64(pick(2)), Restarts: 3, Workers: 1}
		if pick(2) == 1 {
			s.Start, s.Components = randomMixture(1, d.Dim, 2, 3, fit.Full), 0
		}
		r, err := fit.Mixture(t.Context(), d, s)
		fault, isInput := errors.AsType[*sdk.InputError](err)
		_, isColumn := errors.AsType[*fit.ColumnError](err)
		refused := isColumn || isInput && (fault.Field == "data" || fault.Field == "weights")
		if !refused && (err != nil || math.IsNaN(r.BIC) || math.IsInf(r.BIC, 0)) {
			t.Fatalf("%+v: got %+v, %v", s, r, err)
		}
	})
}
