package job

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/tqmc/tqmc/quadrature"
)

const (
	codeRareEvent quadrature.WarningCode = "rare-event"
	// With fewHits, an event's probability is known to about 10% at best.
	fewHits = 50
)

// suggestTail adds a warning to an estimate under a mixture if an output is an
// indicator whose rarer value few points took. It gives the command that would do better.
func (s *session) suggestTail(r *Estimate) {
	if s.hasTarget() || r.Interval == nil {
		return
	}
	for k, p := range r.Estimate {
		var c comparison
		if len(s.Integrand.Expr) == len(r.Estimate) {
			c = parseComparison(s.Integrand.Expr[k])
		}
		rarer, variance := min(p, 1-p), p*(1-p)
		// Only values of 0 and 1 give a mean between them so large a variance.
		indicator := c.quantity != "" || variance > 0 && math.Abs(r.SD[k]*r.SD[k]/variance-1) < 1e-6
		// Widening gives a rare event many hits, and then a narrow interval.
		if !indicator || rarer*float64(r.N)*float64(r.Replicates) >= fewHits || r.Interval[k][1]-r.Interval[k][0] < rarer/5 {
			continue
		}
		if p > 0.5 {
			c.above = !c.above
		}
		message := fmt.Sprintf("%s is an indicator that few points changed, so its small probability is poorly known; %s", r.Names[k], s.tailAdvice(c))
		r.Warnings = slices.Insert(r.Warnings, 0, message)
		r.Diagnostics = slices.Insert(r.Diagnostics, 0, quadrature.Warning{Code: codeRareEvent, Message: message})
		return
	}
}

func (s *session) tailAdvice(c comparison) string {
	words := []string{"tqmc-host", "tail", shellWord(s.Mixture)}
	if s.Normalize {
		words = append(words, "--normalize")
	}
	if s.Names != nil {
		words = append(words, "--names", shellWord(strings.Join(s.Names, ",")))
	}
	for _, bound := range s.Bounds {
		words = append(words, "--bounds", shellWord(bound))
	}
	command, side := strings.Join(words, " "), "--below"
	if c.above {
		side = "--above"
	}
	switch {
	case c.quantity != "":
		return fmt.Sprintf("use: %s --expr %s %s %s", command, shellWord(c.quantity), side, c.limit)
	case s.Integrand.Exec != "":
		return fmt.Sprintf("have the program print the quantity that it compares, and use: %s --exec %s --above LIMIT", command, shellWord(s.Integrand.Exec))
	}
	return fmt.Sprintf("give the quantity that is compared, in place of the indicator, to: %s --above LIMIT", command)
}

// A comparison is a quantity's being above or below a number. It is zero if there is none.
type comparison struct {
	quantity, limit string
	above           bool
}

// loneComparison matches an expression, perhaps named, with one inequality and no logic.
var loneComparison = regexp.MustCompile(`^(?:\s*\w+\s*=)?([^<>=?&|;!]+)([<>])=?([^<>=?&|;!]+)$`)

func parseComparison(expression string) comparison {
	parts := loneComparison.FindStringSubmatch(expression)
	if parts == nil || strings.Count(parts[1], "(")+strings.Count(parts[1], "[") != strings.Count(parts[1], ")")+strings.Count(parts[1], "]") {
		return comparison{}
	}
	left, right, above := strings.TrimSpace(parts[1]), strings.TrimSpace(parts[3]), parts[2] == ">"
	if _, err := strconv.ParseFloat(right, 64); err == nil {
		return comparison{left, right, above}
	}
	if _, err := strconv.ParseFloat(left, 64); err == nil {
		return comparison{right, left, !above}
	}
	return comparison{fmt.Sprintf("%s - (%s)", left, right), "0", above}
}
