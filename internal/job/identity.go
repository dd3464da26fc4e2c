package job

import (
	"bufio"
	"context"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"gonum.org/v1/gonum/mat"

	"github.com/tqmc/tqmc/internal/lazyregexp"
	"github.com/tqmc/tqmc/quadrature"
	"github.com/tqmc/tqmc/sdk"
)

// A runProblem is all that a run directory's chunks depend on, but for the plan
// that follows from it. It is stored, so its JSON names never change.
type runProblem struct {
	Command       string             `json:"command"`
	Mixture       mixtureID          `json:"mixture,omitzero"`
	Chains        *quadrature.Chains `json:"chains,omitempty"`
	Integrand     Function           `json:"integrand,omitzero"`
	Target        Function           `json:"target,omitzero"`
	TargetMixture mixtureID          `json:"target_mixture,omitzero"`
	Seed          uint64             `json:"seed"`
	// Flags is the plan as the user gave it, with its open fields zero.
	Flags quadrature.Plan `json:"flags"`
	// Plugins is what the specs above leave unsaid; see pluginInputs.
	Plugins map[string]string `json:"plugins,omitempty"`
	// Names decide what an expression means, and Bounds where the points lie.
	Names  []string `json:"names,omitempty"`
	Bounds []string `json:"bounds,omitempty"`
	// Options are those of the command's own that decide where the functions are
	// evaluated.
	Options any `json:"options,omitempty"`
}

// A runPlan is what a run directory remembers once the plan is settled.
type runPlan struct {
	Rule quadrature.Plan `json:"rule"`
	// Unwidened means that the run began by allowing failures, and so keeps out of
	// the far tails, where models fail. A run that allows them later keeps its points.
	Unwidened bool `json:"unwidened,omitempty"`
	// Mixture is the problem's own, or the one that the chains gave.
	Mixture mixtureID `json:"mixture"`
	// Pilot lets a rerun with a larger budget learn the same rule.
	Pilot quadrature.Pilot `json:"pilot,omitzero"`
}

// identity completes p from the request, without what leaves the values as they are.
func (s *session) identity(ctx context.Context, m *mixture, c coordinates, p runProblem) (_ runProblem, err error) {
	p.Command, p.Seed, p.Flags = s.commandName(), s.Seed, s.Plan
	p.Mixture, p.TargetMixture, p.Integrand, p.Target = identify(m), identify(s.target), s.Integrand, s.Target
	p.Names, p.Bounds = c.names, boundTexts(c.bounds)
	for _, f := range []*Function{&p.Integrand, &p.Target} {
		if *f = f.essence(); !utf8.ValidString(fmt.Sprint(*f, f.Simulator)) {
			return p, sdk.Invalid("--run-dir", "a command, model or expression that is not UTF-8 cannot be recorded; put it in a script")
		}
	}
	p.Plugins, err = s.pluginInputs(ctx, p)
	return p, err
}

// asFormat1 returns p without what a directory of format 1 did not record.
func (p runProblem) asFormat1() runProblem {
	p.Options = nil
	// Names leave an older expression as it was, unless they hide one of its words.
	hides := func(name string) bool {
		return builtInName.MatchString(name) && name != fmt.Sprint("x", slices.Index(p.Names, name)+1)
	}
	if p.Integrand.Expr == nil && p.Target.Expr == nil || !slices.ContainsFunc(p.Names, hides) {
		p.Names = nil
	}
	return p
}

var builtInName = lazyregexp.New(`^(x\d*|d|e|pi|inf)$`)

// boundTexts writes bounds as a request has them.
func boundTexts(bounds *sdk.Bounds) (texts []string) {
	end := func(x float64) string {
		if math.IsInf(x, 0) {
			return ""
		}
		return strconv.FormatFloat(x+0, 'g', -1, 64)
	}
	for k := range bounds.Dim() {
		if low, high := bounds.Range(k); end(low)+end(high) != "" {
			texts = append(texts, fmt.Sprintf("x%d=%s:%s", k+1, end(low), end(high)))
		}
	}
	return texts
}

// A mixtureID tells mixtures apart by their numbers, however they were written.
type mixtureID struct {
	Distribution string `json:"distribution"`
	Dim          int    `json:"dim"`
	Components   int    `json:"components"`
	SHA256       string `json:"sha256"`
	Bounds       string `json:"bounds,omitempty"`
}

// identify returns the zero ID for a nil mixture.
func identify(of *mixture) mixtureID {
	if of == nil {
		return mixtureID{}
	}
	file := of.file
	m, hash := file.Mixture, sha256.New()
	w := bufio.NewWriter(hash)
	put := func(values ...float64) {
		for _, v := range values {
			// Adding zero turns -0 into 0. A hash takes any write.
			_, _ = w.Write(binary.LittleEndian.AppendUint64(w.AvailableBuffer(), math.Float64bits(v+0)))
		}
	}
	for j := range m.Len() {
		put(m.Weight(j))
		put(m.Mean(j)...)
		if j > 0 && m.Shared() {
			continue
		}
		for k := range m.Dim() {
			if m.Diagonal() {
				put(m.Scale(j).At(k, k))
			} else {
				put(mat.Row(nil, k, m.Scale(j))...)
			}
		}
	}
	_ = w.Flush()
	return mixtureID{file.Distribution, m.Dim(), m.Len(), hex.EncodeToString(hash.Sum(nil)), strings.Join(boundTexts(file.Bounds), " ")}
}
