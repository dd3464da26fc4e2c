package table

import (
	"bytes"
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/tqmc/tqmc/internal/npy"
	"github.com/tqmc/tqmc/sdk"
)

func readData(text string, s Selection) (*Data, error) {
	return ReadData("-", strings.NewReader(text), s)
}

const stanHeader = "# model = m\n#   save_warmup = true\nlp__,accept_stat__,mu,theta.1,theta.2\n"

func stanChain(warmUp int, draws string) string {
	return stanHeader + strings.Repeat("-9,0.5,99,99,99\n", warmUp) + "# Adaptation terminated\n# Step size = 0.8\n# 1, 1, 1\n" + draws + "# \n#  Elapsed Time: 0.1 seconds (Warm-up)\n"
}

func TestDataAsPeopleHaveIt(t *testing.T) {
	want := []float64{1.5, -2, 3, 4.25, 5, 6.5, 7.5, 8}
	for _, c := range []struct{ text, names, note string }{
		{"1.5,-2\n3,4.25\n5,6.5\n7.5,8\n", "", ""},
		{"a,b\r\n1.5,-2\r\n3,4.25\r\n\r\n5,6.5\r\n7.5,8", "a|b", ""},
		{"Survey of 2020\n\na;b\n1,5;-2\n3;4,25\n5;6,5\n7,5;8\n", "a|b", "skipping 1 line"},
		{"  1.5  -2\n 3\t4.25\n5 6.5\n7.5   8\n", "", ""},
		{"1,5 -2,0\n3,0 4,25\n5,0 6,5\n7,5 8,0\n", "", ""},
		{"# wind snow\n1.5 -2\n3 4.25\n5 6.5\n7.5 8\n", "wind|snow", ""},
		{",a,b\n7,1.5,-2\n1,3,4.25\n9,5,6.5\n3,7.5,8\n", "a|b", ""},
		{",0,1\n0,1.5,-2\n1,3,4.25\n2,5,6.5\n3,7.5,8\n", "", "read as a header"},
		{"0,1\n1.5,-2\n3,4.25\n5,6.5\n7.5,8\n", "", "read as a header"},
		{"\"a\" \"b c\"\n\"x\" 1.5 -2\n\"y\" 3 4.25\n\"z\" 5 6.5\n\"w\" 7.5 8\n", "a|b c", ""},
		{"case,a,b\n1,1.5,-2\n2,3,4.25\n3,5,6.5\n4,7.5,8\n", "a|b", `"case", which is an index`},
		{"day,a,town,b,\n2020-01-01,1.5,New York,-2,\n2020-01-02,3,\"Rome, NY\",4.25,\n2020-01-03,5,,6.5,\n2020-01-04,7.5,Oslo,8,\n", "a|b", `"day", "town", which are text`},
		{"a,b,remark\n1.5,-2,\n3,4.25,odd\n5,6.5,\n7.5,8,\n", "a|b", `"remark", which is text`},
		{"\"a\n(m)\",b,remark\n1.5,-2,a 5\" nail\n3,4.25,\"two\n\"\"lines\"\"\"\n5,6.5,\n7.5,8,\n", "a (m)|b", `"remark", which is text`},
		{"a,b\n(m),(kg)\n1.5,-2\n3,4.25\n5,6.5\n7.5,8\n", "a|b", "skipping 1 line"},
		{"x2,x1\n-2,1.5\n4.25,3\n6.5,5\n8,7.5\n", "", ""},
		{"height,weight\n1.5,-2\n3,4.25\n5,6.5\n7.5,8\n", "height|weight", "read as a variable"},
		{"'=a,gr\xf6\xdfe\n1.5,-2\n3,4.25\n5,6.5\n7.5,8\n", "=a|größe", ""},
		{"chain,draw,a,b\n0,0,1.5,-2\n0,1,3,4.25\n1,0,5,6.5\n1,1,7.5,8\n", "a|b", "the sampler's own"},
	} {
		d, err := readData(c.text, Selection{})
		if err != nil {
			t.Errorf("%q: %v", c.text, err)
			continue
		}
		notes := strings.Join(d.Notes, "\n")
		if !slices.Equal(d.Points, want) || d.Dim != 2 || d.Weights != nil || strings.Join(d.Names, "|") != c.names || !strings.Contains(notes, c.note) || c.note == "" && notes != "" {
			t.Errorf("%q: got %+v", c.text, d)
		}
	}
}

func TestCmdStanChainsLoseTheirWarmUp(t *testing.T) {
	for _, warmUp := range []int{0, 3, 12000} {
		text := stanChain(warmUp, "-1,0.9,1,2,3\n") + stanChain(warmUp, "-2,0.8,4,5,6\n-3,0.7,7,8,9\n")
		d, err := readData(text, Selection{})
		if err != nil || !slices.Equal(d.Points, []float64{1, 2, 3, 4, 5, 6, 7, 8, 9}) || !slices.Equal(d.Names, []string{"mu", "theta.1", "theta.2"}) {
			t.Errorf("%d rows of warm-up: got %.200v, %v", warmUp, d, err)
		}
	}
}

