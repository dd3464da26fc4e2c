package integrand

import (
	"fmt"

	"github.com/tqmc/tqmc/internal/suggest"
)

// paper holds the test functions of Klebanov and Sullivan (arXiv:2308.10081).
// Roots are taken in logarithms, since the products overflow in high dimensions.
var paper = []struct{ name, source string }{
	{"f1", "sum(abs(x - 0.5))"},
	{"f2", "sum((x - 0.5)^2)"},
	{"f3", "sum(2*x - 1)^4"},
	{"f4", "prod(2*abs(2*x - 1))"},
	{"f5", "prod(pi/2 * sin(pi*x))"},
	{"f6", "prod(1 / (1 + (x - 0.5)^2))"},
	{"f7", "exp(-sum((x - 0.5)^2) / d^2)"},
	{"f8", "exp(mean(x))"},
	{"f9", "cos(0.3 + mean(x))"},
	{"f10", "norm(x - 0.5) <= 0.5"},
	{"f4-tempered", "exp(mean(log(2*abs(2*x - 1))))"},
	{"f5-tempered", "let s = pi/2 * sin(pi*x); prod(sign(s)) * exp(mean(log(abs(s))))"},
	{"f6-tempered", "exp(-mean(log1p((x - 0.5)^2)))"},
	{"f10-tempered", "norm(x - 0.5) <= d"},
}

// PaperNames returns the names of the paper's test functions.
func PaperNames() []string {
	names := make([]string, len(paper))
	for i, e := range paper {
		names[i] = e.name
	}
	return names
}

// Paper returns the paper's test function of that name.
func Paper(name string) (Expression, error) {
	for _, e := range paper {
		if e.name == name {
			return Expression{Source: "`" + name + "` = " + e.source}, nil
		}
	}
	return Expression{}, fmt.Errorf("there is no test function named %q; %s", name, suggest.Hint("", PaperNames()))
}
