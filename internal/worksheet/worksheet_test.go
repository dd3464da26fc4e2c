package worksheet

import (
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/tqmc/tqmc/sdk"
)

var points = []float64{1.0 / 3, -1234.5678, 2.25, 1e-7}

const sent = "id,wind,\"snow load\",value\n1,0.3333333333333333,-1234.5678,\n2,2.25,1e-07,\n"

// A desk is a directory from which the two points have been sent out.
type desk struct {
	*testing.T
	dir   string
	notes strings.Builder
}

func newDesk(t *testing.T) *desk {
	d := &desk{T: t, dir: t.TempDir()}
	if _, _, err := d.handIn(""); !errors.Is(err, ErrAwaited) || d.table() != sent {
		t.Fatalf("got %v, and the table\n%s", err, d.table())
	}
	return d
}

func (d *desk) table() string {
	text, _ := os.ReadFile(filepath.Join(d.dir, "table.csv"))
	return string(text)
}

// handIn writes the table, unless it is empty, and does what a run would.
func (d *desk) handIn(text string) (values []float64, names []string, err error) {
	s := &Sheet{Path: filepath.Join(d.dir, "table.csv"), Coordinates: []string{"wind", "snow load"}}
	s.Notef = func(format string, args ...any) { fmt.Fprintf(&d.notes, format+"\n", args...) }
	if text != "" {
		if err := os.WriteFile(s.Path, []byte(text), 0o666); err != nil {
			d.Fatal(err)
		}
	}
	if err := s.Open(filepath.Join(d.dir, "kept")); err != nil {
		return nil, nil, err
	}
	values, err = s.Evaluate(d.Context(), nil, points, 2)
	_, sendErr := s.Send()
	return values, s.Names(), errors.Join(err, sendErr)
}

func TestTablesAsPeopleSaveThem(t *testing.T) {
	for name, text := range map[string]string{
		"reordered":       "value,snow load,id,wind\n-0.25,1e-07,2,2.25\n1234.5,-1234.5678,1,0.3333333333333333",
		"ids alone":       "ID value\n1  1.2345D+03\n2.0 -.25\n",
		"German Excel":    "\ufeffsep=;\r\nRun 7;;;\r\nid;wind;snow load;value\r\n1;0,333333333;-1.234,57;1.234,50\r\n;;;\r\n2;2,25;1,00E-07;\u22120,25\r\n",
		"grouped":         "id,wind,value\n1,0.33,\"1,234.5\"\n2,2.25,-0.25\n",
		"R":               `"","id","wind","snow.load","value","note"` + "\n" + `"7",1,0.333333333333333,-1234.5678,1234.5,"ran, twice"` + "\n" + `"8",2,2.25,1e-07,-0.25,NA`,
		"joined in parts": "id\tvalue\n1\t1234.5\n2\t\nid\tvalue\n# second part\n1\t1234.5\n2\t-0.25\n",
	} {
		got, names, err := newDesk(t).handIn(text)
		if err != nil || !slices.Equal(got, []float64{1234.5, -0.25}) || !slices.Equal(names, []string{"value"}) {
			t.Errorf("%s: got %v named %q, %v", name, got, names, err)
		}
	}
}

func TestFaultyTableIsLeftAlone(t *testing.T) {
	for text, want := range map[string]string{
		"wind,value\n2.25,1":               "no line is a header with the column id",
		"id,wind,value\n1,2.25,7":          `line 2: wind is "2.25", but point 1 was sent out with 0.333`,
		"id,value\n1,7\n3,7":               `line 3: "3" is not the id`,
		"id,value\n1,7\n1,8":               "line 3: point 1 has other values",
		"id,value\n1,7,5":                  "line 2: it has 3 cells",
		"id,value\n1,7\n2,12%":             `"12%" in the column value is not a number`,
		"id,value\n1,7.5\n2,\"1,250\"":     "a fraction or thousands",
		"id,value,value\n1,7,8":            "two columns",
		"PK\x03\x04\x00\x00\x00\x00\x00.x": "table.csv",
	} {
		d := newDesk(t)
		_, _, err := d.handIn(text)
		if _, bad := errors.AsType[*sdk.InputError](err); !bad || !strings.Contains(err.Error(), want) || d.table() != text {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
		if _, _, err := d.handIn(sent); !errors.Is(err, ErrAwaited) || d.table() != sent {
			t.Errorf("%q was taken in part: %v", text, err)
		}
	}
}

func TestValuesComeInParts(t *testing.T) {
	d := newDesk(t)
	first := "id,value,stress,strain\n2,,5,6\n1,,4,NA\n"
	if _, _, err := d.handIn(first); !errors.Is(err, ErrAwaited) || d.table() != "id,wind,\"snow load\",stress,strain\n1,0.3333333333333333,-1234.5678,,\n" {
		t.Errorf("got %v, and the table\n%s", err, d.table())
	}
	if kept, _ := filepath.Glob(filepath.Join(d.dir, "kept", "returned-*.csv")); len(kept) != 1 {
		t.Errorf("the tables kept are %q", kept)
	}
	nan := math.NaN()
	if got, _, err := d.handIn("id,strain,hours,stress\n1,,9,failed\n"); err != nil || !floats.Same(got, []float64{nan, nan, 5, 6}) {
		t.Errorf("got %v, %v", got, err)
	}
	got, names, err := d.handIn("id,strain,stress\n1,3,4\n")
	if err != nil || !slices.Equal(got, []float64{4, 3, 5, 6}) || !slices.Equal(names, []string{"stress", "strain"}) {
		t.Errorf("got %v named %q, %v", got, names, err)
	}
	for _, note := range []string{`the column "hours"`, "new values for 1 points"} {
		if !strings.Contains(d.notes.String(), note) {
			t.Errorf("%q is not among the notes:\n%s", note, &d.notes)
		}
	}
}

func TestAnotherFileIsNotWrittenOver(t *testing.T) {
	d := &desk{T: t, dir: t.TempDir()}
	if _, _, err := d.handIn(sent); err == nil || !strings.Contains(err.Error(), "exists already") {
		t.Errorf("got %v", err)
	}
}

func FuzzTakeIn(f *testing.F) {
	f.Add(sent)
	f.Add("id;a;b\n1;1.234,5;nan\n2;\"x\ny\";1e999")
	f.Fuzz(func(t *testing.T, text string) {
		s := &Sheet{Coordinates: []string{"wind", "snow load"}, Notef: func(string, ...any) {}, ledger: ledger{Entries: []entry{{Point: points[:2]}, {Point: points[2:]}}}}
		err := s.takeIn(text)
		for _, e := range s.ledger.Entries {
			if e.Values != nil && (err != nil || e.Values[0] != "NaN" && len(e.Values) != len(s.ledger.Outputs)) {
				t.Errorf("the values are %q for %q, after %v", e.Values, s.ledger.Outputs, err)
			}
		}
	})
}