func TestSelections(t *testing.T) {
	stan := stanChain(0, "-1,0.5,1,2,3\n-2,0.25,4,5,6\n")
	array := string(npy.Append(npy.MatrixHeader(3, 2), 1, 0.25, math.NaN(), 0.5, 3, 0.75))
	for _, c := range []struct {
		text            string
		selection       Selection
		points, weights []float64
	}{
		{stan, Selection{Columns: []string{"theta", "lp__"}}, []float64{2, 3, -1, 5, 6, -2}, nil},
		{stan, Selection{Columns: []string{"3-4"}, Weights: "2"}, []float64{1, 2, 4, 5}, []float64{0.5, 0.25}},
		{stan, Selection{Prefer: []string{"theta.2", "mu"}}, []float64{3, 1, 6, 4}, nil},
		{stan, Selection{Prefer: []string{"mu", "other"}}, []float64{1, 2, 3, 4, 5, 6}, nil},
		{"weight,x1\n2,0.5\n3,1.5\n", Selection{}, []float64{0.5, 1.5}, []float64{2, 3}},
		{"age,weight\n20,0.25\n30,0.75\n", Selection{}, []float64{20, 30}, []float64{0.25, 0.75}},
		{"weight,point_weight\n70,2\n80,3\n", Selection{}, []float64{70, 80}, []float64{2, 3}},
		{"a,b\n1,2\n3,\nNA,4\n5,6\n", Selection{DropMissing: true}, []float64{1, 2, 5, 6}, nil},
		{"a\n0,5\n1,25\n2\n", Selection{}, []float64{0.5, 1.25, 2}, nil},
		{array, Selection{DropMissing: true}, []float64{1, 3}, []float64{0.25, 0.75}},
		{array, Selection{Names: []string{"a", "b"}, Columns: []string{"b"}}, []float64{0.25, 0.5, 0.75}, nil},
	} {
		d, err := readData(c.text, c.selection)
		if err != nil || !slices.Equal(d.Points, c.points) || !slices.Equal(d.Weights, c.weights) {
			t.Errorf("%.60q with %+v: got %+v, %v", c.text, c.selection, d, err)
		}
	}
}

func TestFaultyDataNamesTheColumn(t *testing.T) {
	for _, c := range []struct{ text, columns, want string }{
		{"a,b\n1,2\n3,\n4,5\n", "", `line 3, column "b": the value is missing`},
		{"a,b\n1,2\n3,oops\n4,5\n", "", `line 3, column "b": "oops" is not a finite number`},
		{"a,b\n1,oops\n3,4\n4,5\n", "", `"oops" is not a finite number`},
		{"1.5,oops\n3,4.5\n4,5\n", "", `"oops" is not a finite number`},
		{"a,b\n1,2\n3,inf\n", "", `line 3, column "b": +Inf is not allowed`},
		{"a,b\n1,2\n3,4\n5,6,7\n", "", "has 3 columns"},
		{"a,b\n1,2\n3,4\n5\n", "", "has 1 column"},
		{"a,b,c\n1,2,\"x\n3,4,y\n", "", "line 2: a quote opens"},
		{"a,a\n1,2\n3,4\n", "", `both named "a"`},
		{"wind,b\n1,x\n3,y\n", "wnid", `did you mean`},
		{"a,b\n1,x\n3,y\n", "b", `column "b": it holds text`},
		{"a,b\n1,2\n3,4\n", "3", "numbered from 1 to 2"},
		{"a,b\n1,2\n3,4\n", "a 1", "chosen twice"},
		{"1,5\n3,25\n", "", "decimal comma"},
		{"a,b\nx,y\n", "", "holds no points"},
		{string(npy.MatrixHeader(1<<40, 2)), "", "more than the limit"},
		{string(npy.MatrixHeader(1, 2001)), "", "the limit is 2000"},
	} {
		_, err := readData(c.text, Selection{Columns: strings.Fields(c.columns)})
		if _, ok := errors.AsType[*sdk.InputError](err); !ok || !strings.Contains(err.Error(), c.want) || errors.Is(err, ErrMissing) != strings.Contains(c.want, "missing") {
			t.Errorf("%.60q: got %v, want %q", c.text, err, c.want)
		}
	}
}

func FuzzReadData(f *testing.F) {
	for _, seed := range []string{"a,b\n1,2\n3,\n", "T\n;0;1\n0;1,5;2\n", "\"a\"\n\"x\" 1\n", stanChain(1, "1,2,3,4,5\n"), string(npy.Append(npy.MatrixHeader(1, 2), 1, 2))} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		d, err := ReadData("-", bytes.NewReader(text), Selection{DropMissing: true})
		if _, ok := errors.AsType[*sdk.InputError](err); err != nil && !ok {
			t.Fatalf("the error %v does not blame the input", err)
		}
		if err == nil && (d.Rows() == 0 || d.Rows()*d.Dim != len(d.Points) || slices.ContainsFunc(d.Points, math.IsNaN)) {
			t.Fatalf("got %+v", d)
		}
	})
}
