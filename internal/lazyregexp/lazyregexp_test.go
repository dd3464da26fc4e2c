package lazyregexp

import (
	"os"
	"testing"
)

func TestOnlyATestCompilesAtOnce(t *testing.T) {
	panics := func(do func()) (did bool) {
		defer func() { did = recover() != nil }()
		do()
		return false
	}
	if !panics(func() { New("(") }) {
		t.Error("a test accepted a bad expression")
	}
	defer func(args []string) { os.Args = args }(os.Args)
	os.Args = []string{"tqmc-host"}
	if bad := New("("); !panics(func() { bad.MatchString("") }) {
		t.Error("a bad expression was used")
	}
	if got := New("a(b+)").ReplaceAllString("xabb", "$1"); got != "xbb" {
		t.Errorf("got %q, want xbb", got)
	}
}
