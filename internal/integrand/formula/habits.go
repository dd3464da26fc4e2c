package formula

import (
	"slices"
	"strings"

	"github.com/expr-lang/expr/file"
	"github.com/expr-lang/expr/parser/lexer"
	"github.com/expr-lang/expr/parser/operator"

	"github.com/tqmc/tqmc/internal/lazyregexp"
)

// A script is an expression's text and tokens. The tree has lost the comments,
// spaces and parentheses that show what its writer meant.
type script struct {
	text   []rune
	tokens []lexer.Token // the last is the end of the text
}

func scan(source string) (script, error) {
	tokens, err := lexer.Lex(file.NewSource(source))
	if err != nil {
		return script{}, err
	}
	s := script{[]rune(source), tokens}
	tokens[len(tokens)-1].Location = file.Location{From: len(s.text), To: len(s.text)}
	return s, nil
}

// gap returns the spaces and comments before token i, and where they start.
func (s script) gap(i int) (text string, from int) {
	if i > 0 {
		from = s.tokens[i-1].To
	}
	return string(s.text[from:max(from, s.tokens[i].From)]), from
}

func opens(t lexer.Token) bool  { return t.Is(lexer.Bracket, "(", "[", "{") }
func closes(t lexer.Token) bool { return t.Is(lexer.Bracket, ")", "]", "}") }

// follows reports whether token i comes straight after an operand.
func (s script) follows(i int) bool {
	if i == 0 {
		return false
	}
	before := s.tokens[i-1]
	return before.Kind != lexer.Operator && !opens(before) || before.Is(lexer.Operator, "#")
}

// level returns the indices of the tokens after i that are in the same brackets
// as the one that follows it, and in no others.
func (s script) level(i int) (indices []int) {
	for depth, j := 0, i+1; j < len(s.tokens) && depth >= 0; j++ {
		switch t := s.tokens[j]; {
		case opens(t):
			depth++
		case closes(t):
			depth--
		case depth == 0:
			indices = append(indices, j)
		}
	}
	return indices
}

// clause returns the arithmetic operators and comparisons from token i to the
// end of the condition that it is in.
func (s script) clause(i int) (operators []string) {
	for depth, j := 0, i+1; j < len(s.tokens) && depth >= 0; j++ {
		switch t := s.tokens[j]; {
		case opens(t):
			depth++
		case closes(t):
			depth--
		case depth > 0 || t.Kind != lexer.Operator || !s.follows(j):
		case operator.Binary[t.Value].Precedence < operator.Binary["=="].Precedence:
			return operators
		default:
			operators = append(operators, t.Value)
		}
	}
	return operators
}

func isEquality(op string) bool   { return op == "==" || op == "!=" }
func isComparison(op string) bool { return isEquality(op) || operator.IsComparison(op) }

var blockComment = lazyregexp.New(`(?s)/\*.*?\*/`)

// checkHabits refuses what is valid here but means something else in Python, R
// or MATLAB, and would give a wrong number without a word.
func (s script) checkHabits() error {
	compared := false
	for i, t := range s.tokens {
		if gap, from := s.gap(i); strings.Contains(blockComment.ReplaceAllString(gap, ""), "//") {
			before, _, _ := strings.Cut(gap, "//")
			from += len([]rune(before))
			return &file.Error{Location: file.Location{From: from}, Message: s.floorDivision(i, gap)}
		}
		if message := s.habitAt(i, compared); message != "" {
			return &file.Error{Location: t.Location, Message: message}
		}
		compared = compared || t.Kind == lexer.Operator && isComparison(t.Value)
	}
	return nil
}

var divisor = lazyregexp.New(`//\s*([\w.]+)\s*$`)

// floorDivision words the mend for the // before token i, in the user's own
// terms if they are plain.
func (s script) floorDivision(i int, gap string) string {
	a, b := "a", "b"
	if match := divisor.FindStringSubmatch(gap); match != nil && i == 1 {
		a, b = s.tokens[0].Value, match[1]
	}
	return "// is not an operator; to divide and round down write floor(" + a + "/" + b + "), and for a comment /* ... */"
}

func (s script) habitAt(i int, compared bool) string {
	switch t := s.tokens[i]; {
	case t.Is(lexer.Operator, "not", "!") && !s.follows(i) && len(s.clause(i)) > 0:
		op := s.clause(i)[0]
		return "languages differ on how far " + t.Value + " reaches; write " + t.Value + " (a " + op + " b) or (" + t.Value + " a) " + op + " b"
	case t.Kind == lexer.Operator && isComparison(t.Value):
		if slices.ContainsFunc(s.clause(i), func(op string) bool { return isComparison(op) && (isEquality(op) || isEquality(t.Value)) }) {
			return "== and != do not chain with other comparisons; write a == b and b == c, or add parentheses"
		}
	case t.Is(lexer.Operator, "|") && compared && s.pipesIntoArguments(i):
		return "| passes a value to a function; to join conditions write or"
	case t.Is(lexer.Bracket, "[") && !s.follows(i) && slices.ContainsFunc(s.level(i), s.looksLikeASign):
		return "a + or - in this vector could be a sign; write [a, -b] for two entries, or [a - b] for one"
	}
	return ""
}

