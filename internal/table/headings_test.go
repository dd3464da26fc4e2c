package table

import (
	"slices"
	"strings"
	"testing"
)

func readNamed(text string, names ...string) (all Chunk, err error) {
	r, err := OpenNamed("-", strings.NewReader(text), len(names), names)
	if err != nil {
		return all, err
	}
	for c, err := range r.Chunks(100) {
		if err != nil {
			return all, err
		}
		all.Points, all.Weights = append(all.Points, c.Points...), append(all.Weights, c.Weights...)
	}
	return all, nil
}

func TestAwkwardNamesStayTextAndReadBack(t *testing.T) {
	names := []string{"#1", "=SUM(A1)", `a "b", c`, "2020", "weight", "@x"}
	want := Chunk{[]float64{1, 2, 3, 4, 5, 6}, []float64{0.5}}
	var text strings.Builder
	w := To(&text, ".csv", Shape{Dim: len(names), Weighted: true, Rows: 1})
	w.SetNames(names)
	if err := w.Write(w.Encode(want)); err != nil {
		t.Fatal(err)
	}
	if header, _, _ := strings.Cut(text.String(), "\n"); header != `"#1",'=SUM(A1),"a ""b"", c",'2020,weight,'@x,point_weight` {
		t.Errorf("the header is %s", header)
	}
	if got, err := readNamed(text.String(), names...); err != nil || !equal(got, want) {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestColumnsAreFoundByName(t *testing.T) {
	for _, text := range []string{"snow,site,wind\n2,Oslo,1\n", "snow wind\n\"1\" 2 1\n", "SNOW;Wind\n2;1\n", "x1,x2\n1,2\n", "1 2\n"} {
		if got, err := readNamed(text, "wind", "snow"); err != nil || !slices.Equal(got.Points, []float64{1, 2}) || got.Weights != nil {
			t.Errorf("%q gave %v, %v", text, got, err)
		}
	}
	if got, err := readNamed("T,t\n2,1\n", "t", "T"); err != nil || !slices.Equal(got.Points, []float64{1, 2}) {
		t.Errorf("names that differ in case gave %v, %v", got, err)
	}
	_, err := readNamed("rain,wind\n2,1\n", "wind", "snow")
	wantRefusal(t, err, `no column is named "snow"`)
	_, err = readNamed("wind,snow,wind\n2,1,3\n", "wind", "snow")
	wantRefusal(t, err, "two columns")
}