// pipesIntoArguments reports whether the | at i is followed by a call that
// would be complete without it.
func (s script) pipesIntoArguments(i int) bool {
	if i+3 >= len(s.tokens) || closes(s.tokens[i+3]) {
		return false
	}
	return !slices.Contains([]string{"map", "reduce", "count", "all", "any", "none", "sum"}, s.tokens[i+1].Value)
}

// looksLikeASign reports whether token i is spaced as in MATLAB's [a -b].
func (s script) looksLikeASign(i int) bool {
	if !s.tokens[i].Is(lexer.Operator, "+", "-") || !s.follows(i) {
		return false
	}
	before, _ := s.gap(i)
	after, _ := s.gap(i + 1)
	return before != "" && after == ""
}

// foreignSyntax pairs what other languages write with what is written here. It
// is consulted only once parsing has failed.
var foreignSyntax = []struct {
	pattern lazyregexp.Regexp
	mend    string
}{
	{lazyregexp.New(`%\*%|@`), "for an inner product write dot(a, b)"},
	{lazyregexp.New(`%/%`), "to divide and round down write floor(a/b)"},
	{lazyregexp.New(`%%`), "for a remainder write mod(a, b)"},
	{lazyregexp.New(`[\pL)\]]\d*\s*\.[*/^]`), "operators act on each entry already, so write * / ^ with no dot"},
	{lazyregexp.New(`~=|<>`), "for unequal write !="},
	{lazyregexp.New(`~`), "for negation write not"},
	{lazyregexp.New(`(^|[^&|])[&|]([^&|]|$)`), "to join conditions write and, or"},
	{lazyregexp.New(`\blambda\b.*:|\bfunction\s*\(`), "write only the function's body, such as x1^2"},
	{lazyregexp.New(`\bfor\b.*\bin\b`), "for a loop write sum(x, #^2) or map(x, #^2)"},
	{lazyregexp.New(`\bif\b[^{]*\belse\b`), "for a choice write condition ? a : b"},
	{lazyregexp.New(`\b(all|any)\([^,]*$`), "write all(x, # > 0) or any(x, # > 0)"},
	{lazyregexp.New(`\[\s*:?\s*,`), "x is one point, so write x1 for its first coordinate"},
	{lazyregexp.New(`^[^?\[]*\w:\w`), "for a range write 1..d"},
	{lazyregexp.New(`^([^l]|l[^e]|le[^t])*[^=!<>]=([^=]|$)`), "to compare write ==, and to name a value let a = ...; before its use"},
}

func syntaxMend(source string) string {
	for _, foreign := range foreignSyntax {
		if foreign.pattern.MatchString(source) {
			return "; " + foreign.mend
		}
	}
	return ""
}

// foreignFunctions gives the mend for functions of other languages, whose
// nearest name here by spelling would be a wrong one.
var foreignFunctions = map[string]string{
	"ln":       "the natural logarithm is log",
	"var":      "write mean((x - mean(x))^2), times d/(d-1) for the sample variance",
	"sd std":   "write sqrt(mean((x - mean(x))^2)), with d/(d-1) under the root for the sample's",
	"ifelse":   "write condition ? a : b",
	"where":    "write condition ? a : b",
	"c array":  "write a vector as [a, b]",
	"range":    "write a range as 1..d, which includes both ends",
	"seq":      "write a range as 1..d",
	"rem fmod": "write a % b, which has the sign of a",
	"clip":     "write min(max(a, low), high)",
	"square":   "write a^2",

	"pmax maximum fmax amax":     "write max",
	"pmin minimum fmin amin":     "write min",
	"length numel size":          "write len",
	"trunc fix":                  "write int",
	"ceiling":                    "write ceil",
	"fabs":                       "write abs",
	"power":                      "write pow",
	"gammaln loggamma":           "write lgamma",
	"arcsin arccos arctan":       "write asin, acos or atan",
	"arcsinh arccosh arctanh":    "write asinh, acosh or atanh",
	"arctan2":                    "write atan2",
	"cdf ndtr phi Phi":           "the normal distribution function is normcdf",
	"pdf":                        "the normal density is normpdf",
	"logpdf":                     "the normal log-density is -((a - m)/s)^2/2 - log(s) - log(2*pi)/2",
	"ppf ndtri probit":           "the normal quantile function is norminv",
	"expit plogis sigmoid":       "write 1/(1 + exp(-a))",
	"logit qlogis":               "write log(p/(1 - p))",
	"heaviside step":             "write a > 0",
	"logsumexp":                  "write reduce(x, logaddexp(#acc, #))",
	"median sort cumsum cumprod": "it is not available; write the function as a program instead",
	"rand randn rnorm runif":     "an expression depends on the point alone; add a coordinate to the mixture",
}

func functionMend(name string) string {
	for names, mend := range foreignFunctions {
		if slices.Contains(strings.Fields(names), name) {
			return mend
		}
	}
	return ""
}
